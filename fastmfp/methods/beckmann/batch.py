"""Many small pairs side by side, for their distances and potentials alone."""

import math

import numpy as np

from ...kernels.beckmann import control, layout, pairs, sweep
from ...machine import memory, threads
from ...problem import Problem
from ..grid import Grid, averaged
from ..pairs import Pairs
from ..poisson import Poisson
from ..settings import Settings
from .level import box_of, rule_of, scratch_for
from .line import solve_lines
from .parameters import PARAMETERS
from .task import ground_of


def solve_pairs(
    problem: Problem, settings: Settings, initial: np.ndarray, final: np.ndarray, most_threads: int | None
) -> Pairs | None:
    """See `SolvePairs`. Leave to `solve` walls, terrain, a tight `tol`, a large grid and a very short reach."""
    own, (terrain, price), count = Grid.of(problem), ground_of(problem), len(initial)
    is_line = len(own.shape) == 1 and problem.reach is None
    reach = (problem.reach or math.inf) / price
    longest = reach / PARAMETERS.fewest_in_reach
    grid = own.fine_enough(PARAMETERS.fewest_along).resolving(longest, PARAMETERS.small_grid)
    suits = own.cells <= PARAMETERS.small_grid and max(grid.spacing) <= longest and settings.tol >= PARAMETERS.tightest
    if terrain is not None or not (is_line or suits):
        return None
    differences = (initial - final).reshape(count, own.cells)
    densities = abs(differences).mean(axis=1)
    differences /= np.where(densities > 0, densities, 1)[:, None]
    if is_line:
        (costs, _, potentials), converged = solve_lines(differences, None, own.periodic[0]), np.ones(count, bool)
    else:
        split = averaged(differences.reshape(count, *own.shape), (count, *grid.shape))
        costs, converged = _iterate(grid, reach, settings, split.reshape(count, grid.cells), most_threads)
        potentials = averaged(split, (count, *own.shape))
    volume = math.prod(np.multiply(problem.shape, problem.spacing).tolist())
    by_initial = potentials.reshape(initial.shape) * price
    return Pairs(costs * densities * volume * price, by_initial, -by_initial, converged)


def _iterate(
    grid: Grid, reach: float, settings: Settings, values: np.ndarray, most_threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The costs, and which have converged. The differences in `values` are replaced by the potentials."""
    count, dimensions, pitch = len(values), len(grid.shape), memory.padded(grid.cells)
    parts = threads.parts_for(most_threads, count, count * PARAMETERS.small_grid)
    poisson, box, rule = Poisson(grid, parts), box_of(grid), rule_of(grid, reach, is_open=True)
    scratch = pairs.Scratch(
        flux=memory.zeros((parts, dimensions, pitch), float),
        potential=memory.zeros((parts, grid.cells), float),
        wishes=memory.zeros((parts, 2 * dimensions, pitch), np.float32),
        source=memory.zeros((parts, 2 * math.isfinite(reach), pitch), float),
        sums=np.zeros((parts, grid.cells // grid.shape[-1], layout.SUMS)),
        means=np.zeros((parts, memory.padded(layout.SUMS))),
        lanes=scratch_for(parts)[:, None],
        lines=poisson.transforms.scratch,
    )
    flat, rows = scratch.potential[0], scratch.sums[0]
    fields = layout.Fields(flat, rows, flat, scratch.wishes[0], rows, flat, flat)  # Only their types count here.
    job = pairs.Job(
        box,
        rule,
        settings.tol,
        settings.max_iter,
        sweep=sweep.sweep_part(0, 0, 0, box, control.first_step.py_func(rule, 1.0), fields, flat, rows, rows),
        transform=poisson.transforms.address(),
        passes=np.array(poisson.passes, np.intp),
        axes=poisson.transforms.axes,
        lines=tuple(poisson.transforms.lines(axis % dimensions) for axis in range(3)),
        divisor=poisson.divisor,
    )
    costs, converged = np.zeros(count), np.zeros(count, bool)
    at_once = parts * max(PARAMETERS.most_cells // grid.cells, 1)  # Ctrl-C is heard between the calls.
    for first in range(0, count, at_once):
        some = (array[first : first + at_once] for array in (values, costs, converged))
        threads.spread(pairs.solve_part, parts, job, scratch, *some)
    return costs, converged
