"""The back-and-forth iteration on one grid."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...machine import arrays
from ..grid import Grid, averaged
from .newton import Newton
from .operators import Operators
from .parameters import PARAMETERS
from .terms import Terms


class Push(NamedTuple):
    """What a push from one end showed. Costs are W2²/2 for a mass of 1."""

    cost: float  # of the move, corrected to first order for where it misses the other end
    dual_cost: float  # from the two potentials alone
    mismatch: float  # the L1 distance from the other end
    promised: float = math.inf  # what it would gain to make that up, by the Newton model
    hidden: float = 0.0  # and at most with less damping, unless a longer step has already failed
    motion: float = 0.0  # the cost of the move as it is, without any change of mass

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
    as by Levenberg and Marquardt, holds it back. The gain that a damping can hide is at most its own size times the
    square of the longest move. It therefore falls until that is `tol` times the cost, unless steps must be shortened.
    """

    damping: float = PARAMETERS.damping
    radius: float = PARAMETERS.radius  # the largest change of the potential
    has_failed: bool = False  # on the grid in hand


class Ascent:
    """Each iteration pushes the initial density and then the final one, and finds a Newton step after each push.

    `ends` may have any resolution. `potential`, of the initial end, is on `grid`. It and `regions` are taken over.
    """

    def __init__(
        self, grid: Grid, terms: Terms, ends: tuple, potential: np.ndarray, regions: list[Region], threads: int | None
    ) -> None:
        self.grid, self.ends, self._regions = grid, tuple(averaged(end, grid.shape) for end in ends), regions
        for region in regions:  # What failed on one grid may work on a finer.
            region.damping, region.has_failed = min(region.damping, PARAMETERS.damping), False
        sums, self._given_shape = [arrays.sums_of(end) for end in self.ends], ends[0].shape
        self._scales, self._peaks = [grid.cells / each.total for each in sums], [each.largest for each in sums]
        self._operators, self._steepest = Operators(grid, threads, terms.drift), terms.longest_move**2
        self._newton = Newton(grid, self._operators.parts, terms.ease)
        self._newest, self._has_reach = potential, terms.ease > 0
        self.pushes: list[Push] = []
        self.visible = 1.0  # the share of the last mismatch that does not cancel within the cells of the given ends

    def potential(self) -> np.ndarray:
        """That of the initial end, after an iteration, as a new array."""
        return arrays.blend(self._newest, -1)

    def end(self) -> None:
        """Free the memory that only further iterations would need."""
        del self._newton

    def advance(self, tol: float, negligible: float) -> None:
        """One iteration. The share `negligible` of the cost is not worth a further round or a shorter step."""
        newton = self._newton
        for end, region in enumerate(self._regions):
            push = self._step_and_push(end, negligible) if self.pushes else self._first_push()
            newton.keep(self._newest)
            if end and self.grid.cells > math.prod(self._given_shape) and push.mismatch:
                self.visible = arrays.sums_of(averaged(newton.residual, self._given_shape)).size
                self.visible /= arrays.sums_of(newton.residual).size
                self.visible *= self.grid.cells / math.prod(self._given_shape)
            self._least_damping = least = max(tol * abs(push.cost) / self._steepest, PARAMETERS.least_damping)
            promised, self._step_size = newton.solve(negligible * push.cost)
            is_held = region.damping > PARAMETERS.factor * least and not region.has_failed
            hidden = min(promised / least, self._steepest) * region.damping if is_held else 0.0
            self.pushes.append(push._replace(promised=promised, hidden=hidden))

    def _push(self, end: int, potential: np.ndarray) -> Push:
        newton, damping = self._newton, self._regions[end].damping
        tilting = newton.tilt(potential, self.ends[end], self._scales[end])
        cost, dual_cost = self._operators.measured_push(end, potential, newton.residual)
        missing, mismatch = newton.compare(potential, self.ends[1 - end], self._scales[1 - end], damping)
        return Push(cost + tilting + missing, dual_cost + tilting + missing, mismatch, motion=cost)

    def _first_push(self) -> Push:
        """A reach makes any overshoot of an interpolated start exponential. One that is worse than none is shrunk."""
        for tried in range(PARAMETERS.tries + 1):
            share = PARAMETERS.factor**-tried if tried < PARAMETERS.tries else 0.0
            push = self._push(0, arrays.blend(self._newest, share, out=self._newton.trial))
            if not self._has_reach or push.dual_cost >= 0:
                break
        return push

    def _step_and_push(self, end: int, negligible: float) -> Push:
        """The last conjugate, corrected, is minus this end's potential. A step that loses is tried again shorter."""
        region, factor = self._regions[1 - end], PARAMETERS.factor
        longest = min(region.radius / (self._step_size or 1.0), 1.0)
        for tried in range(PARAMETERS.tries + 1):
            share = longest / factor**tried
            self._newton.move(self._newest, share if tried < PARAMETERS.tries else 0.0)
            after = self._push(end, self._newton.trial)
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
            peak = self._scales[end] * self._peaks[end]
            region.damping = min(region.damping / share, PARAMETERS.most_damping * peak)
        else:
            region.damping = max(region.damping / factor, self._least_damping)
        return after
