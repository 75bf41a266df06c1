"""Speeds and forces under any cost of motion. The force is the flux's dual.

If the cost is quadratic, the force is the velocity against the current times the terrain. Otherwise neither need
determine the other: a speed limit holds back any force, and on free ground any speed below it takes none.
"""

import math
import sys

import numpy as np

from ...kernels.dynamic import steering
from .level import Level
from .workspace import Workspace

_HUGE = math.sqrt(sys.float_info.max)  # Python's powers raise an error where they overflow.


def squared_speed(level: Level, cost: float) -> float:
    """That at which ordinary ground has this cost, or that on free ground if it is more, within the limit."""
    exponent = level.units.exponent
    paid = min(exponent * abs(cost), _HUGE) ** (2 / exponent)
    return min(max(paid, level.free_speed**2), level.top_speed**2)


def squared_force(level: Level, cost: float) -> float:
    """That which goes with this speed and cost."""
    work = min(level.units.exponent * abs(cost), _HUGE)
    return work * (work / squared_speed(level, cost)) if work else 0.0


def cost_of_move(level: Level, length: float) -> float:
    """What a short move costs on ordinary ground. On free ground it is worth its share of the stakes, which are 1."""
    exponent = level.units.exponent
    return length if level.free_speed else length**exponent / exponent


def first_force(level: Level, speed: float) -> float:
    """A guess from a typical speed. Under a limit, the prices may drive mass far harder than its speed shows."""
    force = speed ** (level.units.exponent - 1)
    if level.terms is None or level.top_speed == math.inf:
        return force
    prices = (float(abs(field).mean()) for field in (level.terms.potential, level.terms.terminal) if len(field))
    return max(force, level.slab.max(sum(prices, 0.0)) / speed)


def _density_during(work: Workspace, step: int) -> np.ndarray:
    earlier, later = work.state.density[step : step + 2].astype(float)
    return np.maximum(earlier + work.level.implicit[work.level.slab.first + step] * (later - earlier), 0)


def steering_during(work: Workspace, step: int) -> np.ndarray:
    """The velocity against the current in one of this process's steps, as (axes, cells).

    It is that of the cells' prox. So the flux decides where there is mass, the force where there is none, and the
    limit is kept exactly.
    """
    level, density, gamma = work.level, _density_during(work, step), work.flux_step
    heading = gamma * work.by_step(work.state.dual_flux)[: level.dimensions, step].astype(float)
    for axis, (row, flux) in enumerate(zip(heading, work.by_step(work.state.flux)[:, step], strict=False)):
        lower = (np.where(level.closed(axis, step), 0, flux) if level.has_walls else flux).reshape(level.shape)
        row += (lower + np.roll(lower, -1, axis)).ravel() / 2
    if (drift := level.during("drift", step)) is not None:
        heading -= density * drift.reshape(heading.shape)
    terrain, limit = (
        np.full(level.cells, absent if (field := level.during(name, step)) is None else field, float)
        for name, absent in (("terrain", 1.0), ("max_speed", np.inf))
    )
    length, speed = np.maximum(np.linalg.norm(heading, axis=0), steering.LEAST), np.empty(level.cells)
    steering.speeds(level.units.exponent, terrain, limit, gamma, density, length, speed)
    if level.has_walls:
        speed[level.closed(level.dimensions, step)] = 0
    return heading * (speed / length)


def speeds_by_step(work: Workspace) -> np.ndarray:
    """For every process's steps, the power mean of the mass's speed that the exponent makes, plus the current's."""
    level, slab, exponent = work.level, work.level.slab, work.level.units.exponent
    speeds = np.zeros(slab.time_steps)
    for step in range(slab.steps):
        density, speed = _density_during(work, step), np.linalg.norm(steering_during(work, step), axis=0)
        if density.any() and (top := speed.max()):
            speeds[slab.first + step] = top * np.average((speed / top) ** exponent, weights=density) ** (1 / exponent)
    return slab.sum(speeds) + level.units.current
