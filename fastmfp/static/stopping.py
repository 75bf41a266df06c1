"""How far an iteration on one grid has come, and how far that grid is from the truth."""

import math

import numpy as np

from .ascent import Ascent, Push

# Against exact answers, the worst frame's error is about this share of the mismatch at the ends.
FRAME_SHARE = 0.45
_USUAL_MISMATCH = 0.4  # Noise and sharp edges leave up to this. Only single bright cells leave more.
_ITERATIONS_FOR_SPIKES, _LONG_RUN = 14, 16
_LOST_AMONG_SPIKES = 3e-3  # Against exact answers, the cost of a star field stops about this short, with no sign of it.


class Judge:
    """Follows an `Ascent`, and holds its answer. `expected` is the cost on the grid before, or of a `warm` start.

    The answer is the last iterate at first. Among spikes, and in a long run, the cost rises in fits and starts, and
    the answer is the highest one.
    """

    def __init__(self, ascent: Ascent, expected: float, warm: bool = False) -> None:
        self._ascent, self._expected, self._from_coarser = ascent, expected, not warm and expected < math.inf
        self._floor = 1e-16 * min(ascent.grid.spacing) ** 2  # An optimum of 0 has no relative error.
        self._highest: list[tuple[float, float, float]] = []  # up to each iteration: from each end, and their mean
        self._mismatches: list[float] = []
        self._pushes: list[Push] = []
        self._kept: tuple[np.ndarray, np.ndarray] | None = None
        self.cost, self._promised = expected, 0.0
        self.residuals = {"primal": math.inf, "dual": math.inf, "gap": math.inf}

    def update(self) -> None:
        """Take in an iteration. The residuals are the relative gains still to expect: from each end, and in all."""
        first, second = pushes = self._ascent.pushes[-2:]
        costs = first.cost, second.cost, max((first.cost + second.cost) / 2, 0.0)
        self._mismatches.append((first.mismatch + second.mismatch) / 2)
        keeps_best = self.spikiness or len(self._highest) >= _LONG_RUN
        if self._kept is None or costs[2] >= self.cost or not keeps_best:
            self._pushes, self.cost, self._kept = pushes, costs[2], None
            self._promised = sum(self._ascent.promised)
            self._kept = self._ascent.potentials() if keeps_best else None
        if not self._highest:
            promised = self._relative(self._promised)
            sizes = [promised, promised, max(promised, self._relative(abs(self.cost - self._expected)))]
            self._highest.append(costs)
        else:
            # Slow convergence leaves about as much as the last half of the iterations gained.
            last, halfway = self._highest[-1], self._highest[len(self._highest) // 2]
            self._highest.append((max(last[0], costs[0]), max(last[1], costs[1]), max(last[2], costs[2])))
            # A fall within the grid's own error shows only that no gain is left.
            lost = self._relative(self._highest[-1][2] - self.cost) - self.doubt
            if len(self._highest) > _LONG_RUN:  # The answer has not fallen since it began to be kept.
                lost = 0.0
            gains = [costs[0] - last[0], costs[1] - last[1], self._highest[-1][2] - halfway[2]]
            if len(self._highest) == 2:  # Much of that was only the start's roughness, from the grid before.
                gains = [min(gain, self._promised) for gain in gains]
            sizes = [max(self._relative(gain), lost, 0.0) for gain in gains]
        self.residuals = {name: min(size, 1.0) for name, size in zip(self.residuals, sizes, strict=True)}

    def _relative(self, cost: float) -> float:
        return cost / (self.cost + self._floor)

    def potentials(self) -> tuple[np.ndarray, np.ndarray]:
        return self._kept or self._ascent.potentials()

    @property
    def worst(self) -> float:
        return max(self.residuals.values())

    @property
    def doubt(self) -> float:
        return self._relative(sum(push.doubt for push in self._pushes) / 2)

    @property
    def mismatch(self) -> float:
        return sum(push.mismatch for push in self._pushes) / 2

    @property
    def spikiness(self) -> float:
        """From 0 to 1.6: how much of the mass lies in single bright cells."""
        return max(self._mismatches[-1] - _USUAL_MISMATCH, 0.0) if self._mismatches else 0.0

    @property
    def is_early(self) -> bool:
        """Whether small residuals could still be a pause."""
        return len(self._highest) < _ITERATIONS_FOR_SPIKES * self.spikiness

    def frames_settled(self, accuracy: float) -> bool:
        """Whether the frames are well within `accuracy`, or have stopped improving by a part of it that matters."""
        now = FRAME_SHARE * self._mismatches[-1]
        before = FRAME_SHARE * self._mismatches[-2] if len(self._mismatches) > 1 else math.inf
        return now <= accuracy / 5 or before - now <= max(accuracy / 5, now / 20)

    def cost_error(self) -> float:
        """An estimate of the cost's relative error against the continuous problem.

        The grid's own error has three signs, each of which can fail alone: the doubt, a gain that is promised but
        never comes, and the change from a coarser grid.
        """
        first, second = self._pushes
        change = abs(self.cost - self._expected) if self._from_coarser else 0.0
        grid = max(self.doubt / 2, self._relative(self._promised) / 3, self._relative(change) / 4)
        unseen = _LOST_AMONG_SPIKES * self.spikiness
        return self.worst + self._relative(abs(first.cost - second.cost) / 2) + grid + unseen
