"""Whole solves on a space-time grid: time, iterations and memory."""

import math

from .common import BOX, PLANE, Grid, gaussians, peak_growth, ratio, silhouettes, solved, yardstick

PROBLEMS = {"gaussians": gaussians, "silhouettes": silhouettes}


class Solves:
    params = ([(64, 4096), (32, 256, 256), PLANE, BOX], list(PROBLEMS))
    param_names = ("grid", "problem")
    number, repeat, rounds, warmup_time = 1, (1, 5, 10.0), 1, 0

    def setup(self, grid: Grid, problem: str) -> None:
        self.problem = PROBLEMS[problem](grid[1:])
        solved(gaussians((64, 64)), 16)  # Load the kernels.

    def time_solve(self, grid: Grid, problem: str) -> None:
        solved(self.problem, grid[0])

    def track_finest_iterations(self, grid: Grid, problem: str) -> int:
        return solved(self.problem, grid[0]).iterations

    track_finest_iterations.unit = "iterations"  # type: ignore[attr-defined]


class InYardsticks:
    params = list(PROBLEMS)  # noqa: RUF012
    param_names = ("problem",)
    unit = "yardsticks"

    def track_solve(self, name: str) -> float:
        grid = PLANE if name == "gaussians" else (32, 256, 256)
        problem = PROBLEMS[name](grid[1:])
        return ratio(lambda: solved(problem, grid[0]).seconds, lambda: yardstick(grid))


class Memory:
    params = ([(64, 512, 512), (32, 96, 96, 96)], ["primal-dual", "fista"])
    param_names = ("grid", "method")
    unit = "numbers per cell"

    def setup(self, grid: Grid, method: str) -> None:
        solved(gaussians((64, 64)), 16, method=method)  # Load the kernels.

    def track_peak(self, grid: Grid, method: str) -> float:
        """What the process grows by at its peak, with the problem and the result."""
        return peak_growth(lambda: solved(gaussians(grid[1:]), grid[0], method=method)) / math.prod(grid)
