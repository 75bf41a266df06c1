"""How honest `Solution.error` is: default solves of random models against a finer grid with more time steps.

Usage: python -m asv_bench.survey [COUNT [FIRST_SEED]]
"""

import sys
import warnings
from typing import Any

import numpy as np

import fastmfp as mfp
from fastmfp.support.resample import average_to

SIDES = {1: (12, 160), 2: (10, 40), 3: (6, 13)}
SPLITS = {1: 4, 2: 2, 3: 2}


def random_model(seed: int) -> dict[str, Any]:
    """`Problem`'s arguments: smooth or sharp ends in 1, 2 or 3 dimensions, with a random choice of terms."""
    rng = np.random.default_rng(seed)
    dimensions = int(rng.choice([1, 2, 3], p=[0.4, 0.5, 0.1]))
    shape = (int(rng.integers(*SIDES[dimensions])),) * dimensions
    x = np.stack(np.meshgrid(*[(np.arange(side) + 0.5) / side for side in shape], indexing="ij"), -1)
    sharp, background = rng.random() < 0.3, rng.choice([0, 0.02, 0.3])

    def chance(probability: float) -> bool:
        return bool(rng.random() < probability)

    def hill(narrowest: float = 0.1, widest: float = 0.35) -> np.ndarray:
        squares = ((x - rng.uniform(0.2, 0.8, dimensions)) ** 2).sum(-1)
        return np.exp((squares.min() - squares) / rng.uniform(narrowest, widest) ** 2)

    model: dict[str, Any] = {"periodic": chance(0.2), "horizon": float(rng.choice([1, 1, 1, 0.3, 5]))}
    blocked = np.zeros(shape, bool)
    if dimensions > 1 and chance(0.25):
        model["obstacles"] = blocked = hill(0.08, 0.18) > 0.5
    elif chance(0.3):
        model["diffusion"] = 10 ** rng.uniform(-2.5, -0.5)

    def density() -> np.ndarray:
        values = ((hill(0.2) > 0.4 if sharp else hill()) + background) * ~blocked
        return values / values.mean() if values.any() else density()

    model["initial"], end = density(), density()
    if chance(0.2):
        model["growth"], end = 10 ** rng.uniform(-1.5, 0), end * rng.uniform(0.5, 2)
    if chance(0.25):
        model["terrain"] = 0.5 + 3 * hill()
    if chance(0.2):
        model["max_density"] = 1.1 * max(model["initial"].max(), end.max())
    if chance(0.5):
        model["congestion"] = (mfp.Entropy, mfp.Quadratic, mfp.Inverse)[rng.integers(3)](10 ** rng.uniform(-2.5, -1))
    if chance(0.4) or len(model) == 3:
        model["potential"] = rng.uniform(0.1, 1) * hill(0.2)
    if chance(0.2):
        model["drift"] = tuple(rng.uniform(-0.6, 0.6) / model["horizon"] * hill(0.3, 0.6) for _ in shape)
    if chance(0.2):
        rate = hill() * ~blocked
        added = rng.uniform(0.2, 1)
        model["inflow"], end = rate * (added / rate.mean() / model["horizon"]), end * (1 + added)
        if "max_density" in model:
            model["max_density"] *= 1 + added
    if chance(0.2):
        model["exits"], end = (x[..., 0] > 0.9) & (x[..., -1] > 0.5) & ~blocked, end * rng.uniform(0.3, 0.8)
        model["potential"] = model.get("potential", 0) + np.full(shape, rng.uniform(0.1, 1) / model["horizon"] ** 2)
    if chance(0.6):
        return model | {"final": end}
    price = rng.uniform(0.1, 0.6) * (1 - hill(0.3, 0.5))
    return model | {"terminal": mfp.Target(end, 10 ** rng.uniform(-1.5, 0)) if chance(0.4) else price}


def refined(value: Any, split: int) -> Any:
    """An argument of the same continuous problem, with each cell cut into `split` along every axis."""
    if isinstance(value, mfp.Target):
        return mfp.Target(refined(value.density, split), value.weight)
    if isinstance(value, tuple):
        return tuple(refined(part, split) for part in value)
    return np.kron(value, np.ones((split,) * value.ndim, value.dtype)) if isinstance(value, np.ndarray) else value


def reference_for(model: dict[str, Any]) -> mfp.Solution:
    """A solve on a finer grid, with more steps."""
    split = SPLITS[model["initial"].ndim]
    finer = mfp.Problem(**{name: refined(value, split) for name, value in model.items()})
    return mfp.solve(finer, accuracy=0.02, max_iter=3000)


def errors_of(solution: mfp.Solution, objective: float, density: np.ndarray) -> tuple[float, float]:
    """The relative errors of the objective and of the worst frame, against a reference."""
    frames = average_to(density, solution.density.shape).reshape(len(density), -1)
    masses = np.maximum(frames.sum(1), frames.sum(1).max() / 20)  # A room may all but empty.
    differences = abs(solution.density.reshape(frames.shape) - frames).sum(1) / masses
    return abs(solution.objective / objective - 1), float(differences.max())


def main(count: int = 100, first: int = 0) -> None:
    warnings.simplefilter("ignore", mfp.ConvergenceWarning)
    rows = []
    for seed in range(first, first + count):
        model = random_model(seed)
        solution, reference = mfp.solve(mfp.Problem(**model)), reference_for(model)
        if solution.error is None:
            print(f"seed {seed}: {solution.status}")
        else:
            rows.append([errors_of(solution, reference.objective, reference.density), list(solution.error.values())])
    print("| | Error: median | Estimate over error: 5%, 25%, 50%, 75%, 95% | Error above 3 · estimate + 0.01 |")
    print("|---|---|---|---|")
    for name, (found, estimate) in zip(("objective", "density"), np.array(rows).transpose(2, 1, 0), strict=True):
        ratios = ", ".join(f"{ratio:.2g}" for ratio in np.percentile(estimate / found, [5, 25, 50, 75, 95]))
        print(f"| {name} | {np.median(found):.2g} | {ratios} | {(found > 3 * estimate + 0.01).sum()} of {len(rows)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
