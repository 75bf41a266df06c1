"""How far an iteration on one grid has come, and how far that grid is from the truth.

The mismatch between a pushed end and the other does not go to 0, since a cell on a tear is smeared over the gap. So the
stop rests on the gains of the objective.
"""

import math
import sys

import numpy as np

from ..monitor import RESIDUALS
from .ascent import Ascent
from .parameters import PARAMETERS


class Convergence:
    """Follows an `Ascent`. The `expected` cost is that on the grid before, or of a warm start.

    The answer is the last iterate. Among spikes and in a long run it is the `best`, whose potentials are kept.
    """

    def __init__(self, expected: float) -> None:
        self._highest: list[tuple[float, ...]] = []  # up to each iteration: from each end, and their mean
        self.cost, self._latest, self.spikiness = expected, math.inf, 0.0
        self.best: tuple[np.ndarray, np.ndarray] | None = None

    def update(self, ascent: Ascent) -> None:
        """Take in an iteration. The residuals are the relative gains still to expect: from each end, and in all."""
        (first, second), promised, expected = ascent.pushes[-2:], sum(ascent.promised), self.cost
        costs = first.cost, second.cost, max((first.cost + second.cost) / 2, 0.0)
        self._before, self._latest = self._latest, (first.mismatch + second.mismatch) / 2
        self.spikiness = max(self._latest - PARAMETERS.usual_mismatch, 0.0)
        keeps_best = self.spikiness or len(self._highest) >= PARAMETERS.long_run
        discrepancy = (first.discrepancy + second.discrepancy) / 2
        if self.best is None or costs[2] >= self.cost or not keeps_best:
            self.cost, self.mismatch, self.best = costs[2], self._latest, None
            self.best = ascent.potentials() if keeps_best else None
            self.scale = self.cost + sys.float_info.epsilon * min(ascent.grid.spacing) ** 2  # The optimum may be 0.
            # The grid's error shows in the two ends' costs, in the discrepancy, and in a gain that never comes.
            seen = abs(first.cost - second.cost) / 2 + max(discrepancy / 2, promised / 3)
            self.error = seen / self.scale + PARAMETERS.lost_among_spikes * self.spikiness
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
            fall = highest[2] - self.cost - discrepancy if len(self._highest) <= PARAMETERS.long_run else 0.0
            gains = [max(gain, fall, 0.0) for gain in gains]
        self.residuals = {name: min(gain / self.scale, 1.0) for name, gain in zip(RESIDUALS, gains, strict=True)}

    def settled(self, accuracy: float) -> bool:
        """Whether small gains are no pause, and the frames are well within `accuracy` or have stopped improving."""
        before, now = PARAMETERS.frame_share * self._before, PARAMETERS.frame_share * self._latest
        enough = PARAMETERS.settled_share * accuracy
        still = now <= enough or before - now <= max(enough, PARAMETERS.slow_fall * now)
        return still and len(self._highest) >= PARAMETERS.long_run * self.spikiness
