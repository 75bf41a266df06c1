"""Solve shift · u − Δu = source on a grid without obstacles, by FFTW."""

import functools

import numpy as np

from ..kernels.grid import poisson
from ..kernels.grid.lines import BUNDLE
from ..machine import fftw, memory, threads
from .grid import Grid, view


class Poisson:
    """Kernels get only the addresses of the `plans`, so they are held here while another thread changes the cache."""

    def __init__(self, grid: Grid, parts: int) -> None:
        self.grid, self._parts = grid, parts
        self.plans = [fftw.plans_for((count,), np.dtype(float)) for count in grid.shape]
        self.lines = memory.zeros((parts, BUNDLE + 2, memory.padded(max(grid.shape) + 16)), float)
        self.tables, self.others = _spectrum(grid)
        later = range(1, len(grid.shape))
        self.passes = [(axis, poisson.FORWARD) for axis in reversed(later)] + [(0, poisson.DIVIDE)]
        self.passes += [(axis, poisson.BACKWARD) for axis in later]

    def solve(self, values: np.ndarray, shift: float = 0.0) -> None:
        """In place. Without a shift, the mean is left out."""
        others = self.others + self.grid.cells * shift
        for axis, action in self.passes:
            lines = values.reshape(view(self.grid.shape, axis))
            plans = self.plans[axis].for_slices(lines.shape[0] * lines.shape[2])
            job = action, self.grid.periodic[axis], self.tables[axis], plans, others
            threads.run(poisson.transform, poisson.transform_part, self._parts, *job, lines, self.lines)


@functools.lru_cache
def _spectrum(grid: Grid) -> tuple[list[np.ndarray], np.ndarray]:
    """Each axis's table, and the summed eigenvalues of all axes but the first. They undo the transforms' factors."""
    tables = []
    for count, size, periodic in zip(grid.shape, grid.spacing, grid.periodic, strict=True):
        entries = np.arange(count)
        phases = (entries // 2 + 1) * (0.0 if periodic else np.pi / (2 * count))  # of the entries from the second on
        modes = np.where(entries % 2, (entries + 1) // 2, -(entries // 2) % count)
        eigenvalues = (2 * np.sin(np.pi * modes / (count if periodic else 2 * count)) / size) ** 2
        tables.append(np.array([np.cos(phases) * (-1) ** entries, np.sin(phases), grid.cells * eigenvalues]))
    return tables, functools.reduce(
        np.add.outer, [each[poisson.EIGENVALUES] for each in tables[1:]], np.zeros(1)
    ).ravel()
