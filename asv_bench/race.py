"""The time that each method takes to reach the same accuracy in the middle frame of a space-time grid.

Run ``python -m asv_bench.race [--full]`` in the repository, on an idle machine. It needs the `bench` extra.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import ot

import fastmfp as mfp

from . import baselines
from .benchmarks.common import THREADS, gaussians, solved, squared_distance


class Case(NamedTuple):
    problem: mfp.Problem
    time_steps: int
    middle: np.ndarray  # the true density at t = 1/2
    errors: tuple[float, ...]  # to reach, from the largest to the smallest
    step: float  # of ALG and G-prox: the best power of 2 on a smaller grid

    def error(self, frame: np.ndarray) -> float:
        return float(abs(frame - self.middle).sum() / self.middle.sum())


Attempts = Iterator[tuple[float, float]]  # seconds and error, with ever more effort


def smooth_case(time_steps: int, side: int) -> Case:
    """The paper's Gaussians. The truth is a solve to 1e-7."""
    problem = gaussians((side, side))
    return Case(problem, time_steps, solved(problem, time_steps, tol=1e-7).density[time_steps // 2], (1e-2, 1e-3), 4)


def empty_case(time_steps: int, side: int) -> Case:
    """A mound crosses empty space. The truth is the mound half way."""
    initial, middle, final = (
        np.maximum(1 - squared_distance((side, side), (at, at)) / 0.2**2, 0) ** 2 for at in (0.375, 0.5, 0.625)
    )
    problem = mfp.Problem(initial, final, normalize=True)
    return Case(problem, time_steps, middle / middle.mean(), (5e-2, 1e-2), 32)


def fastmfp(case: Case, limit: float) -> Attempts:
    """A new solve for each accuracy, from the cost alone down."""
    for accuracy in (None, 0.05, 0.02, 0.01, 0.002):
        solutions = [solved(case.problem, case.time_steps, accuracy=accuracy) for _ in range(2)]
        yield min(solution.seconds for solution in solutions), case.error(solutions[0].density[case.time_steps // 2])


def baseline(method: Callable[..., Any], case: Case, limit: float, **options: Any) -> Attempts:
    """One run, which is told when it has arrived. A user would not know."""
    problem, seen = case.problem, []
    assert problem.final is not None

    def watch(result: baselines.Result) -> bool:
        seen.append((result.seconds, case.error(result.density[case.time_steps // 2])))
        return seen[-1][1] <= case.errors[-1] or result.seconds > limit

    if method is not baselines.fista or problem.initial.min() > 0:
        options = {"step": case.step} | options
        iterates = method(problem.initial, problem.final, time_steps=case.time_steps, workers=THREADS, **options)
        baselines.run(iterates, tol=0, callback=watch)
    return iter(seen)


def barycentre(method: Callable[..., Any], case: Case, limit: float, iterations: int = 2000) -> Attempts:
    """The middle frame alone, for each regularisation, until the kernel underflows."""
    ends = np.array([case.problem.initial, case.problem.final]) / case.problem.initial.sum()
    for blur in 3e-2 / 2 ** np.arange(8):
        with warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            frame = method(ends, blur, numItermax=iterations, stopThr=1e-3 / case.middle.size)
            seconds = time.perf_counter() - start
        if not np.isfinite(frame).all() or seconds > limit:
            return
        yield seconds, case.error(frame * case.middle.sum())


RACERS: dict[str, Callable[[Case, float], Attempts]] = {
    "fastmfp, primal-dual": fastmfp,
    # The true density dips below the authors' floor of 0.1, which would bias the answer.
    "FISTA, NumPy": partial(baseline, baselines.fista, step=1 / 8, floor=0.09),
    "ALG, NumPy": partial(baseline, baselines.augmented_lagrangian),
    "G-prox, NumPy": partial(baseline, baselines.g_prox),
    "POT barycentre, one frame": partial(barycentre, ot.bregman.convolutional_barycenter2d),
    "POT debiased barycentre, one frame": partial(barycentre, ot.bregman.convolutional_barycenter2d_debiased),
}


def outcomes(attempts: Attempts, errors: tuple[float, ...]) -> list[str]:
    """The time to each error, or the least error if it is not reached."""
    found: list[str] = []
    least = np.inf
    for seconds, error in attempts:
        least = min(least, error)
        found += [f"{seconds:.3g} s" for wanted in errors[len(found) :] if error <= wanted]
        if len(found) == len(errors):
            break
    return found + [f"stops at {least:.1e}" if least < np.inf else "cannot run"] * (len(errors) - len(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="64 × 256² and two minutes a method, not 16 × 32²")
    time_steps, side, limit = (64, 256, 120.0) if parser.parse_args().full else (16, 32, 1.0)
    cases = {"Gaussians": smooth_case(time_steps, side), "Mound": empty_case(time_steps, side)}
    header = [f"{name}, error {error:g}" for name, case in cases.items() for error in case.errors]
    print(f"| Method | {' | '.join(header)} |\n|---{'|---' * len(header)}|")
    for name, racer in RACERS.items():
        row = [cell for case in cases.values() for cell in outcomes(racer(case, limit), case.errors)]
        print(f"| {name} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
