"""The path that the potentials of two ends hold."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...machine import arrays
from ...problem import Problem
from ...support.slices import faces_of
from ..grid import FEWEST_CELLS, Grid, averaged
from ..path import Arrays, Entry, Motion, Path, Record
from ..settings import Settings
from .in_place import InPlacePath, grows_in_place
from .parameters import PARAMETERS
from .quantiles import QuantilePath, has_quantiles
from .scope import refusal
from .straight import StraightPath
from .terms import Terms

if TYPE_CHECKING:
    from .operators import Operators

_POTENTIAL = Entry("cells", "potential whose slope is the move to the other end")
_LARGEST = 1e6  # A potential is of the size of the longest side squared, which is 1.


class Recent:
    """Keeps the last result of each kind, because a step begins where the one before it ended. A pickle has none."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._results: dict[str, tuple[Any, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, (self._cells,)

    def __call__(self, name: str, key: Any, compute: Callable[[], Any]) -> Any:
        known, value = self._results.get(name, (None, None))
        if known != key:
            value = compute()
            if self._cells < 4 * PARAMETERS.most_cells:
                self._results[name] = key, value
        return value

    def clear(self) -> None:
        self._results = {}


class PotentialPath(StraightPath):
    """A point x of the initial end goes to x + ∇potentials[0], and one of the final end comes from x + ∇potentials[1].

    Any drift is added to that. The potentials lie on the problem's grid, or on one whose cells split its cells evenly.
    The second is made from the `first` when it is needed, unless it is given.
    """

    ENTRIES = dict.fromkeys(("initial_potential", "final_potential"), _POTENTIAL)

    def __init__(
        self,
        problem: Problem,
        dtype: np.dtype,
        first: np.ndarray,
        second: np.ndarray | None = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(problem, dtype)
        self._first, self._threads, self._terms = first, threads, Terms.of(problem)
        self.grid = self.own._replace(shape=first.shape)
        self._made = {} if second is None else {"second": second}  # Copies of the path share them.
        self._remembered = Recent(self.grid.cells)

    @property
    def potentials(self) -> tuple[np.ndarray, np.ndarray]:
        if "second" not in self._made:
            self._made["second"] = self._conjugate(0, self._first, 1.0, -1.0)
        return self._first, self._made["second"]

    def forget(self) -> None:
        self._remembered.clear()

    def record(self, time_steps: int) -> Record:
        return Record(dict(zip(self.ENTRIES, self.potentials, strict=True)))

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        """The closed forms need no potentials."""
        dtype = np.dtype(settings.dtype)
        if refusal(problem, ranks=1) or dtype not in (np.float32, np.float64):
            raise ValueError("the static method cannot have solved this")
        path: Path
        if grows_in_place(problem):
            path = InPlacePath(problem, dtype)
        elif has_quantiles(problem):
            path = QuantilePath(problem, dtype)
        else:
            first, second = (np.ascontiguousarray(record.state[name][:], float) for name in cls.ENTRIES)
            own = Grid.of(problem).shape
            fits = min(first.shape) >= FEWEST_CELLS and first.ndim == len(own) and not np.mod(first.shape, own).any()
            size = 1 + max(map(abs, Terms.of(problem).drift)) ** 2
            if not (fits and first.shape == second.shape and abs(first).max() + abs(second).max() < _LARGEST * size):
                raise ValueError("the potentials do not fit the problem")
            path = cls(problem, dtype, first, second)
        path.reported = reported
        return path

    def _operators(self) -> "Operators":
        """New scratch for each use, so that several threads can read one path."""
        from .operators import Operators

        return Operators(self.grid, self._threads, self._terms.drift)

    def _fine_density(self, share: float) -> np.ndarray:
        if not 0 < share < 1:
            return averaged(self.ends[share > 0], self.grid.shape)
        return self._remembered("density", share, lambda: self._frame(share))

    def _frame(self, share: float) -> np.ndarray:
        from .frames import frame

        with arrays.on_threads(self._threads):
            ends = tuple(averaged(end, self.grid.shape) for end in self.ends)
            return frame(self._operators(), ends, self.potentials, share)

    def _fine_potential(self, share: float) -> np.ndarray:
        """The Hopf–Lax formula, from the nearer end."""
        end, distance, sign = (0, share, 1) if share <= 0.5 else (1, 1 - share, -1)
        if distance < PARAMETERS.rounding:
            return sign * self.potentials[end]
        return self._remembered(
            "potential",
            share,
            lambda: self._conjugate(end, self.potentials[end], distance, sign / distance),
        )

    def _conjugate(self, end: int, potential: np.ndarray, time: float, factor: float) -> np.ndarray:
        """`factor` times the conjugate of `time` times a potential."""
        with arrays.on_threads(self._threads):
            found = arrays.blend(potential, time)
            self._operators().push(end, found, arrays.touched(np.zeros(self.grid.shape)), time=time)
            return arrays.blend(found, factor, out=found)

    def _slope(self, potential: np.ndarray, axis: int) -> np.ndarray:
        size = self.grid.spacing[axis]
        if self.grid.periodic[axis]:
            return (np.roll(potential, -1, axis) - np.roll(potential, 1, axis)) / (2 * size)
        return np.gradient(potential, size, axis=axis, edge_order=2)

    def _density(self, share: float) -> np.ndarray:
        return averaged(self._fine_density(share), self.own.shape)

    def _crossings(self, start: float, stop: float) -> list[np.ndarray]:
        from .frames import crossings

        frames = [self._fine_density(share) for share in (start, stop)]
        with arrays.on_threads(self._threads):
            return crossings(
                self._operators(), frames, [self._fine_potential(at) for at in (start, stop)], stop - start
            )

    def _crossed(self, axis: int, start: float, stop: float) -> np.ndarray:
        lower = self._remembered("crossed", (start, stop), lambda: self._crossings(start, stop))[axis]
        count, cells = self.own.shape[axis], self.grid.shape[axis]
        faces = lower.take(np.arange(count + 1) * (cells // count) % cells, axis)  # Nothing passes a wall's face.
        return averaged(faces, faces_of(self.own.shape, axis))

    def _steering(self, axis: int, share: float) -> np.ndarray:
        """The velocity against the drift, on the potentials' cells."""
        return self._slope(self._fine_potential(share), axis)

    def _velocity(self, axis: int, share: float) -> np.ndarray:
        return averaged(self._steering(axis, share), self.own.shape) + self._terms.drift[axis]

    def _potential(self, share: float) -> np.ndarray:
        return averaged(self._fine_potential(share), self.own.shape)

    def _end_potential(self, end: int) -> np.ndarray:
        potential, other = self.potentials[end], self.potentials[1 - end]
        own_mass, other_mass = (averaged(self.ends[side], self.grid.shape) > 0 for side in (end, 1 - end))
        if not own_mass.all() and other_mass.any() and not other_mass.all():
            met = self._operators().met(1 - end, other, other_mass, range(other.ndim))
            potential = np.where(own_mass, potential, met)
        return averaged(-potential if end else potential, self.own.shape)

    def motion_at(self, time: float) -> Motion:
        from scipy import ndimage

        share = time / self.problem.horizon
        potential, torn = self._fine_potential(share), np.zeros(self.grid.shape, bool)
        for axis, (size, periodic) in enumerate(zip(self.grid.spacing, self.grid.periodic, strict=True)):
            bend = ndimage.correlate1d(potential, [1, -2, 1], axis, mode="wrap") / size**2
            if not periodic:
                bend = bend.take(np.clip(np.arange(bend.shape[axis]), 1, bend.shape[axis] - 2), axis)
            widths = np.maximum(1 + (-share if share else 1) * bend, 0)  # of a cell's image at the other time
            narrowest = ndimage.minimum_filter1d(widths, 5, axis, mode="wrap" if periodic else "nearest")
            torn |= widths > 2 + 3 * narrowest
        velocities = [self._steering(axis, share) + self._terms.drift[axis] for axis in range(potential.ndim)]
        density = self._with_all_axes(self._fine_density(share))
        return Motion(density, self._all_components(velocities), self._with_all_axes(torn))
