"""The back-and-forth iteration on one grid."""

import math
from typing import NamedTuple

import numpy as np

from ...machine import memory
from .grid import Grid, averaged
from .newton import Newton
from .operators import Operators
from .parameters import PARAMETERS

_TRIES = 4


class Push(NamedTuple):
    """What a push from one end showed. Costs are W2²/2 for a mass of 1."""

    cost: float  # of the move, corrected to first order for where it misses the other end
    dual_cost: float  # from the two potentials alone
    mismatch: float  # the L1 distance from the other end

    @property
    def discrepancy(self) -> float:
        """The two costs differ by what the grid cannot resolve."""
        return abs(self.cost - self.dual_cost)


class Ascent:
    """Each iteration pushes the initial density and then the final one, and corrects the potential before each push.

    `ends` may have any resolution. `potential`, of the initial end, is on `grid` and is taken over. So is `damping`:
    for each end, what is added to the weights of its Newton steps, as by Levenberg and Marquardt.
    """

    def __init__(self, grid: Grid, ends: tuple, potential: np.ndarray, damping: list, threads: int | None) -> None:
        self.grid, self.ends, self._damping = grid, tuple(averaged(end, grid.shape) for end in ends), damping
        damping[:] = (min(own, PARAMETERS.damping) for own in damping)  # What failed on one grid may work on a finer.
        self._scale = 1 / float(self.ends[0].mean())
        self._operators = Operators(grid, threads)
        self._newton = Newton(self._operators)
        self._newest = potential
        self._older, self._step, self.residual = (memory.zeros(grid.shape, float) for _ in range(3))
        self.pushes: list[Push] = []
        self.promised = [0.0, 0.0]  # by the last step after a push from each end

    def potentials(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the two ends, after an iteration, as new arrays."""
        return -self._newest, -self._older

    def end(self) -> None:
        """Free the memory that only further iterations would need."""
        del self._newton, self._step

    def advance(self, rounds: int, negligible: float) -> None:
        """One iteration, with at most so many rounds of conjugate gradients in a step.

        A round that gains less than the share `negligible` of the cost is a step's last.
        """
        for end in (0, 1):
            if self.pushes:
                self._step_and_push(end, rounds, negligible)
            else:
                self.pushes.append(self._push(end))

    def _push(self, end: int) -> Push:
        np.multiply(self.ends[end], self._scale, out=self.residual)
        cost, dual_cost = self._operators.measured_push(end, self._newest, self.residual)
        goal, damping = self.ends[1 - end], self._damping[end]
        missing, mismatch = self._newton.compare(self._newest, self.residual, goal, self._scale, damping)
        return Push(cost + missing, dual_cost + missing, mismatch)

    def _step_and_push(self, end: int, rounds: int, least: float) -> None:
        """The last conjugate, corrected, is minus this end's potential. A step that loses is tried again shorter."""
        before, damping, other = self.pushes[-1], self._damping, 1 - end
        self.promised[other] = self._newton.solve(self.residual, self._step, self._older, rounds, least * before.cost)
        self._older, self._newest = self._newest, self._older
        for tried in range(_TRIES):
            self._newton.combine(self._newest, -1.0, self._older, -1 / 3**tried, self._step)
            after = self._push(end)
            gain = max(after.cost - before.cost, after.dual_cost - before.dual_cost)
            # A wall stops mass that is thrown too far, and so hides it from the cost. It shows in the dual cost, which
            # otherwise falls short by no more than about a cell's worth of the move.
            overshot = after.cost - after.dual_cost > 2 * max(self.grid.spacing) * math.sqrt(2 * abs(after.cost))
            if gain >= -before.discrepancy / 2 and not overshot:
                if not tried and gain > self.promised[other] / 4:
                    damping[other] = max(damping[other] / 2, PARAMETERS.least_damping)
                break
            if not tried:
                peak = self._scale * float(self.ends[end].max())
                damping[other] = min(4 * damping[other], PARAMETERS.most_damping * peak)
        self.pushes.append(after)
