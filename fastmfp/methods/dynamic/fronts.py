"""How short a time step may be, where a crowd has to enter empty cells.

On the staggered grid, a cell that fills from empty has a speed of at least one cell per step, however little enters.
Steps with a Courant number below 1 thus hold a front still under a speed limit, and overcharge it at a high exponent.
"""

import math

import numpy as np

from ...model.scaling import middle_scene
from ...model.scene import scene_at
from ...model.terms import moving_in
from ...model.timeline import Timeline
from ...problem import Problem
from ..settings import REPORTED_STEPS
from .hierarchy import FEWEST_STEPS
from .parameters import PARAMETERS


def empty_ends(problem: Problem) -> set[str]:
    """The ends that leave an open cell as good as empty."""
    blocked = middle_scene(problem, 1).blocked
    is_open = True if blocked is None else ~blocked
    return {name for name, end in problem._ends.items() if (is_open & (end <= end.mean() * PARAMETERS.few)).any()}


def has_fronts(problem: Problem) -> bool:
    """Whether there are empty cells that no noise fills."""
    return not problem.diffusion and bool(empty_ends(problem))


def cell_size(problem: Problem, shape: tuple[int, ...]) -> float:
    """The longest way through a cell to the next, on a grid over the problem's box."""
    sizes = np.multiply(problem.spacing, problem.shape) / shape
    return float(sizes.max(where=np.greater(shape, 1), initial=sizes.min()))


def slowest_front(problem: Problem) -> float:
    """The least speed that `max_speed` and the drift allow, or infinity if no front is held by it.

    Places that are too slow even for the fewest steps do not count, unless all are.
    """
    if problem.max_speed is None or not has_fronts(problem):
        return math.inf
    least = FEWEST_STEPS * cell_size(problem, problem.shape) / problem.horizon
    found = []
    for time in Timeline.even(
        problem.horizon, problem._time_steps or REPORTED_STEPS if moving_in(problem) else 1
    ).middles:
        values, blocked = scene_at(problem, time)
        speeds = values["max_speed"] + (np.linalg.norm(values["drift"], axis=0) if "drift" in values else 0)
        if (counts := (speeds >= least) & (True if blocked is None else ~blocked)).any():
            found.append(float(speeds[counts].min()))
    return min(found, default=least)


def most_steps(problem: Problem, speed: float, shape: tuple[int, ...]) -> float:
    """The most even steps in each of which this speed crosses a cell of a grid. An infinite one allows any."""
    return float(np.floor(speed * problem.horizon / cell_size(problem, shape) + PARAMETERS.rounding))


def notes_on(problem: Problem, time_steps: int) -> list[str]:
    """A word if so many given steps are too short."""
    if time_steps <= (most := most_steps(problem, slowest_front(problem), problem.shape)):
        return []
    cure = f"use at most {most:.0f} time_steps, or more cells"
    return [f"max_speed allows less than a cell in each of {time_steps} steps, too little to enter empty ones; {cure}"]
