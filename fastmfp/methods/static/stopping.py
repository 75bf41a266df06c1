"""How far an iteration on one grid has come, and what its residuals say is left.

The mismatch between a pushed end and the other does not go to 0, since a cell on a tear is smeared over the gap. Nor,
then, does the gain that a Newton step promises. So the iteration also ends when its real gains have ceased.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np

from ..monitor import RESIDUALS
from .ascent import Push
from .parameters import PARAMETERS


def _trust(pushes: Sequence[Push]) -> np.ndarray:
    """The weights of the two ends' pushes: the inverse squares of how far each may be off. Often only one is torn."""
    highest = max(push.proven for push in pushes)
    doubts = np.array([highest - push.proven + push.discrepancy for push in pushes])
    weights = np.square(doubts[::-1] / doubts.max()) if doubts.any() else np.ones(2)
    return weights / weights.sum()


class Convergence:
    """Follows the iterations on a grid with cells of this size. Among sharp edges the cost does not rise steadily.

    So `cost`, `cost_left` and `frames_left` are those of the best iterate for the two aims, which may be the last.
    Residuals are relative to that cost and the `fixed_cost`, which no potential changes.
    """

    def __init__(self, cell_size: float, accuracy: float, fixed_cost: float = 0.0) -> None:
        self._accuracy = accuracy
        self._least_cost = fixed_cost + sys.float_info.epsilon * cell_size**2  # The optimum may be 0.
        self._highest: list[float] = []  # the cost that is proven, up to each iteration
        self._merit, self._latest, self.last_is_best = -math.inf, math.inf, False

    def update(self, pushes: Sequence[Push], tol: float) -> None:
        """Take in an iteration's two pushes. The residuals are the relative gains to expect: from each, and in all."""
        weights, (first, second) = _trust(pushes), pushes
        cost, discrepancy, promised = (weights @ [(p.cost, p.discrepancy, p.promised) for p in pushes]).tolist()
        halves = first.promised / 2, second.promised / 2
        promised = max(promised, min(sum(halves), tol * abs(cost)))  # The stop lets so much pass from either end.
        self._before, self._latest = self._latest, PARAMETERS.frame_share * (first.mismatch + second.mismatch) / 2
        self._highest.append(max([cost - discrepancy, *self._highest[-1:]]))
        merit = cost - discrepancy - min(tol / self._accuracy, 1) * self._latest * abs(cost)
        self.last_is_best = not merit < self._merit
        if self.last_is_best:
            self._merit, self._promised, self.cost, self.frames_left = merit, sum(halves), max(cost, 0.0), self._latest
            self.scale = self.cost + self._least_cost
            self.motion = min(float(weights @ [first.motion, second.motion]), self.cost)
            # The grid's error shows in the two ends' costs, in the discrepancy, and in a gain that never comes.
            self.cost_left = math.sqrt(weights.prod()) * abs(first.cost - second.cost) + max(discrepancy, promised) / 2
        # Slow convergence leaves about as much as the last half of the iterations gained.
        count = len(self._highest)
        gained = self._highest[-1] - self._highest[(count - 1) // 2] if count > 1 else math.inf
        gains = zip(RESIDUALS, (*halves, max(promised, sum(halves))), strict=True)
        self.residuals = {name: min(gain, gained, self.scale) / self.scale for name, gain in gains}
        # The more is promised in vain, the longer a pause may be.
        is_early = 2**count < min(self._promised / self.scale, 1) / tol
        self._may_be_pause = is_early or min(first.hidden, second.hidden) > tol * self.scale

    def settled(self, accuracy: float) -> bool:
        """Whether small gains are no pause, and the frames are well within `accuracy` or have stopped improving."""
        enough, now = PARAMETERS.settled_share * accuracy, self._latest
        still = now <= enough or self._before - now <= max(enough, PARAMETERS.slow_fall * now)
        return still and not self._may_be_pause
