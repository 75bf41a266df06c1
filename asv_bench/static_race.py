"""The time that each method takes to find W2², and the middle frame, of plain 2D transport with an exact answer.

Run ``python -m asv_bench.static_race [--full]`` in the repository, on an idle machine. It needs the `bench` extra.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import ot

import fastmfp as mfp
from fastmfp.support.resample import average_to

from . import race
from .baselines.back_and_forth import back_and_forth
from .benchmarks.common import THREADS

COST_ERROR, FRAME_ERROR = 1e-3, 0.05


class Case(NamedTuple):
    frames: race.Case
    squared: float  # W2²

    def cost_error(self, squared: float) -> float:
        return abs(squared / self.squared - 1)


def _case(frames: list[np.ndarray], squared: float) -> Case:
    initial, middle, final = (frame / frame.mean() for frame in frames)
    return Case(race.Case(mfp.Problem(initial, final), 32, middle, (FRAME_ERROR,), 0), squared)


def tear(side: int) -> Case:
    """A disc of radius 0.2 splits in four. Each quarter moves by 0.15 along both axes, and grows by a half."""
    offsets = abs((np.arange(4 * side) + 0.5) / (4 * side) - 0.5)
    frames = []
    for share in (0, 0.5, 1):
        along = (offsets - 0.15 * share) / (1 + share / 2)
        inside = (np.hypot(along[:, None], along) < 0.2) & (along[:, None] > 0) & (along > 0)
        frames.append(average_to(inside, (side, side)))
    mean, mean_square = 4 * 0.2 / (3 * np.pi), 0.2**2 / 4  # of the distance from an axis
    return _case(frames, 2 * (0.15**2 + 0.15 * mean + mean_square / 4))


def plaid(side: int) -> Case:
    """Products of random steps, 16 on each axis. Each axis is transported alone, by its quantiles."""
    levels, lines, squared = (np.arange(10**6) + 0.5) / 10**6, [], 0.0
    for steps in 0.2 + np.random.default_rng(0).random((2, 2, 16)):
        start, end = (np.interp(levels, np.append(0, row.cumsum()) / row.sum(), np.linspace(0, 1, 17)) for row in steps)
        squared += np.mean((end - start) ** 2)
        middle = np.histogram((start + end) / 2, side, (0, 1))[0]
        lines.append([np.repeat(steps[0], side // 16), middle, np.repeat(steps[1], side // 16)])
    return _case([np.outer(*pair) for pair in zip(*lines, strict=True)], squared)


def _timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def ours(efforts: list[dict[str, Any]], case: Case, frames: bool, limit: float) -> race.Attempts:
    """A new solve for each effort."""
    problem = case.frames.problem
    initial, final = problem._ends.values()

    def error(options: dict[str, Any]) -> float:
        if frames:
            return case.frames.error(mfp.solve(problem, threads=THREADS, progress=False, **options).density_at(0.5))
        return case.cost_error(mfp.wasserstein(initial, final, threads=THREADS, progress=False, **options) ** 2)

    for options in efforts:
        yield (attempt := _timed(partial(error, options), 3))
        if attempt[0] > limit / 10:
            return


def plain(case: Case, frames: bool, limit: float) -> race.Attempts:
    """One run, which is told when it has arrived. A user would not know."""
    initial, final = case.frames.problem._ends.values()
    next(back_and_forth(initial, final))  # Compile.
    iterates, seconds = back_and_forth(initial, final), 0.0
    while seconds < limit:
        taken, (squared, frame) = _timed(partial(next, iterates))
        seconds += taken
        yield seconds, case.frames.error(frame(0.5)) if frames else case.cost_error(squared)


def linear_program(case: Case, frames: bool, limit: float) -> race.Attempts:
    """POT's exact solver on ever finer copies, until the matrix of costs would pass 2 GB or the time is up."""

    def error(side: int) -> float:
        ends = [average_to(end, (side, side)).ravel() / side**2 for end in case.frames.problem._ends.values()]
        starts, goals = ((np.argwhere(end.reshape(side, side) > 0) + 0.5) / side for end in ends)
        plan, log = ot.emd(*(end[end > 0] for end in ends), ot.dist(starts, goals), numItermax=10**9, log=True)
        if not frames:
            return case.cost_error(log["cost"])
        rows, columns = np.nonzero(plan)
        halves = np.round((starts[rows] + goals[columns]) * side).astype(int)  # Each mass keeps the size of a cell.
        middle = np.zeros((2 * side, 2 * side))
        for corner in np.ndindex(2, 2):
            np.add.at(middle, tuple((halves - corner).T), plan[rows, columns] * side**2)
        return case.frames.error(average_to(middle, case.frames.middle.shape))

    for side in (16, 32, 48, 64, 96, 128, 192, 256):
        cells = [np.count_nonzero(average_to(end, (side, side))) for end in case.frames.problem._ends.values()]
        if side > len(case.frames.middle) or 8 * cells[0] * cells[1] > 2.2e9:
            return
        yield (attempt := _timed(partial(error, side)))
        if attempt[0] > limit / 10:  # The next takes some ten times as long.
            return


def convolutional(case: Case, frames: bool, limit: float) -> race.Attempts:
    """It gives no distance. It runs on, and is judged on, a copy of 128², since one run at 512² takes many minutes."""
    shape = (min(len(case.frames.middle), 128),) * 2
    initial, final = case.frames.problem._ends.values()
    small = _case([average_to(frame, shape) for frame in (initial, case.frames.middle, final)], case.squared).frames
    return race.barycentre(ot.bregman.convolutional_barycenter2d_debiased, small, limit, 300) if frames else iter(())


RACERS: dict[str, Callable[[Case, bool, float], Iterator[tuple[float, float]]]] = {
    "fastmfp, static (the default)": partial(ours, [{}, {"tol": 1e-4, "accuracy": 0.01}]),
    "fastmfp, primal-dual": partial(
        ours,
        [
            {"time_steps": steps, "tol": tol, "accuracy": None}
            for steps, tol in ((32, 1e-3), (32, 1e-4), (64, 1e-4), (128, 3e-5))
        ],
    ),
    "Plain back-and-forth": plain,
    "POT exact": linear_program,
    "POT convolutional, debiased": convolutional,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="512² and 30 seconds a run, not 32²")
    side, limit = (512, 30.0) if parser.parse_args().full else (32, 0.3)
    cases = {"Tear": tear(side), "Plaid": plaid(side)}
    goals = {f"W2² to {COST_ERROR:.1%}": (False, COST_ERROR), f"frame to {FRAME_ERROR:.0%}": (True, FRAME_ERROR)}
    header = [f"{name}, {goal}" for name in cases for goal in goals]
    print(f"| Method | {' | '.join(header)} |\n|---{'|---' * len(header)}|")
    for name, racer in RACERS.items():
        row = [
            race.outcomes(racer(case, frames, limit), (error,))[0]
            for case in cases.values()
            for frames, error in goals.values()
        ]
        print(f"| {name} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
