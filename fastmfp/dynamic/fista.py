"""FISTA, with backtracking and adaptive restart."""

import math

import numpy as np

from ..kernels.dynamic.layout import FISTA, Step
from ..kernels.dynamic.sums import Blocks, Sums
from ..method.options import Fista
from .finish import settle
from .iteration import Measures, Method, Steps, first_guess
from .primal_dual import PrimalDual
from .transfer import start_cold
from .workspace import Workspace

_COLLAPSE = 1e-4  # A step this far below the mean density would need millions of iterations.
_OPENING = 10


def start_safely(work: Workspace) -> None:
    """Start cold, with a few primal-dual steps.

    The plain start drives fast flow through thin regions, and FISTA often empties a cell on its way from there.
    """
    with work.lending_momentum():
        start_cold(work)
        opening = PrimalDual(work, None)
        for _ in range(_OPENING):
            opening.advance()
        work.set_paces(np.ones((2, work.level.slab.time_steps)))


class FistaMethod(Method):
    """Accelerated projected gradient descent. The state holds the iterate and its last change."""

    name = "fista"

    def __init__(self, work: Workspace, steps: Steps | None, options: Fista) -> None:
        super().__init__(work)
        self.options, self.steps, terms = options, Steps(1.0, 1.0, 1.0), work.level.terms
        self._weight = 0.0 if terms is None else terms.weight
        self.resume()
        if options.step is not None:
            steps = Steps(options.step, options.step, options.step)
        elif steps is None:
            # The cost's curvature is 1 / ρ in the flux, and the squared speed over ρ in the density.
            flux = max(-work.level.slab.max(-float(work.state.density[1:-1].min(initial=1))), 0.01)
            density = flux / (2 * first_guess(work)[1])
            stiffness = 0.0 if terms is None else terms.target_weight * work.level.slab.time_steps
            steps = Steps(density, flux, 1 / (1 / density + 2 * stiffness))
        self.steps, self._first_step = steps, steps.flux

    def resume(self) -> None:
        self._restart()
        if self._sums.invalid:
            settle(self.work, floor=0.1)
            self._restart()

    def _restart(self, undo: bool = False) -> None:
        """Drop the momentum, after going back along it if `undo`."""
        self._sums = self.work.advance(Step(FISTA, *self.steps, pull=0.0, inertia=-1.0 if undo else 0.0))
        self._time, self._inertia = 1.0, 0.0

    def _in_metric(self, blocks: Blocks[float]) -> float:
        return sum(value / step for value, step in zip(blocks, self.steps, strict=True))

    def _descends(self, sums: Sums[float]) -> bool:
        """Whether the new iterate is sound, and as far below the extrapolated point as a short enough step leads."""
        costs, descent = sums.costs, self._in_metric(sums.move) / 2
        if sums.invalid or not math.isfinite(descent + sum(costs)):
            return False
        rounding = float(np.finfo(self.work.level.dtype).eps) ** 0.8 * (sum(map(abs, costs)) + self._weight)
        return not self.options.backtracking or sum(costs) <= self._sums.cost_ahead - descent + rounding

    def advance(self) -> Measures:
        while True:
            time = (1 + math.sqrt(1 + 4 * self._time**2)) / 2
            inertia = (self._time - 1) / time
            # Momentum would amplify an occasional mending of float32's rounding, so that is done at every step.
            continuous = self._time > 1 and self.work.level.dtype == np.float64
            sums = self.work.advance(
                Step(FISTA, *self.steps, inertia=self._inertia, next_inertia=inertia, continuous=continuous)
            )
            if self._descends(sums):
                break
            self._restart(undo=True)
            if not continuous and self.options.backtracking:  # The iterate may owe its low cost to rounding's drift.
                self.work.project(*self.steps)
                self._restart()
            if not self.options.backtracking or self.steps.flux < _COLLAPSE or self._sums.invalid:
                self.failure = "stalled"
                return self._measure(self._sums, sums)
            self.steps = Steps(*(step / 2 for step in self.steps))
        self._sums, self._time, self._inertia = sums, time, inertia
        if self.options.stop == "change":  # Backtracking makes the change small too, which is no reason to stop.
            self.change = math.sqrt(sum(sums.change)) * self._first_step / self.steps.flux
        if not math.isfinite(sums.cost_ahead):
            self._restart()
        elif self.options.restart and self._in_metric(sums.alignment) < 0:
            self._time = 1.0  # The next point is already extrapolated, so the momentum ends one step later.
        return self._measure(sums, sums)

    def _measure(self, sums: Sums[float], moved: Sums[float]) -> Measures:
        """By convexity the cost's error is at most the projected gradient times the distance to the optimum."""
        scale = self.scale(sums)
        slope, size = (
            self.slope(moved, self.steps, 2 * scale),
            math.sqrt(2 * scale * sums.size.density + sums.size.flux),
        )
        primal, dual = (
            math.sqrt(sums.mismatch.density / max(sums.size.density, 1e-6)),
            slope / self.dual_size(sums, 2 * scale),
        )
        return Measures(sums.costs, primal, dual, slope * size / (3 * scale), scale)
