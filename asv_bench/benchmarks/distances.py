"""The earth mover's distance, and the loss."""

import math
import timeit

import numpy as np

import fastmfp as mfp

from .common import QUICK, THREADS, Grid, blots, in_yardsticks, peak_growth, ratio, silhouettes, solved


def _problem(shape: Grid, model: str) -> mfp.Problem:
    """The wall has a gap, and stands wherever neither shape does."""
    if model != "wall":
        return silhouettes(shape, exponent=1, reach=0.2 if model == "reach" else None)
    plain, wall = silhouettes(shape), np.zeros(shape, bool)
    wall[shape[0] // 2, shape[1] // 3 :] = True
    return silhouettes(shape, exponent=1, obstacles=wall & (plain.initial + plain.final == 0))


def _tried(shape: Grid) -> Grid:
    return tuple(side // 4 for side in shape) if QUICK else shape


class EarthMover:
    params = ([(256, 256), (1024, 1024), (96, 96, 96)], ["open", "reach", "wall"])
    param_names = ("shape", "model")
    unit = "yardsticks"

    def track_solve(self, shape: Grid, model: str) -> float:
        problem = _problem(_tried(shape), model)
        return in_yardsticks(lambda: solved(problem, None), problem.shape)


class EarthMoverMemory:
    params = ([2, 3], ["open", "reach", "wall"])
    param_names = ("dimensions", "model")
    unit = "numbers per cell"

    def setup(self, dimensions: int, model: str) -> None:
        solved(_problem((400, 400), model), None)  # Load the kernels.

    def track_peak(self, dimensions: int, model: str) -> float:
        """With the problem and one frame. Walls take too long on the largest grids."""
        sides = {2: 1024, 3: 96} if model == "wall" else {2: 4096, 3: 256}
        shape = _tried((sides[dimensions],) * dimensions)
        return peak_growth(lambda: solved(_problem(shape, model), None).density_at(0.5)) / math.prod(shape)


class Loss:
    params = ([28, 64], [1, 2])
    param_names = ("side", "p")

    def setup(self, side: int, p: int) -> None:
        self.first, self.second = blots(side, 64)
        self._seconds(self.second, p)

    def _seconds(self, second: np.ndarray, p: int) -> float:
        return timeit.timeit(lambda: mfp.loss(self.first, second, p=p, gradient=True, threads=THREADS), number=1)

    def time_64_pairs_with_gradients(self, side: int, p: int) -> None:
        self._seconds(self.second, p)

    def track_nearly_equal_over_far(self, side: int, p: int) -> float:
        near = 0.99 * self.first + 0.01 * self.second
        return ratio(lambda: self._seconds(near, p), lambda: self._seconds(self.second, p))

    track_nearly_equal_over_far.unit = "ratio"
