"""The static method: its two operators, W2, frames, barycentres and memory."""

import math

import numpy as np

import fastmfp as mfp
from fastmfp.methods import grid
from fastmfp.methods.poisson import Poisson
from fastmfp.methods.static.operators import Operators

from .common import (
    THREADS,
    Grid,
    gaussians,
    in_yardsticks,
    peak_growth,
    showers,
    silhouettes,
    solved,
    squared_distance,
)

SHAPES = [(256, 256), (1024, 1024), (128, 128, 128)]


class StaticOperators:
    params = ([*SHAPES, (1021, 1031)], [False, True])
    param_names = ("shape", "periodic")
    unit = "yardsticks"

    def setup(self, shape: Grid, periodic: bool) -> None:
        self.operators = Operators(grid.Grid(shape, (1.0,) * len(shape), (periodic,) * len(shape)), THREADS)
        self.potential = 1e-3 * np.cos(9 * squared_distance(shape, (0.5, 0.5, 0.5)))
        self.density = np.random.default_rng(0).random(shape)

    def track_push(self, shape: Grid, periodic: bool) -> float:
        return in_yardsticks(lambda: self.operators.measured_push(0, self.potential.copy(), self.density), shape)

    def track_poisson(self, shape: Grid, periodic: bool) -> float:
        poisson = Poisson(self.operators.grid, self.operators.parts)
        return in_yardsticks(lambda: poisson.solve(self.density), shape)


class StaticSolves:
    params = (SHAPES, ["gaussians", "silhouettes"])
    param_names = ("shape", "problem")
    unit = "yardsticks"

    def setup(self, shape: Grid, problem: str) -> None:
        self.problem = {"gaussians": gaussians, "silhouettes": silhouettes}[problem](shape)

    def track_distance(self, shape: Grid, problem: str) -> float:
        ends = self.problem.initial, self.problem.final
        return in_yardsticks(lambda: mfp.wasserstein(*ends, threads=THREADS, progress=False), shape)

    def track_solve_and_one_frame(self, shape: Grid, problem: str) -> float:
        return in_yardsticks(lambda: solved(self.problem, None).density_at(0.5), shape)


class Reach:
    params = ([(512, 512), (1024, 1024), (96, 96, 96)],)
    param_names = ("shape",)
    unit = "yardsticks"

    def track_distance_of_rain(self, shape: Grid) -> float:
        ends = showers(shape)
        return in_yardsticks(lambda: mfp.wasserstein(*ends, reach=0.05, threads=THREADS, progress=False), shape)


class Barycenter:
    unit = "yardsticks"

    def track_three_balls(self) -> float:
        balls = [squared_distance((256, 256), (at, 1 - at**2)) < (at / 4) ** 2 for at in (0.4, 0.6, 0.8)]
        return in_yardsticks(lambda: mfp.barycenter(balls, normalize=True, threads=THREADS), (256, 256))


class StaticMemory:
    params = ([(4096, 4096), (256, 256, 256)], [None, 0.1])
    param_names = ("shape", "reach")
    unit = "numbers per cell"

    def setup(self, shape: Grid, reach: float | None) -> None:
        solved(gaussians((256, 256)), None)  # Load the kernels.

    def track_peak(self, shape: Grid, reach: float | None) -> float:
        """With the problem and one frame."""
        return peak_growth(lambda: solved(silhouettes(shape, reach=reach), None).density_at(0.5)) / math.prod(shape)
