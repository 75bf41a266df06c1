"""What the passes cost, and when they should leave a problem to the space-time grid.

Work is counted in updates of one cell by one stage, so the choice does not depend on the machine or its load.
"""

import math
from collections.abc import Callable, Sequence

from ...problem import Problem
from ..method import Unsuited
from .parameters import PARAMETERS


def budget_for(problems: Sequence[Problem], coupled: bool) -> float:
    """The least that the space-time grid would take. To give up after spending as much at most doubles the time."""
    total = 0.0
    for problem in problems:
        per_cell = PARAMETERS.grid_per_cell * problem.initial.size * (PARAMETERS.grid_rounds if coupled else 1)
        if problem.exits is not None or (problem.obstacles is not None and problem.diffusion):
            per_cell *= PARAMETERS.grid_constraints
        overhead = PARAMETERS.grid_overhead / (1 if problem.congestion is None else 2)  # Congestion speeds the grid up.
        total += per_cell + overhead * (PARAMETERS.least_rounds if coupled else 1)
    return total


class Stopped(Exception):
    """The user has asked to stop in the middle of a round."""


class Work:
    """Raises `Unsuited` once more than the `budget` is spent, or is foreseen, or if a round's work explodes."""

    def __init__(self, budget: float = math.inf) -> None:
        self.budget, self.spent, self.stages = budget, 0.0, 0
        self.is_stopping: Callable[[], bool] = bool
        self._most_stages = math.inf

    def spend(self, stages: int, cells: int) -> None:
        if self.is_stopping():
            raise Stopped
        self.stages += stages
        if self.stages > self._most_stages:
            raise Unsuited
        work = _of_stages(stages, cells)
        self.foresee(work)
        self.spent += work

    def begin_round(self, steps: int, cells: int) -> None:
        """Count what so many steps of all populations cost beside their stages, and count those anew."""
        if self.stages:
            self._most_stages = PARAMETERS.explosion * (self.stages + PARAMETERS.step_overhead)
        self.spent, self.stages = self.spent + _beside_stages(steps, cells), 0

    def foresee(self, work: float) -> None:
        if self.spent + work > self.budget:
            raise Unsuited


def _of_stages(stages: float, cells: int) -> float:
    return stages * (cells + PARAMETERS.stage_overhead)


def _beside_stages(steps: int, cells: int) -> float:
    return steps * (PARAMETERS.step_overhead + PARAMETERS.step_per_cell * cells)


def noise_stages(problems: Sequence[Problem], shape: tuple[int, ...]) -> float:
    """The stages that diffusion alone asks of one round on a grid."""
    lead = problems[0]
    inverse_areas = [(new / (old * size)) ** 2 for new, old, size in zip(shape, lead.shape, lead.spacing, strict=True)]
    backwards = 2 * sum(inverse_areas) * PARAMETERS.stages / (PARAMETERS.stages - 1)
    return sum(each.diffusion for each in problems) * lead.horizon * (backwards + 3 * len(shape) * max(inverse_areas))


def round_on(problems: Sequence[Problem], shape: tuple[int, ...], steps: int, per_side: float) -> float:
    """The work of a round on a grid, if motion takes so many stages for each cell of its longest side."""
    stages, cells = noise_stages(problems, shape) + per_side * max(shape), math.prod(shape)
    return _of_stages(stages, cells) + _beside_stages(steps * len(problems), cells)
