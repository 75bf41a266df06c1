"""The direction in which a potential is changed: a Newton step for the Monge–Ampère equation."""

import numpy as np

from ...kernels.static import newton
from ...machine import threads
from .grid import Grid, frozen
from .multigrid import Multigrid


class Newton:
    """Solves −div(weights ∇step) = residual. The weights differ as much as the densities, and so by any factor."""

    def __init__(self, grid: Grid, parts: int) -> None:
        self._parts, self._shape, self._cells = parts, (1, *grid.shape)[-3:], grid.cells
        self._axes, self._solver = (np.square(grid.spacing), np.array(grid.periodic)), Multigrid(grid, parts)
        self._sums = np.zeros((3, grid.cells // grid.shape[-1]))

    def _run(self, task: newton.Task, singles: np.ndarray, given: np.ndarray, out: np.ndarray) -> None:
        arrays = singles, self._goal, given.reshape(self._shape), out.reshape(self._shape), self._sums
        threads.run(newton.cellwise, newton.cellwise_part, self._parts, task, *self._axes, *arrays)

    def compare(
        self, conjugate: np.ndarray, pushed: np.ndarray, goal: np.ndarray, scale: float, damping: float
    ) -> tuple[float, float]:
        """Turn `pushed` into the residual against ``scale * goal``, whose mean is 1. Add `damping` to the weights.

        Return the means of the residual times the conjugate, and of the residual's size.
        """
        self._goal = frozen(goal.reshape(self._shape))
        self._run(newton.Task(newton.COMPARE, scale, damping), self._solver.weights, conjugate, pushed)
        missing, mismatch, excess = (self._sums.sum(axis=1) / self._cells).tolist()
        self._unit, self._excess = mismatch or 1.0, excess * scale
        return missing, mismatch

    def solve(self, residual: np.ndarray, negligible: float) -> tuple[float, float]:
        """Find the step after `compare`, to within a `negligible` gain. Return the gain and the step's largest size."""
        unit = self._unit  # The masses differ by rounding, which no step can make up.
        self._run(newton.Task(newton.POSE, 1 / unit, -self._excess / unit), self._solver.source, residual, residual)
        gain, largest = self._solver.solve(negligible / unit**2)
        return gain * unit**2, largest * unit

    def move(self, conjugate: np.ndarray, share: float, out: np.ndarray) -> None:
        """Write the other end's potential after a share of the step: minus the corrected conjugate."""
        self._run(newton.Task(newton.MOVE, -1.0, -share * self._unit), self._solver.step, conjugate, out)
