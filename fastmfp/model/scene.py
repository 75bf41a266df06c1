"""All of a problem's fields at one time."""

from typing import NamedTuple

import numpy as np

from ..support.resample import average_to
from .base import Model
from .terms import fields_in
from .timeline import When
from .units import Units

_MOST_JUMPS = 32  # of a field, which at most doubles the usual steps
_LEAST_STEP = 1e-6  # of the horizon


class Scene(NamedTuple):
    """The values of the fields by name, finite but for limits, and the cells that are blocked if there are any."""

    values: dict[str, np.ndarray]
    blocked: np.ndarray | None

    def blocks_more_than(self, other: "Scene") -> bool:
        """Whether it has a wall that the other has not."""
        return self.blocked is not None and (other.blocked is None or bool((self.blocked & ~other.blocked).any()))

    def confines_more_than(self, other: "Scene") -> bool:
        """Whether it has such a wall, or a lower cap."""
        if self.blocks_more_than(other):
            return True
        return "max_density" in self.values and bool((self.values["max_density"] < other.values["max_density"]).any())


def scene_at(problem: Model, when: When) -> Scene:
    """The scene at a time, or its mean over a step."""
    values, masks = {}, []
    for term in fields_in(problem):
        finite, blocked = term.split(term.at(problem, when))
        masks.append(blocked)
        if not term.only_blocks:
            values[term.name] = finite
    scene = Scene(values, _union(masks))
    for term in fields_in(problem):
        term.check_scene(*scene)
    return scene


def jumps_in(problem: Model) -> list[float]:
    """The times at which a function jumps, and a step should end. If there are too many, the steps only average."""
    courses = (term.course(problem) for term in fields_in(problem))
    times = sorted(time for course in courses if course and len(course.jumps) <= _MOST_JUMPS for time in course.jumps)
    apart = np.diff(times, prepend=0.0) > _LEAST_STEP * problem.horizon
    return [
        time for time, counts in zip(times, apart, strict=True) if counts and time < (1 - _LEAST_STEP) * problem.horizon
    ]


def walls_in(scene: Scene, problem: Model, units: Units) -> np.ndarray | None:
    """What coarse grids treat as walls: the blocked cells, and those that a field keeps empty."""
    empty = [
        term.repels(scene.values[term.name], problem, units) for term in fields_in(problem) if not term.only_blocks
    ]
    return _union([scene.blocked, *empty])


def thickened(walls: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Block every coarse cell that touches a wall, so that none becomes too thin to stop anything."""
    return average_to(walls, shape) > 0


def _union(masks: list[np.ndarray | None]) -> np.ndarray | None:
    union = None
    for mask in masks:
        if mask is not None and mask.any():
            union = mask if union is None else union | mask
    return union
