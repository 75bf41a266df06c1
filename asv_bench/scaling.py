"""The cost of a primal-dual iteration as the grid grows, against the limit that memory bandwidth sets.

Run ``python -m asv_bench.scaling [--full] [--out scaling.png]`` in the repository, on an idle machine.
"""

import argparse
import math
import timeit
from pathlib import Path

import numba
import numpy as np
from matplotlib.figure import Figure

from .benchmarks.common import THREADS, Grid, gaussians, iteration

FULL: dict[str, list[Grid]] = {
    "1D": [(64, 4**power) for power in range(4, 10)],
    "2D": [(64, side, side) for side in (32, 64, 128, 256, 512, 1024)],
    "3D": [(32, side, side, side) for side in (16, 32, 64, 96, 128)],
}


@numba.njit(parallel=True)
def _add(total: np.ndarray, term: np.ndarray) -> None:
    for index in numba.prange(len(total)):
        total[index] += term[index]


def bandwidth() -> float:
    """The bytes per second of ``a += b``, far outside the cache."""
    total, term = np.ones(2**26), np.ones(2**26)
    numba.set_num_threads(min(THREADS, numba.get_num_threads()))
    return 3 * total.nbytes / min(timeit.repeat(lambda: _add(total, term), number=1, repeat=10))


def numbers_moved(dimensions: int) -> int:
    """To or from memory, per cell and iteration, if all that is used twice within a sweep stays in the cache."""
    variables = dimensions + 1
    defect = (variables + 1) + 2  # It reads the duals, and overwrites the multiplier.
    in_time = 2
    update = 2 * (2 * variables + 1) + 2  # It rewrites the iterate, the duals and the multiplier.
    return defect + in_time + update


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="up to 67 million cells and 9 GB, not two grids of each")
    parser.add_argument("--out", type=Path, default=Path("build/pictures/scaling.png"), help="default: %(default)s")
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)

    speed, figure = bandwidth(), Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    print(f"Memory bandwidth: {speed / 1e9:.1f} GB/s\n\n| Grid | ns per cell | Share of the limit |\n|---|---|---|")
    for dimensions, (name, grids) in enumerate(FULL.items(), start=1):
        grids, limit, costs = grids if options.full else grids[:2], 8e9 * numbers_moved(dimensions) / speed, []
        for grid in grids:
            costs.append(1e9 * iteration(gaussians(grid[1:]), grid[0]) / math.prod(grid))
            print(f"| {' × '.join(map(str, grid))} | {costs[-1]:.1f} | {limit / costs[-1]:.0%} |", flush=True)
        (line,) = axes.semilogx([math.prod(grid) for grid in grids], costs, "o-", label=name)
        axes.axhline(limit, color=line.get_color(), linestyle=":")
    axes.set(xlabel="space-time cells", ylabel="ns per cell and iteration", ylim=(0, None))
    axes.legend(title="dotted: memory traffic alone", ncols=3)
    figure.savefig(options.out, dpi=100)


if __name__ == "__main__":
    main()
