"""A posteriori indicators of the error that each time step causes."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..frames import mass_of, roughness
from .iteration import TINY
from .motion import steering_during
from .parameters import PARAMETERS
from .workspace import Workspace


class _Step(NamedTuple):
    time: float
    density: np.ndarray  # the mean, in which no zigzag shows
    slope: np.ndarray | None = None  # of the cost of the density itself; the two ends are no steps, and have none
    forces: list[np.ndarray] = []  # the duals of the flux  # noqa: RUF012
    velocities: list[np.ndarray] | None = None  # that go with them, unless motion is quadratic


def _steps_of(work: Workspace) -> Iterator[_Step]:
    """This process's steps, between its neighbours' nearest or the ends."""
    level, state, slab = work.level, work.state, work.level.slab
    low, high = max(slab.first - 1, 0), min(slab.last + 1, slab.time_steps)
    densities = slab.rows(state.density, low, high + 1)
    duals = state.dual_density[1:-1].copy() if level.reflects else state.dual_density[1:-1]
    for step in range(slab.steps if level.reflects else 0):
        duals[step] -= work.wall_pressure(step)
    slopes = slab.rows(duals, low, high)
    costly = level.dimensions if level.problem.growth is None else level.components
    forces = [slab.rows(component, low, high) for component in work.by_step(state.dual_flux)[:costly]]
    velocities = None
    if not level.is_quadratic:
        steered = np.empty((level.dimensions, slab.steps, level.cells), level.dtype)
        for step in range(slab.steps):
            steered[:, step] = steering_during(work, step)
        velocities = [slab.rows(component, low, high) for component in steered] + forces[level.dimensions :]
    times = level.timeline.nodes / level.problem.horizon
    if slab.has_start:
        yield _Step(0.0, densities[0])
    for row, step in enumerate(range(low, high)):
        density, own = np.maximum(densities[row] + densities[row + 1], 0) / 2, [force[row] for force in forces]
        moving = None if velocities is None else [velocity[row] for velocity in velocities]
        yield _Step((times[step] + times[step + 1]) / 2, density, slopes[row], own, moving)
    if slab.has_end:
        yield _Step(1.0, np.maximum(densities[-1], 0))


def _loss_between(earlier: _Step, later: _Step, terrain: np.ndarray | float, drift: np.ndarray | None) -> float:
    """The change of the cost's gradient times the change of its argument, over the squared time between them."""
    assert earlier.slope is not None and later.slope is not None
    turn, pressure = np.zeros_like(later.density), later.slope - earlier.slope
    velocities = (step.velocities or [force / terrain for force in step.forces] for step in (earlier, later))
    for before, after, old, new in zip(earlier.forces, later.forces, *velocities, strict=True):
        turn += (new - old) * (after - before)
        pressure += (after - before) * (new + old) / 2
    if drift is not None:
        for before, after, current in zip(earlier.forces, later.forces, drift.reshape(-1, turn.size), strict=False):
            pressure += (after - before) * current
    total = float((turn * (earlier.density + later.density)).sum()) / 2
    total += abs(float((pressure * (later.density - earlier.density)).sum()))
    return total / (24 * turn.size * (later.time - earlier.time) ** 2)


def indicators_of(work: Workspace, least_curvature: float) -> np.ndarray:
    """Three rows over every process's steps, the first two of which grow as the square of a step's length.

    The curvature is the relative L1 size of the density's second difference in time. The quadrature error is what the
    cost's rate loses because a step sees only its mean: the gap in Jensen's inequality. The roughness is the curvature
    in space, and is left at 0 where that in time is below `least_curvature`.
    """
    level, slab = work.level, work.level.slab
    indicators, steps = np.zeros((3, slab.time_steps)), _steps_of(work)
    earlier, this = itertools.islice(steps, 2)
    rates: list[float] = []
    lengths = level.timeline.shares
    for step, later in enumerate(steps, slab.first):
        length, terrain = lengths[step], level.during("terrain", step - slab.first)
        fields = 1.0 if terrain is None else terrain, level.during("drift", step - slab.first)
        if step == slab.first and earlier.slope is not None:
            rates = [_loss_between(earlier, this, *fields)]
        rates = rates[-1:] + ([] if later.slope is None else [_loss_between(this, later, *fields)])
        back, ahead = this.time - earlier.time, later.time - this.time
        chord = (ahead * earlier.density + back * later.density) / (back + ahead)
        away = float(abs(this.density - chord).sum()) / max(mass_of(chord), mass_of(this.density))
        curvature = 2 * away * length**2 / (back * ahead)
        indicators[:2, step] = curvature, max(rates, default=0.0) * length**2
        if curvature > least_curvature:
            second, fourth = (roughness(this.density.reshape(level.shape), order) for order in (2, 4))
            # A sharp edge, where the fourth is 3 times the second, ripples whatever the steps. Noise smooths it.
            indicators[2, step] = second + (0 if level.problem.diffusion else fourth**2 / (2 * second + TINY))
        earlier, this = this, later
    indicators[1, [0, -1]] *= PARAMETERS.hidden_layer
    return np.nan_to_num(slab.sum(indicators), posinf=0)
