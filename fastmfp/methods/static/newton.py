"""The direction in which a potential is changed: a Newton step for the Monge–Ampère equation."""

import numpy as np

from ...kernels.static import ascent, newton
from ...machine import threads
from ..grid import Grid, frozen
from .multigrid import Multigrid


class Newton:
    """Solves −div(weights ∇step) + masses step = residual. The weights differ as much as the densities, by any factor.

    With an `ease`, which is 1 / reach², a potential tilts its end by ``exp(ease * potential)``. That gives the masses.
    `residual` and `trial` lie in the solver's own memory, so `solve` uses up the one, and `keep` clears the other.
    """

    def __init__(self, grid: Grid, parts: int, ease: float = 0.0) -> None:
        self._parts = threads.worth(parts, grid.cells)
        self._shape, self._cells, self._ease = (1, 1, *grid.shape)[-3:], grid.cells, ease
        self._axes, self._solver = (np.square(grid.spacing), np.array(grid.periodic)), Multigrid(grid, parts, ease > 0)
        self._sums = np.zeros((newton.SUMS, grid.cells // grid.shape[-1]))
        self.residual, self.trial = self._solver.spare

    def _run(self, task: newton.Task, singles: np.ndarray, given: np.ndarray, out: np.ndarray) -> list[float]:
        arrays = singles, self._goal, given.reshape(self._shape), out.reshape(self._shape), self._sums
        threads.spread(newton.cellwise_part, self._parts, task, *self._axes, *arrays)
        return (self._sums.sum(axis=1) / self._cells).tolist()

    def _price(self, means: list[float]) -> float:
        return means[newton.ENTROPY] / self._ease if self._ease else 0.0

    def tilt(self, potential: np.ndarray, end: np.ndarray, scale: float) -> float:
        """Fill `residual` with what is to be pushed of ``scale * end``. Return the mean cost of that change of mass."""
        self._goal, task = frozen(end.reshape(self._shape)), newton.Task(newton.TILT, scale, 0.0, self._ease)
        return self._price(self._run(task, self._solver.weights, potential, self.residual))

    def compare(self, conjugate: np.ndarray, goal: np.ndarray, scale: float, damping: float) -> tuple[float, float]:
        """Turn the pushed density into the residual against ``scale * goal``, whose mean is 1. Damp the weights.

        Return the means of what it costs to make that up, to first order, and of the residual's size.
        """
        self._goal, task = frozen(goal.reshape(self._shape)), newton.Task(newton.COMPARE, scale, damping, self._ease)
        means = self._run(task, self._solver.weights, conjugate, self.residual)
        self._unit, self._excess = means[newton.MISMATCH] or 1.0, means[newton.EXCESS]
        self._spread = self._excess / means[newton.MASSES] if self._ease else self._excess * scale
        return means[newton.PRODUCT] + self._price(means), means[newton.MISMATCH]

    def solve(self, negligible: float) -> tuple[float, float]:
        """Find the step after `compare`, to within a `negligible` gain. Return the gain and the step's largest size.

        The residual's sum is set aside. With an ease a constant step makes it up, and without one it is rounding.
        """
        unit, self._constant = self._unit, self._spread if self._ease else 0.0
        task = newton.Task(newton.POSE, 1 / unit, -self._spread / unit, self._ease)
        self._run(task, self._solver.source, self.residual, self.residual)
        gain, largest = self._solver.solve(negligible / unit**2)
        return gain * unit**2 + self._constant * self._excess / 2, largest * unit

    def move(self, conjugate: np.ndarray, share: float) -> None:
        """Fill `trial` with the other end's potential after a share of the step: minus the corrected conjugate."""
        task = newton.Task(newton.MOVE, -1.0, -share * self._unit, shift=-share * self._constant)
        self._run(task, self._solver.step, conjugate, self.trial)

    def keep(self, out: np.ndarray) -> None:
        """Move `trial` to memory of its own."""
        self._run(newton.Task(newton.KEEP, 0.0, 0.0), self._solver.step, self.trial, out)

    def compiled(self) -> tuple[ascent.Cells, ascent.Solver]:
        """What a kernel needs to take these steps, on one thread."""
        solver, task, cells = self._solver, newton.Task(newton.KEEP, 0.0, 0.0), self.trial.reshape(self._shape)
        address = newton.cellwise_part(0, 0, task, *self._axes, solver.step, frozen(cells), cells, cells, self._sums)
        singles = solver.weights, solver.source, solver.step
        return ascent.Cells(address, *self._axes, *singles, self._sums), solver.compiled()
