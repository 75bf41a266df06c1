"""Many pairs on one grid, for their objectives and gradients alone.

Each thread takes a few pairs at a time through the levels, as one stack. No number of a pair depends on the others.
"""

import math
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np

from ...kernels.static import ascent, quantiles
from ...kernels.static.ascent import CONVERGED, COST, DAMPING, ENTRIES, ERROR, FLOOR, IS_CLOSE, RADIUS
from ...machine.threads import allowed
from ...problem import Problem
from ..pairs import Pairs
from ..settings import Settings
from . import stack
from .grid import Grid, averaged, interpolated, length_of
from .parameters import BATCH, PARAMETERS
from .quantiles import _ROUNDING, has_quantiles
from .terms import Terms
from .unbalanced import prices

Found = tuple[np.ndarray, np.ndarray, np.ndarray]  # the costs, both ends' potentials, and which pairs have converged


def solve_pairs(
    problem: Problem, settings: Settings, initial: np.ndarray, final: np.ndarray, threads: int | None
) -> Pairs | None:
    """Leave to `solve` a grid on which that uses threads, a drift, and a call that fixes the work or the levels."""
    batch, count = _Batch(problem, settings, initial, final), len(initial)
    is_line, cells = has_quantiles(problem), batch.base.cells
    is_large = cells >= 2 * PARAMETERS.small_grid and not is_line
    if is_large or problem.drift is not None or not settings.tol or settings.levels != "auto":
        return None
    workers = min(allowed(threads), count)
    fewest = BATCH.stacks * workers if workers > 1 and not is_line else 1
    stacks = np.array_split(np.arange(count), min(max(count * cells // PARAMETERS.small_grid, fewest), count))
    with ThreadPoolExecutor(workers, "fastmfp") as pool:
        try:
            list((pool.map if min(workers, len(stacks)) > 1 else map)(batch.solve, stacks))
        finally:  # After Ctrl-C, `map` has cancelled the stacks that wait, and the others end with their level.
            batch.stop.set()
    return batch.found


class _Batch:
    """Fills `found`, which starts as the answer for equal ends."""

    def __init__(self, problem: Problem, settings: Settings, initial: np.ndarray, final: np.ndarray) -> None:
        self._problem, self._settings, self._ends, self._terms = problem, settings, (initial, final), Terms.of(problem)
        self._own = Grid.of(problem)
        self.base, self.stop = self._own.fine_enough(BATCH.fewest_along), threading.Event()
        self._floor = BATCH.floor / max(min(self.base.spacing) ** -2, self._terms.ease)  # No move outruns a reach.
        count = len(initial)
        self.found = Pairs(np.zeros(count), np.zeros(initial.shape), np.zeros(initial.shape), np.ones(count, bool))

    def solve(self, rows: np.ndarray) -> None:
        """In the method's units, each end has a mean of 1. An empty one takes the shape of the other."""
        problem, found, length = self._problem, self.found, length_of(self._problem)
        ends = np.stack([end[rows].reshape(len(rows), -1) for end in self._ends])
        differs = (abs(ends[0] - ends[1]) > BATCH.at_rest * ends[1]).any(axis=1)
        if not differs.any():
            return
        rows, ends = rows[differs], ends.compress(differs, axis=1)
        means = ends.mean(axis=2, keepdims=True)
        masses = means[..., 0] * (self._own.cells * math.prod(problem.spacing))
        if not means.all():
            ends, means = np.where(means, ends, ends[::-1]), np.where(means, means, means[::-1])
        ends = (ends / means).reshape(2, len(rows), *self._own.shape)
        (first, second), price = np.sqrt(masses), length**2 / problem.horizon
        fixed = ((problem.reach or 0.0) / length * (first - second)) ** 2  # as in a single solve
        costs, potentials, found.converged[rows] = (
            self._on_lines(ends) if has_quantiles(problem) else self._on_levels(ends)
        )
        found.objectives[rows] = price * (first * second * costs + fixed)
        slopes, ease = -potentials, 0.0 if problem.reach is None else (length / problem.reach) ** 2
        for pair in range(len(rows) if ease else 0):
            slopes[:, pair] = prices(tuple(potentials[:, pair]), tuple(masses[:, pair]), ease)
        found.by_initial[rows], found.by_final[rows] = price * slopes.reshape(2, len(rows), *problem.shape)

    def _on_lines(self, ends: np.ndarray) -> Found:
        _, count, length = ends.shape
        costs, potentials = np.zeros(count), np.zeros(ends.shape)
        sums, places = np.zeros((2, length + 1)), np.zeros((2, 4 * (length + 1)))
        quantiles.match(self._own.periodic[0], _ROUNDING, ends, sums, places, costs, potentials)
        return costs / length**2, potentials / length**2, np.ones(count, bool)

    def _levels(self) -> list[Grid]:
        levels = [self.base]
        while coarser := levels[0].coarser():
            levels.insert(0, coarser)
        for _ in range(BATCH.splits):
            if (finer := levels[-1].finer()).cells <= BATCH.most_cells:
                levels.append(finer)
        return levels

    def _rules(self, grid: Grid) -> ascent.Rules:
        limit = PARAMETERS.coarse_iterations if grid.cells < self.base.cells else PARAMETERS.patience
        own = {
            "tol": self._settings.tol,
            "fewest": BATCH.fewest_iterations if grid == self.base else 1,
            "most": min(limit, PARAMETERS.most_work // grid.cells, self._settings.max_iter),
            "ease": self._terms.ease,
            "steepest": self._terms.longest_move**2,
        }
        return ascent.Rules._make((vars(PARAMETERS) | own)[name] for name in ascent.Rules._fields)

    def _on_levels(self, ends: np.ndarray) -> Found:
        """From the `base` grid on, a pair leaves the stack once its cells are fine enough."""
        levels, count, tol = self._levels(), ends.shape[1], self._settings.tol
        costs, found, converged = np.zeros(count), np.zeros(ends.shape), np.zeros(count, bool)
        left, states, start = np.arange(count), np.full((count, ENTRIES), np.inf), np.zeros((count, *levels[0].shape))
        states[:, FLOOR], states[:, RADIUS:] = self._floor, PARAMETERS.radius
        for grid in levels:
            if self.stop.is_set():
                raise CancelledError
            start = interpolated(start, stack.stacked(grid, len(left)))
            masses = [averaged(end[left], start.shape) for end in ends]
            states[:, DAMPING:RADIUS] = np.minimum(states[:, DAMPING:RADIUS], PARAMETERS.damping)
            close = states[:, IS_CLOSE] = states[:, COST] < BATCH.close * tol * self._floor
            start[close], states[close, DAMPING:RADIUS], states[close, RADIUS:] = (
                0,
                BATCH.close_damping,
                PARAMETERS.radius,
            )
            potentials = stack.ascend(grid, self._rules(grid), masses, start, states)
            is_fine = states[:, ERROR] <= tol * (BATCH.grid_share * states[:, COST] + self._floor)
            if (done := (is_fine | (grid == levels[-1])) & (grid.cells >= self.base.cells)).any():
                masses, potentials = ([each[done] for each in both] for both in (masses, potentials))
                gains, rows = (
                    self._complete(grid, masses, potentials, states[done, DAMPING:RADIUS].min(axis=1)),
                    left[done],
                )
                costs[rows], converged[rows] = states[done, COST] + gains, states[done, CONVERGED]
                found[:, rows] = [averaged(each, (len(rows), *self._own.shape)) for each in potentials]
                left, states, start = left[~done], states[~done], start[~done]
            if not left.size:
                break
        return np.maximum(costs, 0), found, converged

    def _complete(self, grid: Grid, masses: list, potentials: list, damping: np.ndarray) -> np.ndarray:
        """Where the damping outweighs an end, no step has reached its potential. Give it that of the best partner.

        Faint mass thus learns how far it has to go, and then the other end where it is wanted. Return what that costs.
        """
        gains, ease = np.zeros(len(damping)), self._terms.ease
        for end in (1, 0, 1):
            is_faint = masses[end] <= damping.reshape(-1, *[1] * len(grid.shape))
            if (rows := is_faint.reshape(len(gains), -1).any(axis=1)).any():
                before, met = potentials[end][rows], stack.met(grid, potentials[1 - end][rows], masses[1 - end][rows])
                potentials[end][rows] = after = np.where(is_faint[rows], met, before)
                if ease:
                    before, after = (np.expm1(np.minimum(ease * each, 30)) / ease for each in (before, after))
                gains[rows] += ((before - after) * masses[end][rows]).reshape(len(before), -1).mean(axis=1)
        return gains
