"""Compare the frames of two grids."""

import numpy as np

from ..machine import arrays
from .grid import averaged, frozen, view

Frames = list[np.ndarray]  # in units of the mean density

EMPTY = 0.05  # A frame counts as at least this mass, or its relative error would grow as it empties.


def mass_of(frame: np.ndarray) -> float:
    """The sum to which a frame's errors are relative."""
    return max(arrays.sums_of(frame).total, frame.size * EMPTY)


def distance(frames: Frames, others: Frames, from_start: bool = False) -> float:
    """The largest relative L1 distance between two frames of one time, on the grid of `others`.

    If they run `from_start`, what has differed since then does not count: thicker walls have pushed that mass aside.
    """
    worst, given = 0.0, None
    for frame, other in zip(frames, others, strict=False):
        alike = averaged(frame, other.shape)
        change = arrays.blend(alike, 1, other, -1)
        apart = arrays.sums_of(change).size
        if from_start:
            given = change if given is None else given
            apart = min(apart, arrays.sums_of(change, less=given).size)
        worst = max(worst, apart / max(mass_of(alike), mass_of(other)))
    return worst


def grid_limit(frames: Frames) -> float:
    """The relative L1 error that the size of the cells leaves in the worst frame. The factor is fitted."""
    return max(roughness(frame) for frame in frames) / 4


def roughness(frame: np.ndarray, order: int = 2, walls: np.ndarray | None = None) -> float:
    """The L1 size of the differences of an order, over the mass. For a peak of deviation σ the second are (h / σ)².

    The jumps at any `walls` are left out.
    """
    axes = sum(side > 2 for side in frame.shape)
    return variation(frame, "SECOND" if order == 2 else "FOURTH", walls) / (mass_of(frame) * max(axes, 1))


def variation(frame: np.ndarray, kind: str, walls: np.ndarray | None = None) -> float:
    """A measure that `kernels/arrays/differences.py` names, summed over the cells and the axes."""
    from ..kernels.arrays import differences
    from ..kernels.arrays.blocks import BLOCK

    number, values, total = getattr(differences, kind), frozen(np.ascontiguousarray(frame, float)), 0.0
    flags = frozen(np.ascontiguousarray(() if walls is None else walls, bool).reshape(-1).view(np.uint8))
    for axis in range(frame.ndim):
        before, length, after = shape = view(frame.shape, axis)
        if (size := (length - differences.RISES[number]) * after) > 0:
            sums = np.empty(before * -(-size // BLOCK))
            arrays.spread(differences.differences_part, frame.size, number, values.reshape(shape), flags, sums)
            total += float(sums.sum())
    return total
