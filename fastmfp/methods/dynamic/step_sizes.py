"""The primal-dual method's step sizes. Nothing else sets them."""

import math

import numpy as np

from ...kernels.dynamic.sums import Sums
from ...model.timeline import Timeline
from .iteration import TINY, Residuals, StepSizes, first_guess
from .long_steps import LongSteps
from .motion import first_force, squared_force, squared_speed
from .parameters import PARAMETERS
from .workspace import Workspace


def _log_ratio(above: float, below: float) -> float:
    """The logarithm of the ratio of two norms, given their squares, within ±4."""
    return min(max((math.log(above + TINY) - math.log(below + TINY)) / 2, -4), 4)


def scaling_for(sizes: np.ndarray, duals: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A diagonal preconditioner in time, from squared norms by (block, time step).

    It is 1 unless a step's ratio of primal to dual size is below half the median, as at a violent start.
    """

    def median(values: np.ndarray) -> np.ndarray:
        return np.array([[np.quantile(row, 0.5, weights=shares, method="inverted_cdf")] for row in values])

    ratios = np.sqrt((sizes + PARAMETERS.few * median(sizes) + TINY) / (duals + TINY))
    return np.clip(2 * ratios / median(ratios), PARAMETERS.least_scaling, 1)


class StepControl:
    """Holds the `balanced` step sizes, which lower the residuals fastest, and lets the `long` steps multiply them.

    Any `sizes` that are given were found on the `old` time steps.
    """

    def __init__(self, work: Workspace, sizes: StepSizes | None, old: Timeline | None, long: LongSteps | None) -> None:
        self._work, self._long, self._warm, level = work, long, sizes is not None, work.level
        if sizes is None:
            density, speeds = first_guess(work)
            flux = density * (math.sqrt(speeds) / first_force(level, math.sqrt(speeds)))  # the flux over its dual
            sizes = StepSizes(flux / speeds, flux, flux / speeds / level.inverse_last_step)
        elif old is not None:  # A free end's duals grow as its time step shrinks.
            sizes = sizes._replace(end=sizes.end * level.timeline.shares[-1] / old.shares[-1])
        self.balanced = self.sizes = sizes.ordered()  # The second are those of the next iteration.
        self.relaxation, self.settled = 1.0, long is None
        # Diffusion takes second differences of the multiplier, and so makes a dual residual of its rounding.
        diffusion = 0.0 if level.terms is None else level.terms.diffusion
        self._rounding = float(np.finfo(level.dtype).eps) * 4 * diffusion * sum(np.square(level.inverse_spacing))
        self._count, self._adapted_at, self._imbalance = 0, 0, [0.0] * 3

    def update(self, sums: Sums[float], residuals: Residuals) -> None:
        """Take in an iteration. The balance is kept as it is while the steps are long."""
        if self.sizes == self.balanced:
            self._count += 1
            for block, (move, mismatch) in enumerate(zip(sums.move, sums.mismatch, strict=True)):
                self._imbalance[block] += _log_ratio(move, mismatch)
            if self._warm and self._count == 1:
                self._scale_steps()
            if self._count - self._adapted_at >= max(4, PARAMETERS.adapt_every * self._adapted_at):
                self._balance(sums, residuals)
        self.sizes = self.balanced
        # Plain steps remove a start's roughness at once, so the over-relaxation sets in gradually.
        self.relaxation = PARAMETERS.relaxation - (PARAMETERS.relaxation - 1) / (1 + self._count / 3)
        if self._long is not None and not self.settled:
            self.settled = self._long.update(residuals)
            if not self.settled and self._long.factors[0] > 1:
                self.sizes = StepSizes(*(self._long.factors * self.balanced).tolist()).ordered()
                self.relaxation = PARAMETERS.long_relaxation

    def _scale_steps(self) -> None:
        sizes, duals = self._work.sizes_by_step()
        self._work.set_scaling(scaling_for(sizes, duals, self._work.level.timeline.shares))

    def _balance(self, sums: Sums[float], residuals: Residuals) -> None:
        """Move each size towards the ratio of primal to dual norm, and towards equal residuals.

        The first alone is slow at tight tolerances, and the second alone can run away.
        """
        # Where nothing moves, both norms of a block vanish. A slight motion added to each keeps their ratio sensible.
        faint, slight = PARAMETERS.faint, PARAMETERS.faint * residuals.scale
        speed, force = (
            faint * square(self._work.level, residuals.scale) / 2 for square in (squared_speed, squared_force)
        )
        primal, dual = np.add(sums.size, (faint, speed, faint)), np.add(sums.dual_size, (slight**2, force, slight**2))
        dual *= (4, 1, 4)  # The densities converge fastest at half that ratio.
        by_size = np.array(list(map(_log_ratio, primal, np.square(self.balanced) * dual)))
        changes = np.exp(by_size / 4 + np.clip(np.divide(self._imbalance, self._count - self._adapted_at) / 2, -1, 1))
        if residuals.dual < min(self._rounding, residuals.primal):  # Rounding shakes the density as far as a step goes.
            changes[0] = min(changes[0], 0.5)
        self.balanced = StepSizes(*np.multiply(self.balanced, changes).tolist()).ordered()
        if residuals.primal**2 < PARAMETERS.adapted:  # A rough iterate's duals say little.
            self._scale_steps()
        self._adapted_at, self._imbalance = self._count, [0.0] * 3
