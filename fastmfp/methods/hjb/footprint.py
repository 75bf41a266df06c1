"""The memory that the passes take. It grows with the timeline's steps, and not with the explicit ones."""

from collections.abc import Sequence

import numpy as np

from ...kernels.hjb.layout import SLICES
from ...machine import memory
from ...model.terms import moving_in
from ...problem import Problem
from .parameters import PARAMETERS


def most_steps(problems: Sequence[Problem], steps: int, dtype: np.dtype, mixed: bool) -> int:
    """How many steps so many even ones may be cut into. Raise `MemoryError` if they themselves do not fit.

    Two rounds are held at once. Fields that are `mixed` come with their history.
    """
    cell, axes = problems[0].initial.size * dtype.itemsize, len(problems[0].shape)
    fields = mixed * (8 + 8 * PARAMETERS.depth / dtype.itemsize)
    each = sum(2 * (4 + 2 * axes) + fields + len(moving_in(problem)) for problem in problems) * cell
    fixed, most = SLICES * len(problems) * cell, PARAMETERS.most_steps * steps
    if lack := memory.shortage(round(fixed + steps * each)):
        grid = " x ".join(map(str, (steps, *problems[0].shape)))
        cures = "fewer cells" + ' or dtype="float32"' * (dtype == np.float64)
        raise MemoryError(f"a grid of {grid} (time steps first) needs about {lack}; use {cures}")
    return max(int((memory.available() - fixed) / each), steps) if memory.shortage(round(fixed + most * each)) else most
