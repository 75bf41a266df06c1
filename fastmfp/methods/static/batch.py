"""Many pairs on one grid, for their objectives and gradients alone.

Each thread takes a few pairs at a time, as one stack. No number of a pair depends on the others, or on the threads.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...machine.threads import allowed
from ...problem import Problem
from ..grid import Grid, length_of
from ..pairs import Pairs
from ..settings import Settings
from .parameters import BATCH, PARAMETERS
from .quantiles import has_quantiles, matched
from .stack import Levels
from .terms import Terms
from .unbalanced import prices


def solve_pairs(
    problem: Problem, settings: Settings, initial: np.ndarray, final: np.ndarray, threads: int | None
) -> Pairs | None:
    """Leave to `solve` a grid on which that uses threads, a very short reach, a drift, and fixed work or levels."""
    if problem.drift is not None or not settings.tol or settings.levels != "auto":
        return None
    own, count, stop = Grid.of(problem), len(initial), threading.Event()
    levels = None if has_quantiles(problem) else Levels(own, Terms.of(problem), settings, stop)
    cells, workers = levels.base.cells if levels else own.cells, min(allowed(threads), count)
    if levels and (cells >= 2 * PARAMETERS.small_grid or not levels.resolves_reach):
        return None
    batch = _Batch(problem, levels, initial, final)
    fewest = BATCH.stacks * workers if levels and workers > 1 else 1
    stacks = np.array_split(np.arange(count), min(max(count * cells // PARAMETERS.small_grid, fewest), count))
    pool = ThreadPoolExecutor(workers, "fastmfp")
    try:
        list((pool.map if min(workers, len(stacks)) > 1 else map)(batch.solve, stacks))
    finally:  # Ctrl-C waits only for the levels in hand.
        stop.set()
        pool.shutdown(cancel_futures=True)
    return batch.found


class _Batch:
    """Fills `found`, which starts as the answer for equal ends. Without `levels`, the pairs have their quantiles."""

    def __init__(self, problem: Problem, levels: Levels | None, initial: np.ndarray, final: np.ndarray) -> None:
        self._problem, self._levels, self._ends = problem, levels, (initial, final)
        self._own, self._length, count = Grid.of(problem), length_of(problem), len(initial)
        self.found = Pairs(np.zeros(count), np.zeros(initial.shape), np.zeros(initial.shape), np.ones(count, bool))

    def solve(self, rows: np.ndarray) -> None:
        """As in a single solve, both ends are scaled to a mean of 1. An empty one takes the shape of the other."""
        problem, own, found = self._problem, self._own, self.found
        ends = np.stack([end[rows].reshape(len(rows), -1) for end in self._ends])
        differs = (abs(ends[0] - ends[1]) > BATCH.at_rest * ends[1]).any(axis=1)
        if not differs.any():
            return
        rows, ends = rows[differs], ends.compress(differs, axis=1)
        sums = ends.sum(axis=2, keepdims=True)
        masses = sums[..., 0] * math.prod(problem.spacing)
        if not sums.all():
            ends, sums = np.where(sums, ends, ends[::-1]), np.where(sums, sums, sums[::-1])
        ends = (ends / (sums / own.cells)).reshape(2, len(rows), *own.shape)
        if self._levels:
            costs, potentials, found.converged[rows] = self._levels.solve(ends)
        else:
            costs, potentials = matched(ends, own.periodic[0])
        (first, second), price, slopes = np.sqrt(masses), self._length**2 / problem.horizon, -potentials
        found.objectives[rows] = price * first * second * costs
        if problem.reach is not None:
            found.objectives[rows] += (problem.reach * (first - second)) ** 2 / problem.horizon
            ease = (self._length / problem.reach) ** 2
            for pair in range(len(rows)):
                slopes[:, pair] = prices(tuple(potentials[:, pair]), tuple(masses[:, pair]), ease)
        found.by_initial[rows], found.by_final[rows] = price * slopes.reshape(2, len(rows), *problem.shape)
