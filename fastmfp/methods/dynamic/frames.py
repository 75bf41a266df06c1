"""A few frames that stand for an iterate's whole path, and how they differ from others."""

import numpy as np

from ...support.resample import average_to
from ..settings import REPORTED_STEPS
from .parameters import PARAMETERS
from .workspace import Workspace

_TIMES = np.array([1 / REPORTED_STEPS, 1 / 4, 1 / 2, 3 / 4, 1 - 1 / REPORTED_STEPS, 1])

Frames = list[np.ndarray]


def frames_of(work: Workspace) -> Frames:
    """The dimensionless density at fixed shares of the horizon. Every process gets all of them."""
    level, frames = work.level, []
    for moment in level.timeline.moments(_TIMES * level.problem.horizon).tolist():
        step = level.timeline.step_of(moment)
        earlier, later = level.slab.fetch(work.state.density, step, step + 2)
        frame = (later - earlier) * (moment - step) + earlier
        frames.append(np.maximum(frame, 0, out=frame).reshape(level.shape))
    return frames


def mass_of(frame: np.ndarray) -> float:
    """The sum to which a frame's errors are relative."""
    return max(float(frame.sum()), frame.size * PARAMETERS.empty)


def distance(frames: Frames, others: Frames) -> float:
    """The largest relative L1 distance between two frames of one time, on the grid of `others`."""
    worst = 0.0
    for frame, other in zip(frames, others, strict=False):
        alike = frame if frame.shape == other.shape else average_to(frame, other.shape)
        worst = max(worst, float(abs(alike - other).sum()) / max(mass_of(alike), mass_of(other)))
    return worst


def grid_limit(frames: Frames) -> float:
    """The relative L1 error that the size of the cells leaves in the worst frame. The factor is fitted."""
    return max(roughness(frame) for frame in frames) / 4


def roughness(frame: np.ndarray, order: int = 2) -> float:
    """The L1 size of the differences of an order, over the mass. For a peak of deviation σ the second are (h / σ)²."""
    sizes = [float(abs(np.diff(frame, order, axis)).sum()) for axis, side in enumerate(frame.shape) if side > 2]
    return sum(sizes) / (mass_of(frame) * max(len(sizes), 1))
