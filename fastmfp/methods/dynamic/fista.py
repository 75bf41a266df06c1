"""FISTA, with backtracking and adaptive restart."""

import math

import numpy as np

from ...kernels.dynamic.layout import FISTA, Update
from ...kernels.dynamic.sums import Blocks, Sums
from .finish import settle
from .iteration import Iteration, Residuals, StepSizes, first_guess
from .motion import squared_speed
from .options import Fista
from .parameters import PARAMETERS
from .primal_dual import PrimalDual
from .transfer import Iterate, start_at
from .workspace import Workspace


def _start_safely(work: Workspace) -> None:
    """Start cold, with a few primal-dual steps.

    The plain start drives fast flow through thin regions, and FISTA often empties a cell on its way from there.
    """
    with work.lending_momentum():
        opening = PrimalDual(work, None, None, None)
        for _ in range(PARAMETERS.fista_opening):
            opening.advance()
        work.set_scaling(np.ones((2, work.level.slab.time_steps)))


class FistaIteration(Iteration):
    """Accelerated projected gradient descent. The state holds the iterate and its last change."""

    def __init__(
        self, work: Workspace, start: Iterate | None, sizes: StepSizes | None, options: Fista, tol: float
    ) -> None:
        super().__init__(work)
        self._tol, self._smoothed = tol, 0.0
        if start is None and options.step is None:
            _start_safely(work)
        else:
            start_at(work, start)
        if start is not None:
            work.project(*(sizes or (1.0, 1.0, 1.0)))
        self.options, self.sizes, terms = options, StepSizes(1.0, 1.0, 1.0), work.level.terms
        self._weight = 0.0 if terms is None else terms.weight
        self.resume()
        if smoothed := self._smoothing():
            self._smoothed = smoothed
            self._restart()
        if options.step is not None:
            sizes = StepSizes(*[float(options.step)] * 3)
        elif sizes is None:
            # The cost's curvature is 1 / ρ in the flux, and the squared speed over ρ in the density.
            flux = max(-work.level.slab.max(-float(work.state.density[1:-1].min(initial=1))), PARAMETERS.fista_floor**2)
            # Another exponent multiplies both by a power of the speed.
            flux *= squared_speed(work.level, self.scale(self._sums)) ** (1 - work.level.units.exponent / 2)
            density = flux / (2 * first_guess(work)[1])
            stiffness = 0.0 if terms is None else terms.target_weight * work.level.slab.time_steps
            sizes = StepSizes(density, flux, 1 / (1 / density + 2 * stiffness))
        self.sizes, self._first_step = sizes, sizes.flux

    def _smoothing(self) -> float:
        """Below an exponent of 2 the cost's curvature is infinite at rest, and no step would be short enough.

        So it is rounded off as Huber's is, up to this squared speed, which adds at most half of `tol` to the cost.
        """
        exponent = self.work.level.units.exponent
        if exponent >= 2 or self._sums.invalid:
            return 0.0
        return min(self._tol * self.scale(self._sums) / (2 / exponent - 1), 1.0) ** (2 / exponent)

    def resume(self) -> None:
        self._restart()
        if self._sums.invalid:
            settle(self.work, floor=PARAMETERS.fista_floor)
            self._restart()

    def _restart(self, undo: bool = False) -> None:
        """Drop the momentum, after going back along it if `undo`."""
        update = Update(FISTA, *self.sizes, pull=0.0, inertia=-1.0 if undo else 0.0, smoothed=self._smoothed)
        self._sums = self.work.advance(update)
        self._time, self._inertia = 1.0, 0.0

    def _in_metric(self, blocks: Blocks[float]) -> float:
        return sum(value / size for value, size in zip(blocks, self.sizes, strict=True))

    def _descends(self, sums: Sums[float]) -> bool:
        """Whether the new iterate is sound, and as far below the extrapolated point as a short enough step leads."""
        costs, descent = sums.costs, self._in_metric(sums.move) / 2
        if sums.invalid or not math.isfinite(descent + sum(costs)):
            return False
        rounding = float(np.finfo(self.work.level.dtype).eps) ** PARAMETERS.fista_digits
        rounding *= sum(map(abs, costs)) + self._weight
        return not self.options.backtracking or sum(costs) <= self._sums.cost_ahead - descent + rounding

    def advance(self) -> Residuals:
        while True:
            time = (1 + math.sqrt(1 + 4 * self._time**2)) / 2
            inertia = (self._time - 1) / time
            # Momentum would amplify an occasional mending of float32's rounding, so that is done at every step.
            continuous = self._time > 1 and self.work.level.dtype == np.float64
            update = Update(FISTA, *self.sizes, inertia=self._inertia, next_inertia=inertia, continuous=continuous)
            sums = self.work.advance(update._replace(smoothed=self._smoothed))
            if self._descends(sums):
                break
            self._restart(undo=True)
            if not continuous and self.options.backtracking:  # The iterate may owe its low cost to rounding's drift.
                self.work.project(*self.sizes)
                self._restart()
            if not self.options.backtracking or self.sizes.flux < PARAMETERS.faint or self._sums.invalid:
                self.failure = "stalled"
                return self._measure(self._sums, sums)
            self.sizes = StepSizes(*(size / 2 for size in self.sizes))
        self._sums, self._time, self._inertia = sums, time, inertia
        self._smoothed = min(self._smoothed, self._smoothing())
        if self.options.stop == "change":  # Backtracking makes the change small too, which is no reason to stop.
            self.change = math.sqrt(sum(sums.change)) * self._first_step / self.sizes.flux
        if not math.isfinite(sums.cost_ahead):
            self._restart()
        elif self.options.restart and self._in_metric(sums.alignment) < 0:
            self._time = 1.0  # The next point is already extrapolated, so the momentum ends one step later.
        return self._measure(sums, sums)

    def _measure(self, sums: Sums[float], moved: Sums[float]) -> Residuals:
        """By convexity the cost's error is at most the projected gradient times the distance to the optimum."""
        scale = self.scale(sums)
        alpha = squared_speed(self.work.level, scale)
        slope = self.slope(moved, self.sizes, alpha)
        size = math.sqrt(alpha * sums.size.density + sums.size.flux)
        primal = math.sqrt(sums.mismatch.density / max(sums.size.density, PARAMETERS.faint))
        dual = slope / self.dual_size(sums, alpha)
        return Residuals(sums.costs, primal, dual, slope * size / (3 * scale), scale)
