"""Two processes run the tests, so their idle threads must sleep: spinning ones would take each other's cores."""

import gc
import os
import subprocess
import sys

import pytest

os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

COMPILE = """
import sys, numpy as np, fastmfp as mfp
ramp, dtype = 1.0 + np.add.outer(np.arange(64), np.arange(64)), sys.argv[1]
for terms in ({}, {"diffusion": 0.01}):
    mfp.solve(mfp.Problem(ramp, ramp[::-1], **terms), time_steps=16, dtype=dtype, max_iter=1)
mfp.solve(mfp.Problem(np.kron(ramp, np.ones((3, 3))), diffusion=1e-4), method="hjb", dtype=dtype)
large = np.kron(ramp, np.ones((6, 6)))  # enough for threads
if dtype == "float32":  # The other methods have one precision, so each process takes one of them.
    mfp.solve(mfp.Problem(large, large[::-1]), max_iter=1)
    mfp.loss(ramp, ramp[::-1])
    mfp.solve(mfp.Problem(ramp, ramp[::-1], reach=0.1, drift=(ramp / 1000, 0)), max_iter=1)
else:
    for terrain in (None, large):
        mfp.solve(mfp.Problem(large, large[::-1], exponent=1, terrain=terrain), max_iter=1)
    mfp.loss(ramp, ramp[::-1], p=1)
"""


@pytest.fixture
def on_the_grid(monkeypatch):
    """Default solves of games take the space-time grid."""
    monkeypatch.setattr("fastmfp.methods.hjb.scope.suits", lambda *_: False)


@pytest.fixture(params=["by default", "on the grid"])
def either_method(request):
    if request.param == "on the grid":
        request.getfixturevalue("on_the_grid")


def pytest_configure(config):
    """Before the whole suite, share out the compiling. Each of its processes would otherwise do all of it."""
    if config.args_source == config.ArgsSource.TESTPATHS and not hasattr(config, "workerinput"):
        command = [sys.executable, "-W", "ignore", "-c", COMPILE]
        for process in [subprocess.Popen([*command, dtype], cwd=config.rootpath) for dtype in ("float64", "float32")]:
            process.wait()


def pytest_collection_finish():
    """The collector would walk through all that is imported, again and again, while Numba and CVXPY make objects."""
    gc.freeze()
    gc.set_threshold(50_000)
