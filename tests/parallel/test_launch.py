"""What the launchers leave in the environment, against a stand-in for mpi4py."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from fastmfp import mpi
from fastmfp.machine import limits
from fastmfp.parallel.ranks import RankSlab

BY_PORT = {"PMI_PORT": "localhost:1", "PMI_ID": "0"}


@pytest.fixture
def world(monkeypatch):
    def find(environment, seen):
        module = seen and SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(size=seen)))
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "mpi4py", module)
            patch.setattr(os, "environ", environment)
            return mpi.world()

    return find


@pytest.mark.parametrize(
    "environment",
    [
        {"PMI_SIZE": "4"},
        {"OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "0"},
        {"SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "0"},
        {"PMIX_RANK": "0"},
        BY_PORT,
        BY_PORT | {"SLURM_STEP_NUM_TASKS": "1"},
    ],
    ids=str,
)
def test_ranks_are_found_or_mpi4py_is_asked_for(world, environment):
    assert world(environment, seen=4).size == 4
    with pytest.raises(ImportError, match=r"fastmfp\[mpi\]"):
        world(environment, seen=None)


@pytest.mark.parametrize(
    "environment", [{}, {"SLURM_STEP_NUM_TASKS": "4"}, {"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}], ids=str
)
def test_a_process_of_its_own_needs_no_mpi4py(world, environment):
    assert world(environment, seen=None) is None


def test_one_rank_is_told_from_another_mpis_several(world):
    assert world(BY_PORT | {"MPI_LOCALNRANKS": "1"}, seen=1) is None
    for environment in ({"PMI_SIZE": "2"}, BY_PORT | {"PMI_ID": "1"}, BY_PORT | {"MPI_LOCALNRANKS": "2"}):
        with pytest.raises(ImportError, match="mpi4py sees one"):
            world(environment, seen=1)


@pytest.mark.parametrize(("quota", "threads"), [(None, 8), (6.0, 3), (1.0, 1)])
def test_two_ranks_share_the_cores_and_the_quota(monkeypatch, quota, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(limits, "cpu_quotas", lambda: {Path("job"): quota} if quota else {})
    slab = RankSlab(SimpleNamespace(rank=0, size=2, combine=lambda value: [value, value]), 32)
    assert slab.share_of_node() == (threads, [16, 16])
