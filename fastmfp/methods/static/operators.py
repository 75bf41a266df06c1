"""The push with its conjugate, on one grid."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.grid.lines import BUNDLE
from ...kernels.static import ascent, carry
from ...machine import memory, threads
from ..grid import Grid, view
from .parameters import PARAMETERS
from .terms import Terms

_NOTHING = np.zeros((0, 0, 0))


class Operators:
    """The kernels with their scratch. Arrays are C-ordered float64 of the grid's shape."""

    def __init__(self, grid: Grid, most_threads: int | None, drift: tuple[float, ...] = Terms().drift) -> None:
        self.grid, self._spacing, self._drift = grid, grid.spacing, drift
        self._views = [view(grid.shape, axis) for axis in range(len(grid.shape))]
        longest = max(grid.shape)
        self.parts = threads.parts_for(most_threads, grid.cells // longest // BUNDLE, PARAMETERS.push_work * grid.cells)
        pitch = memory.padded(longest + 16)  # Lanes read past the end of a line.
        self._numbers = memory.zeros((self.parts, carry.LONG * carry.NUMBERS + carry.BUNDLES * BUNDLE, pitch), float)
        self._integers = np.zeros((self.parts, carry.LONG * carry.INTEGERS, pitch), np.intp)
        bundles = (
            math.ceil(before / BUNDLE) if after == 1 else before * math.ceil(after / BUNDLE)
            for before, _, after in self._views
        )
        self._costs = [np.zeros((count, 2)) for count in bundles]

    def axes(self, end: int) -> range:
        """The order of the passes from an end. The other end's undo them one by one."""
        return range(len(self._views))[:: 1 if end else -1]

    def carry(
        self,
        axis: int,
        potential: np.ndarray,
        density: np.ndarray,
        time: float = 0.0,
        *,
        skips_torn: bool = False,
        measures: bool = False,
        bends: bool = True,
        crossed: np.ndarray | None = None,
    ) -> None:
        """One pass of `push`. `crossed` gets the density that passes each cell's lower face, as cells' worth."""
        size = self._spacing[axis]
        job = carry.Pass(self.grid.periodic[axis], size, skips_torn, measures, time * self._drift[axis] / size, bends)
        threads.spread(carry.carry_part, self.parts, job, *self._arrays(axis, potential, density, crossed))

    def _arrays(self, axis: int, *given: np.ndarray | None) -> list[np.ndarray]:
        lines = [_NOTHING if array is None else array.reshape(self._views[axis]) for array in given]
        return [*lines, self._costs[axis], self._numbers, self._integers]

    def compiled(self, potential: np.ndarray, density: np.ndarray) -> ascent.Carrier:
        """What a kernel needs for a `measured_push` of these arrays, on one thread and without a drift."""
        passes = [
            (1, carry.Pass(periodic, size, False, True, 0.0, True), *self._arrays(axis, potential, density, None))
            for axis, (periodic, size) in enumerate(zip(self.grid.periodic, self._spacing, strict=True))
        ]
        address = carry.carry_part(0, 0, *passes[0][1:])
        return ascent.Carrier(address, tuple(3 * passes)[:3], len(passes), potential, density)

    def push(
        self, end: int, potential: np.ndarray, density: np.ndarray, *, time: float = 1.0, skips_torn: bool = False
    ) -> None:
        """Replace a potential by its conjugate, and a density by its image under x + ∇potential.

        The drift carries it too, for this `time`: forwards from the initial end, and backwards from the final.
        """
        for axis in self.axes(end):
            self.carry(axis, potential, density, -time if end else time, skips_torn=skips_torn)

    def met(self, end: int, potential: np.ndarray, has_mass: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """From an end's potential, that of new mass at the other end. It must meet a cell that `has_mass`.

        Other axes than `axes` count separate problems.
        """
        barrier = 2 * sum((1 + abs(self._drift[axis])) ** 2 for axis in axes)
        barred = np.where(has_mass, potential, potential.max(tuple(axes), keepdims=True) + barrier)
        nothing = np.zeros(self.grid.shape)
        for axis in axes:
            self.carry(axis, barred, nothing, -1.0 if end else 1.0, bends=False)
        return np.negative(barred, out=barred)

    def measured_push(self, end: int, potential: np.ndarray, density: np.ndarray) -> tuple[float, float]:
        """`push`, and return the mean cost of the move: as the mass gives it, and as the two potentials do."""
        for axis in self.axes(end):
            self.carry(axis, potential, density, -1.0 if end else 1.0, measures=True)
        cost, dual_cost = (np.concatenate(self._costs).sum(axis=0) / density.size).tolist()
        return cost, dual_cost
