"""The fixed-point map of a barycentre: a density moves by the weighted mean of its optimal maps to the others."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...problem import Problem
from ..grid import Grid, averaged, length_of
from ..outcome import Outcome, Result
from .parameters import PARAMETERS
from .quantiles import Pieces, QuantilePath, best_turn, has_quantiles
from .terms import Terms


class MeanMap:
    """`solve` takes a problem and `levels`. The arrays have the problem's shape.

    `error` is the relative L1 error that the last step leaves on the problem's own cells. `cost` is the weighted sum of
    the costs before it, for a mass of 1 and a longest side of 1.
    """

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray,
        ends: list[np.ndarray],
        shares: np.ndarray,
        solve: Callable[[Problem, int], Result],
        threads: int | None,
    ) -> None:
        self._shape, self._own, self._shares, self._solve = problem.shape, Grid.of(problem), shares, solve
        self._grid, self._threads = (
            self._own if has_quantiles(problem) else self._own.fine_enough(PARAMETERS.fewest_along),
            threads,
        )
        self._terms, self._reach = Terms.of(problem), problem.reach and problem.reach / length_of(problem)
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
        move = self._with_reach if self._reach else self._on_a_line if before.ndim == 1 else self._by_potentials
        self._density, worth, gain = move()
        unresolved = (
            min(self._grid.spacing) * self._terms.longest_move / 3
        ) ** 2  # Such a gain is always small enough.
        if any(self._grid.periodic) and 2 * self._terms.ease * self.cost < 1:  # A short reach shifts the mass faster.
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

    def _towards(self, end: np.ndarray) -> tuple[Any, Outcome]:
        grid, final = self._grid, averaged(end, self._grid.shape)
        problem = Problem(self._density, final, spacing=grid.spacing, periodic=grid.periodic, reach=self._reach)
        return self._solve(problem, sys.maxsize)  # A given number of levels keeps the cells unsplit.

    def _with_reach(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Like `_by_potentials`. Each map counts by the mass that takes part in it.

        With its partners held, a grain does best to take the square of their mean share as a factor on its mass.
        """
        from ...kernels.static.newton import MOST_TILT
        from .operators import Operators

        grid, ease, tilts = self._grid, self._terms.ease, np.zeros(self._grid.shape)
        weights = self._shares * np.sqrt([end.mean() for end in self._ends])
        mean, self.cost, self._missed = float(weights.sum()) ** 2, 0.0, 0.0  # of the barycentre, if all were in reach
        for share, weight, end in zip(self._shares, weights / weights.sum(), self._ends, strict=True):
            path, outcome = self._towards(end)
            tilts += weight * np.expm1(np.clip(ease * path.potentials[0], -MOST_TILT, MOST_TILT))
            self.cost += share * outcome.objective / (mean * math.prod(grid.sides))
            self._missed += weight * (outcome.error or {"density": 0.0})["density"]
        potential, factor = np.log1p(tilts) / ease, (1 + tilts) * math.sqrt(mean / self._density.mean())
        gain, moved = float(np.mean(self._density * (factor - 1) ** 2)) / ease, self._density * factor**2
        gain += Operators(grid, self._threads).measured_push(0, potential, moved)[0]
        return moved, potential, gain / mean

    def _by_potentials(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The moved density, minus the derivative of the summed costs by it, and the gain."""
        from .operators import Operators

        grid, potential, moved = self._grid, np.zeros(self._grid.shape), self._density.copy()
        operators, mean, self.cost, self._missed = Operators(grid, self._threads), float(moved.mean()), 0.0, 0.0
        for share, end in zip(self._shares, self._ends, strict=True):
            path, outcome = self._towards(end)
            potential += share * path.potentials[0]
            self.cost += share * outcome.objective / (mean * math.prod(grid.sides))
            operators.push(1, path.potentials[1].copy(), back := path.problem._ends["final"].copy())
            mismatch = float(abs(averaged(back - self._density, end.shape)).mean()) / mean
            self._missed += share * PARAMETERS.frame_share * mismatch
        gain, _ = operators.measured_push(0, potential, moved)
        return moved, potential, gain / mean
