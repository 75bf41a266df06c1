"""The memory that the static method takes, and the refusal of a grid that cannot fit."""

from ..machine import memory
from ..problem import Problem
from .grid import Grid

_ARRAYS = 7  # besides one of weights for each axis: five of the iteration, and two for the best one so far
_ARRAYS_IN_1D = 32


def bytes_needed(grid: Grid, split: bool) -> int:
    """At the peak of a solve. A `split` grid holds its own copies of the ends."""
    return 8 * grid.cells * (_ARRAYS + len(grid.shape) + 2 * split)


def check_memory(problem: Problem) -> None:
    """Raise `MemoryError` unless the solve fits."""
    own = Grid.of(problem)
    if len(own.shape) == 1:
        needed = 8 * own.cells * _ARRAYS_IN_1D
    else:
        needed = bytes_needed(own.fine_enough(), split=own.fine_enough() != own)
    if lack := memory.shortage(needed):
        raise MemoryError(f"a grid of {' x '.join(map(str, problem.shape))} needs about {lack}; use fewer cells")
