"""Models with exact answers, and the default solve's errors against them.

Usage: python -m asv_bench.exact
"""

from functools import partial, reduce

import numpy as np

import fastmfp as mfp

from .families.case import Case, Shape


def _axes(shape: Shape) -> tuple[np.ndarray, ...]:
    return np.meshgrid(*((np.arange(side) + 0.5) / side for side in shape), indexing="ij")


def _squares(shape: Shape, centre: float | np.ndarray) -> np.ndarray:
    return ((np.stack(_axes(shape), -1) - centre) ** 2).sum(-1)


def _heap(shape: Shape, centre: float | np.ndarray, deviation: float) -> np.ndarray:
    values = np.exp(-_squares(shape, centre) / (2 * deviation**2))
    return values / values.mean()


def quadratic_game(shape: Shape) -> Case:
    """Under the price |x - goal|² / 2, everyone walks halfway to the goal."""

    def frame(t: float) -> np.ndarray:
        return _heap(shape, 0.8 - 0.5 * (1 - t / 2), 0.075 * (1 - t / 2))

    problem = mfp.Problem(frame(0), terminal=_squares(shape, 0.8) / 2)
    return Case(problem, len(shape) * (0.5**2 + 0.075**2) / 4, frame)


def thrown_heap(shape: Shape) -> Case:
    """A constant force along the first axis bends the way of a heap, which keeps its shape."""
    first, force = np.eye(len(shape))[0], 1.5

    def frame(t: float) -> np.ndarray:
        return _heap(shape, 0.35 + 0.35 * t + first * force * t * (1 - t) / 2, 0.04)

    problem = mfp.Problem(frame(0), frame(1), potential=force * (1 - _axes(shape)[0]))
    return Case(problem, len(shape) * 0.35**2 / 2 - force**2 / 24 + force * (1 - 0.525), frame)


def bridge(shape: Shape, diffusion: float) -> Case:
    """Schrödinger's bridge between two blocks is a product of two heat flows, which Sinkhorn's iteration finds."""
    side, split = shape[0], 4
    start = (0.2 + (abs(_axes((side,))[0] - 0.3) < 0.15)).repeat(split)
    start /= start.mean()
    operator = np.diff(np.pad(np.eye(len(start)), ((1, 1), (0, 0)), "edge"), 2, axis=0) * diffusion * len(start) ** 2
    rates, modes = np.linalg.eigh(operator)

    def heat(values: np.ndarray, t: float = 1.0) -> np.ndarray:
        return modes @ (np.exp(t * rates) * (values @ modes))

    late = np.ones(len(start))
    for _ in range(200):
        early = start / heat(late)
        late = start[::-1] / heat(early)

    def frame(t: float) -> np.ndarray:
        line = heat(early, t) * heat(late, 1 - t)
        return reduce(np.multiply.outer, [line.reshape(side, split).mean(1)] * len(shape))

    cost = 2 * diffusion * np.mean(start[::-1] * np.log(late) - start * np.log(heat(late)))
    return Case(mfp.Problem(frame(0), frame(1), diffusion=diffusion), len(shape) * float(cost), frame)


def long_horizon(shape: Shape) -> Case:
    """With entropy, a game soon settles in the Gibbs state of its potential. The cost leaves out that first moment."""
    potential = np.cos(np.pi * _axes(shape)[0])
    weights = np.exp(-potential)
    problem = mfp.Problem(np.ones(shape), congestion=mfp.Entropy(1), potential=potential, horizon=100)
    return Case(
        problem, -100 * float(np.log(weights.mean())), lambda t: weights / weights.mean() if t else problem.initial
    )


def growth_from_nothing(shape: Shape) -> Case:
    """Between heaps that are far apart nothing moves. The root of each density changes at a constant rate."""
    first, last = (np.maximum(1 - _squares(shape, centre) / 0.12**2, 0) for centre in (0.2, 0.8))
    problem = mfp.Problem(first, 3 * last, growth=0.004)
    return Case(problem, 2 * 0.004 * float((first + 3 * last).mean()), lambda t: (1 - t) ** 2 * first + 3 * t**2 * last)


CASES = {
    "A game with a quadratic price": partial(quadratic_game, (128, 128)),
    "A heap under a constant force": partial(thrown_heap, (128, 128)),
    "The same on a line": partial(thrown_heap, (1000,)),
    "Sharp ends, `diffusion=1`": partial(bridge, (48, 48), 1.0),
    "Sharp ends, `diffusion=0.05`": partial(bridge, (48, 48), 0.05),
    "Entropy, `horizon=100`": partial(long_horizon, (128,)),
    "Growth from nothing": partial(growth_from_nothing, (64, 64)),
}


def main() -> None:
    print(
        "| Model | Cells | Own steps | Seconds | Frames | Estimate | Objective | Estimate | Frames, `accuracy=None` |"
    )
    print("|---" * 9 + "|")
    for name, make in CASES.items():
        case = make()
        plain, solution = (mfp.solve(case.problem, accuracy=accuracy) for accuracy in (None, 0.05))
        assert solution.error is not None
        (cost, frames), estimates = case.errors(solution), solution.error
        cells = " × ".join(map(str, case.problem.shape))
        print(
            f"| {name} | {cells} | {solution._path.timeline.steps} | {solution.seconds:.2g} | {frames:.1%} | "
            f"{estimates['density']:.1%} | {cost:.2%} | {estimates['objective']:.2%} | {case.errors(plain)[1]:.0%} |"
        )


if __name__ == "__main__":
    main()
