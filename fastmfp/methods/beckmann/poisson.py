"""Solve shift · u − Δu = source on open ground, by FFTW."""

import numpy as np

from ...kernels.static import poisson
from ...kernels.static.lines import BUNDLE
from ...machine import fftw, memory, threads
from ..static.grid import Grid, view
from ..static.operators import _spectrum


class Poisson:
    def __init__(self, grid: Grid, parts: int) -> None:
        self.grid, self._parts = grid, parts
        self.plans = [fftw.plans_for((count,), np.dtype(float)) for count in grid.shape]
        self.lines = memory.zeros((parts, BUNDLE + 2, memory.padded(max(grid.shape) + 16)), float)
        self.tables, self.others = _spectrum(grid)
        later = range(1, len(grid.shape))
        self.passes = [(axis, poisson.FORWARD) for axis in reversed(later)] + [(0, poisson.DIVIDE)]
        self.passes += [(axis, poisson.BACKWARD) for axis in later]

    def solve(self, values: np.ndarray, shift: float) -> None:
        """In place. Without a shift, the mean is left out."""
        others = self.others + self.grid.cells * shift
        for axis, action in self.passes:
            lines = values.reshape(view(self.grid.shape, axis))
            plans = self.plans[axis].for_slices(lines.shape[0] * lines.shape[2])
            job = action, self.grid.periodic[axis], self.tables[axis], plans, others
            threads.run(poisson.transform, poisson.transform_part, self._parts, *job, lines, lines, self.lines)
