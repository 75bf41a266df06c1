"""How far an iteration on one grid has come, and how far that grid is from the truth."""

import math

from .ascent import Ascent

# Against exact answers, the worst frame's error is about this share of the mismatch at the ends.
FRAME_SHARE = 0.45


class Judge:
    """Follows an `Ascent`. `expected` is the cost on the grid before, or of a warm start."""

    def __init__(self, ascent: Ascent, expected: float) -> None:
        self._ascent, self._expected = ascent, expected
        self._floor = 1e-16 * min(ascent.grid.spacing) ** 2  # An optimum of 0 has no relative error.
        self._best: list[tuple[float, float]] = []  # the highest cost from each end, up to each iteration
        self._mismatches: list[float] = []
        self.cost = self.doubt = 0.0
        self.residuals = {"primal": math.inf, "dual": math.inf, "gap": math.inf}

    def update(self) -> None:
        """Take in an iteration. The residuals are the relative gains still to expect: from each end, and in all."""
        first, second = self._ascent.pushes[-2:]
        self.cost = max((first.cost + second.cost) / 2, 0.0)
        scale = self.cost + self._floor
        self.doubt = (first.doubt + second.doubt) / 2 / scale
        self._mismatches.append((first.mismatch + second.mismatch) / 2)
        if self._best:
            # Slow convergence leaves about as much as the last half of the iterations gained.
            last, halfway = self._best[-1], self._best[len(self._best) // 2]
            changes = [first.cost - last[0], second.cost - last[1], self.cost - sum(halfway) / 2]
            # A loss that is within the grid's own error shows only that no gain is left.
            sizes = [max(change / scale, -change / scale - self.doubt, 0.0) for change in changes]
            self._best.append((max(last[0], first.cost), max(last[1], second.cost)))
        else:
            promised = self._ascent.promised[0] / scale
            sizes = [promised, promised, min(max(promised, abs(self.cost - self._expected) / scale), 1.0)]
            self._best.append((first.cost, second.cost))
        self.residuals = dict(zip(self.residuals, sizes, strict=True))

    @property
    def worst(self) -> float:
        return max(self.residuals.values())

    def frames_settled(self, accuracy: float) -> bool:
        """Whether the frames are well within `accuracy`, or have stopped improving by a part of it that matters."""
        now = FRAME_SHARE * self._mismatches[-1]
        before = FRAME_SHARE * self._mismatches[-2] if len(self._mismatches) > 1 else math.inf
        return now <= accuracy / 5 or before - now <= max(accuracy / 5, now / 20)

    def cost_error(self) -> float:
        """An estimate of the cost's relative error against the continuous problem."""
        first, second = self._ascent.pushes[-2:]
        scale = self.cost + self._floor
        promised = sum(gain for gain in self._ascent.promised if gain < math.inf) / scale
        return self.residuals["gap"] + abs(first.cost - second.cost) / 2 / scale + max(self.doubt / 2, promised / 3)
