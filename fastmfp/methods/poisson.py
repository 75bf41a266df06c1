"""Solve shift · u − Δu = source on a grid without obstacles, by FFTW."""

import functools

import numpy as np

from ..kernels.fft import cosine
from ..machine.transforms import Transforms, eigenvalues
from .grid import Grid


class Poisson:
    """`passes` has an axis and an action for each run of the kernel."""

    def __init__(self, grid: Grid, parts: int) -> None:
        self.transforms, self.divisor = Transforms(grid.shape, grid.periodic, np.dtype(float), parts), _divisor(grid)
        later = range(1, len(grid.shape))
        self.passes = [(axis, cosine.FORWARD) for axis in reversed(later)] + [(0, cosine.DIVIDE)]
        self.passes += [(axis, cosine.BACKWARD) for axis in later]

    def solve(self, values: np.ndarray, shift: float = 0.0) -> None:
        """In place. Without a shift, the mean is left out."""
        transforms, divisor = self.transforms, self.divisor._replace(shift=float(shift))
        transforms.expect(1)
        for axis, action in self.passes:
            transforms.run(action, axis, values.reshape(1, -1), transforms.lines(axis), divisor)


@functools.lru_cache
def _divisor(grid: Grid) -> cosine.Divisor:
    own, *others = map(eigenvalues, grid.shape, grid.periodic, np.reciprocal(grid.spacing))
    return cosine.Divisor(own.repeat(2), functools.reduce(np.add.outer, others, np.zeros(1)).ravel(), 0.0)
