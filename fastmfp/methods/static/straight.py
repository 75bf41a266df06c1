"""What the static method's paths share: all mass moves in straight lines, at constant speed."""

from abc import abstractmethod

import numpy as np

from ...model.timeline import Timeline
from ...problem import Problem
from ...support.slices import faces_of
from ..grid import Grid, length_of, long_axes
from ..path import Path
from ..settings import REPORTED_STEPS


class StraightPath(Path):
    """Puts a subclass's arrays into the problem's shape and units.

    A subclass works without the axes of one cell. Its time is the `share` of the horizon, the longest side is 1, and
    densities are the problem's. The velocity is the slope of its potential.
    """

    CLOSED_FORM = True

    def __init__(self, problem: Problem, dtype: np.dtype) -> None:
        super().__init__(problem, Timeline.even(problem.horizon, REPORTED_STEPS), dtype)  # They only count time.
        self.own, self._axes, self._length = Grid.of(problem), long_axes(problem), length_of(problem)
        self._speed = self._length / problem.horizon

    @property
    def ends(self) -> tuple[np.ndarray, ...]:
        return tuple(end.reshape(self.own.shape) for end in self.problem._ends.values())

    @abstractmethod
    def _density(self, share: float) -> np.ndarray:
        """Between the two ends."""

    @abstractmethod
    def _crossed(self, axis: int, start: float, stop: float) -> np.ndarray:
        """The mass per area that passes each face along an axis, both boundaries included."""

    @abstractmethod
    def _velocity(self, axis: int, share: float) -> np.ndarray: ...

    @abstractmethod
    def _potential(self, share: float) -> np.ndarray: ...

    @abstractmethod
    def _end_potential(self, end: int) -> np.ndarray:
        """`_potential` at an end, and in its empty cells the value that new mass would meet there."""

    def _given(self, values: np.ndarray, scale: float, shape: tuple[int, ...] | None = None) -> np.ndarray:
        return np.multiply(values, scale).astype(self.dtype, copy=False).reshape(shape or self.problem.shape)

    def density_at(self, time: float) -> np.ndarray:
        share = time / self.problem.horizon
        values = self._density(share) if 0 < share < 1 else self.ends[share > 0]
        return values.astype(self.dtype, copy=False).reshape(self.problem.shape)

    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        faces, horizon = faces_of(self.problem.shape, axis), self.problem.horizon
        if axis not in self._axes:
            return np.zeros(faces, self.dtype)
        crossed = self._crossed(self._axes.index(axis), start / horizon, stop / horizon)
        return self._given(crossed, self._length / (stop - start), faces)

    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        if axis not in self._axes:
            return np.zeros(self.problem.shape, self.dtype)
        return self._given(self._velocity(self._axes.index(axis), time / self.problem.horizon), self._speed)

    def value_at(self, time: float) -> np.ndarray:
        return self._given(self._potential(time / self.problem.horizon), -self._speed * self._length)

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        price = self._speed * self._length
        return self._given(self._end_potential(0), -price), self._given(self._end_potential(1), price)

    def _with_all_axes(self, values: np.ndarray) -> np.ndarray:
        """An array of any resolution, with the axes of one cell put back."""
        return np.expand_dims(values, [axis for axis in range(len(self.problem.shape)) if axis not in self._axes])

    def _all_components(self, velocities: list[np.ndarray]) -> list[np.ndarray]:
        """Velocities of any resolution, in the problem's units and with 0 along the axes of one cell."""
        by_axis, still = dict(zip(self._axes, velocities, strict=True)), np.zeros_like(velocities[0])
        return [self._with_all_axes(by_axis.get(axis, still) * self._speed) for axis in range(len(self.problem.shape))]
