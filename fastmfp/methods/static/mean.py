"""The fixed-point map of a barycentre: a density moves by the weighted mean of its optimal maps to the others."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...problem import Problem
from .grid import Grid, averaged
from .quantiles import Pieces, best_turn


class MeanMap:
    """`solve` takes a problem and `levels`, and returns the path and its cost. The arrays have the problem's shape."""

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

    @property
    def density(self) -> np.ndarray:
        return averaged(self._density, self._own.shape).reshape(self._shape)

    def step(self, tol: float) -> tuple[float, float]:
        """Move. Return the relative L1 change, and the relative fall of the summed costs that the move promises."""
        before = self._density
        self._density, gain = (self._on_a_line(), 0.0) if before.ndim == 1 else self._by_potentials(tol)
        return float(abs(self._density - before).sum() / before.sum()), gain

    def _on_a_line(self) -> np.ndarray:
        """The mean of the quantiles. Between walls that is the answer; round a circle it depends on the matching."""
        (periodic,) = self._grid.periodic
        pieces = Pieces(self._ends, [best_turn(self._density, end) if periodic else 0.0 for end in self._ends])
        places: Any = sum(share * pieces.places(index) for index, share in enumerate(self._shares))
        return np.diff(pieces.mass_before(places, periodic)) * self._density.sum()

    def _by_potentials(self, tol: float) -> tuple[np.ndarray, float]:
        from .operators import Operators

        grid, potential, cost, moved = self._grid, np.zeros(self._grid.shape), 0.0, self._density.copy()
        for share, end in zip(self._shares, self._ends, strict=True):
            problem = Problem(self._density, averaged(end, grid.shape), spacing=grid.spacing, periodic=grid.periodic)
            path, objective = self._solve(problem, sys.maxsize)  # A given number of levels keeps the cells unsplit.
            potential += share * path.potentials[0]
            cost += share * objective / math.prod(grid.sides)
        gain, _ = Operators(grid, self._threads).measured_push(0, potential, moved)
        unresolved = (min(grid.spacing) / 3) ** 2 * float(moved.mean())  # Such a gain is always small enough.
        return moved, gain / (cost + unresolved / (tol or 1))
