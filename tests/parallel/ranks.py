"""What the ranks of test_mpi.py run: ``mpiexec -n 2 python -m tests.parallel.ranks JOB,JOB FOLDER``."""

import ipaddress
import os
import signal
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest

import fastmfp as mfp
from fastmfp import mpi
from fastmfp.machine import memory, threads
from fastmfp.parallel import channel, ranks

Y, X = np.meshgrid((np.arange(14) + 0.5) / 14, (np.arange(11) + 0.5) / 14, indexing="ij")
A, B = (0.2 + np.exp(-30 * ((Y - y) ** 2 + (X - 0.3) ** 2)) for y in (0.25, 0.75))
WALL = (abs(Y - 0.53) < 0.03) & (X < 0.5)
SETTINGS = {"time_steps": 7, "levels": 2, "tol": 1e-3}
CASES = {
    "transport": ({"initial": A, "final": B}, {"levels": 3, "time_steps": 13}),
    "game": ({"initial": A, "terminal": (Y - 0.8) ** 2, "congestion": mfp.Entropy(0.02)}, {}),
    "walls": ({"initial": A * ~WALL, "final": B * ~WALL, "obstacles": WALL, "normalize": True}, {}),
    "moving": ({"initial": A, "final": B, "obstacles": lambda t, y, x: WALL & (x < 0.2) & (0.3 < t < 0.6)}, {}),
    "diffusion": ({"initial": A, "final": B, "diffusion": 0.01, "periodic": (False, True)}, {}),
    "growth": (
        {"initial": A, "final": 2 * B, "growth": np.where(X < 0.6, 0.1, np.inf), "terrain": lambda t, y, x: 1 + t * x},
        {},
    ),
    "reflection": (
        {"initial": A * ~WALL, "terminal": (Y - 0.8) ** 2, "obstacles": WALL, "diffusion": 0.02, "drift": (0.1, Y)},
        {},
    ),
    "crowd": (
        {
            "initial": A,
            "final": B / 2,
            "exits": lambda t, y, x: (x > 0.7) & (t > 0.3),
            "inflow": lambda t, y, x: t * (y < 0.2),
            "max_density": lambda t, y, x: np.where((y > 0.4) & (abs(t - 0.5) < 0.2), 0.3 + x, np.inf),
            "drift": lambda t, y, x: (0.2 * t, y / 5),
        },
        {},
    ),
    "own crowd": (
        {
            "initial": 0 * A,
            "inflow": A * ~WALL,
            "exits": Y > 0.9,
            "potential": 1.0,
            "diffusion": 0.02,
            "horizon": 4,
            "obstacles": lambda t, y, x: WALL & (t > 1),
        },
        {"time_steps": None},
    ),
    "fista": ({"initial": A, "terminal": mfp.Target(B, 0.5)}, {"method": "fista"}),
    "multigrid": ({"initial": A, "final": B}, {"method": mfp.Fista(smoothing=3)}),
    "own steps": (
        {"initial": A, "terminal": (Y - 0.8) ** 2, "congestion": mfp.Entropy(0.5), "horizon": 30, "growth": 9.0},
        {"time_steps": None},
    ),
    "own walls": (
        {"initial": A, "terminal": 1.0 * (Y < 0.7), "obstacles": lambda t, y, x: WALL & (x < 0.2) & (0.3 < t < 0.6)},
        {"time_steps": None},
    ),
    "own haste": (
        {"initial": A, "terminal": (Y - 0.8) ** 2, "congestion": mfp.Entropy(0.5), "horizon": 30, "exponent": 3},
        {"time_steps": None},
    ),
    "limit": (
        {
            "initial": A,
            "terminal": (Y - 0.8) ** 2,
            "max_speed": lambda t, y, x: 0.1 + 0.2 * t,
            "terrain": lambda t, y, x: 1.0 * (t < 0.7),
            "congestion": mfp.Quadratic(0.05),
        },
        {},
    ),
    "a step each": ({"initial": A[:, 3], "final": B[:, 3]}, {"time_steps": 3}),
    "batches": ({"initial": np.resize(A, (6, 7, 44)), "final": np.resize(A[::-1], (6, 7, 44))}, {"time_steps": 5}),
}
NAMES = [*CASES, "warm"]
# Three ranks have a first, an inner and a last slab. Two add only that the first and the last are neighbours.
BY_RANKS = {3: NAMES, 2: ["transport", "reflection", "own steps", "multigrid", "batches", "warm"]}
TILED = ["reflection", "multigrid", "batches"]


def solve(case, **keywords):
    if case == "warm":
        return solve("growth", warm_start=solve("growth", time_steps=4, levels=1, **keywords), **keywords)
    stating, solving = CASES[case]
    accuracy = 0.1 if case.startswith("own") or case in ("transport", "walls") else None  # Those take long steps too.
    return mfp.solve(mfp.Problem(**stating), accuracy=accuracy, **SETTINGS | solving | keywords)


def models(comm, folder):
    for case in BY_RANKS[comm.size]:
        ranks._BATCH_BYTES = 64 if case == "batches" else 2**15
        solution = solve(case, comm=comm)
        solution.save(folder / f"{case} {comm.size}.nc")
        whole, steps = mfp.load(folder / f"{case} {comm.size}.nc"), solution.settings.time_steps
        assert len(solution.value_function) <= -(-steps // comm.size)
        assert np.allclose(solution.density, whole.density[np.isin(whole.times, solution.times)], rtol=0, atol=1e-11)
        assert np.array_equal(solution.to_xarray().time, solution.times)
        if case.startswith("own"):
            assert solution._path.timeline.steps > 32 and solution.error == whole.error
            warm = solve(case, comm=comm, warm_start=solution)
            assert abs(warm.history["objective"][0] / solution.objective - 1) < 0.02 and warm.error
    with pytest.raises(ValueError, match="one rank's slab"):
        solve("growth", warm_start=solution)
    for connection in psutil.Process().net_connections():
        assert not connection.raddr or ipaddress.ip_address(connection.raddr.ip).is_loopback, connection


def tiles(comm, folder):
    """Each rank's threads split its slices as well as its steps, and each rank in another way."""
    with mock.patch.multiple(threads, allowed=lambda _: 3 + 3 * comm.rank, _CELLS_PER_THREAD=16):
        for case in TILED:
            solve(case, comm=comm).save(folder / f"{case} tiles.nc")


def interrupt(comm, folder):
    """Ctrl-C reaches one rank only, and the clocks disagree about when a checkpoint is due."""

    def callback(progress):
        time.sleep(0.35 * (progress.iteration == 20))
        if (comm.rank, progress.iteration) == (1, 25):
            assert mfp.load(folder / "kept.nc").status == "running"
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    every = 0.3 if comm.rank else 1e9
    solution = solve(
        "walls", comm=comm, levels=1, checkpoint=folder / "kept.nc", checkpoint_every=every, callback=callback
    )
    assert (solution.status, solution.iterations) == ("interrupted", 25)


def resume(comm, folder):
    assert mfp.load(folder / "kept.nc").status == "interrupted"
    solve("walls", comm=comm, levels=1, checkpoint=folder / "kept.nc")


def errors(comm, folder):
    """Each error reaches every rank, and leaves the communicator fit for the next solve."""

    def fail(progress):
        if comm.rank == 1 and progress.iteration == 3:
            raise KeyError("on one rank")

    with pytest.raises(KeyError, match="on one rank"):
        solve("transport", comm=comm, callback=fail)
    with pytest.raises(ValueError, match="3 ranks cannot share time_steps=2"):
        solve("transport", comm=comm, time_steps=2)
    with pytest.raises(ValueError, match="different problems"):
        mfp.solve(mfp.Problem(np.roll(A, comm.rank), B), comm=comm)
    with pytest.raises(FileNotFoundError, match="create the folder"):
        solve("transport", comm=comm, checkpoint=folder / "absent" / "kept.nc")
    with pytest.raises(RuntimeError, match="on every rank"), mpi.together(comm):
        if not comm.rank:
            solve("transport", comm=comm)

    solution = solve("transport", comm=comm, checkpoint=folder / "kept.nc")
    with pytest.raises(ValueError, match="another problem"):
        solve("game", comm=comm, checkpoint=folder / "kept.nc")
    assert solution._path.slab.share_of_node() == (max(len(os.sched_getaffinity(0)) // 3, 1), [4, 4, 5])

    available, memory.available = memory.available, lambda: 200e6  # enough for one rank's share
    with pytest.raises(MemoryError, match="150 x 200 x 200"):
        mfp.solve(mfp.Problem(np.ones((200, 200))), time_steps=150, comm=comm)
    memory.available = available

    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, ((folder / "kept.nc").stat().st_size - 40_000, -1))
    with warnings.catch_warnings(record=True) as caught:
        assert solve("transport", comm=comm, checkpoint=folder / "kept.nc").converged
    assert any("was not written" in str(warning.message) for warning in caught) == (comm.rank == 0)

    with mpi.together(comm):
        if comm.rank == 2:
            raise LookupError("the last word")
        solve("transport", comm=comm)


def many_communicators(comm, _):
    """MPICH has room for 2048 at a time."""
    for _ in range(2100):
        with mpi.together(own := comm.Dup()):
            pass
        own.Free()


def stuck(comm, folder):
    """The other rank waits in a call that fastmfp knows nothing of."""
    channel._PATIENCE = 0.2
    with mpi.together(comm):
        if comm.rank:
            raise LookupError("the last word")
        comm.barrier()


if __name__ == "__main__":
    with mpi.together(mpi.world()):
        for job in sys.argv[1].split(","):
            globals()[job](mpi.world(), Path(sys.argv[2]))
