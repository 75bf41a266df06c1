"""Default solves of random games against the space-time grid: the time, and the agreement within the stated errors.

Usage: python -m asv_bench.games_survey [COUNT [FIRST_SEED]]
"""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import fastmfp as mfp
from fastmfp.support.resample import average_to

SIDES = {1: (24, 400), 2: (16, 80), 3: (8, 20)}


def random_game(seed: int) -> tuple[dict[str, Any], Callable[[mfp.Problem], Any] | None]:
    """`Problem`'s arguments with a free end. One game in four also has a coupling, to be made from the problem."""
    rng = np.random.default_rng([2, seed])
    dimensions, coupled = int(rng.choice([1, 2, 3], p=[0.3, 0.6, 0.1])), seed % 4 == 3
    least, most = SIDES[dimensions]
    shape = (int(rng.integers(least, (least + most) // 2 if coupled else most)),) * dimensions
    x = np.stack(np.meshgrid(*[(np.arange(side) + 0.5) / side for side in shape], indexing="ij"), -1)

    def chance(probability: float) -> bool:
        return bool(rng.random() < probability)

    def hill(narrowest: float = 0.1, widest: float = 0.35) -> np.ndarray:
        squares = ((x - rng.uniform(0.2, 0.8, dimensions)) ** 2).sum(-1)
        return np.exp((squares.min() - squares) / rng.uniform(narrowest, widest) ** 2)

    horizon, blocked = float(rng.choice([1, 1, 1, 0.3, 4])), np.zeros(shape, bool)
    model: dict[str, Any] = {"periodic": chance(0.15), "horizon": horizon}
    if dimensions > 1 and chance(0.3):
        model["obstacles"] = blocked = hill(0.08, 0.18) > 0.5
    if chance(0.6):
        model["diffusion"] = 10 ** rng.uniform(-3, -0.7) / horizon

    def density() -> np.ndarray:
        values = ((hill(0.2) > 0.4 if chance(0.3) else hill()) + rng.choice([0, 0, 0.02, 0.3])) * ~blocked
        return values / values.mean() if values.any() else density()

    model["initial"], rate = density(), horizon**-2
    if chance(0.25):
        model["terrain"] = 0.5 + 3 * hill()
    if chance(0.4) and not coupled:
        model["congestion"] = rng.choice([mfp.Entropy, mfp.Quadratic, mfp.Quadratic])(
            10 ** rng.uniform(-2.5, -0.5) * rate
        )
    if chance(0.4):
        model["potential"] = rng.uniform(0.1, 1) * rate * hill(0.2)
    if chance(0.2):
        model["drift"] = tuple(rng.uniform(-0.6, 0.6) / horizon * hill(0.3, 0.6) for _ in shape)
    if chance(0.15):
        source = hill() * ~blocked
        model["inflow"] = source * (rng.uniform(0.2, 1) / source.mean() / horizon)
    if chance(0.25):
        model["exits"] = (x[..., 0] > 0.9) & (x[..., -1] > 0.5) & ~blocked
        model["potential"] = model.get("potential", 0) + np.full(shape, rng.uniform(0.1, 1) * rate)
    if chance(0.1):
        model["exponent"] = rng.uniform(1.5, 3)
    if chance(0.1) and not coupled:
        model["max_speed"] = rng.uniform(0.3, 1) / horizon
    if chance(0.2) and not coupled:
        model["terminal"] = mfp.Target(density(), 10 ** rng.uniform(-2, 0) / horizon)
    else:
        model["terminal"] = rng.uniform(0.2, 1.5) / horizon * ((x - rng.uniform(0.2, 0.8, dimensions)) ** 2).sum(-1)
    weight, width, kind = 10 ** rng.uniform(-2, -0.8), rng.uniform(0.05, 0.2), rng.integers(3)
    couplings = (
        lambda problem: mfp.couplings.aversion(weight * rate),
        lambda problem: mfp.couplings.kernel(problem, weight * rate, width=width),
        lambda problem: mfp.couplings.crowding(3 * weight),
    )
    return model, couplings[kind] if coupled else None


def timed(seed: int, on_grid: bool) -> tuple[Any, mfp.Solution, float]:
    """A game's result, its solution and the seconds. Short runs are repeated, and the best counts."""
    model, coupling = random_game(seed)
    problem, times = mfp.Problem(**model), []
    with mock.patch("fastmfp.methods.hjb.scope.suits", return_value=False) if on_grid else contextlib.nullcontext():
        while len(times) < 3 and sum(times) < 0.3:
            began = time.perf_counter()
            found = mfp.solve(problem) if coupling is None else mfp.equilibrium(problem, coupling(problem))
            times.append(time.perf_counter() - began)
    return found, found if coupling is None else found.solutions[0], min(times)


def errors_of(solution: mfp.Solution, objective: float, density: np.ndarray) -> tuple[float, float]:
    """The relative errors of the objective and of the worst frame, against a reference."""
    frames = average_to(density, solution.density.shape).reshape(len(density), -1)
    masses = np.maximum(frames.sum(1), frames.sum(1).max() / 20)  # A room may all but empty.
    differences = abs(solution.density.reshape(frames.shape) - frames).sum(1) / masses
    return abs(solution.objective / objective - 1), float(differences.max())


def main(count: int = 100, first: int = 0) -> None:
    warnings.simplefilter("ignore", mfp.ConvergenceWarning)
    for side in (8, 256):  # Load the kernels, for one thread and for several.
        for terms in ({"diffusion": 1e-4}, {"exponent": 3.0}):
            for method in ("hjb", "primal-dual"):
                mfp.solve(
                    mfp.Problem(np.ones((side, side)), terminal=np.eye(side) / side**2, **terms),
                    method=method,
                    max_iter=1,
                )
    ratios, methods, shares, lost = [], [], [], 0
    for seed in range(first, first + count):
        (ours, solution, seconds), (theirs, reference, on_grid) = timed(seed, False), timed(seed, True)
        ratios.append(seconds / on_grid)
        methods.append(solution.method)
        lost += theirs.converged and not ours.converged
        share = np.zeros(2)
        if ours.converged and theirs.converged:
            found = errors_of(solution, reference.objective, reference.density)
            stated = np.add(list(solution.error.values()), list(reference.error.values()))
            shares.append(share := found / stated)
        if ratios[-1] > 2 or share.max() > 1 or not (ours.converged and theirs.converged):
            print(
                f"seed {seed}: {solution.method} {ours.status} in {seconds:.2f} s, the grid {theirs.status} in "
                f"{on_grid:.2f} s; differences over stated errors {share.round(2)}"
            )
    chosen = np.array(methods) == "hjb"
    print(f"{chosen.sum()} of {count} by hjb, in a median of {np.median(np.array(ratios)[chosen]):.2f} of the time")
    print(f"Time over the grid's: at most {max(ratios):.2f}. Not converged where the grid is: {lost}")
    for name, column in zip(("objective", "density"), np.transpose(shares), strict=True):
        beyond = f"above 1 in {(column > 1).sum()} of {len(column)}"
        print(f"Difference in the {name} over the stated errors: at most {column.max():.2f}, {beyond}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
