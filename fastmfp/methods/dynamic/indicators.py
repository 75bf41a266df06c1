"""A posteriori indicators of the error that each time step causes."""

import numpy as np

from ...kernels.arrays.blocks import BLOCK
from ...kernels.dynamic import indicators as kernel
from ...machine import arrays
from ..frames import EMPTY, roughness
from .iteration import TINY
from .motion import steering_during
from .parameters import PARAMETERS
from .workspace import Workspace

Step = list[np.ndarray | None]  # the slices that the kernel names


def _steps_of(work: Workspace) -> tuple[list[Step], np.ndarray]:
    """This process's steps, between its neighbours' nearest or the ends, and the times of their middles.

    A step's density is the mean of its nodes, in which no zigzag shows. An end has only a density.
    """
    level, state, slab = work.level, work.state, work.level.slab
    low, high = max(slab.first - 1, 0), min(slab.last + 1, slab.time_steps)
    densities = slab.rows(state.density, low, high + 1)
    duals = state.dual_density[1:-1].copy() if level.reflects else state.dual_density[1:-1]
    for step in range(slab.steps if level.reflects else 0):
        duals[step] -= work.wall_pressure(step)
    slopes = slab.rows(duals, low, high)  # of the cost of the density itself
    costly = level.dimensions if level.problem.growth is None else level.components
    forces = [slab.rows(component, low, high) for component in work.by_step(state.dual_flux)[:costly]]
    velocities = []  # that go with them, unless motion is quadratic
    if not level.is_quadratic:
        steered = np.empty((level.dimensions, slab.steps, level.cells), level.dtype)
        for step in range(slab.steps):
            steered[:, step] = steering_during(work, step)
        velocities = [slab.rows(component, low, high) for component in steered] + forces[level.dimensions :]
    steps: list[Step] = []
    for row, step in enumerate(range(low, high)):
        terrain, drift = (level.during(name, max(step - slab.first, 0)) for name in ("terrain", "drift"))
        steps.append([densities[row], densities[row + 1], slopes[row], terrain])
        for axis, force in enumerate(forces):
            current = None if drift is None or axis == level.dimensions else drift[axis * level.cells :]
            steps[-1] += [force[row], velocities[axis][row] if velocities else None, current]
    nothing: Step = [None] * (len(steps[0]) - 2)
    first: list[Step] = [[densities[0], densities[0], *nothing]] * slab.has_start
    last: list[Step] = [[densities[-1], densities[-1], *nothing]] * slab.has_end
    nodes = level.timeline.nodes[low : high + 1] / level.problem.horizon
    return first + steps + last, np.concatenate([[0.0] * len(first), (nodes[:-1] + nodes[1:]) / 2, [1.0] * len(last)])


def indicators_of(work: Workspace, least_curvature: float) -> np.ndarray:
    """Three rows over every process's steps, the first two of which grow as the square of a step's length.

    The curvature is the relative L1 size of the density's second difference in time. The quadrature error is what the
    cost's rate loses because a step sees only its mean: the gap in Jensen's inequality. The roughness is the curvature
    in space, and is left at 0 where that in time is below `least_curvature`.
    """
    level, slab = work.level, work.level.slab
    (steps, times), own, cells = _steps_of(work), slice(slab.first, slab.last), level.cells
    addresses = np.array([[0 if each is None else each.ctypes.data for each in step] for step in steps], np.intp)
    sums = np.empty((kernel.SUMS, (len(steps) - 1) * -(-cells // BLOCK)), level.dtype)
    arrays.spread(kernel.indicators_part, len(steps) * cells, cells, addresses, times, sums)
    away, chord, mass, turn, pressure = sums.reshape(kernel.SUMS, len(steps) - 1, -1).sum(axis=2, dtype=float)

    indicators, gaps, squares = np.zeros((3, slab.time_steps)), np.diff(times), level.timeline.shares[own] ** 2
    # The change of the cost's gradient times the change of its argument, over the squared time between two steps
    are_steps = addresses[:, kernel.SLOPE] != 0
    with np.errstate(all="ignore"):
        rates = np.where(are_steps[:-1] & are_steps[1:], (turn + abs(pressure)) / (24 * cells * gaps**2), -np.inf)
        away = (away / np.maximum(np.maximum(chord, mass), cells * EMPTY))[1:]
        indicators[0, own] = 2 * away * squares / (gaps[:-1] * gaps[1:])
        indicators[1, own] = np.maximum(rates[:-1], rates[1:]) * squares if slab.time_steps > 1 else 0
    for step in np.flatnonzero(indicators[0, own] > least_curvature):
        density = arrays.blend(work.state.density[step], 0.5, work.state.density[step + 1], 0.5, floor=0)
        second, fourth = (roughness(density.reshape(level.shape), order) for order in (2, 4))
        # A sharp edge, where the fourth is 3 times the second, ripples whatever the steps. Noise smooths it.
        indicators[2, slab.first + step] = second + (0 if level.problem.diffusion else fourth**2 / (2 * second + TINY))
    indicators[1, [0, -1]] *= PARAMETERS.hidden_layer
    return np.nan_to_num(slab.sum(indicators), posinf=0)
