"""The path that a space-time grid holds."""

import functools
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from ...model.scaling import units_of
from ...problem import Problem
from ..path import Arrays, Entry, Path, Record
from ..settings import Settings
from ..stepped import SteppedPath
from .damping import implicit_shares

FORCES = ("force_0", "force_1", "force_2")  # kept for each axis, unless motion is quadratic and the velocity gives them


class GridPath(SteppedPath):
    """It keeps the dimensionless duals, and if it is `continuous`, its diffusion was damped. FISTA has no "bound"."""

    ENTRIES: ClassVar[Mapping[str, Entry]] = {
        "dual_density": Entry("steps", "dual of the cell cost"),
        "bound": Entry("nodes", "dual of the bounds"),
        **{name: Entry("steps", "dual of the flux") for name in FORCES},
    }

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        if "dual_density" not in record.state or len(record.step_sizes) != 3:
            raise ValueError("restart/dual_density or the step sizes are missing")
        return super().restore(problem, settings, record, reported)

    def density_during(self, step: int) -> np.ndarray:
        earlier, later = self.arrays.density[step], self.arrays.density[step + 1]
        return earlier + self._implicit[step] * (later.astype(float) - earlier)

    @functools.cached_property
    def _implicit(self) -> np.ndarray:
        return implicit_shares(self.problem, self.problem.shape, self.timeline, self.continuous)

    def restate(self, problem: Problem) -> None:
        """The dimensionless duals take on the new units."""
        old, new = (units_of(each, self.timeline.steps) for each in (self.problem, problem))
        state = {name: duals * (old.rate / new.rate) for name, duals in self.kept.state.items()}
        state["dual_density"] += (old.rate_offset - new.rate_offset) / new.rate
        self.problem, self.kept = problem, self.kept._replace(state=state)

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        """An end enters the continuity equation of its step, and its share of that step's mean density."""
        problem, arrays = self.problem, self.arrays
        units = units_of(problem, self.timeline.steps)

        def by_end(step: int, sign: int) -> np.ndarray:
            value, (start, stop) = arrays.value_function[step], self.timeline.span(step)
            rate = self.kept.state["dual_density"][step] * units.rate + units.rate_offset
            if problem.diffusion:
                rate = rate + problem.diffusion * _laplacian(value, problem, self.blocked_during(step))
            share = 0.5 - sign * (self._implicit[step] - 0.5)
            return (sign * value + (stop - start) * share * rate).astype(self.dtype)

        return by_end(0, 1), None if problem.final is None else by_end(self.timeline.steps - 1, -1)


def _laplacian(values: np.ndarray, problem: Problem, blocked: np.ndarray | None) -> np.ndarray:
    """It leaves out the faces of blocked cells."""
    result = np.zeros(values.shape)
    for axis, (size, periodic) in enumerate(zip(problem.spacing, problem.periodic, strict=True)):
        places = np.arange(-1, values.shape[axis] + 1)
        mode: Literal["wrap", "clip"] = "wrap" if periodic else "clip"
        rises = np.diff(values.take(places, axis, mode=mode), axis=axis)
        if blocked is not None:
            rises[np.diff(blocked.take(places, axis, mode=mode), axis=axis)] = 0
        result += np.diff(rises, axis=axis) / size**2
    return result
