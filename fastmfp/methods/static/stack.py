"""Take a stack of small pairs through the levels, on one thread. The arrays' first axis counts the pairs."""

import math
import threading
from concurrent.futures import CancelledError

import numpy as np

from ...kernels.static import ascent
from ...kernels.static.ascent import CONVERGED, COST, DAMPING, ENTRIES, ERROR, IS_CLOSE, RADIUS
from ...kernels.static.newton import MOST_TILT
from ...machine import memory
from ..grid import Grid, averaged, frozen, interpolated
from ..settings import Settings
from .newton import Newton
from .operators import Operators
from .parameters import BATCH, PARAMETERS
from .terms import Terms


def _stacked(grid: Grid, count: int) -> Grid:
    return Grid((count, *grid.shape), (1.0, *grid.sides), (False, *grid.periodic))


def _averaged_potential(values: np.ndarray, shape: tuple[int, ...], ease: float) -> np.ndarray:
    """Under a reach, a cell's price is the mean of its parts' prices, which are exponential in the potential."""
    if not ease or values.shape == shape:
        return averaged(values, shape)
    tilts = np.clip(ease * values, math.log(PARAMETERS.rounding), math.log(PARAMETERS.steepest))
    return np.log1p(averaged(np.expm1(tilts), shape)) / ease


class Levels:
    """The grids for pairs on the grid `own`. From the `base` on, a pair leaves once its cells are fine enough.

    Threads may share them. Once `stop` is set, each gives up before its next level.
    """

    def __init__(self, own: Grid, terms: Terms, settings: Settings, stop: threading.Event) -> None:
        self._own, self._terms, self._settings, self._stop = own, terms, settings, stop
        base = own.fine_enough(BATCH.fewest_along)
        longest = terms.ease**-0.5 / BATCH.fewest_in_reach if terms.ease else math.inf
        base = base.resolving(longest, PARAMETERS.small_grid)
        self.resolves_reach = max(base.spacing) <= longest
        self.base, self._grids = base, [base]
        while coarser := self._grids[0].coarser(PARAMETERS.coarsest_side):
            self._grids.insert(0, coarser)
        for _ in range(BATCH.splits):
            if (finer := self._grids[-1].finer()).cells <= BATCH.most_cells:
                self._grids.append(finer)
        self._slack = BATCH.slack * settings.tol * min(base.spacing) ** 2

    def solve(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For both `ends`, of mean 1: the costs, both potentials, and which pairs have converged."""
        count, aim = ends.shape[1], BATCH.grid_share * self._settings.tol
        costs, found, converged = np.zeros(count), np.zeros(ends.shape), np.zeros(count, bool)
        left, start = np.arange(count), np.zeros((count, *self._grids[0].shape))
        states = np.full((count, ENTRIES), np.inf)
        for grid in self._grids:
            if self._stop.is_set():
                raise CancelledError
            start = interpolated(start, _stacked(grid, len(left)))
            masses = [averaged(end[left], start.shape) for end in ends]
            potentials = self._ascend(grid, masses, start, states)
            is_fine = (states[:, ERROR] <= aim * states[:, COST] + self._slack) | (grid == self._grids[-1])
            if (done := is_fine & (grid.cells >= self.base.cells)).any():
                rows, state = left[done], states[done]
                masses, potentials = ([each[done] for each in both] for both in (masses, potentials))
                costs[rows], converged[rows] = self._complete(grid, masses, potentials, state), state[:, CONVERGED]
                shape = (len(rows), *self._own.shape)
                found[:, rows] = [_averaged_potential(each, shape, self._terms.ease) for each in potentials]
                left, states, start = left[~done], states[~done], start[~done]
            if not left.size:
                break
        return costs, found, converged

    def _rules(self, grid: Grid) -> ascent.Rules:
        limit = PARAMETERS.coarse_iterations if grid.cells < self.base.cells else PARAMETERS.patience
        own = {
            "tol": BATCH.gain_share * self._settings.tol,
            "slack": self._slack,
            "fewest": BATCH.fewest_iterations if grid == self.base else 1,
            "most": min(limit, PARAMETERS.most_work // grid.cells, self._settings.max_iter),
            "ease": self._terms.ease,
            "steepest": self._terms.longest_move**2,
        }
        return ascent.Rules._make(map((vars(PARAMETERS) | own).get, ascent.Rules._fields))

    def _ascend(self, grid: Grid, masses: list[np.ndarray], start: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
        """Improve the initial ends' potentials in place, and return both ends'. A close pair starts from rest."""
        dampings, radii = states[:, DAMPING:RADIUS], states[:, RADIUS:]
        close = states[:, IS_CLOSE] = states[:, COST] < BATCH.close * self._slack
        dampings[:] = np.where(close[:, None], BATCH.close_damping, np.minimum(dampings, PARAMETERS.damping))
        radii[:] = np.where(close[:, None], PARAMETERS.radius, np.minimum(radii, PARAMETERS.radius))
        start[close] = 0
        rules, shape, potentials = self._rules(grid), (1, 1, *grid.shape)[-3:], [start, np.empty(start.shape)]
        newest, residual, older = (memory.zeros(shape, float) for _ in range(3))
        kernels = Operators(grid, 1).compiled(newest, residual), *Newton(grid, 1, rules.ease).compiled()
        ends = tuple(frozen(each.reshape(-1, *shape)) for each in masses)
        found = tuple(each.reshape(-1, *shape) for each in potentials)
        ascent.ascend(rules, *kernels, older, np.zeros(rules.most), ends, found, states)
        return potentials

    def _complete(
        self, grid: Grid, masses: list[np.ndarray], potentials: list[np.ndarray], states: np.ndarray
    ) -> np.ndarray:
        """No step reaches a potential where the damping outweighs its end. Give it that of the best partner instead.

        Faint mass thus learns how far it has to go, and then the other end where it is wanted. Return the new costs.
        """
        costs, ease, axes = states[:, COST].copy(), self._terms.ease, tuple(range(1, len(grid.shape) + 1))
        if not ease:  # Mass that is two cells thin can shift a conjugate, and a partner's price must be right.
            duals = -(potentials[0] * masses[0] + potentials[1] * masses[1]).mean(axes)
            potentials[1] += np.expand_dims(duals - costs, axes)
        dampings = np.expand_dims(states[:, DAMPING:RADIUS].min(axis=1), axes)
        filled, faint = [each > 0 for each in masses], [each <= dampings for each in masses]
        has_gaps = ~(filled[0] & filled[1]).all(axes)
        for end, cells in (1, faint[1] & filled[1]), (0, faint[0]), (1, faint[1]):
            if count := int((rows := has_gaps & cells.any(axes)).sum()):
                operators, before = Operators(_stacked(grid, count), 1, (0.0,) * cells.ndim), potentials[end][rows]
                met = operators.met(1 - end, potentials[1 - end][rows], filled[1 - end][rows], axes)
                potentials[end][rows] = after = np.where(cells[rows], met, before)
                if ease:
                    before, after = (np.expm1(np.minimum(ease * each, MOST_TILT)) / ease for each in (before, after))
                costs[rows] += ((before - after) * masses[end][rows]).mean(axes)
        return np.maximum(costs, 0)
