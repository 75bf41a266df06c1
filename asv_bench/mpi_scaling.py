"""Two ranks of one thread against one process of two threads: time, peak memory and traffic.

Run ``python -m asv_bench.mpi_scaling [TIME_STEPS SIDE ...]`` in the repository, on an idle machine. It needs the
`mpi` extra and mpiexec.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import fastmfp as mfp
from fastmfp import mpi
from fastmfp.parallel.channel import channel_of

from .benchmarks.common import gaussians


def measure(options: argparse.Namespace) -> None:
    """Solve and save, in this process or on these ranks, and print the measurements as JSON."""
    warnings.simplefilter("ignore", mfp.ConvergenceWarning)
    comm, (time_steps, *shape) = mpi.world(), options.grid
    settings: dict[str, Any] = {"threads": 1 if comm else 2, "comm": comm, "tol": 0, "dtype": options.dtype}
    mfp.solve(gaussians((64, 64)), max_iter=1, **settings)  # Load the kernels.
    sent: list[int] = []
    solution = mfp.solve(
        gaussians(tuple(shape)),
        time_steps=time_steps,
        max_iter=options.iterations,
        callback=lambda _: sent.append(channel_of(comm).bytes_sent if comm else 0),
        **settings,
    )
    with tempfile.TemporaryDirectory() as folder:
        solution.save(Path(folder, "result.nc"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    ranks = comm.allgather((peak, sent[-1] - sent[-2])) if comm else [(peak, 0)]
    if comm is None or comm.rank == 0:
        iteration = np.median(np.diff(solution.history["seconds"][solution.history["level"] == 0]))
        found = {"solve, s": solution.seconds, "iteration, s": iteration, "peak memory, GB": max(ranks)[0] / 1e9}
        print(json.dumps(found | {"sent": [count for _, count in ranks], "objective": solution.objective}))


def compare(options: argparse.Namespace) -> None:
    """Take turns, and keep the best of each."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--measure"]
    runs = [
        [json.loads(subprocess.check_output(launcher + command)) for launcher in ([], [mpiexec, "-n", "2"])]
        for _ in range(options.repeats)
    ]
    print(f"{' x '.join(map(str, options.grid))}, {options.dtype}, {options.iterations} iterations on each level")
    print(f"{'':16}{'1 process':>12}{'2 ranks':>12}{'ratio':>8}")
    for name in ("solve, s", "iteration, s", "peak memory, GB", "objective"):
        one, two = (min(run[side][name] for run in runs) for side in (0, 1))
        print(f"{name:16}{one:12.5g}{two:12.5g}{two / one:8.2f}")
    slice_bytes = np.prod(options.grid[1:]) * np.dtype(options.dtype).itemsize
    for rank, count in enumerate(runs[0][1]["sent"]):
        print(f"rank {rank} sends {count:,} bytes per iteration, or {count / slice_bytes:.2f} time slices")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=int, nargs="*", default=[64, 512, 512], help="time steps, then each side")
    parser.add_argument("--dtype", default="float64")
    parser.add_argument("--iterations", type=int, default=10, help="on each level; 2 or more")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    (measure if arguments.measure else compare)(arguments)
