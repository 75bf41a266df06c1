"""W1 against POT's exact solver, and the loss against that and GeomLoss on the CPU.

Run ``python -m asv_bench.distance_race [--full]`` in the repository, on an idle machine. It needs the `bench` extra,
and for GeomLoss the `frameworks` extra.
"""

import argparse
import importlib.util
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import ot

import fastmfp as mfp

from .benchmarks.common import THREADS, blots, gaussians

Racer = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from two batches of pictures of mean 1 to their values


def _points(side: int) -> np.ndarray:
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def by_pot(first: np.ndarray, second: np.ndarray, p: int) -> np.ndarray:
    """Between the cells that have mass, and for W1 only those that have a surplus or a lack. It finds the duals too."""
    if p == 1:
        first, second = np.maximum(first - second, 0), np.maximum(second - first, 0)
    points, values = _points(first.shape[1]), []
    for a, b in zip(first.reshape(len(first), -1), second.reshape(len(first), -1), strict=True):
        costs = ot.dist(points[a > 0], points[b > 0], metric="euclidean" if p == 1 else "sqeuclidean")
        values.append(a.mean() * ot.emd2(a[a > 0] / a.sum(), b[b > 0] / b.sum(), costs, numItermax=10**9))
    return np.array(values)


def by_geomloss(first: np.ndarray, second: np.ndarray, blur: float, scaling: float) -> np.ndarray:
    """In float32 and with the gradient, between the cells that have mass. `blur` counts cells."""
    import torch
    from geomloss import SamplesLoss

    torch.set_num_threads(THREADS)
    side, clouds = first.shape[1], []
    for batch in first, second:
        masses = batch.reshape(len(batch), -1) / side**2
        kept = np.argsort(-masses, axis=1)[:, : np.count_nonzero(masses, axis=1).max()]
        clouds += [np.take_along_axis(masses, kept, 1), _points(side)[kept]]
    tensors = [torch.tensor(each, dtype=torch.float32) for each in clouds]
    tensors[0].requires_grad_()
    values = 2 * SamplesLoss("sinkhorn", p=2, blur=blur / side, scaling=scaling, backend="tensorized")(*tensors)
    values.sum().backward()
    return values.detach().numpy()


def _timed(call: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """The least of three runs. One that is slow is not repeated."""
    found = []
    times = [timeit.timeit(lambda: found.append(call()), number=1)]
    return min(times + timeit.repeat(call, number=1, repeat=2 * (times[0] < 10))), found[0]


def earth_mover(sides: list[int], largest_for_pot: int) -> None:
    print("| Cells | fastmfp | POT, exact | Their difference |\n|---|---|---|---|")
    for side in sides:
        first, second = gaussians((side, side))._ends.values()
        seconds, ours = _timed(partial(mfp.wasserstein, first, second, p=1, threads=THREADS, progress=False))
        row = "| |"
        if side <= largest_for_pot:
            taken, (theirs,) = _timed(partial(by_pot, first[None], second[None], 1))
            row = f"{taken:.2g} s | {abs(ours / theirs - 1):.2%} |"
        print(f"| {side}² | {seconds:.2g} s | {row}", flush=True)


def loss(sides: list[int], count: int) -> None:
    racers: dict[str, Racer] = {
        "fastmfp": lambda a, b: mfp.loss(a, b, gradient=True, threads=THREADS)[0],
        "POT, exact": partial(by_pot, p=2),
    }
    if importlib.util.find_spec("geomloss"):
        racers["GeomLoss, its defaults"] = lambda a, b: by_geomloss(a, b, 0.05 * a.shape[1], 0.5)
        racers["GeomLoss, half a cell of blur, `scaling=0.9`"] = partial(by_geomloss, blur=0.5, scaling=0.9)
    print(f"\n| A pair, with the gradient | {' | '.join(f'{side}² | Off by' for side in sides)} |")
    print("|---" * (1 + 2 * len(sides)) + "|")
    batches = [blots(side, count) for side in sides]
    truths = [by_pot(*batch, 2) for batch in batches]
    for name, racer in racers.items():
        cells = []
        for batch, truth in zip(batches, truths, strict=True):
            seconds, values = _timed(partial(racer, *batch))
            cells.append(f"{float(f'{1e3 * seconds / count:.2g}'):g} ms | {np.median(abs(values / truth - 1)):.1%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the sizes in the manual, which take a few minutes")
    full = parser.parse_args().full
    mfp.loss(*blots(28, 2))  # Compile.
    mfp.wasserstein(*blots(512, 1)[:, 0], p=1, progress=False)
    earth_mover([32, 64, 96, 128, 1024, 4096] if full else [16, 64], 128 if full else 16)
    loss([28, 64] if full else [16], 16 if full else 4)


if __name__ == "__main__":
    main()
