"""How far an iteration on one grid has come, and how far that grid is from the truth.

The mismatch between a pushed end and the other does not go to 0, since a cell on a tear is smeared over the gap. Nor,
then, does the gain that a Newton step promises. So the iteration also ends when its real gains have ceased.
"""

import math
import sys

import numpy as np

from ..monitor import RESIDUALS
from .ascent import Ascent, Push
from .parameters import PARAMETERS


def _trust(pushes: list[Push]) -> np.ndarray:
    """The weights of the two ends' pushes: the inverse squares of how far each may be off. Only one may be torn."""
    bounds = [min(push.cost, push.dual_cost) for push in pushes]
    doubts = np.array([max(bounds) - bound + push.discrepancy for bound, push in zip(bounds, pushes, strict=True)])
    weights = np.square(doubts[::-1] / doubts.max()) if doubts.any() else np.ones(2)
    return weights / weights.sum()


class Convergence:
    """Follows an `Ascent`. The answer is the iterate that proves the highest cost. Its potentials may be the `best`."""

    def __init__(self) -> None:
        self._highest: list[float] = []  # up to each iteration
        self._proven, self._latest = -math.inf, math.inf
        self.best: tuple[np.ndarray, np.ndarray] | None = None

    def update(self, ascent: Ascent, tol: float) -> None:
        """Take in an iteration. The residuals are the relative gains still to expect: from each end, and in all."""
        pushes = ascent.pushes[-2:]
        weights, (first, second) = _trust(pushes), pushes
        cost, discrepancy, promised = (weights @ [(p.cost, p.discrepancy, p.promised) for p in pushes]).tolist()
        self._before, self._latest = self._latest, (first.mismatch + second.mismatch) / 2
        self._highest.append(max([cost - discrepancy * PARAMETERS.merit, *self._highest[-1:]]))
        # Slow convergence leaves about as much as the last half of the iterations gained.
        count = len(self._highest)
        gained = self._highest[-1] - self._highest[(count - 1) // 2] if count > 1 else math.inf
        if self.best is None or cost - discrepancy * PARAMETERS.merit >= self._highest[-1]:
            self.cost, self.mismatch, self.best = max(cost, 0.0), self._latest, None
            self.scale = self.cost + sys.float_info.epsilon * min(ascent.grid.spacing) ** 2  # The optimum may be 0.
            self.error = (math.sqrt(weights.prod()) * abs(first.cost - second.cost) + max(discrepancy / 2, promised / 3)) / self.scale
            self.parts = np.array([abs(first.cost - second.cost), math.sqrt(weights.prod()) * abs(first.cost - second.cost), discrepancy, promised, min(first.promised, second.promised)]) / self.scale
            self.promised = promised
            if self.error > tol:  # Below that, a later iterate cannot be worse by much.
                self.best = ascent.potentials()
        gains = first.promised, second.promised, promised
        self.residuals = {n: min(g / self.scale, gained / self.scale, 1.0) for n, g in zip(RESIDUALS, gains, strict=True)}
        # The more is promised in vain, the longer a pause may be.
        self._is_pause = count < PARAMETERS.pause * math.log2(1 + min(self.promised / self.scale, 1) / tol)
        self._is_pause |= ascent.hidden() > tol * self.scale

    def settled(self, accuracy: float) -> bool:
        """Whether small gains are no pause, and the frames are well within `accuracy` or have stopped improving."""
        before, now = PARAMETERS.frame_share * self._before, PARAMETERS.frame_share * self._latest
        enough = PARAMETERS.settled_share * accuracy
        still = now <= enough or before - now <= max(enough, PARAMETERS.slow_fall * now)
        return still and not self._is_pause
