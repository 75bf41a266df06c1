"""A few frames that stand for an iterate's whole path."""

import numpy as np

from ...machine import arrays
from ..frames import Frames
from ..settings import REPORTED_STEPS
from .workspace import Workspace

_TIMES = np.array([1 / REPORTED_STEPS, 1 / 4, 1 / 2, 3 / 4, 1 - 1 / REPORTED_STEPS, 1])


def frames_of(work: Workspace, times: np.ndarray = _TIMES) -> Frames:
    """The dimensionless density at fixed shares of the horizon. Every process gets all of them."""
    level, frames = work.level, []
    for moment in level.timeline.moments(times * level.problem.horizon).tolist():
        step = level.timeline.step_of(moment)
        earlier, later = level.slab.fetch(work.state.density, step, step + 2)
        frames.append(arrays.blend(earlier, 1 - (moment - step), later, moment - step, floor=0).reshape(level.shape))
    return frames
