"""FISTA, with backtracking and adaptive restart."""

import math

import numpy as np

from ..discrete.finish import settle
from ..discrete.workspace import Workspace
from ..kernels.layout import AHEAD, ALIGNMENT, CHANGE, FISTA, INVALID, MOVE, SIZE, TERMINAL, Step
from .base import Measures, Method, Steps, first_guess
from .options import Fista

_COLLAPSE = 1e-4  # A step this far below the mean density would need millions of iterations.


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
            flux = 2 * max(-work.level.slab.max(-float(work.state.density[1:-1].min(initial=1))), 0.01)
            density = flux / (4 * first_guess(work)[1])
            stiffness = 0.0 if terms is None else terms.target_weight * work.level.slab.time_steps
            steps = Steps(density, flux, 1 / (1 / density + 2 * stiffness))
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

    def _in_metric(self, sums: list[float], name: int) -> float:
        return sum(sums[name + block] / step for block, step in enumerate(self.steps))

    def _descends(self, sums: list[float]) -> bool:
        """Whether the new iterate is sound, and as far below the extrapolated point as a short enough step leads."""
        costs, descent = sums[: TERMINAL + 1], self._in_metric(sums, MOVE) / 2
        if sums[INVALID] or not math.isfinite(descent + sum(costs)):
            return False
        rounding = float(np.finfo(self.work.level.dtype).eps) ** 0.8 * (sum(map(abs, costs)) + self._weight)
        return not self.options.backtracking or sum(costs) <= self._sums[AHEAD] - descent + rounding

    def advance(self) -> Measures:
        while True:
            time = (1 + math.sqrt(1 + 4 * self._time**2)) / 2
            inertia = (self._time - 1) / time
            sums = self.work.advance(Step(FISTA, *self.steps, inertia=self._inertia, next_inertia=inertia))
            measures = self._measure(sums)
            if self._descends(sums):
                break
            self._restart(undo=True)
            self.steps = Steps(*(step / 2 for step in self.steps))
            if not self.options.backtracking or self.steps.flux < _COLLAPSE or self._sums[INVALID]:
                self.failure = "stalled"
                return measures._replace(costs=tuple(self._sums[: TERMINAL + 1]))
        self._sums, self._time, self._inertia = sums, time, inertia
        if self.options.stop == "change":
            self.change = math.sqrt(sum(sums[CHANGE : CHANGE + 3]))
        if (self.options.restart and self._in_metric(sums, ALIGNMENT) < 0) or not math.isfinite(sums[AHEAD]):
            self._restart()
        return measures

    def _measure(self, sums: list[float]) -> Measures:
        """By convexity the cost's error is at most the projected gradient times the distance to the optimum."""
        scale = self.scale(sums)
        slope, size = self.slope(sums, 2 * scale), math.sqrt(2 * scale * sums[SIZE] + sums[SIZE + 1])
        return Measures(
            tuple(sums[: TERMINAL + 1]), 0.0, slope / self.dual_size(sums, 2 * scale), slope * size / (3 * scale)
        )
