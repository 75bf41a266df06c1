"""A current that carries mass for free."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support import checks
from ...support.keys import GridFile
from ...support.resample import average_to
from ...support.slices import Slices
from ..base import Model
from ..timeline import When
from ..units import Units
from .base import Field, FieldValue, Keys


def _compact(part: Any) -> Any:
    """An array that is the same everywhere takes the memory of one number, and has strides of 0."""
    return part if callable(part) or np.ptp(part) else np.broadcast_to(part.flat[0], part.shape)


def _towards_indices(parts: Any, problem: Model) -> np.ndarray:
    pairs = zip(parts, problem.coordinates, strict=True)
    return np.array([-part if centres[-1] < centres[0] else part for part, centres in pairs])


class Drift(Field):
    """A tuple with a field for each axis, or one function that returns them all.

    Users give it towards higher coordinates. `at` stacks the axes, and turns them towards higher indices.
    """

    name = "drift"
    meaning = "current towards higher coordinates"
    directed = restless = True

    def check(self, given: Any, problem: Model) -> Any:
        if given is None or callable(given):
            return given
        return tuple(_compact(Field.check(self, part, problem)) for part in self.by_axis(given, len(problem.shape)))

    def by_axis(self, given: Any, dimensions: int) -> list[Any]:
        """The entries for the axes. On a line, the one entry may stand alone."""
        is_stack = isinstance(given, list | tuple) or np.ndim(given) in (1, dimensions + 1, dimensions + 2)
        if is_stack and len(given) == dimensions and not any(part is None for part in given):
            return list(given)
        if dimensions == 1:
            return [given]
        found = f"{len(given)} entries" if isinstance(given, list | tuple) else f"shape {np.shape(given)}"
        raise ValueError(f"drift has {found}; give a tuple of {dimensions} arrays or numbers, one for each axis")

    def check_values(self, values: np.ndarray) -> None:
        if np.isinf(values).any():
            raise ValueError(f"drift is infinite {checks.locate(np.isinf(values))}; use finite values")

    def parts(self, problem: Model) -> tuple[FieldValue, ...]:
        drift = self.of(problem)
        return drift if isinstance(drift, tuple) else super().parts(problem)

    def uniform(self, problem: Model) -> tuple[float, ...] | None:
        """The velocity towards higher indices, unless it differs between places or times. It is 0 without a drift."""
        if self.moves(problem) or any(any(part.strides) and np.ptp(part) for part in self.of(problem) or ()):
            return None
        speeds = [part.flat[0] for part in self.of(problem) or np.zeros((len(problem.shape), 1))]
        return tuple(map(float, _towards_indices(speeds, problem)))

    def _sample(self, problem: Model, time: Any) -> np.ndarray:
        drift = self.of(problem)
        if not callable(drift):
            return np.array([self._part_at(part, problem, time) for part in drift])
        returned = self.by_axis(self._call(drift, problem, time), len(problem.shape))
        return np.array([self._returned(part, problem) for part in returned])

    def at(self, problem: Model, when: When) -> np.ndarray:
        return _towards_indices(self.as_given(problem, when), problem)

    def choose_units(self, value: np.ndarray, units: Units) -> dict[str, Any]:
        return {"current": float(np.sqrt(np.square(value / units.speed).sum(axis=0).mean()))}

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return values / units.speed

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        return average_to(values, (len(values), *shape))

    def meanings(self) -> dict[str, str]:
        return {f"drift_{axis}": self.meaning for axis in range(3)}

    def arrays(self, problem: Model, times: Sequence[When]) -> dict[str, Any]:
        def fill(axis: int, step: int, out: np.ndarray) -> None:
            out[...] = self.as_given(problem, times[step])[axis]

        parts, axes = self.parts(problem), range(len(problem.shape))
        if self.moves(problem):
            shape = (len(times), *problem.shape)
            parts = tuple(Slices(shape, np.dtype(float), functools.partial(fill, axis)) for axis in axes)  # type: ignore[misc]
        return dict(zip(self.meanings(), parts, strict=False))

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        return tuple(arrays[name] for name in self.meanings() if name in arrays) or None

    def keys(self) -> Keys:
        return {self.name: GridFile("values", may_move=True, may_be_number=True, per_axis=True)}
