"""A path that is held step by step."""

import math

import numpy as np

from ..model.terms import moving_in
from ..model.timeline import Timeline
from ..parallel.slab import Slab
from ..problem import Problem
from ..support.slices import Slices
from .path import Arrays, Path, Record, Sliceable
from .settings import Settings


class SteppedPath(Path):
    """The density is linear during each step, and all else is constant. The steps are even unless they are given.

    If it is `continuous`, the velocity and the value are linear between the steps' middles.
    """

    def __init__(
        self, problem: Problem, arrays: Arrays, timeline: Timeline | None = None, continuous: bool = False
    ) -> None:
        timeline = timeline or Timeline.even(problem.horizon, arrays.slab.time_steps)
        super().__init__(problem, timeline, arrays.density.dtype, arrays.slab)
        self.arrays, self.continuous = arrays, continuous
        self.kept = Record()  # the method's state, and the walls of a problem that has lost the function for them

    def record(self, time_steps: int) -> Record:
        if self.has_steps(time_steps):
            return self.kept
        walls = self.kept.walls
        if walls is None and self.problem._has_functions:
            walls = Slices((self.slab.steps, *self.problem.shape), np.dtype(bool), self._fill_walls)
        return self.kept._replace(timeline=self.timeline, arrays=self.arrays, walls=walls)

    def _fill_walls(self, step: int, out: np.ndarray) -> None:
        blocked = self.blocked_during(self.slab.first + step)
        out[...] = False if blocked is None else blocked

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        if (arrays := record.arrays or reported) is None:
            raise ValueError("it has no frames")
        path = cls(problem, arrays, record.timeline, settings.chooses_steps)
        path.kept, path.reported = record._replace(timeline=None, arrays=None), record.arrays and reported
        return path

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
        return self._at(self.arrays.velocity[axis], time)

    def value_at(self, time: float) -> np.ndarray:
        return self._at(self.arrays.value_function, time)

    def blocked_during(self, step: int) -> np.ndarray | None:
        return super().blocked_during(step) if self.kept.walls is None else self.kept.walls[step].astype(bool)

    def has_steps(self, time_steps: int) -> bool:
        """Whether its own steps are so many even ones."""
        return self.timeline.is_even and time_steps == self.timeline.steps

    def sampled(self, time_steps: int) -> Arrays:
        return self.arrays if self.has_steps(time_steps) else super().sampled(time_steps)

    def share_out(self, slab: Slab) -> None:
        """Give each process its part of the report, which may lie in the steps of others. All must call this."""
        if slab.size == 1 or self.has_steps(slab.time_steps):
            return
        own, timeline = self.arrays, self.timeline
        start, stop = Timeline.even(self.problem.horizon, slab.time_steps).nodes[[slab.first, slab.last]]
        first, last = max(timeline.step_at(start) - 1, 0), min(timeline.step_at(stop) + 2, timeline.steps)
        near = own.changed(lambda array: self.slab.fetch(array, first, last + len(array) - self.slab.steps))
        part = Timeline(timeline.nodes[first : last + 1], timeline.middles[first:last])
        report = SteppedPath(self.problem, near, part, self.continuous)._slices(slab.time_steps)
        self.reported = report.changed(lambda array: array[slab.first : slab.last + len(array) - slab.time_steps])
        self.reported.slab = slab

    def _at(self, values: Sliceable, time: float) -> np.ndarray:
        """Something that is known at the steps' middles. Walls that move would blur it."""
        timeline = self.timeline
        if not self.continuous or moving_in(self.problem):
            return values[timeline.step_at(time)]
        place = float(np.interp(time, (timeline.nodes[:-1] + timeline.nodes[1:]) / 2, np.arange(timeline.steps)))
        step = int(place)
        share = place - step
        return (1 - share) * values[step] + share * values[step + 1] if share else values[step]

    def _mean(self, values: Sliceable, start: float, stop: float) -> np.ndarray:
        """The mean over a time of something that is constant during each step."""
        first, last = self.timeline.step_at(start), math.ceil(float(self.timeline.moments(stop)))
        if last <= first + 1:
            return values[first]
        overlaps = np.diff(np.clip(self.timeline.nodes[first : last + 1], start, stop))
        shares = overlaps / overlaps.sum()  # A matrix product would round the two sides of a seam differently.
        return np.asarray(sum(share * values[step] for step, share in enumerate(shares, first)), self.dtype)
