"""Whole default solves on more cores: measured on two, and modelled on 32."""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import fastmfp as mfp
from fastmfp.machine import threads

from .common import QUICK, THREADS, gaussians, ratio, silhouettes, solved
from .games import hall

CORES = 32
Solve = Callable[[int | None], object]  # of the number of threads


def _grid(side: int, dimensions: int = 2) -> tuple[int, ...]:
    return (side // 8 if QUICK else side,) * dimensions


def _solving(problem: mfp.Problem) -> Solve:
    return lambda count: solved(problem, None, count)


def _with_a_frame(problem: mfp.Problem) -> Solve:
    return lambda count: solved(problem, None, count).density_at(0.5)


def _game(problem: mfp.Problem) -> Solve:
    return lambda count: mfp.equilibrium(problem, mfp.couplings.aversion(0.3), threads=count, progress=False)


SOLVES: dict[str, Callable[[], Solve]] = {
    "transport and a frame, 2048²": lambda: _with_a_frame(silhouettes(_grid(2048))),
    "congested shapes, 384²": lambda: _solving(silhouettes(_grid(384), congestion=mfp.Quadratic(0.01))),
    "smooth planning, 1024²": lambda: _solving(gaussians(_grid(1024), congestion=mfp.Entropy(0.05))),
    "smooth planning, 96³": lambda: _solving(gaussians(_grid(96, 3), congestion=mfp.Entropy(0.05))),
    "hall with aversion, 256²": lambda: _game(hall(*_grid(256, 1))),
    "W1, 2048²": lambda: _solving(silhouettes(_grid(2048), exponent=1)),
}


def seconds(solve: Solve, count: int | None) -> float:
    began = time.perf_counter()
    solve(count)
    return time.perf_counter() - began


def modelled(solve: Solve, cores: int) -> float:
    """The seconds if each part of a kernel had its own core: the parts run in turn, and only the slowest counts.

    The model leaves out the memory bandwidth and the waking of threads, so a real machine is slower.
    """
    saved = 0.0

    def in_turn(whole: Any, part: Any, parts: int, *arguments: Any) -> None:
        nonlocal saved
        times = []
        for index in range(parts):
            began = time.perf_counter()
            part(index, parts, *arguments)
            times.append(time.perf_counter() - began)
        saved += sum(times) - max(times)

    with mock.patch.multiple(threads, run=in_turn, allowed=lambda _: cores):
        return seconds(solve, None) - saved


class Cores:
    params = list(SOLVES)  # noqa: RUF012
    param_names = ("solve",)
    unit, timeout = "ratio", 900

    def setup(self, name: str) -> None:
        self.solve = SOLVES[name]()

    def track_modelled_speed_up(self, name: str) -> float:
        return ratio(lambda: modelled(self.solve, 1), lambda: modelled(self.solve, CORES), turns=2)

    def track_two_over_one(self, name: str) -> float:
        return ratio(lambda: seconds(self.solve, THREADS), lambda: seconds(self.solve, 1), turns=2)
