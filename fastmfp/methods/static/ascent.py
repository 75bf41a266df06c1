"""The back-and-forth iteration on one grid."""

import math
from typing import NamedTuple

import numpy as np

from ...machine import memory
from .grid import Grid, averaged
from .newton import Newton
from .operators import Operators
from .parameters import PARAMETERS


class Push(NamedTuple):
    """What a push from one end showed. Costs are W2²/2 for a mass of 1."""

    cost: float  # of the move, corrected to first order for where it misses the other end
    dual_cost: float  # from the two potentials alone
    mismatch: float  # the L1 distance from the other end
    promised: float = math.inf  # what it would gain to make that up, by the Newton model

    @property
    def discrepancy(self) -> float:
        """The two costs differ by what the grid cannot resolve."""
        return abs(self.cost - self.dual_cost)

    def gain_over(self, other: "Push") -> float:
        return max(self.cost - other.cost, self.dual_cost - other.dual_cost)


class Ascent:
    """Each iteration pushes the initial density and then the final one, and finds a Newton step after each push.

    `ends` may have any resolution. `potential`, of the initial end, is on `grid` and is taken over. So is `damping`:
    for each end, what is added to the weights of its Newton steps, as by Levenberg and Marquardt.

    Mass that must cross empty space gains in proportion to its step, which only the damping holds back. No slope is
    longer than the box, so a damping of `tol` times the cost hides no more than that. It falls that far unless a step
    has to be shortened.
    """

    def __init__(self, grid: Grid, ends: tuple, potential: np.ndarray, damping: list, threads: int | None) -> None:
        self.grid, self.ends, self._damping = grid, tuple(averaged(end, grid.shape) for end in ends), damping
        damping[:] = (min(own, PARAMETERS.damping) for own in damping)  # What failed on one grid may work on a finer.
        self._scale = 1 / float(self.ends[0].mean())
        self._operators = Operators(grid, threads)
        self._newton = Newton(grid, self._operators.parts)
        self._newest = potential
        self._older, self.residual = (memory.zeros(grid.shape, float) for _ in range(2))
        self.pushes: list[Push] = []
        self._used, self._step_size = list(damping), 0.0  # in the last Newton step of each end, and its largest entry
        self._was_shortened = [False, False]

    def potentials(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the two ends, after an iteration, as new arrays."""
        return -self._newest, -self._older

    def end(self) -> None:
        """Free the memory that only further iterations would need."""
        del self._newton

    def hidden(self) -> float:
        """The most that could be gained with less damping, by an end whose steps have all stood so far."""
        found = [
            min(push.promised * damping / self._least_damping, damping)
            for push, damping, shortened in zip(self.pushes[-2:], self._used, self._was_shortened, strict=True)
            if not shortened and damping > 2 * self._least_damping
        ]
        return min(found, default=0.0) if len(found) == 2 else 0.0

    def advance(self, tol: float, negligible: float) -> None:
        """One iteration. A Newton step is found to within the share `negligible` of the cost."""
        for end in (0, 1):
            push = self._step_and_push(end) if self.pushes else self._push(end)
            self._least_damping = max(tol * abs(push.cost), PARAMETERS.least_damping)
            promised, self._step_size = self._newton.solve(self.residual, negligible * push.cost)
            self.pushes.append(push._replace(promised=promised))

    def _push(self, end: int) -> Push:
        np.multiply(self.ends[end], self._scale, out=self.residual)
        cost, dual_cost = self._operators.measured_push(end, self._newest, self.residual)
        goal, self._used[end] = self.ends[1 - end], self._damping[end]
        missing, mismatch = self._newton.compare(self._newest, self.residual, goal, self._scale, self._used[end])
        return Push(cost + missing, dual_cost + missing, mismatch)

    def _step_and_push(self, end: int) -> Push:
        """The last conjugate, corrected, is minus this end's potential. A step that loses is tried again shorter."""
        other = 1 - end
        self._older, self._newest = self._newest, self._older
        longest = min(PARAMETERS.radius / (self._step_size or 1.0), 1.0)
        for tried in range(PARAMETERS.tries):
            self._newton.move(self._older, share := longest / PARAMETERS.back**tried, self._newest)
            after = self._push(end)
            # A wall stops mass that is thrown too far, and so hides it from the cost. It shows in the dual cost, which
            # otherwise falls short by no more than about a cell's worth of the move.
            overshot = after.cost - after.dual_cost > 2 * max(self.grid.spacing) * math.sqrt(2 * abs(after.cost))
            # The grid's error differs between the ends, so the last push from either may be the one to beat.
            if not overshot and any(after.gain_over(each) >= -each.discrepancy / 2 for each in self.pushes[-2:]):
                break
        if share < 1:
            peak, self._was_shortened[other] = self._scale * float(self.ends[end].max()), True
            self._damping[other] = min(self._damping[other] / share, PARAMETERS.most_damping * peak)
        else:
            self._damping[other] = max(self._damping[other] / PARAMETERS.down, self._least_damping)
        return after
