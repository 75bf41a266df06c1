"""The grids of the methods without a time axis, and how arrays pass between them."""

import functools
import math
from typing import NamedTuple, Self

import numpy as np

from ..machine import arrays
from ..model.terms import DRIFT
from ..problem import Problem
from ..support.resample import halved

FEWEST_CELLS = 4  # on any axis: a cubic, and the curvature at a wall, need so many


class Grid(NamedTuple):
    """Cells over the problem's box, without its axes of one cell. The longest side has length 1."""

    shape: tuple[int, ...]
    sides: tuple[float, ...]
    periodic: tuple[bool, ...]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The problem's own cells."""
        axes, length = long_axes(problem), length_of(problem)
        return cls(
            tuple(problem.shape[axis] for axis in axes),
            tuple(problem.shape[axis] * problem.spacing[axis] / length for axis in axes),
            tuple(problem.periodic[axis] for axis in axes),
        )

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(side / count for side, count in zip(self.sides, self.shape, strict=True))

    def finer(self) -> Self:
        """Split the cells in two along the axes where they are longest."""
        longest = max(self.spacing)
        return self._split([size > longest / math.sqrt(3) for size in self.spacing])

    def _split(self, chosen: list[bool]) -> Self:
        return self._replace(shape=tuple(count << split for count, split in zip(self.shape, chosen, strict=True)))

    def fine_enough(self, fewest_along: tuple[int, ...]) -> Self:
        """Split the cells of a tiny grid, until its longest side has `fewest_along` for its dimension."""
        grid = self
        while max(grid.shape) < fewest_along[len(grid.shape) - 1]:
            grid = grid.finer()
        while min(grid.shape) < FEWEST_CELLS:
            grid = grid._split([count < FEWEST_CELLS for count in grid.shape])
        return grid

    def resolving(self, size: float, most_cells: int) -> Self:
        """Split the cells until none is longer than `size`, or until they would be too many."""
        grid = self
        while max(grid.spacing) > size and grid.finer().cells <= most_cells:
            grid = grid.finer()
        return grid

    def coarser(self, coarsest_side: int) -> Self | None:
        """The next level down, or None if it would not pay."""
        shape = halved(self.shape, self.sides, shortest=coarsest_side + 1)
        return None if shape == self.shape else self._replace(shape=shape)


def long_axes(problem: Problem) -> tuple[int, ...]:
    """The axes along which mass can move. A grid of one cell keeps its first."""
    pairs = enumerate(zip(problem.shape, DRIFT.uniform(problem) or (), strict=True))
    return tuple(axis for axis, (count, speed) in pairs if count > 1 or speed) or (0,)


def length_of(problem: Problem) -> float:
    """The longest side along which mass can move."""
    return max(problem.shape[axis] * problem.spacing[axis] for axis in long_axes(problem))


def frozen(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written. Numba compiles a kernel again for one that can."""
    view = array.view()
    view.flags.writeable = False
    return view


def averaged(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The cell means on another grid, for values that are constant on each cell. It may be `values` itself."""
    for axis, count in enumerate(shape):
        if count != values.shape[axis]:
            values = resampled(values, axis, *_overlaps(values.shape[axis], count))
    return values


def interpolated(values: np.ndarray, grid: Grid) -> np.ndarray:
    """A smooth function at the centres of another grid, by cubics. It may be `values` itself."""
    for axis in reversed(range(values.ndim)):
        if grid.shape[axis] != values.shape[axis]:
            values = resampled(values, axis, *_cubics(values.shape[axis], grid.shape[axis], grid.periodic[axis]))
    return values


def view(shape: tuple[int, ...], axis: int) -> tuple[int, int, int]:
    """The shape ``(before, length, after)`` in which kernels see an axis."""
    return math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])


def resampled(values: np.ndarray, axis: int, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from ..kernels.grid.resample import resample_part

    out = np.empty((*values.shape[:axis], len(indices), *values.shape[axis + 1 :]))
    source = frozen(np.ascontiguousarray(values, float).reshape(view(values.shape, axis)))
    arrays.spread(
        resample_part, max(source.size, out.size), source, indices, weights, out.reshape(view(out.shape, axis))
    )
    return out


@functools.lru_cache
def _overlaps(old: int, new: int) -> tuple[np.ndarray, np.ndarray]:
    # In units of 1 / (old · new) every face lies at an integer, so no overlap comes from rounding.
    lower = np.arange(new)[:, None] * old
    indices = lower // new + np.arange(((lower + old - 1) // new - lower // new).max() + 1)
    overlaps = np.minimum((indices + 1) * new, lower + old) - np.maximum(indices * new, lower)
    return np.minimum(indices, old - 1), np.maximum(overlaps, 0) / old


@functools.lru_cache
def _cubics(old: int, new: int, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    taps, positions = min(old, 4), (np.arange(new) + 0.5) * old / new - 0.5
    first = np.floor(positions).astype(np.intp) - (taps - 1) // 2
    if not periodic:
        first = np.clip(first, 0, old - taps)
    weights = np.ones((new, taps))
    for tap in range(taps):
        for other in set(range(taps)) - {tap}:
            weights[:, tap] *= (positions - first - other) / (tap - other)
    return (first[:, None] + np.arange(taps)) % old, weights
