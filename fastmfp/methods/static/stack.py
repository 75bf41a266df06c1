"""A stack of pairs on one grid, on one thread. Its arrays have a first axis that counts the pairs."""

import numpy as np

from ...kernels.static import ascent, carry, multigrid, newton
from ...machine import memory
from .grid import Grid, frozen
from .newton import Newton
from .operators import _NOTHING, Operators


def stacked(grid: Grid, count: int) -> Grid:
    return Grid((count, *grid.shape), (1.0, *grid.sides), (False, *grid.periodic))


def ascend(grid: Grid, rules: ascent.Rules, ends: list, start: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
    """Iterate from the initial ends' potentials, which are taken over, and return those of both ends."""
    shape, potentials = (1, 1, *grid.shape)[-3:], [start, np.empty(start.shape)]
    potential, density, older = (memory.zeros(shape, float) for _ in range(3))
    given = tuple(frozen(end.reshape(-1, *shape)) for end in ends)
    found = tuple(each.reshape(-1, *shape) for each in potentials)
    steps = _carrier(grid, potential, density), *_newton(grid, rules.ease, given[0][0], older)
    ascent.ascend(rules, *steps, older, np.zeros(rules.most), given, found, states)
    return potentials


def met(grid: Grid, potentials: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The other ends' potentials for new mass, which can only be matched with these ends' `masses`."""
    operators = Operators(stacked(grid, len(masses)), 1, drift=(0.0,) * masses.ndim)
    return operators.met(0, potentials, masses > 0, range(1, masses.ndim))


def _carrier(grid: Grid, potential: np.ndarray, density: np.ndarray) -> ascent.Carrier:
    operators, passes = Operators(grid, 1), []
    for axis, lines in enumerate(operators._views):
        job = carry.Pass(
            grid.periodic[axis], grid.spacing[axis], skips_torn=False, measures=True, drift=0.0, bends=True
        )
        scratch = operators._costs[axis], operators._numbers, operators._integers
        passes.append((1, job, potential.reshape(lines), density.reshape(lines), _NOTHING, *scratch))
    address = carry.carry_part(0, 0, *passes[0][1:])
    return ascent.Carrier(address, tuple(3 * passes)[:3], len(passes), potential, density)


def _newton(grid: Grid, ease: float, goal: np.ndarray, spare: np.ndarray) -> tuple[ascent.Cells, ascent.Solver]:
    """The two arrays only show the kernel their types."""
    step = Newton(grid, 1, ease)
    solver, plan = step._solver, step._solver._plan
    task = newton.Task(newton.MOVE, 0.0, 0.0)
    address = newton.cellwise_part(0, 0, task, *step._axes, solver.step, goal, spare, spare, step._sums)
    cells = ascent.Cells(address, *step._axes, solver.weights, solver.source, solver.step, step._sums)
    programs = [actions for ((_, actions),) in (plan.set_up, plan.cycle, plan.turn, plan.advance)]
    arrays = plan.levels, solver._pool, solver._sums
    address = multigrid.iterate_part(0, 0, solver._job, programs[0], *arrays)
    return cells, ascent.Solver._make((address, solver._job, *programs, *arrays))
