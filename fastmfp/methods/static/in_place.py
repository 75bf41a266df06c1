"""Growth from nothing, or decay to nothing. No move helps with that, and the root of the density is linear in time."""

import numpy as np

from ...model.terms import moving_in, terms_in
from ...model.timeline import Timeline
from ...problem import Problem
from ...support.slices import faces_of
from ..path import Path
from ..settings import REPORTED_STEPS
from .parameters import PARAMETERS


def grows_in_place(problem: Problem) -> bool:
    """Whether an end is empty under even growth, and no other term gives a reason to move."""
    is_plain = all(term.geometric for term in terms_in(problem)) and not moving_in(problem)
    return isinstance(problem.growth, float) and is_plain and not all(end.any() for end in problem._ends.values())


class InPlacePath(Path):
    CLOSED_FORM = True

    def __init__(self, problem: Problem, dtype: np.dtype) -> None:
        super().__init__(problem, Timeline.even(problem.horizon, REPORTED_STEPS), dtype)
        assert isinstance(problem.growth, float)
        self.price, self._grows = 2 * problem.growth / problem.horizon, not problem.initial.any()  # of a unit of mass

    def _root(self, time: float) -> float:
        return time / self.problem.horizon if self._grows else 1 - time / self.problem.horizon

    def _times_the_end(self, factor: float) -> np.ndarray:
        return (factor * self.problem._ends["final" if self._grows else "initial"]).astype(self.dtype, copy=False)

    def density_at(self, time: float) -> np.ndarray:
        return self._times_the_end(self._root(time) ** 2)

    def source_during(self, start: float, stop: float) -> np.ndarray:
        return self._times_the_end((self._root(stop) ** 2 - self._root(start) ** 2) / (stop - start))

    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        return np.zeros(faces_of(self.problem.shape, axis), self.dtype)

    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        return np.zeros(self.problem.shape, self.dtype)

    def value_at(self, time: float) -> np.ndarray:
        value = self.price / max(self._root(time), 1 / PARAMETERS.steepest)
        return np.full(self.problem.shape, -value if self._grows else value, self.dtype)

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Mass that is added to the empty end gains without bound, unless the other is empty too."""
        first, last = (
            np.full(self.problem.shape, self.price * (1 - PARAMETERS.steepest * other.any()), self.dtype)
            for other in reversed(self.problem._ends.values())
        )
        return first, last
