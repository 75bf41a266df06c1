"""Which grids a solve passes through."""

import math

import numpy as np

from ...model.routes import Routes
from ...model.scaling import middle_scene
from ...model.scene import walls_in
from ...model.units import Units
from ...problem import Problem
from ...support.resample import halved
from .parameters import PARAMETERS

Size = tuple[int, tuple[int, ...]]  # time steps, and the shape in space

FEWEST_STEPS = 4


def sizes_for(problem: Problem, units: Units, time_steps: int, levels: int | None, processes: int) -> list[Size]:
    """The grids from the user's to the coarsest: at most `levels`, or as many as pay."""
    sizes = [(time_steps, problem.shape)]
    if levels == 1 or (levels is None and time_steps * problem.initial.size <= PARAMETERS.small_grid):
        return sizes
    scene = middle_scene(problem, time_steps)
    walls, sources = walls_in(scene, problem, units), [*problem._ends.values(), scene.values.get("inflow")]
    routes = None if walls is None else Routes(problem, walls, [each for each in sources if each is not None])
    while len(sizes) != levels and (levels or sizes[-1][0] * math.prod(sizes[-1][1]) > PARAMETERS.small_grid):
        steps, shape = sizes[-1]
        coarser = halved(shape, np.multiply(problem.spacing, problem.shape).tolist(), shortest=4)
        too_few = max(shape) < 2 * (2 if levels else PARAMETERS.coarsest_side)
        if too_few or (routes and routes.share_lost(coarser, PARAMETERS.detour) > PARAMETERS.few):
            break
        fewest = max(2 if levels else FEWEST_STEPS, processes)
        sizes.append((max((steps + 1) // 2, min(steps, fewest)), coarser))
    return sizes
