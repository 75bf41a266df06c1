"""A flux with its potential, and how it passes between grids."""

import functools
from typing import NamedTuple

import numpy as np

from ...machine import arrays
from ..grid import Grid, averaged, interpolated, resampled


class Flow(NamedTuple):
    """`flux` has an array for each axis, of what passes each cell's lower face. A first face is the last one too."""

    flux: tuple[np.ndarray, ...]
    potential: np.ndarray

    def outflow(self, spacing: tuple[float, ...]) -> np.ndarray:
        """The divergence of the flux."""
        parts = enumerate(zip(self.flux, spacing, strict=True))
        return functools.reduce(np.add, ((np.roll(flux, -1, axis) - flux) / size for axis, (flux, size) in parts))

    def merged(self, shape: tuple[int, ...]) -> "Flow":
        """On the cells that these were split from."""
        flux = (averaged(_on_faces(flux, axis, shape[axis]), shape) for axis, flux in enumerate(self.flux))
        return Flow(tuple(flux), averaged(self.potential, shape))

    def interpolate_into(self, other: "Flow", grid: Grid) -> None:
        """Fill the arrays of another grid, one at a time."""
        for axis, (flux, out) in enumerate(zip(self.flux, other.flux, strict=True)):
            arrays.blend(interpolated(_on_faces(flux, axis, grid.shape[axis]), grid), out=out)
        arrays.blend(interpolated(self.potential, grid), out=other.potential)


def _on_faces(flux: np.ndarray, axis: int, count: int) -> np.ndarray:
    """Linearly between the faces along an axis."""
    if count == (old := flux.shape[axis]):
        return flux
    below, rest = np.divmod(np.arange(count) * old, count)
    return resampled(flux, axis, np.stack([below, (below + 1) % old], 1), np.stack([count - rest, rest], 1) / count)
