"""The back-and-forth iteration on one grid."""

import dataclasses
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
    hidden: float = 0.0  # and at most with less damping, unless a longer step has already failed

    @property
    def discrepancy(self) -> float:
        """The two costs differ by what the grid cannot resolve."""
        return abs(self.cost - self.dual_cost)

    @property
    def proven(self) -> float:
        """A wall stops mass that is thrown too far, and so hides it from the cost. It shows in the dual cost."""
        return min(self.cost, self.dual_cost)

    def is_no_worse_than(self, other: "Push", negligible: float) -> bool:
        return self.proven >= other.proven - other.discrepancy / 2 - negligible * abs(other.cost)


@dataclasses.dataclass
class Region:
    """The trust region of one end's Newton steps, which is handed from grid to grid.

    Mass that must cross empty space gains in proportion to its step. Only the `damping`, which is added to the weights
    as by Levenberg and Marquardt, holds it back. No slope is longer than the box, so the gain that a damping can hide
    is at most its own size. It therefore falls to `tol` times the cost, unless steps have to be shortened.
    """

    damping: float = PARAMETERS.damping
    radius: float = PARAMETERS.radius  # the largest change of the potential
    has_failed: bool = False  # on the grid in hand


class Ascent:
    """Each iteration pushes the initial density and then the final one, and finds a Newton step after each push.

    `ends` may have any resolution. `potential`, of the initial end, is on `grid`. It and `regions` are taken over.
    """

    def __init__(
        self, grid: Grid, ends: tuple, potential: np.ndarray, regions: list[Region], threads: int | None
    ) -> None:
        self.grid, self.ends, self._regions = grid, tuple(averaged(end, grid.shape) for end in ends), regions
        for region in regions:  # What failed on one grid may work on a finer.
            region.damping, region.has_failed = min(region.damping, PARAMETERS.damping), False
        self._scale = 1 / float(self.ends[0].mean())
        self._operators = Operators(grid, threads)
        self._newton = Newton(grid, self._operators.parts)
        self._newest = potential
        self._older, self.residual = (memory.zeros(grid.shape, float) for _ in range(2))
        self.pushes: list[Push] = []

    def potential(self) -> np.ndarray:
        """That of the initial end, after an iteration, as a new array."""
        return -self._newest

    def potentials(self, earlier: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Those of the two ends: after the last iteration, or from an `earlier` result of `potential`."""
        if earlier is None:
            return -self._newest, -self._older
        self._operators.push(0, conjugate := earlier.copy(), np.zeros(self.grid.shape))
        return earlier, np.negative(conjugate, out=conjugate)

    def end(self) -> None:
        """Free the memory that only further iterations would need."""
        del self._newton

    def advance(self, tol: float, negligible: float) -> None:
        """One iteration. The share `negligible` of the cost is not worth a further round or a shorter step."""
        for end, region in enumerate(self._regions):
            push = self._step_and_push(end, negligible) if self.pushes else self._push(end)
            self._least_damping = least = max(tol * abs(push.cost), PARAMETERS.least_damping)
            promised, self._step_size = self._newton.solve(self.residual, negligible * push.cost)
            is_held = region.damping > PARAMETERS.factor * least and not region.has_failed
            hidden = min(promised / least, 1.0) * region.damping if is_held else 0.0
            self.pushes.append(push._replace(promised=promised, hidden=hidden))

    def _push(self, end: int) -> Push:
        np.multiply(self.ends[end], self._scale, out=self.residual)
        cost, dual_cost = self._operators.measured_push(end, self._newest, self.residual)
        goal, damping = self.ends[1 - end], self._regions[end].damping
        missing, mismatch = self._newton.compare(self._newest, self.residual, goal, self._scale, damping)
        return Push(cost + missing, dual_cost + missing, mismatch)

    def _step_and_push(self, end: int, negligible: float) -> Push:
        """The last conjugate, corrected, is minus this end's potential. A step that loses is tried again shorter."""
        region, factor = self._regions[1 - end], PARAMETERS.factor
        self._older, self._newest = self._newest, self._older
        longest = min(region.radius / (self._step_size or 1.0), 1.0)
        for tried in range(PARAMETERS.tries + 1):
            share = longest / factor**tried
            self._newton.move(self._older, share if tried < PARAMETERS.tries else 0.0, self._newest)
            after = self._push(end)
            # The grid's error differs between the ends, so the last push from either may be the one to beat.
            if any(after.is_no_worse_than(each, negligible) for each in self.pushes[-2:]):
                break
        else:
            return after  # It loses even with no step, so that says nothing of the region.
        if tried:
            region.radius, region.has_failed = share * self._step_size, True
        else:
            region.radius = min(max(region.radius, factor * share * self._step_size), PARAMETERS.radius)
        if share < 1:  # Where the damping holds the step, they are in inverse proportion.
            peak = self._scale * float(self.ends[end].max())
            region.damping = min(region.damping / share, PARAMETERS.most_damping * peak)
        else:
            region.damping = max(region.damping / factor, self._least_damping)
        return after
