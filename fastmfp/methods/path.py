"""The motion that a method found."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ..machine import memory
from ..model.scene import scene_at
from ..model.terms import conserves_mass
from ..model.timeline import Timeline, When
from ..parallel.slab import Slab
from ..problem import Problem
from ..support.slices import Slices, faces_of
from .settings import Settings

_IN_PARTS = (
    "take one frame at a time with density_at, write all of them with save, or report fewer with time_steps and the "
    "name of the method"
)
Sliceable = Any  # A NumPy array, or something with its `shape` and `dtype` that makes or reads one when it is indexed.


@dataclass(eq=False, kw_only=True)
class Arrays:
    """A path step by step, for the steps of `slab`. `Solution` describes the arrays."""

    slab: Slab
    density: Sliceable
    flux: tuple[Sliceable, ...]
    source: Sliceable | None
    velocity: tuple[Sliceable, ...]
    value_function: Sliceable

    def changed(self, function: Callable[[Sliceable], Sliceable]) -> "Arrays":
        """The same with a function applied to each public array, in a fixed order."""
        return Arrays(
            slab=self.slab,
            density=function(self.density),
            flux=tuple(map(function, self.flux)),
            source=None if self.source is None else function(self.source),
            velocity=tuple(map(function, self.velocity)),
            value_function=function(self.value_function),
        )


class Entry(NamedTuple):
    """An array of a method's own state: at the nodes or in the steps of its time, on cells of its own, or a list."""

    place: Literal["nodes", "steps", "cells", "list"]
    meaning: str


class Record(NamedTuple):
    """What a path keeps beyond the reported arrays. A file holds this, and a warm start begins from it."""

    state: Mapping[str, Sliceable] = {}  # under the names in the path's `ENTRIES`
    step_sizes: tuple[float, ...] = ()
    timeline: Timeline | None = None  # the path's own steps, unless they are the reported ones
    arrays: Arrays | None = None  # on those
    walls: Sliceable | None = None  # in those, if a function gave them


class Motion(NamedTuple):
    """Mass that moves in straight lines at constant speed, at one time. The arrays are on any one grid over the box."""

    density: np.ndarray
    velocities: list[np.ndarray]
    torn: np.ndarray  # the cells that a tear runs through, whose velocity is that of neither side


class MovingFrame(NamedTuple):
    """A path as it is `seen` from a frame that moves, and the ways into that and out of it for positions at a time."""

    seen: "Path"
    inward: Callable[[np.ndarray, float], np.ndarray]
    outward: Callable[[np.ndarray, float], np.ndarray]


class Path(ABC):
    """The density and its flow at any time from 0 to the horizon, in the problem's units.

    A method supplies the four abstract functions. Trajectories, plots, saving and warm starts need no more. The
    arrays that they return must not be changed. `timeline` has the steps in which the flow is to be followed, and
    `slab` those of them that this process holds. A path that is to come back from a file as itself also has `record`
    and `restore`. Any other comes back as its reported arrays.
    """

    ENTRIES: ClassVar[Mapping[str, Entry]] = {}
    CLOSED_FORM: ClassVar[bool] = False  # Its state alone gives every frame.
    continuous = False  # Its steps have seen the means of moving fields, and not their values at the middles.

    def __init__(self, problem: Problem, timeline: Timeline, dtype: np.dtype, slab: Slab | None = None) -> None:
        self.problem, self.timeline, self.dtype = problem, timeline, dtype
        self.slab = slab or Slab(timeline.steps)
        self.reported: Arrays | None = None  # They keep what has been computed or loaded.

    def __copy__(self) -> Self:
        """It shares the arrays' memory, but each array can be replaced in one path alone."""
        twin = object.__new__(type(self))
        vars(twin).update({name: copy.copy(own) if type(own) is Arrays else own for name, own in vars(self).items()})
        return twin

    @abstractmethod
    def density_at(self, time: float) -> np.ndarray:
        """The mean density of each cell."""

    @abstractmethod
    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        """The mean flow through each face along an axis, both boundaries included."""

    def source_during(self, start: float, stop: float) -> np.ndarray:
        """The mean density created per unit time. It is asked for only if the problem does not conserve mass."""
        raise NotImplementedError

    @abstractmethod
    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        """One component of the velocity, at the cell centres."""

    @abstractmethod
    def value_at(self, time: float) -> np.ndarray:
        """The value function."""

    def when(self, step: int) -> When:
        """What one of the path's own steps has seen of moving fields."""
        return self.timeline.when(step, self.continuous)

    def density_during(self, step: int) -> np.ndarray:
        """The density that is paid for in one of the path's own steps."""
        return self.density_at(sum(self.timeline.span(step)) / 2)

    def balance_during(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray | float]:
        """The mean density and source of a short time. Unlike the source of a step, it need not match any flux."""
        source = 0.0 if conserves_mass(self.problem) else self.source_during(start, stop)
        return self.density_at((start + stop) / 2), source

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The derivatives of the objective by the two ends, per unit of mass. A free end has None."""
        return self.value_at(0.0), None if self.problem.final is None else -self.value_at(self.problem.horizon)

    def motion_at(self, time: float) -> Motion | None:
        """The whole motion, if it is straight. Points then need not be followed step by step."""
        return None

    def moving_frame(self) -> MovingFrame | None:
        """One in which points are easier to follow."""
        return None

    def blocked_during(self, step: int) -> np.ndarray | None:
        """The obstacles during one of the path's own steps, if there are any."""
        return scene_at(self.problem, self.timeline.middles[step]).blocked

    def record(self, time_steps: int) -> Record:
        """What it keeps, if so many steps are reported."""
        return Record()

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> "Path":
        """The path that a file holds, or `ValueError` if it cannot be this problem's. A compact one has no report."""
        raise NotImplementedError

    def restart(self, time_steps: int) -> tuple[Record, Timeline, Arrays]:
        """A start for any method: the record, and the motion on the best steps that there are."""
        record = self.record(time_steps)
        timeline = record.timeline or Timeline.even(self.problem.horizon, time_steps)
        return record, timeline, record.arrays or self.sampled(time_steps)

    def restate(self, problem: Problem) -> None:
        """Become the same motion in a problem whose costs differ."""
        self.problem = problem

    def forget(self) -> None:  # noqa: B027
        """Free what is kept only to make the next frame quicker."""

    def check_whole(self, purpose: str) -> None:
        """Refuse a path of which this process holds only a part."""
        if self.slab.size > 1:
            raise ValueError(
                f"{purpose} needs all time steps, but each MPI rank holds only its own; call solution.save(path) on "
                "every rank, then fastmfp.load(path) in one process"
            )

    def check_followable(self, purpose: str) -> None:
        """Refuse a path along which points cannot be followed."""
        self.check_whole(purpose)

    def sampled(self, time_steps: int) -> Arrays:
        """The path on even steps. No slice is computed before it is read."""
        if self.reported is None or self.reported.slab.time_steps != time_steps:
            self.reported = None
            self.reported = copy.copy(self)._slices(time_steps)  # Slices of itself would delay freeing it.
        return self.reported

    def _slices(self, time_steps: int) -> Arrays:
        shape, even = self.problem.shape, Timeline.even(self.problem.horizon, time_steps)
        spans = [even.span(step) for step in range(time_steps)]
        nodes, middles = ([(time,) for time in times.tolist()] for times in (even.nodes, even.middles))

        def slices(function: Callable[..., Any], arguments: Sequence[Any], sides: tuple[int, ...] = shape) -> Slices:
            return Slices((len(arguments), *sides), self.dtype, functools.partial(_fill, function, arguments))

        axes = range(len(shape))
        return Arrays(
            slab=Slab(time_steps),
            density=slices(self.density_at, nodes),
            flux=tuple(
                slices(functools.partial(self.flux_during, axis), spans, faces_of(shape, axis)) for axis in axes
            ),
            source=None if conserves_mass(self.problem) else slices(self.source_during, spans),
            velocity=tuple(slices(functools.partial(self.velocity_at, axis), middles) for axis in axes),
            value_function=slices(self.value_at, middles),
        )


def _fill(function: Callable[..., Any], arguments: Sequence[Any], index: int, out: np.ndarray) -> None:
    out[...] = function(*arguments[index])


def in_memory(arrays: Sequence[Sliceable], purpose: str, cure: str = _IN_PARTS) -> list[np.ndarray]:
    """Make those of some arrays that are not yet whole, or raise `MemoryError` if they would not fit."""
    lazy = [array for array in arrays if not isinstance(array, np.ndarray)]
    if lack := memory.shortage(sum(math.prod(array.shape) * array.dtype.itemsize for array in lazy)):
        raise MemoryError(f"{purpose} needs {lack}; {cure}")
    made = [array if isinstance(array, np.ndarray) else np.empty(array.shape, array.dtype) for array in arrays]
    for index in range(max(map(len, lazy), default=0)):  # The slices of one time share most of their work.
        for array, whole in zip(arrays, made, strict=True):
            if whole is not array and index < len(array):
                whole[index] = array[index]
    return made
