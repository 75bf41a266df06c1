"""A reach and a drift, in the static method's units: the longest side and the horizon are 1."""

import math
from typing import NamedTuple, Self

from ...machine import arrays
from ...model.terms import DRIFT
from ...problem import Problem
from ..grid import length_of, long_axes
from .parameters import PARAMETERS


class Terms(NamedTuple):
    """By default those of plain transport."""

    ease: float = 0.0  # 1 / reach²
    drift: tuple[float, ...] = (0.0, 0.0, 0.0)  # along the grid's axes

    @classmethod
    def of(cls, problem: Problem) -> Self:
        length, drift = length_of(problem), DRIFT.uniform(problem)
        assert drift is not None
        ease = 0.0 if problem.reach is None else max((length / problem.reach) ** 2, PARAMETERS.least_ease)
        return cls(ease, tuple(drift[axis] * problem.horizon / length for axis in long_axes(problem)))

    @property
    def longest_move(self) -> float:
        """How far any mass that matters goes against the drift."""
        return min(PARAMETERS.farthest / math.sqrt(self.ease), 1.0) if self.ease else 1.0


def masses_of(problem: Problem) -> tuple[float, float]:
    """Those of the two ends."""
    first, second = (arrays.sums_of(end).total * math.prod(problem.spacing) for end in problem._ends.values())
    return first, second
