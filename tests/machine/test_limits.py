"""Control groups as schedulers and containers lay them out, in a folder that stands in for the system's."""

import sys

import numba
import numpy as np
import psutil
import pytest

import fastmfp as mfp
from fastmfp.machine import limits, memory, threads
from fastmfp.tasks.batch.dispatch import LocalWorkers

JOB = "system.slice/slurmstepd.scope/job_7"
# The process's groups; each mount's top group, folder, type and options; and the files.
LAYOUTS = {
    "SLURM, version 2": (
        f"0::/{JOB}/step_0/user/task_0",
        [("/", "", "cgroup2", "rw")],
        {
            f"{JOB}/memory.max": "1000000000\n",
            f"{JOB}/memory.stat": "anon 150000000\nfile 700000000\nshmem 50000000\nanon_thp 9\n",
            f"{JOB}/cpu.max": "250000 100000\n",
            f"{JOB}/step_0/memory.max": "4000000000\n",
            f"{JOB}/step_0/user/task_0/memory.max": "max\n",
            f"{JOB}/step_0/user/task_0/cpu.max": "max 100000\n",
            "system.slice/other/memory.max": "1000\n",
        },
    ),
    "SLURM, version 1": (
        "5:cpuset:/elsewhere\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n0::/",
        [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu,cpuacct", "cgroup", "rw,cpu,cpuacct")],
        {
            "memory/memory.limit_in_bytes": "9223372036854771712\n",
            "memory/slurm/job_7/memory.limit_in_bytes": "1000000000\n",
            "memory/slurm/job_7/memory.stat": "rss 0\nshmem 7\ntotal_cache 700000000\ntotal_rss 200000000\n",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
            "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": "125000\n",
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": "50000\n",
        },
    ),
    "a container, version 2": (
        "0::/",
        [("/", "", "cgroup2", "rw")],
        {"memory.max": "1000000000\n", "memory.stat": "anon 200000000\n", "cpu.max": "300000 100000\n"},
    ),
    "a service that is throttled": (
        "0::/",
        [("/", "", "cgroup2", "rw")],
        {
            "memory.max": "max\n",
            "memory.high": "1000000000\n",
            "memory.stat": "anon 200000000\n",
            "cpu.max": "300000 100000\n",
        },
    ),
    "a container, version 1": (
        "4:memory:/docker/abc\n2:cpu:/docker/abc",
        [("/docker/abc", "memory", "cgroup", "ro,memory"), ("/docker/abc", "cpu", "cgroup", "ro,cpu")],
        {
            "memory/memory.limit_in_bytes": "1000000000\n",
            "memory/memory.stat": "total_rss 200000000\n",
            "cpu/cpu.cfs_quota_us": "300000\n",
            "cpu/cpu.cfs_period_us": "100000\n",
        },
    ),
}


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lay out a system with 64 cores."""

    def lay_out(groups, mounts, files):
        for name, text in files.items():
            (tmp_path / "the groups" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "the groups" / name).write_text(text)
        escaped = str(tmp_path / "the groups").replace("\\", r"\134").replace(" ", r"\040")
        lines = [f"3 2 0:9 {top} {escaped}/{at} rw shared:4 - {kind} none {how}" for top, at, kind, how in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(["2 1 8:1 / / rw - ext4 /dev/sda rw", *lines]))
        (tmp_path / "cgroup").write_text(groups)

    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(limits, "cpu_quotas", limits.cpu_quotas.__wrapped__)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 64)
    return lay_out


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_job_of_1_gb_is_refused_a_grid_of_2(system, layout):
    system(*LAYOUTS[layout])
    with pytest.raises(MemoryError, match=r"needs about 2\.\d\d GB of memory, but 0\.80 GB is available"):
        mfp.solve(mfp.Problem(np.ones((512, 512))), time_steps=100)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_quota_sets_the_default_number_of_threads(system, layout):
    system(*LAYOUTS[layout])
    assert [threads.parts_for(asked, pieces=256, cells=2**28) for asked in (None, 2, 8)] == [3, 2, 8]
    assert LocalWorkers(None, 10).room() == 3


def test_without_control_groups_nothing_is_limited(system):
    assert (limits.memory_left(0), threads.allowed(None)) == ([], 64)
    system("0::/job", [("/", "", "cgroup2", "rw")], {"job/memory.max": "max", "job/cpu.max": "max 100000"})
    assert (limits.memory_left(0), threads.allowed(None)) == ([], 64)
    assert memory.available() > 0


def test_the_process_stands_in_for_a_group_that_does_not_say_what_it_holds(system):
    system("0::/", [("/", "", "cgroup2", "rw")], {"memory.max": "1000"})
    assert (limits.memory_left(300), limits.memory_left(2000)) == ([700], [0])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts all of a process's data")
def test_a_limit_on_the_data_segment_counts():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + 300_000_000, before[1]))
    try:
        assert memory.available() == pytest.approx(300e6, rel=0.05)
    finally:
        process.rlimit(psutil.RLIMIT_DATA, before)
