"""The path that a space-time grid holds."""

import copy
import math

import numpy as np

from ..method.path import Arrays, Path, Sliceable
from ..model.scaling import units_of
from ..model.timeline import Timeline
from ..problem import Problem


class SteppedPath(Path):
    """The density is linear during each step, and all else is constant. The steps are even unless they are given."""

    def __init__(self, problem: Problem, arrays: Arrays, timeline: Timeline | None = None) -> None:
        self.arrays, self._even = arrays, timeline is None
        timeline = timeline or Timeline.even(problem.horizon, arrays.slab.time_steps)
        super().__init__(problem, timeline, arrays.density.dtype, arrays.slab)

    def __copy__(self) -> "SteppedPath":
        """It shares the arrays' memory, but each array can be replaced in one path alone."""
        return SteppedPath(self.problem, copy.copy(self.arrays), None if self._even else self.timeline)

    def density_at(self, time: float) -> np.ndarray:
        density, moment = self.arrays.density, float(self.timeline.moments(time))
        step = int(moment)
        share = moment - step
        return (1 - share) * density[step] + share * density[step + 1] if share else density[step]

    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        return self._mean(self.arrays.flux[axis], start, stop)

    def source_during(self, start: float, stop: float) -> np.ndarray:
        return self._mean(self.arrays.source, start, stop)

    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        return self.arrays.velocity[axis][self.timeline.step_at(time)]

    def value_at(self, time: float) -> np.ndarray:
        return self.arrays.value_function[self.timeline.step_at(time)]

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        """An end enters the continuity equation of its step, and half of that step's mean density."""
        problem, arrays = self.problem, self.arrays
        units = units_of(problem, self.timeline.steps)

        def by_end(step: int, sign: int) -> np.ndarray:
            value, (start, stop) = arrays.value_function[step], self.timeline.span(step)
            rate = arrays.restart.dual_density[step] * units.rate + units.rate_offset
            if problem.diffusion:
                rate = rate + problem.diffusion * _laplacian(value, problem)
            return (sign * value + (stop - start) / 2 * rate).astype(self.dtype)

        return by_end(0, 1), None if problem.final is None else by_end(self.timeline.steps - 1, -1)

    def sampled(self, time_steps: int) -> Arrays:
        return self.arrays if self._even and time_steps == self.timeline.steps else super().sampled(time_steps)

    def _mean(self, values: Sliceable, start: float, stop: float) -> np.ndarray:
        """The mean over a time of something that is constant during each step."""
        first, last = self.timeline.step_at(start), math.ceil(float(self.timeline.moments(stop)))
        if last <= first + 1:
            return values[first]
        overlaps = np.diff(np.clip(self.timeline.nodes[first : last + 1], start, stop))
        return np.tensordot(overlaps / overlaps.sum(), values[first:last], axes=1).astype(self.dtype)


def _laplacian(values: np.ndarray, problem: Problem) -> np.ndarray:
    result = np.zeros(values.shape)
    for axis, (size, periodic) in enumerate(zip(problem.spacing, problem.periodic, strict=True)):
        padded = values.take(np.arange(-1, values.shape[axis] + 1), axis, mode="wrap" if periodic else "clip")
        result += np.diff(padded, 2, axis) / size**2
    return result
