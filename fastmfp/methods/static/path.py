"""The path that the potentials of two ends hold, in 2D and 3D."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...problem import Problem
from ...support.slices import faces_of
from ..path import Arrays, Entry, Motion, Path, Record
from ..settings import Settings
from .grid import FEWEST_CELLS, Grid, averaged
from .parameters import PARAMETERS
from .quantiles import QuantilePath
from .straight import StraightPath

if TYPE_CHECKING:
    from .operators import Operators

_POTENTIAL = Entry("cells", "potential whose slope is the move to the other end")
_LARGEST = 1e6  # A potential is of the size of the longest side squared, which is 1.


class PotentialPath(StraightPath):
    """A point x of the initial end goes to x + ∇potentials[0], and one of the final end comes from x + ∇potentials[1].

    The potentials lie on the problem's grid, or on one whose cells split its cells evenly.
    """

    ENTRIES = dict.fromkeys(("initial_potential", "final_potential"), _POTENTIAL)

    def __init__(
        self, problem: Problem, dtype: np.dtype, potentials: tuple[np.ndarray, np.ndarray], threads: int | None = None
    ) -> None:
        super().__init__(problem, dtype)
        self.potentials, self._threads = potentials, threads
        self.grid = self.own._replace(shape=potentials[0].shape)
        self._recent: dict[str, tuple[Any, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": {}}

    def record(self, time_steps: int) -> Record:
        return Record(dict(zip(self.ENTRIES, self.potentials, strict=True)))

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        """A line needs no potentials."""
        own, dtype = Grid.of(problem).shape, np.dtype(settings.dtype)
        if problem.final is None or dtype not in (np.float32, np.float64):
            raise ValueError("the static method cannot have solved this")
        path: Path
        if len(own) == 1:
            path = QuantilePath(problem, dtype)
        else:
            first, second = (np.ascontiguousarray(record.state[name][:], float) for name in cls.ENTRIES)
            fits = min(first.shape) >= FEWEST_CELLS and first.ndim == len(own) and not np.mod(first.shape, own).any()
            if not (fits and first.shape == second.shape and abs(first).max() + abs(second).max() < _LARGEST):
                raise ValueError("the potentials do not fit the problem")
            path = cls(problem, dtype, (first, second))
        path.reported = reported
        return path

    def _operators(self) -> "Operators":
        """New scratch for each use, so that several threads can read one path."""
        from .operators import Operators

        return Operators(self.grid, self._threads)

    def _remembered(self, name: str, key: Any, compute: Callable[[], Any]) -> Any:
        """The last result of each kind is kept, because a step begins where the one before it ended."""
        known, value = self._recent.get(name, (None, None))
        if known != key:
            value = compute()
            if self.grid.cells < 4 * PARAMETERS.most_cells:
                self._recent[name] = key, value
        return value

    def _fine_density(self, share: float) -> np.ndarray:
        from .frames import frame

        def compute() -> np.ndarray:
            ends = tuple(averaged(end, self.grid.shape) for end in self.ends)
            return frame(self._operators(), ends, self.potentials, share) if 0 < share < 1 else ends[share > 0]

        return self._remembered("density", share, compute)

    def _fine_potential(self, share: float) -> np.ndarray:
        """The Hopf–Lax formula, from the nearer end."""
        end, distance, sign = (0, share, 1) if share <= 0.5 else (1, 1 - share, -1)
        if distance < PARAMETERS.rounding:
            return sign * self.potentials[end]
        return self._remembered(
            "potential", share, lambda: self._conjugate(end, distance * self.potentials[end]) * (sign / distance)
        )

    def _conjugate(self, end: int, potential: np.ndarray) -> np.ndarray:
        self._operators().push(end, potential, np.zeros(self.grid.shape))
        return potential

    def _slope(self, potential: np.ndarray, axis: int) -> np.ndarray:
        size = self.grid.spacing[axis]
        if self.grid.periodic[axis]:
            return (np.roll(potential, -1, axis) - np.roll(potential, 1, axis)) / (2 * size)
        return np.gradient(potential, size, axis=axis, edge_order=2)

    def _density(self, share: float) -> np.ndarray:
        return averaged(self._fine_density(share), self.own.shape)

    def _crossed(self, axis: int, start: float, stop: float) -> np.ndarray:
        from .frames import crossings

        def compute() -> list[np.ndarray]:
            frames = [self._fine_density(share) for share in (start, stop)]
            potentials = [self._fine_potential(share) for share in (start, stop)]
            return crossings(self._operators(), frames, potentials, stop - start)

        lower = self._remembered("crossed", (start, stop), compute)[axis]
        count, cells = self.own.shape[axis], self.grid.shape[axis]
        faces = lower.take(np.arange(count + 1) * (cells // count) % cells, axis)  # Nothing passes a wall's face.
        return averaged(faces, faces_of(self.own.shape, axis))

    def _velocity(self, axis: int, share: float) -> np.ndarray:
        return averaged(self._slope(self._fine_potential(share), axis), self.own.shape)

    def _potential(self, share: float) -> np.ndarray:
        return averaged(self._fine_potential(share), self.own.shape)

    def _end_potential(self, end: int) -> np.ndarray:
        potential, other = self.potentials[end], self.potentials[1 - end]
        own_mass, other_mass = (averaged(self.ends[side], self.grid.shape) > 0 for side in (end, 1 - end))
        if not own_mass.all() and not other_mass.all():  # New mass can only be matched with the other end's.
            barred = np.where(other_mass, other, other.max() + 2 * len(other.shape))
            potential = np.where(own_mass, potential, -self._conjugate(1 - end, barred))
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
        velocities = [self._slope(potential, axis) for axis in range(potential.ndim)]
        density = self._with_all_axes(self._fine_density(share))
        return Motion(density, self._all_components(velocities), self._with_all_axes(torn))
