"""FISTA, with backtracking and adaptive restart."""

import math

import numpy as np

from ..discrete.finish import settle
from ..discrete.workspace import Workspace
from ..kernels.layout import AHEAD, ALIGNMENT, CHANGE, DUAL_SIZE, FISTA, INVALID, KINETIC, MOVE, SIZE, TERMINAL, Step
from .base import Measures, Method, Steps, first_guess
from .options import Fista

_COLLAPSE = 1e-4  # A step this far below the mean density would need millions of iterations.


class FistaMethod(Method):
    """Accelerated projected gradient descent. The state holds the iterate and its last change."""

    name = "fista"

    def __init__(self, work: Workspace, steps: Steps | None, options: Fista) -> None:
        super().__init__(work)
        self.options, self.steps = options, Steps(1.0, 1.0)
        self.resume()
        if options.step is not None:
            steps = Steps(options.step, options.step)
        elif steps is None:
            least = max(-work.level.slab.max(-float(work.state.density[1:-1].min(initial=1))), 0.01)
            steps = Steps(2 * least / (4 * first_guess(work)[1]), 2 * least)
        self.steps = steps

    def resume(self) -> None:
        self._restart()
        if self._sums[INVALID]:
            settle(self.work, floor=0.1)
            self._restart()

    def _restart(self, undo: bool = False) -> None:
        """Drop the momentum, after going back along it if `undo`."""
        self._sums = self.work.advance(Step(FISTA, *self.steps, pull=0.0, inertia=-float(undo)))
        self._time, self._inertia = 1.0, 0.0

    def advance(self) -> Measures:
        options, slope = self.options, math.inf
        while not self.failure:
            time = (1 + math.sqrt(1 + 4 * self._time**2)) / 2
            inertia = (self._time - 1) / time
            ahead, (density, flux) = self._sums[AHEAD], self.steps
            sums = self.work.advance(Step(FISTA, density, flux, inertia=self._inertia, next_inertia=inertia))
            descent = (sums[MOVE] / density + sums[MOVE + 1] / flux) / 2
            rounding = (
                8 * float(np.finfo(self.work.level.dtype).eps) * (sum(map(abs, sums[: TERMINAL + 1])) + self._weight)
            )
            enough = not options.backtracking or sum(sums[: TERMINAL + 1]) <= ahead - descent + rounding
            if enough and not sums[INVALID] and math.isfinite(descent):
                self._sums, self._time, self._inertia = sums, time, inertia
                if options.stop == "change":
                    self.change = math.sqrt(sums[CHANGE] + sums[CHANGE + 1])
                alpha = 2 * self.scale(sums)
                slope = math.sqrt(sums[MOVE] / (density**2 * alpha) + sums[MOVE + 1] / flux**2)
                uphill = sums[ALIGNMENT] / density + sums[ALIGNMENT + 1] / flux < 0
                if (options.restart and uphill) or not math.isfinite(sums[AHEAD]):
                    self._restart()
                break
            self._restart(undo=True)
            self.steps = Steps(density / 2, flux / 2)
            if not options.backtracking or flux < _COLLAPSE or self._sums[INVALID]:
                self.failure = "stalled"
        return self._measure(slope)

    @property
    def _weight(self) -> float:
        terms = self.work.level.terms
        return terms.weight if terms is not None else 0.0

    def _measure(self, slope: float) -> Measures:
        """By convexity, the cost is within the projected gradient times the distance of the optimum."""
        sums, scale = self._sums, self.scale(self._sums)
        alpha = 2 * scale
        dual = slope / math.sqrt(sums[DUAL_SIZE] / alpha + sums[DUAL_SIZE + 1] + scale)
        gap = slope * math.sqrt(alpha * sums[SIZE] + sums[SIZE + 1]) / (3 * scale)
        return Measures(tuple(sums[KINETIC : TERMINAL + 1]), 0.0, dual, gap)
