"""A reach in a drift that differs between places: the problem as it is seen by one who rides the drift.

Both ends are carried to the middle of the horizon, and are matched there without any drift. Positions are
``(dimensions, count)``, in cells from the first corner of their grid.
"""

import math

import numpy as np

from ...model.terms import DRIFT
from ...problem import Problem
from ..spread import in_three, spread
from .parameters import PARAMETERS


def rides(problem: Problem) -> bool:
    """Whether a problem is solved in this way."""
    return problem.reach is not None and DRIFT.uniform(problem) is None


def centres_of(chosen: np.ndarray) -> np.ndarray:
    """The positions of some cells."""
    return np.array(np.nonzero(chosen)) + 0.5


def _margins(problem: Problem, positions: np.ndarray) -> np.ndarray:
    """The cells to add before each axis, and after it. What drifts further than a whole box stops there."""
    from scipy.fft import next_fast_len

    margins = []
    for places, count, wraps in zip(positions, problem.shape, problem.periodic, strict=True):
        beyond = 0.5 - places.min(initial=count), places.max(initial=0) + 0.5 - count
        low, high = (0 if wraps else math.ceil(np.clip(cells, 0, count)) for cells in beyond)
        margins.append((low, next_fast_len(count + low + high, real=True) - count - low if low or high else 0))
    return np.array(margins).T


class Ride:
    """`seen` is the problem in the rider's frame. Its box is wider by `margins`, to hold what drifts past a side."""

    def __init__(self, problem: Problem, margins: np.ndarray | None = None) -> None:
        self.problem, shape = problem, problem.shape
        self._field = np.zeros((*in_three(shape, 1), 3))
        for axis, (part, size) in enumerate(zip(DRIFT.at(problem, 0.0), problem.spacing, strict=True)):
            self._field[..., axis - len(shape)] = part / size
        self.longest = float(abs(self._field).max()) * problem.horizon  # in cells, along any axis
        starts = [centres_of(end > 0) for end in problem._ends.values()]
        self._steps = self._steps_for(np.hstack(starts))
        spans = problem.horizon / 2, -problem.horizon / 2
        middles = [self.carried(start, span) for start, span in zip(starts, spans, strict=True)]
        self.margins = _margins(problem, np.hstack(middles)) if margins is None else margins
        sides, self._corner = (self.margins.sum(axis=0) + shape).tolist(), self.margins[0][:, None]
        first, last = (
            spread(end, middle - start, tuple(sides), problem.periodic, origin=self.margins[0].tolist())
            for end, start, middle in zip(problem._ends.values(), starts, middles, strict=True)
        )
        terms = {name: getattr(problem, name) for name in ("spacing", "horizon", "periodic", "reach")}
        self.seen = Problem(first, last, **terms)

    def _steps_for(self, positions: np.ndarray) -> int:
        """Those that half the horizon needs, by step doubling. None need be shorter than a cell."""
        if not positions.size:
            return 1
        probes = positions[:, np.linspace(0, positions.shape[1] - 1, PARAMETERS.probes).astype(int)]
        steps, half = 1, self.problem.horizon / 2
        while steps < min(self.longest, sum(self.problem.shape)):
            change = self._advected(probes, half, 2 * steps) - self._advected(probes, half, steps)
            if np.square(change).mean() <= PARAMETERS.astray**2:
                break
            steps *= 2
        return steps

    def carried(self, positions: np.ndarray, span: float) -> np.ndarray:
        """Where the drift takes positions in a span of time. Beyond a side it is the same as there."""
        return self._advected(positions, span, math.ceil(self._steps * abs(span) / (self.problem.horizon / 2)))

    def _advected(self, positions: np.ndarray, span: float, steps: int) -> np.ndarray:
        from ...kernels.grid.advect import advect

        moved = np.full((3, positions.shape[1]), 0.5)
        moved[-len(positions) :] = positions
        advect(self._field, in_three(self.problem.periodic, False), span / max(steps, 1), steps, moved)
        return moved[-len(positions) :]

    def inward(self, positions: np.ndarray, time: float) -> np.ndarray:
        """Positions at a time, on the grid of `seen`."""
        return self.carried(positions, self.problem.horizon / 2 - time) + self._corner

    def outward(self, positions: np.ndarray, time: float) -> np.ndarray:
        """The way back."""
        return self.carried(positions - self._corner, time - self.problem.horizon / 2)
