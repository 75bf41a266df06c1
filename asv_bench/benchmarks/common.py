"""The problems that the benchmarks solve, and their units of time."""

import os
import resource
import sys
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import psutil
import scipy.fft

import fastmfp as mfp
from fastmfp.machine.transforms import Transforms

Grid = tuple[int, ...]  # time steps, then each side

PLANE, BOX = (64, 256, 256), (32, 64, 64, 64)
METHODS = ["primal-dual", "fista"]
THREADS = 2
QUICK = bool(os.environ.get("FASTMFP_BENCH_QUICK"))  # Only check that each benchmark runs. Its figure means little.


def squared_distance(shape: Grid, point: tuple[float, ...]) -> np.ndarray:
    """From each cell of the unit box to a point, whose spare coordinates are ignored."""
    centres = np.ix_(*((np.arange(side) + 0.5) / side for side in shape))
    return np.asarray(sum((axis - at) ** 2 for axis, at in zip(centres, point, strict=False)))


def gaussians(shape: Grid, **terms: Any) -> mfp.Problem:
    """In 2D, the paper's speed test: normal densities of variance 0.05 over a background of 0.1."""
    means = (1 / 3, 2 / 3, 1 / 3), (2 / 3, 1 / 3, 2 / 3)
    initial, final = (0.1 + np.exp(-10 * squared_distance(shape, mean)) * 10 / np.pi for mean in means)
    return mfp.Problem(initial, final, normalize=True, **terms)


def silhouettes(shape: Grid, **terms: Any) -> mfp.Problem:
    """A hollow ball becomes two solid ones. The edges are sharp, and most of the box is empty."""
    shell = abs(np.sqrt(squared_distance(shape, (0.4, 0.45, 0.5))) - 0.22) < 0.07
    balls = np.minimum(*(squared_distance(shape, centre) for centre in ((0.7, 0.25, 0.4), (0.6, 0.75, 0.6)))) < 0.15**2
    return mfp.Problem(shell, balls, normalize=True, **terms)


def showers(shape: Grid) -> list[np.ndarray]:
    """Two frames of heavy-tailed rain with dry land between, which a wind carries a thirtieth of the way."""
    rng, modes = np.random.default_rng(0), np.sqrt(sum(np.ix_(*(np.arange(side) ** 2 for side in shape))))
    common, own = (scipy.fft.idctn(rng.normal(size=shape) * np.exp(-modes / 30) / (modes + 8)) for _ in range(2))
    fields = common, np.roll(common, shape[0] // 30, 0) + own / 3
    return [np.maximum(field / common.std() - 0.6, 0) ** 2 for field in fields]


def blots(side: int, count: int) -> np.ndarray:
    """Two batches of pictures of mean 1. Each has three heaps, and is empty where they are faint."""
    centres = np.random.default_rng(0).uniform(0.25, 0.75, (2 * count, 3, 2))
    heaps = np.array([sum(np.exp(-72 * squared_distance((side, side), at)) for at in three) for three in centres])
    heaps[heaps < 0.1] = 0
    return (heaps / heaps.mean((1, 2), keepdims=True)).reshape(2, count, side, side)


def solved(problem: mfp.Problem, time_steps: int | None, threads: int | None = THREADS, **options: Any) -> mfp.Solution:
    """A solve that does not converge has no time."""
    solution = mfp.solve(problem, time_steps=time_steps, threads=threads, progress=False, **options)
    if not solution.converged:
        raise RuntimeError(f"the benchmark did not converge: {solution}")
    return solution


def yardstick(grid: Grid) -> float:
    """The seconds of one SciPy DCT and its inverse over an array."""
    array = np.random.default_rng(0).random(grid)

    def there_and_back() -> None:
        scipy.fft.idctn(scipy.fft.dctn(array, workers=THREADS), workers=THREADS)

    return min(timeit.repeat(there_and_back, number=1, repeat=3))


def iteration(problem: mfp.Problem, time_steps: int, threads: int = THREADS, **options: Any) -> float:
    """The seconds of one iteration on the finest level, with measured FFTW plans.

    It is the mean over the fastest run of 8, because the primal-dual method does extra work at every eighth.
    """
    Transforms(problem.shape, problem.periodic, np.dtype(options.get("dtype", "float64")), 1).expect(10**9)
    count = 12 + min(int(2e7 / (time_steps * problem.initial.size)), 2000)
    with warnings.catch_warnings(action="ignore", category=mfp.ConvergenceWarning):
        solution = mfp.solve(
            problem, time_steps=time_steps, levels=1, tol=0, max_iter=count, threads=threads, progress=False, **options
        )
    clock = solution.history["seconds"]
    return float(min(clock[8:] - clock[:-8])) / 8


def ratio(above: Callable[[], float], below: Callable[[], float], turns: int = 4) -> float:
    """Of the least of each time. They take turns, since the speed of a shared machine drifts."""
    tops, bottoms = zip(*((above(), below()) for _ in range(1 if QUICK else turns)), strict=True)
    return min(tops) / min(bottoms)


def in_yardsticks(call: Callable[[], object], shape: Grid) -> float:
    return ratio(lambda: timeit.timeit(call, number=1), lambda: yardstick(shape), turns=3)


def peak_growth(call: Callable[[], Any]) -> float:
    """The float64 numbers that the process grows by at its peak, which it must not have reached before."""
    before = psutil.Process().memory_info().rss
    call()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (peak - before) / 8
