"""Crowds: a hall alone, under central control and as two games, and a nonlocal game without noise."""

from typing import Any

import numpy as np

import fastmfp as mfp

from .common import QUICK, THREADS, solved, squared_distance

SIDE = 32 if QUICK else 128


def hall(side: int, **terms: Any) -> mfp.Problem:
    """That of examples/hall.py."""
    y, x = (np.mgrid[:side, :side] + 0.5) / side
    seats = abs(x - 0.5) < 0.3125
    benches = seats & np.any([(row < y) & (y < row + 1 / 32) for row in (0.25, 0.4375, 0.625)], axis=0)
    doors, crowd = (y > 31 / 32) & (abs(x - 0.5) > 0.375), seats & (y > 0.09375) & (y < 0.625) & ~benches
    terms |= {"obstacles": benches, "exits": doors, "diffusion": 0.01, "potential": 1.0}
    return mfp.Problem(crowd, horizon=2, normalize=True, **terms)


class Crowds:
    params = ["hall, no coupling", "hall, control", "hall, aversion", "hall, crowding", "swarm, kernel"]  # noqa: RUF012
    param_names = ("model",)
    unit, timeout = "seconds", 900

    def setup(self, model: str) -> None:
        solved(hall(SIDE), None)  # Load the kernels.

    def track_time(self, model: str) -> float:
        if model == "hall, no coupling":
            return solved(hall(SIDE), None).seconds
        if model == "hall, control":
            return solved(hall(SIDE, congestion=mfp.Quadratic(0.6)), None).seconds
        if model == "swarm, kernel":
            start, price = (
                np.exp(-80 * squared_distance((SIDE, SIDE), (0.3, 0.3))),
                squared_distance((SIDE, SIDE), (0.7, 0.7)),
            )
            problem = mfp.Problem(start, terminal=price, normalize=True)
            coupling = mfp.couplings.kernel(problem, 0.02, width=0.1)
        else:
            problem = hall(SIDE)
            coupling = mfp.couplings.aversion(0.3) if model == "hall, aversion" else mfp.couplings.crowding()
        found = mfp.equilibrium(problem, coupling, threads=THREADS, progress=False)
        if not found.converged:
            raise RuntimeError(f"the benchmark did not converge: {found}")
        return found.seconds
