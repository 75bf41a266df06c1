"""The fixed-point map of a barycentre: a density moves by the weighted mean of its optimal maps to the others."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...problem import Problem
from .grid import Grid, averaged
from .parameters import PARAMETERS
from .quantiles import Pieces, QuantilePath, best_turn


class MeanMap:
    """`solve` takes a problem and `levels`, and returns the path and its cost. The arrays have the problem's shape.

    `error` is the relative L1 error that the last step leaves on the problem's own cells. `cost` is the weighted sum of
    the costs before it, for a mass of 1 and a longest side of 1.
    """

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray,
        ends: list[np.ndarray],
        shares: np.ndarray,
        solve: Callable[[Problem, int], tuple[Any, float]],
        threads: int | None,
    ) -> None:
        self._shape, self._own, self._shares, self._solve = problem.shape, Grid.of(problem), shares, solve
        self._grid, self._threads = self._own if len(self._own.shape) == 1 else self._own.fine_enough(), threads
        self._ends = [end.reshape(self._own.shape) for end in ends]
        self._density = averaged(start.reshape(self._own.shape), self._grid.shape)
        self.cost = self.error = self._missed = 0.0
        self._rate, self._last_worth = 1.0, np.zeros(self._grid.shape)

    @property
    def density(self) -> np.ndarray:
        return averaged(self._density, self._own.shape).reshape(self._shape)

    def step(self, tol: float) -> tuple[float, float]:
        """Move. Return the relative L1 change, and the relative fall of the summed costs that the move promises."""
        before, shown = self._density, self.density
        self._density, worth, gain = self._on_a_line() if before.ndim == 1 else self._by_potentials()
        unresolved = (min(self._grid.spacing) / 3) ** 2  # Such a gain is always small enough.
        if any(self._grid.periodic):
            gain += self._share_out(worth, self.cost + unresolved)
        self.error = self._missed + float(abs(self.density - shown).sum() / shown.sum())
        return float(abs(self._density - before).sum() / before.sum()), gain / (self.cost + unresolved / (tol or 1))

    def _share_out(self, worth: np.ndarray, cost: float) -> float:
        """Shift mass to the pieces in which it costs less, by mirror descent. Return the gain that this promises.

        Round a circle, each way to the others has a piece of its own, and no move carries mass between those.
        """
        mass = self._density / self._density.sum()
        worth = (worth - np.vdot(mass, worth)) / cost
        self._rate *= 1.5 if np.vdot(mass * worth, self._last_worth) >= 0 else 0.5
        self._last_worth, factors = worth, np.exp(np.clip(self._rate * worth, -1, 1))
        factors /= np.vdot(mass, factors)
        self._density = self._density * factors
        return float(np.vdot(mass * factors, worth)) * cost

    def _on_a_line(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The mean of the quantiles. Between walls that is the answer; round a circle it depends on the matching."""
        (periodic,), (cells,), earlier = self._grid.periodic, self._grid.shape, self.cost or math.inf
        pieces = Pieces(self._ends, [best_turn(self._density, end) if periodic else 0.0 for end in self._ends])
        places: Any = sum(share * pieces.places(index) for index, share in enumerate(self._shares))
        self.cost = self._shares @ [pieces.cost(places, pieces.places(i)) for i in range(len(self._ends))] / cells**2
        moved, worth = np.diff(pieces.mass_before(places, periodic)) * self._density.sum(), np.zeros(cells)
        for share, end in zip(self._shares, self._ends if periodic else [], strict=False):
            worth -= share * QuantilePath(Problem(moved, end, periodic=True), np.dtype(float)).gradient()[0]
        return moved, worth, min(abs(earlier - self.cost), self.cost) * periodic

    def _by_potentials(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The moved density, minus the derivative of the summed costs by it, and the gain."""
        from .operators import Operators

        grid, potential, moved = self._grid, np.zeros(self._grid.shape), self._density.copy()
        operators, mean, self.cost, self._missed = Operators(grid, self._threads), float(moved.mean()), 0.0, 0.0
        for share, end in zip(self._shares, self._ends, strict=True):
            problem = Problem(self._density, averaged(end, grid.shape), spacing=grid.spacing, periodic=grid.periodic)
            path, objective = self._solve(problem, sys.maxsize)  # A given number of levels keeps the cells unsplit.
            potential += share * path.potentials[0]
            self.cost += share * objective / (mean * math.prod(grid.sides))
            operators.push(1, path.potentials[1].copy(), back := problem._ends["final"].copy())
            mismatch = float(abs(averaged(back - self._density, end.shape)).mean()) / mean
            self._missed += share * PARAMETERS.frame_share * mismatch
        gain, _ = operators.measured_push(0, potential, moved)
        return moved, potential, gain / mean
