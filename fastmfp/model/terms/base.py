"""What a term declares, and the common kinds: a number, a field, and a limit."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...support import checks
from ...support.keys import NUMBER, GridFile, Kind, Schema
from ...support.resample import average_to
from ...support.slices import Slices
from ..base import Model
from ..course import Course, course_of
from ..timeline import When, Window, middle_of
from ..units import Units

FieldValue = np.ndarray | Callable[..., Any]
Keys = dict[str, Kind | Schema | GridFile]


class Stepwise(ABC):
    """A field that is made from those of a `base` problem. It is told the whole of a step, and finds its own mean."""

    base: Model

    @abstractmethod
    def __call__(self, when: When, *coordinates: np.ndarray) -> np.ndarray: ...


class Term(ABC):
    """One keyword of `Problem`, and all that the rest of the package needs to know about it."""

    name: str
    absent: Any = None  # its value in a problem that does not have it
    geometric = False  # It changes only what motion costs, so the least cost is still a power of a distance.
    directed = False  # The way back costs something else than the way there.
    restless = False  # It sets mass in motion between equal ends.
    changes_mass = False
    needs_duals = False  # It is a constraint that only the primal-dual method keeps.

    def of(self, problem: Model) -> Any:
        """Its value in a problem."""
        return getattr(problem, self.name)

    def is_in(self, problem: Model) -> bool:
        return self.of(problem) is not None

    # Checks

    @abstractmethod
    def check(self, given: Any, problem: Model) -> Any:
        """Refuse a bad argument, or return the value to keep. The problem has its grid and its unscaled ends."""

    def confirm(self, problem: Model) -> None:  # noqa: B027
        """Refuse a term that does not suit the finished problem, which has it."""

    # Units and coarsening

    def choose_units(self, value: Any, units: Units) -> dict[str, Any]:
        """The entries of `Units` that a term sets when it is there. A field's `value` is that of a middle step."""
        return {}

    def stake(self, value: Any, units: Units) -> float:
        """The typical cost per unit of mass and time that depends on the path. It sets the units if motion is free."""
        return 0.0

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        """Its entries of the kernels' `Terms`, absent or not: dimensionless, and for a grid of this shape."""
        return {}

    # The stored form, which a checkpoint is compared with

    def record(self, problem: Model) -> dict[str, Any]:
        """Its entries in a file's JSON description of the problem."""
        return {}

    def meanings(self) -> dict[str, str]:
        """The names of the arrays that it may have in a file, and what they mean."""
        return {}

    def arrays(self, problem: Model, times: Sequence[When]) -> dict[str, Any]:
        """The arrays of a term that is there. One that moves has a slice for each of the `times`."""
        return {}

    @abstractmethod
    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        """Its argument, from a file. A file that is older than the term holds nothing of it."""

    def difference(self, problem: Model, record: dict[str, Any]) -> str | None:
        """What to name if a problem differs from a stored record. The arrays are compared elsewhere."""
        for key, ours in self.record(problem).items():
            if not checks.nearly_equal(ours, record.get(key, self.absent)):
                return self.name
        return None

    # Scenario files

    @abstractmethod
    def keys(self) -> Keys:
        """Its keys in a scenario."""

    def from_scenario(self, document: dict[str, Any], grids: dict[str, Any]) -> Any:
        """Its argument, from a scenario and the grids that were read for it."""
        return grids.get(self.name, document.get(self.name, self.absent))


class Number(Term):
    """A term that is one positive number."""

    def check(self, given: Any, problem: Model) -> float | None:
        return None if given is None else checks.number(self.name, given)

    def record(self, problem: Model) -> dict[str, Any]:
        return {self.name: self.of(problem)}

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        return record.get(self.name, self.absent)

    def keys(self) -> Keys:
        return {self.name: NUMBER}


class Field(Term):
    """A term with a value in each cell: a static array, one with a slice per step, or a function of time and place.

    The kernels get it under its own name, `scaled` and `coarsened` one step at a time.
    """

    meaning: str
    dtype: type = float
    only_blocks = False  # It makes walls and nothing else, so the kernels get no array of it.
    is_integrated = True  # Its mean over a step has the effect that it has. A constraint's has not.

    def check(self, given: Any, problem: Model) -> FieldValue | None:
        if given is None or callable(given):
            return given
        return self._checked(problem._axes.align(self.name, given), problem.shape)

    def _checked(self, given: Any, shape: tuple[int, ...]) -> np.ndarray:
        array = checks.real_array(self.name, given)
        if array.ndim == 0:
            array = np.full(shape, array)
        if array.shape != shape and (array.shape[1:] != shape or not len(array)):
            raise ValueError(
                f"{self.name} has shape {array.shape}; give it initial's shape {shape}, "
                "or (time_steps, *that) to move it"
            )
        self.check_values(array)
        return array.astype(self.dtype, copy=False)

    @abstractmethod
    def check_values(self, values: np.ndarray) -> None:
        """Refuse values that make no sense. They are real numbers, perhaps infinite."""

    def check_scene(self, values: dict[str, np.ndarray], blocked: np.ndarray | None) -> None:
        """Refuse values that do not suit the other fields of the same time."""

    def parts(self, problem: Model) -> tuple[FieldValue, ...]:
        """The arrays and functions that it is given by."""
        return (self.of(problem),) if self.is_in(problem) else ()

    def has_function(self, problem: Model) -> bool:
        return any(map(callable, self.parts(problem)))

    def steps(self, problem: Model) -> set[int]:
        """The numbers of time steps of its moving arrays."""
        arrays = [part for part in self.parts(problem) if isinstance(part, np.ndarray)]
        return {len(array) for array in arrays if array.ndim > len(problem.shape)}

    def moves(self, problem: Model) -> bool:
        """Whether it is there and depends on time."""
        return self.has_function(problem) or bool(self.steps(problem))

    def course(self, problem: Model) -> Course | None:
        """How it changes with time, if it is there and that is known."""
        if isinstance(field := self.of(problem), Stepwise):
            return self.course(field.base)
        if not self.has_function(problem):
            slices = max(self.steps(problem), default=0)
            return Course(tuple(np.linspace(0, problem.horizon, slices + 1).tolist())) if slices else None
        if self.name not in (found := problem._courses):
            try:
                scanned = functools.partial(self._scanned, problem)
                found[self.name] = course_of(scanned, problem.horizon, self.is_integrated)
            except (ArithmeticError, LookupError, ValueError) as error:  # It may be valid in the steps' middles alone.
                found[self.name] = str(error)
        return course if isinstance(course := found[self.name], Course) else None

    def _scanned(self, problem: Model, time: float) -> np.ndarray:
        values = self.to_mean(self._sample(problem, time).astype(float, copy=False), problem)
        if values.max() < np.inf:
            return values
        return np.minimum(values, 2 * abs(values).max(where=values < np.inf, initial=0) or 1.0)

    def to_mean(self, values: np.ndarray, problem: Model) -> np.ndarray:
        """What is averaged over a step, and `from_mean` its inverse."""
        return values

    def from_mean(self, mean: np.ndarray, problem: Model) -> np.ndarray:
        return mean

    def at(self, problem: Model, when: When) -> np.ndarray:
        """Its values at a time, or its mean over a step. A function is evaluated at the cell centres."""
        return self.as_given(problem, when)

    def as_given(self, problem: Model, when: When) -> np.ndarray:
        """`at`, in the user's own directions. Values that block or free a cell are those of the step's middle."""
        if isinstance(self.of(problem), Stepwise):
            return self._sample(problem, when)
        middle = self._sample(problem, middle_of(when))
        if not (isinstance(when, Window) and self.is_integrated and (course := self.course(problem))):
            return middle
        central, change = self.to_mean(middle, problem), np.zeros(middle.shape)
        with np.errstate(invalid="ignore"):
            for time, weight in course.quadrature(when):
                change += weight * (self.to_mean(self._sample(problem, time), problem) - central)
        moved = np.isfinite(change) & (change != 0) & np.isfinite(middle)
        return np.where(moved, self.from_mean(np.where(moved, central + change, 1.0), problem), middle)

    def _sample(self, problem: Model, time: Any) -> np.ndarray:
        return self._part_at(self.of(problem), problem, time)

    def _part_at(self, part: FieldValue, problem: Model, time: float) -> np.ndarray:
        if callable(part):
            return self._returned(self._call(part, problem, time), problem)
        if np.ndim(part) > len(problem.shape):
            return part[int(time / problem.horizon * len(part))]
        return np.broadcast_to(part, problem.shape)

    def _call(self, function: Callable[..., Any], problem: Model, time: float) -> Any:
        try:
            when = time if isinstance(time, Window) else float(time)
            return function(when, *np.meshgrid(*problem.coordinates, indexing="ij"))
        except Exception as error:
            error.add_note(
                f"{self.name} is called as {self.name}(t, *coordinates), with a number and {len(problem.shape)} arrays"
            )
            raise

    def _returned(self, value: Any, problem: Model) -> np.ndarray:
        if np.shape(value) not in ((), problem.shape):
            raise ValueError(
                f"{self.name} returned shape {np.shape(value)}; return the shape of its coordinates, {problem.shape}"
            )
        return self._checked(value, problem.shape)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Finite values, and the cells that they block. An infinite value is an obstacle."""
        if values.max() < np.inf:
            return values, None
        endless = np.isinf(values)
        return np.where(endless, 1.0 if endless.all() else values.min(), values), endless

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        """Finite values, made dimensionless."""
        return values

    def repels(self, values: np.ndarray, problem: Model, units: Units) -> np.ndarray | None:
        """The cells that finite values keep empty, which coarse grids then treat as walls."""
        return None

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        """Scaled values on another grid. The cells in `walls` will be blocked there."""
        return average_to(values, shape)

    def meanings(self) -> dict[str, str]:
        return {self.name: self.meaning}

    def arrays(self, problem: Model, times: Sequence[When]) -> dict[str, Any]:
        def fill(step: int, out: np.ndarray) -> None:
            out[...] = self.at(problem, times[step])

        if self.moves(problem):
            return {self.name: Slices((len(times), *problem.shape), np.dtype(self.dtype), fill)}
        return {self.name: self.of(problem)}

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        return arrays.get(self.name)

    def keys(self) -> Keys:
        return {self.name: GridFile("values", may_move=True, may_be_number=True)}


class Limit(Field):
    """A bound or a price. A number stays a number, and if that is infinite the term is absent."""

    needs_duals = True

    def check(self, given: Any, problem: Model) -> Any:
        if given is None or callable(given) or isinstance(given, list | tuple) or np.ndim(given):
            return super().check(given, problem)
        return None if np.array_equal(given, math.inf) else checks.number(self.name, given)

    def record(self, problem: Model) -> dict[str, Any]:
        limit = self.of(problem)
        return {self.name: limit if isinstance(limit, float) else None}

    def arrays(self, problem: Model, times: Sequence[When]) -> dict[str, Any]:
        return {} if isinstance(self.of(problem), float) else super().arrays(problem, times)

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        return arrays.get(self.name, record.get(self.name))
