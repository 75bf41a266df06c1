"""Run scripts as a user does, each in a process of its own, and end those that hang."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import fastmfp as mfp

ROOT = Path(__file__).parents[1]
TIME_OUT = 180  # It allows for compiling the solver.


def bump(centre, shape=(32,)):
    """A Gaussian of mean 1. Moving its centre by d, along the first axis, costs W2 = d on the unit box."""
    x = (np.indices(shape)[0] + 0.5) / shape[0]
    density = np.exp(-100 * (x - centre) ** 2)
    return density / density.mean()


def shift(distance, shape=(32,), **keywords):
    spacing = [1 / length for length in shape]
    return mfp.Problem(bump(0.3, shape), bump(0.3 + distance, shape), spacing=spacing, normalize=True, **keywords)


def is_shift(solution, distance):
    return solution.converged and abs(np.sqrt(2 * solution.objective) / distance - 1) < 0.02


def start(path, text, *arguments, **environment):
    if not path.exists():
        path.write_text(textwrap.dedent(text))
    environment = {"PYTHONPATH": ROOT, "NUMBA_NUM_THREADS": 2, "OMP_WAIT_POLICY": "passive"} | environment
    return subprocess.Popen(
        [sys.executable, path, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    """The words that a script printed. It must succeed."""
    try:
        output, errors = process.communicate(timeout=TIME_OUT)
    except BaseException:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        raise
    assert process.returncode == 0, errors
    return output.split()


def run(path, text, *arguments, **environment):
    return finish(start(path, text, *arguments, **environment))
