"""How far an iteration on one grid has come, and how far that grid is from the truth.

The mismatch between a pushed end and the other does not go to 0, since a cell on a tear is smeared over the gap. So the
stop rests on the gains of the objective.
"""

import math
import sys

from ..monitor import RESIDUALS
from .ascent import Push
from .parameters import PARAMETERS


class Convergence:
    """Follows the pushes on a grid of this `spacing`. `expected` is the cost on the grid before, or of a warm start."""

    def __init__(self, spacing: float, expected: float) -> None:
        self._floor = sys.float_info.epsilon * spacing**2  # An optimum of 0 has no relative error.
        self._highest: list[tuple[float, ...]] = []  # up to each iteration: from each end, and their mean
        self.cost, self.mismatch = expected, math.inf

    def update(self, pushes: list[Push], promised: float) -> None:
        """Take in an iteration. The residuals are the relative gains still to expect: from each end, and in all."""
        first, second = pushes
        costs = first.cost, second.cost, max((first.cost + second.cost) / 2, 0.0)
        expected, self.cost, self.scale = self.cost, costs[2], costs[2] + self._floor
        self._before, self.mismatch = self.mismatch, (first.mismatch + second.mismatch) / 2
        discrepancy = (first.discrepancy + second.discrepancy) / 2
        # The grid's relative error shows in the two ends' costs, in the discrepancy, and in a gain that never comes.
        self.error = (abs(first.cost - second.cost) / 2 + max(discrepancy / 2, promised / 3)) / self.scale
        if not self._highest:
            gains = [promised, promised, max(promised, abs(self.cost - expected))]
            self._highest.append(costs)
        else:
            # Slow convergence leaves about as much as the last half of the iterations gained.
            last, halfway = self._highest[-1], self._highest[len(self._highest) // 2]
            self._highest.append(highest := tuple(map(max, last, costs)))
            gains = [costs[0] - last[0], costs[1] - last[1], highest[2] - halfway[2]]
            if len(self._highest) == 2:  # Much of that was only the start's roughness, from the grid before.
                gains = [min(gain, promised) for gain in gains]
            # A fall within the grid's own error shows only that no gain is left.
            gains = [max(gain, highest[2] - self.cost - discrepancy, 0.0) for gain in gains]
        self.residuals = {name: min(gain / self.scale, 1.0) for name, gain in zip(RESIDUALS, gains, strict=True)}

    def frames_settled(self, accuracy: float) -> bool:
        """Whether the frames are well within `accuracy`, or have stopped improving by a part of it that matters."""
        before, now = PARAMETERS.frame_share * self._before, PARAMETERS.frame_share * self.mismatch
        return now <= accuracy / 4 or before - now <= max(accuracy / 4, PARAMETERS.slow_fall * now)
