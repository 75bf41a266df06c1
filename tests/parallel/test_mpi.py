import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastmfp as mfp
from fastmfp import mpi
from tests.parallel import ranks

MPIEXEC = Path(sys.executable).with_name("mpiexec")
TOL = ranks.SETTINGS["tol"]
# MPICH's ranks on one machine use shared memory. These keep its launcher and its idle network module on loopback.
LOCAL = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
needs_mpi = pytest.mark.skipif(sys.platform != "linux" or not MPIEXEC.exists(), reason="needs the mpich wheel")
alone = functools.cache(ranks.solve)


def launch(count, jobs, folder, fails=False):
    command = [MPIEXEC, "-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1", "-n", str(count)]
    done = subprocess.run(
        [*command, sys.executable, "-m", "tests.parallel.ranks", jobs, folder],
        cwd=Path(__file__).parents[2],
        env=os.environ | LOCAL | {"MPIEXEC_TIMEOUT": "240"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == (1 if fails else 0), done.stdout + done.stderr
    return done.stderr


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    for case in ranks.NAMES:  # This compiles any kernels once, for all ranks.
        alone(case)
    folder = tmp_path_factory.mktemp("ranks")
    assert launch(2, "models,tiles,many_communicators,interrupt", folder).count("ConvergenceWarning") == 1
    assert launch(3, "models,resume", folder) == ""
    return folder


@needs_mpi
@pytest.mark.parametrize(
    ("case", "count"), [(case, count) for count, cases in ranks.BY_RANKS.items() for case in cases]
)
def test_ranks_match_one_process(results, case, count):
    found, expected = mfp.load(results / f"{case} {count}.nc"), alone(case)
    assert found.converged
    assert abs(found.objective - expected.objective) <= TOL * sum(map(abs, expected.costs.values()))
    for ours, theirs in zip((found.density, *found.flux), (expected.density, *expected.flux), strict=True):
        assert abs(ours - theirs).mean() <= 3 * TOL * expected.density.mean()
    assert found.density.min() >= 0
    if found.source is None:
        assert np.allclose(found.density.reshape(len(found.times), -1).sum(1), found.problem.initial.sum(), rtol=1e-12)
    else:
        assert np.allclose(found.source.sum(axis=(1, 2)), expected.source.sum(axis=(1, 2)), rtol=0.01, atol=0.01)
    if case not in ("warm", "a step each"):
        assert found.history["level"].max() > 0


@needs_mpi
@pytest.mark.parametrize("case", ranks.TILED)
def test_threads_within_ranks_change_nothing(results, case):
    found, expected = (mfp.load(results / f"{case} {name}.nc") for name in ("tiles", 2))
    assert found.iterations == expected.iterations
    assert np.allclose(found.density, expected.density, rtol=0, atol=1e-8)


@needs_mpi
def test_an_interrupted_solve_resumes_on_another_number_of_ranks(results):
    expected = alone("walls", levels=1)
    found = mfp.load(results / "kept.nc")
    assert found.converged and found.iterations < expected.iterations
    assert found.objective == pytest.approx(expected.objective, rel=TOL)


@needs_mpi
@pytest.mark.parametrize(("count", "job"), [(3, "errors"), (2, "stuck")])
def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path, count, job):
    assert launch(count, job, tmp_path, fails=True).count("LookupError: the last word") == 1


def test_without_mpiexec_mpi4py_is_not_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setenv("PMI_SIZE", "1")
    assert mpi.world() is None
    assert ranks.solve("transport", comm=mpi.world()).converged
    with pytest.raises(TypeError, match="comm must be"):
        ranks.solve("transport", comm=4)
    monkeypatch.setenv("PMI_SIZE", "2")
    with pytest.raises(ImportError, match=r"fastmfp\[mpi\]"):
        mpi.world()
