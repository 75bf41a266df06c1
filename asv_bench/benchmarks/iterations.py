"""The cost of an iteration, as ratios of two times from one process."""

import math
from typing import Any

import numpy as np

import fastmfp as mfp

from .common import BOX, METHODS, PLANE, Grid, gaussians, iteration, ratio, squared_distance, yardstick


class InYardsticks:
    params = ([PLANE, BOX], METHODS)
    param_names = ("grid", "method")
    unit = "yardsticks"

    def track_iteration(self, grid: Grid, method: str) -> float:
        return ratio(lambda: iteration(gaussians(grid[1:]), grid[0], method=method), lambda: yardstick(grid))


class OverPlainTransport:
    """Per cell, over float64 transport on two threads at 64 × 256²."""

    params = METHODS
    param_names = ("method",)
    unit = "ratio"

    def _ratio(self, problem: mfp.Problem, method: str, turns: int = 4, **options: Any) -> float:
        plain = gaussians(PLANE[1:])
        return ratio(
            lambda: iteration(problem, PLANE[0], method=method, **options) / problem.initial.size,
            lambda: iteration(plain, PLANE[0], method=method) / plain.initial.size,
            turns,
        )

    def track_entropy_and_potential(self, method: str) -> float:
        hill = 0.1 * np.exp(-20 * squared_distance(PLANE[1:], (0.5, 0.5)))
        return self._ratio(gaussians(PLANE[1:], congestion=mfp.Entropy(0.01), potential=hill), method)

    def track_float32(self, method: str) -> float:
        return self._ratio(gaussians(PLANE[1:]), method, dtype="float32")

    def track_two_threads_over_one(self, method: str) -> float:
        return 1 / self._ratio(gaussians(PLANE[1:]), method, threads=1)

    def track_prime_sides(self, method: str) -> float:
        return self._ratio(gaussians((251, 241)), method)

    def track_16_times_the_cells(self, method: str) -> float:
        """This one needs 7 GB."""
        try:
            return self._ratio(gaussians((1024, 1024)), method, turns=2)
        except MemoryError:
            return math.nan  # asv shows it as skipped.
