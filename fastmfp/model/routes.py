"""The ways round walls, and what becomes of them on a coarser grid."""

from collections.abc import Iterable

import numpy as np

from ..support.resample import average_to
from .base import Model
from .scene import thickened


def _distances(blocked: np.ndarray, sources: np.ndarray, sizes: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """The length of the shortest open path along the axes from the sources to each cell."""
    from scipy import sparse

    cells = np.arange(blocked.size, dtype=np.int32).reshape(blocked.shape)  # SciPy 1.13's graphs take no other type.
    edges = []
    for axis, size in enumerate(sizes):
        joined = ~blocked & ~np.roll(blocked, 1, axis)
        joined[(slice(None),) * axis + (0,)] &= periodic[axis]
        edges.append((np.full(joined.sum(), size), cells[joined], np.roll(cells, 1, axis)[joined]))
    lengths, starts, ends = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((lengths, (starts, ends)), shape=(blocked.size, blocked.size))
    return sparse.csgraph.dijkstra(graph, directed=False, indices=cells[sources], min_only=True).reshape(blocked.shape)


class Routes:
    """The distances from the peak of each of some densities to every open cell."""

    def __init__(self, problem: Model, walls: np.ndarray, densities: Iterable[np.ndarray]) -> None:
        self._problem, self._walls, self._distances = problem, walls, []
        for density in densities:
            if density[~walls].any():
                peak = np.zeros(problem.shape, bool)
                peak.flat[np.argmax(density * ~walls)] = True
                self._distances.append(_distances(walls, peak, np.array(problem.spacing), problem.periodic))

    def share_lost(self, shape: tuple[int, ...], detour: float) -> float:
        """The share of a coarser grid's cells whose route the thickened walls lengthen by more than this factor."""
        problem, blocked, lost = self._problem, thickened(self._walls, shape), 0.0
        sizes = np.multiply(problem.spacing, problem.shape) / shape
        for fine in self._distances:
            expected = np.where(blocked, np.inf, average_to(fine, shape))
            if expected.min() > 3 * sizes.sum():  # The peak itself is walled in.
                return 1.0
            found = _distances(blocked, expected == expected.min(), sizes, problem.periodic)
            lost = max(lost, float((found > detour * expected + 4 * sizes.sum())[np.isfinite(expected)].mean()))
        return lost


def move_out(values: np.ndarray, blocked: np.ndarray) -> None:
    """Move what a flat slice has in blocked cells to the nearest open ones."""
    from scipy import ndimage

    if values[blocked.ravel()].any() and not blocked.all():
        nearest = ndimage.distance_transform_edt(blocked, return_distances=False, return_indices=True)
        values[:] = np.bincount(np.ravel_multi_index(tuple(nearest), blocked.shape).ravel(), values, values.size)
