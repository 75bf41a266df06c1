"""The direction in which a potential is changed: a truncated Newton step, by conjugate gradients."""

import numpy as np

from ...kernels.static import newton
from ...machine import memory, threads
from .grid import frozen
from .operators import Operators
from .parameters import PARAMETERS


class Newton:
    """Solves −div(weights ∇step) = residual roughly, with the Poisson solve as the preconditioner.

    One round gives Jacobs and Léger's direction, with its best length. More rounds let faint regions catch up with
    bright ones.
    """

    def __init__(self, operators: Operators) -> None:
        grid = operators.grid
        self._operators, self._shape = operators, (1, *grid.shape)[-3:]
        self._axes = np.square(grid.spacing), np.array(grid.periodic)
        self._weights = memory.zeros((len(grid.shape), grid.cells), float)
        self._direction = memory.zeros(grid.shape, float)
        self._sums = np.zeros((2, grid.cells // grid.shape[-1]))
        self._goal = frozen(self._direction.reshape(self._shape))

    def _run(self, task: newton.Task, given: np.ndarray, other: np.ndarray, out: np.ndarray) -> None:
        arrays = given.reshape(self._shape), other.reshape(self._shape), out.reshape(self._shape), self._sums
        shared = *self._axes, self._weights, self._goal
        threads.run(newton.cellwise, newton.cellwise_part, self._operators.parts, task, *shared, *arrays)

    def _mean(self, which: int = 0) -> float:
        return float(self._sums[which].sum()) / self._direction.size

    def combine(self, out: np.ndarray, first: float, given: np.ndarray, second: float, other: np.ndarray) -> None:
        """``out = first * given + second * other``."""
        self._run(newton.Task(newton.COMBINE, first, second), given, other, out)

    def compare(
        self, conjugate: np.ndarray, pushed: np.ndarray, goal: np.ndarray, scale: float, damping: float
    ) -> tuple[float, float]:
        """Turn `pushed` into the residual against ``scale * goal``, and set the weights, with `damping` added.

        Return the means of the residual times the conjugate, and of the residual's size.
        """
        self._goal = frozen(goal.reshape(self._shape))
        self._run(newton.Task(newton.COMPARE, scale, damping), conjugate, conjugate, pushed)
        return self._mean(0), self._mean(1)

    def solve(self, residual: np.ndarray, step: np.ndarray, spare: np.ndarray, rounds: int, negligible: float) -> float:
        """Fill `step`, and return the gain that it promises. `residual` and `spare` are overwritten.

        It takes fewer than `rounds` if one gains a `negligible` amount, or little against their mean. The more are
        allowed, the longer it tries.
        """
        direction, gain, previous = self._direction, 0.0, 0.0
        for done in range(rounds):
            smoothed = spare if done else direction
            self._operators.solve_poisson(residual, smoothed)
            self._run(newton.Task(newton.DOT, 0.0, 0.0), smoothed, smoothed, residual)
            size = self._mean()
            if done:
                self.combine(direction, 1.0, smoothed, size / previous, direction)
            self._run(newton.Task(newton.APPLY, 0.0, 0.0), direction, direction, spare)
            curvature = self._mean()
            length = size / curvature if size > 0 and curvature > 0 else 0.0
            self.combine(step, length, direction, float(done > 0), step)
            gain, previous = gain + length * size / 2, size
            least = max(min(2 / rounds, PARAMETERS.forcing) * gain / (done + 1), negligible)
            if done + 1 == rounds or length * size / 2 <= least:
                break
            self.combine(residual, 1.0, residual, -length, spare)
        return gain
