"""The tables of spatial modes that the Poisson solve in time needs."""

import functools
import math

import numpy as np

from ...kernels.compiler.lanes import MOST_BYTES
from ...kernels.dynamic.tridiagonal import Modes, work_rows
from ...machine import memory
from ...machine.transforms import eigenvalues
from .level import Level

_TASK_BYTES = 2**18  # of one task's working memory, which should stay in a core's own cache
_RUN_BYTES = 2**11  # of one step in a task. Memory delivers longer runs no faster, and there would be fewer to share.


def modes_for(level: Level, parts: int) -> tuple[Modes, int]:
    """The tables, and the number of tasks. These are the same for every process, whatever its slab or processor."""
    slab, dtype = level.slab, level.dtype
    *leading, last = map(eigenvalues, level.shape, level.problem.periodic, level.inverse_spacing)
    by_row = functools.reduce(np.add.outer, leading, np.zeros(1)).ravel()
    run = min(_TASK_BYTES // work_rows(math.ceil(slab.time_steps / slab.size)), _RUN_BYTES)
    lanes = MOST_BYTES // dtype.itemsize
    chunk = lanes * max(min(run // MOST_BYTES, math.ceil(level.cells / lanes)), 1)
    tasks = math.ceil(level.cells / chunk)
    work = memory.zeros((parts, work_rows(slab.steps), chunk), dtype)
    return Modes(by_row, last, work, memory.zeros((tasks * (slab.size > 1), 2, chunk), dtype)), tasks
