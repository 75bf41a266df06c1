"""What the transform of one axis needs, as kernels get it."""

from typing import NamedTuple

import numpy as np

# The rows of `Transform.table`. A complex factor takes two: its real part twice, its imaginary part with both signs.
TO_MODES, FROM_MODES, CHIRP, FILTER = range(0, 8, 2)


class Transform(NamedTuple):
    """FFTW's forward complex FFT of a `batch` of lines, which are as far apart as the rows of the table."""

    length: int
    periodic: bool
    padded: int  # the plan's length if that is Bluestein's convolution, or else 0
    batch: int
    bundle: int  # complex lines that are copied together across this axis: a multiple of `batch`
    function: int  # the address of what runs the plan
    plan: int
    table: np.ndarray
