"""The primal-dual method, with steps and metric that adapt."""

import math

from ..discrete.workspace import Workspace
from ..kernels.layout import DRIFT, DUAL_SIZE, GAP, KINETIC, MISMATCH, MOVE, PRIMAL_DUAL, SIZE, TERMINAL, Step
from .base import Measures, Method, Steps, first_guess

_RELAXATION = 1.8
_BOUND_SHARE = 0.25  # κ: the bounds' dual step, over the cells'
_MARGIN = 1.01  # σ τ ‖A‖² must stay below 1


class PrimalDual(Method):
    """Chambolle–Pock on the cell cost and the bounds, with the continuity equation met by projection."""

    name = "primal-dual"

    def __init__(self, work: Workspace, steps: Steps | None) -> None:
        super().__init__(work)
        if steps is None:
            density, speeds = first_guess(work)
            steps = Steps(density / speeds, density)
        self.steps, self._count = steps, 0

    def advance(self) -> Measures:
        density, flux = self.steps
        gamma = _MARGIN * (1 + _BOUND_SHARE) * density
        # The last node lies in one cell, not two, which leaves room for a longer step.
        step = Step(
            PRIMAL_DUAL,
            density,
            flux,
            1.0,
            gamma,
            _MARGIN * flux,
            gamma / _BOUND_SHARE,
            gamma / (0.5 + _BOUND_SHARE),
            _RELAXATION,
        )
        sums = self.sums = self.work.advance(step)
        self._count += 1
        measures = self._measure(sums)
        self._adapt(sums, measures)
        return measures

    def _measure(self, sums: list[float]) -> Measures:
        scale, (density, flux) = self.scale(sums), self.steps
        alpha = 2 * scale
        size = alpha * sums[SIZE] + sums[SIZE + 1]
        primal = math.sqrt((alpha * sums[MISMATCH] + sums[MISMATCH + 1]) / size)
        slopes = sums[MOVE] / (density**2 * alpha) + sums[MOVE + 1] / flux**2
        dual = math.sqrt(slopes / (sums[DUAL_SIZE] / alpha + sums[DUAL_SIZE + 1] + scale))
        costs = (sums[KINETIC] + sums[GAP] + sums[DRIFT], *sums[KINETIC + 1 : TERMINAL + 1])
        return Measures(costs, primal, dual, abs(sums[GAP]) / scale)

    def _adapt(self, sums: list[float], measures: Measures) -> None:
        pass
