"""Many pairs on one grid, for their objectives and gradients alone.

Each thread takes a few pairs at a time through the levels, as one stack. No number of a pair depends on the others.
"""

import math
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...kernels.static import ascent, quantiles
from ...kernels.static.ascent import CONVERGED, COST, DAMPING, ENTRIES, ERROR, IS_CLOSE, RADIUS
from ...machine.threads import allowed
from ...model.terms import terms_in
from ...problem import Problem
from ..pairs import Pairs
from ..settings import Settings
from . import stack
from .grid import FEWEST_CELLS, Grid, averaged, interpolated, length_of
from .parameters import PARAMETERS
from .quantiles import _ROUNDING


@dataclass(frozen=True, kw_only=True)
class BatchParameters:
    fewest_along: tuple[int, int] = (32, 16)  # the longest side, in 2D and 3D. Fewer cells blunt the gradient.
    fewest_iterations: int = 2  # there. The first still holds the error of the level before in its gradient.
    floor: float = 2.0  # cells squared. The cost is found to `tol` times itself plus this, so that its work is bounded.
    grid_share: float = 10.0  # of `tol`: the error that the cells may add, before they are split
    splits: int = 2  # Each takes three times the work of all before it, or more.
    most_cells: int = 2**18  # that splitting may lead to, since each thread holds its own
    close: float = 2.0  # times the least error. A pair that costs less has a potential below the interpolation's error.
    close_damping: float = 0.1  # keeps its steps within a cell, where they are linear in the ends' difference
    stacks: int = 4  # for each thread, to even out their work


BATCH = BatchParameters()

Found = tuple[np.ndarray, list[np.ndarray], np.ndarray]  # the costs, both ends' potentials, and what has converged


def solve_pairs(
    problem: Problem, settings: Settings, initial: np.ndarray, final: np.ndarray, threads: int | None
) -> Pairs | None:
    """Leave a grid to `solve` if that can use threads on it, and so too a call that fixes the work."""
    own, count, stop = Grid.of(problem), len(initial), threading.Event()
    is_line = len(own.shape) == 1
    base = own if is_line else _base_of(own)
    is_large = not is_line and base.cells >= 2 * PARAMETERS.small_grid
    if is_large or terms_in(problem) or not settings.tol or settings.levels != "auto":
        return None
    found = Pairs(np.zeros(count), np.zeros(initial.shape), np.zeros(initial.shape), np.ones(count, bool))
    price = length_of(problem) ** 2 / problem.horizon

    def solve(rows: np.ndarray) -> None:
        first, second = (end[rows].reshape(len(rows), -1) for end in (initial, final))
        moves = (abs(first - second) > _AT_REST * second).any(axis=1)
        if not (rows := rows[moves]).size:
            return
        ends = np.stack([first[moves], second[moves]])
        means = ends.mean(axis=2, keepdims=True)
        ends = (ends / means).reshape(2, -1, *own.shape)
        costs, potentials, found.converged[rows] = (
            _on_lines(own, ends) if is_line else _on_levels(own, base, settings, ends, stop)
        )
        found.objectives[rows] = costs * price * (means[0, :, 0] * math.prod(problem.spacing) * own.cells)
        for gradient, potential in zip((found.by_initial, found.by_final), potentials, strict=True):
            gradient[rows] = -price * potential.reshape(-1, *problem.shape)

    workers = min(allowed(threads), count)
    fewest = BATCH.stacks * workers if workers > 1 and not is_line else 1
    stacks = np.array_split(np.arange(count), min(max(count * base.cells // PARAMETERS.small_grid, fewest), count))
    with ThreadPoolExecutor(workers, "fastmfp") as pool:
        try:
            list((pool.map if min(workers, len(stacks)) > 1 else map)(solve, stacks))
        finally:  # After Ctrl-C, `map` has cancelled the stacks that wait, and the others end with their level.
            stop.set()
    return found


_AT_REST = 1e-14


def _base_of(own: Grid) -> Grid:
    """The coarsest grid that gives an answer."""
    grid = own
    while max(grid.shape) < BATCH.fewest_along[len(grid.shape) - 2]:
        grid = grid.finer()
    while min(grid.shape) < FEWEST_CELLS:
        grid = grid._split([count < FEWEST_CELLS for count in grid.shape])
    return grid


def _on_lines(own: Grid, ends: np.ndarray) -> Found:
    _, count, length = ends.shape
    costs, potentials = np.zeros(count), np.zeros(ends.shape)
    sums, places = np.zeros((2, length + 1)), np.zeros((2, 4 * (length + 1)))
    quantiles.match(own.periodic[0], _ROUNDING, ends, sums, places, costs, potentials)
    return costs / length**2, list(potentials / length**2), np.ones(count, bool)


def _levels(base: Grid) -> list[Grid]:
    levels = [base]
    while coarser := levels[0].coarser():
        levels.insert(0, coarser)
    for _ in range(BATCH.splits):
        if (finer := levels[-1].finer()).cells <= BATCH.most_cells:
            levels.append(finer)
    return levels


def _rules(grid: Grid, base: Grid, settings: Settings) -> ascent.Rules:
    floor, fewest = BATCH.floor * min(base.spacing) ** 2, BATCH.fewest_iterations if grid == base else 1
    limit = PARAMETERS.coarse_iterations if grid.cells < base.cells else PARAMETERS.patience
    most = min(limit, PARAMETERS.most_work // grid.cells, settings.max_iter)
    shared = {name: getattr(PARAMETERS, name) for name in ascent.Rules._fields[4:]}
    return ascent.Rules(settings.tol, floor, fewest, most, **shared)


def _on_levels(own: Grid, base: Grid, settings: Settings, ends: np.ndarray, stop: threading.Event) -> Found:
    """From the `base` grid on, a pair leaves the stack once its cells are fine enough."""
    levels, count = _levels(base), ends.shape[1]
    costs, found, converged = np.zeros(count), np.zeros(ends.shape), np.zeros(count, bool)
    left, states, start = np.arange(count), np.zeros((count, ENTRIES)), np.zeros((count, *levels[0].shape))
    states[:, COST], states[:, DAMPING:RADIUS], states[:, RADIUS:] = np.inf, PARAMETERS.damping, PARAMETERS.radius
    for grid in levels:
        if stop.is_set():
            raise CancelledError
        rules, start = _rules(grid, base, settings), interpolated(start, stack.stacked(grid, len(left)))
        masses = [averaged(end[left], start.shape) for end in ends]
        states[:, DAMPING:RADIUS] = np.minimum(states[:, DAMPING:RADIUS], PARAMETERS.damping)
        close = states[:, IS_CLOSE] = states[:, COST] < BATCH.close * rules.tol * rules.floor
        start[close], states[close, DAMPING:RADIUS], states[close, RADIUS:] = 0, BATCH.close_damping, PARAMETERS.radius
        potentials = stack.ascend(grid, rules, masses, start, states)
        is_fine = states[:, ERROR] <= rules.tol * (BATCH.grid_share * states[:, COST] + rules.floor)
        if (done := (is_fine | (grid == levels[-1])) & (grid.cells >= base.cells)).any():
            masses, potentials = ([each[done] for each in both] for both in (masses, potentials))
            gains = _complete(grid, masses, potentials, states[done, DAMPING:RADIUS].min(axis=1))
            rows = left[done]
            costs[rows], converged[rows] = states[done, COST] + gains, states[done, CONVERGED]
            found[:, rows] = [averaged(each, (len(rows), *own.shape)) for each in potentials]
            left, states, start = left[~done], states[~done], start[~done]
        if not left.size:
            break
    return np.maximum(costs, 0), list(found), converged


def _complete(grid: Grid, masses: list[np.ndarray], potentials: list[np.ndarray], damping: np.ndarray) -> np.ndarray:
    """Where the damping outweighs an end, no step has reached its potential. Give it that of the best partner.

    Faint mass thus learns how far it has to go, and then the other end where it is wanted. Return the cost of that.
    """
    gains, column = np.zeros(len(damping)), damping.reshape(-1, *[1] * len(grid.shape))
    for end in (1, 0, 1):
        is_faint = masses[end] <= column
        if (rows := (is_faint.reshape(len(gains), -1).any(axis=1))).any():
            before = potentials[end][rows]
            after = np.where(is_faint[rows], stack.met(grid, potentials[1 - end][rows], masses[1 - end][rows]), before)
            gains[rows] += ((before - after) * masses[end][rows]).reshape(len(before), -1).mean(axis=1)
            potentials[end][rows] = after
    return gains
