"""What a level shows of its own error."""

import math

import numpy as np

from ...model.terms import moving_in
from ..method import Answer
from ..settings import Settings
from .convert import costs_of
from .frames import frames_of
from .iteration import Residuals
from .level import Level
from .long_steps import widths_travelled
from .options import fista_options, frames_accuracy
from .planner import Planner
from .workspace import Workspace

_TIMES = np.array([0, 1, 4, 8, 12, 15, 16]) / 16


def _resolves_fields(level: Level) -> bool:
    """Whether the midpoint rule keeps its order: no field jumps within a step, or changes faster than the steps."""
    timeline, courses = level.timeline, (term.course(level.problem) for term in moving_in(level.problem))
    return all(
        course is None or (len(course.edges) <= timeline.steps + 1 and timeline.cut_at(course.jumps) is timeline)
        for course in courses
    )


def answer_of(work: Workspace, residuals: Residuals, settings: Settings, planner: Planner | None) -> Answer:
    """The frames lie at even reported steps, where the level below has a node too. A fixed end has no error."""
    level, pairs = work.level, settings.time_steps / 2
    times = np.unique(np.minimum(np.ceil(_TIMES * pairs) / pairs, 1))
    frames = frames_of(work, times if level.grid.free_end or len(times) == 2 else times[:-1])
    # The gap is about twice what the iteration leaves. Graded steps need not be half of those on the level below.
    cost_left = residuals.gap * max(residuals.scale, residuals.floor) / 2 + (planner.quadrature if planner else 0.0)
    frames_left = 0.0
    if frames_accuracy(settings) == math.inf and not fista_options(settings):  # See `long_steps`.
        frames_left = residuals.worst * widths_travelled(level, frames[len(frames) // 2], residuals) ** 2
    objective, unit = math.fsum(costs_of(level, residuals.costs).values()), level.units.cost
    shape = (level.timeline.steps, *level.shape)
    order = 2.0 if level.averaged or _resolves_fields(level) else 1.0
    return Answer(objective, residuals.scale * unit, shape, frames, cost_left * unit, frames_left, order)
