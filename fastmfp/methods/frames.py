"""Compare the frames of two grids."""

import numpy as np

from ..support.resample import average_to

Frames = list[np.ndarray]  # in units of the mean density

EMPTY = 0.05  # A frame counts as at least this mass, or its relative error would grow as it empties.


def mass_of(frame: np.ndarray) -> float:
    """The sum to which a frame's errors are relative."""
    return max(float(frame.sum()), frame.size * EMPTY)


def distance(frames: Frames, others: Frames, from_start: bool = False) -> float:
    """The largest relative L1 distance between two frames of one time, on the grid of `others`.

    If they run `from_start`, what has differed since then does not count: thicker walls have pushed that mass aside.
    """
    worst, given = 0.0, None
    for frame, other in zip(frames, others, strict=False):
        alike = frame if frame.shape == other.shape else average_to(frame, other.shape)
        apart = float(abs(alike - other).sum())
        if from_start:
            given = alike - other if given is None else given
            apart = min(apart, float(abs(alike - other - given).sum()))
        worst = max(worst, apart / max(mass_of(alike), mass_of(other)))
    return worst


def grid_limit(frames: Frames) -> float:
    """The relative L1 error that the size of the cells leaves in the worst frame. The factor is fitted."""
    return max(roughness(frame) for frame in frames) / 4


def roughness(frame: np.ndarray, order: int = 2, walls: np.ndarray | None = None) -> float:
    """The L1 size of the differences of an order, over the mass. For a peak of deviation σ the second are (h / σ)².

    The jumps at any `walls` are left out.
    """
    sizes = []
    for axis in (axis for axis, side in enumerate(frame.shape) if side > 2):
        rises = np.diff(frame, axis=axis)
        if walls is not None:
            rises[np.diff(walls, axis=axis)] = 0
        sizes.append(float(abs(np.diff(rises, order - 1, axis)).sum()))
    return sum(sizes) / (mass_of(frame) * max(len(sizes), 1))
