"""Operators on the staggered space-time grid.

Axis 0 is time. A *staggered* field is the list [density, flux of axis 1, ...], each with both ends of its own axis
included. A *centred* field is a list of as many arrays with one value per cell.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

Field = list[np.ndarray]
Iterate = tuple[np.ndarray, tuple[np.ndarray, ...]]


class Grid:
    """Cells of shape ``(time_steps, *shape)``, whose Poisson solve runs on `workers` threads."""

    def __init__(self, cells: Sequence[int], workers: int = 1) -> None:
        self.cells, self.workers = tuple(cells), workers
        self.spacing = [1 / cells[0], *(1 / max(cells[1:]) for _ in cells[1:])]
        self.volume = float(np.prod(self.spacing))
        spectra = [
            (2 / h * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2 for n, h in zip(cells, self.spacing, strict=True)
        ]
        eigenvalues = np.asarray(sum(np.ix_(*spectra)))
        eigenvalues.flat[0] = np.inf
        self.inverse_eigenvalues = 1 / eigenvalues

    def divergence(self, field: Field) -> np.ndarray:
        """The left side of the continuity equation."""
        total = np.zeros(self.cells)
        for axis, (array, h) in enumerate(zip(field, self.spacing, strict=True)):
            difference = np.diff(array, axis=axis)
            difference *= 1 / h
            total += difference
        return total

    def poisson(self, source: np.ndarray) -> np.ndarray:
        """Solve −Lap φ = source with Neumann ends, for the φ of mean 0. `source` is overwritten."""
        modes = scipy.fft.dctn(source, workers=self.workers, overwrite_x=True)
        modes *= self.inverse_eigenvalues
        return scipy.fft.idctn(modes, workers=self.workers, overwrite_x=True)

    def add_gradient(self, field: Field, potential: np.ndarray, weight: float = 1.0) -> None:
        """Add weight · Grad φ to a staggered field, leaving its ends alone."""
        for axis, (array, h) in enumerate(zip(field, self.spacing, strict=True)):
            difference = np.diff(potential, axis=axis)
            difference *= weight / h
            part(array, axis, 1, -1)[...] += difference

    def project(self, field: Field) -> None:
        """Move a staggered field to the nearest one with the same ends that satisfies the continuity equation."""
        self.add_gradient(field, self.poisson(self.divergence(field)))


def part(array: np.ndarray, axis: int, start: int | None, stop: int | None) -> np.ndarray:
    """A view of a range along one axis."""
    return array[(slice(None),) * axis + (slice(start, stop),)]


def neighbour_sum(array: np.ndarray, axis: int, weight: float) -> np.ndarray:
    """The weighted sum of each two neighbours along an axis."""
    total = part(array, axis, None, -1) + part(array, axis, 1, None)
    total *= weight
    return total


def average(field: Field, weight: float = 1.0) -> Field:
    """weight · A field, where A takes a staggered field to the cell centres."""
    return [neighbour_sum(array, axis, weight / 2) for axis, array in enumerate(field)]


def add_average(field: Field, centred: Field, weight: float) -> None:
    """Add weight · Aᵀ centred to a staggered field, leaving its ends alone."""
    for axis, (array, values) in enumerate(zip(field, centred, strict=True)):
        part(array, axis, 1, -1)[...] += neighbour_sum(values, axis, weight / 2)


def copy(field: Field) -> Field:
    return [array.copy() for array in field]


def subtract(field: Field, other: Field) -> Field:
    return [a - b for a, b in zip(field, other, strict=True)]


def inner(field: Field, other: Field) -> float:
    """The sum of all products, without BLAS, whose threads `workers` does not govern."""
    return float(sum(np.einsum("i,i", a.ravel(), b.ravel()) for a, b in zip(field, other, strict=True)))


def squared_length(vector: Field) -> np.ndarray:
    """The squared length of a centred vector in each cell."""
    total = np.square(vector[0])
    for component in vector[1:]:
        total += np.square(component)
    return total


def start(initial: ArrayLike, final: ArrayLike, time_steps: int, workers: int) -> tuple[Grid, Field]:
    """The grid, and the field that every method starts from: the paper's, which is 1 between the given ends."""
    first, last = np.asarray(initial, float), np.asarray(final, float)
    if first.shape != last.shape:
        raise ValueError(f"initial and final must have one shape, not {first.shape} and {last.shape}")
    if not np.isclose(first.sum(), last.sum(), rtol=1e-9, atol=0):
        raise ValueError(f"initial and final must have one mass; their sums are {first.sum()} and {last.sum()}")
    grid = Grid((time_steps, *first.shape), workers)
    field = [np.zeros([n + (d == axis) for d, n in enumerate(grid.cells)]) for axis in range(len(grid.cells))]
    for axis, array in enumerate(field):
        part(array, axis, 1, -1)[...] = 1
    field[0][0], field[0][-1] = first, last
    return grid, field
