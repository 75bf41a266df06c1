"""What the transform of one axis needs, as kernels get it."""

from typing import NamedTuple

import numpy as np

# The rows of `Transform.table`. A complex factor takes two: its real part twice, its imaginary part with both signs.
# Each direction has a factor on a mode, and one on its mirror image.
TO_MODES, FROM_MODES, CHIRP, FILTER = 0, 4, 8, 10


class Transform(NamedTuple):
    """FFTW's forward complex FFT of one line, as the addresses of the function that runs it and of the plan."""

    length: int
    periodic: bool
    padded: int  # the plan's length if that is Bluestein's convolution, or else 0
    function: int
    plan: int
    table: np.ndarray
