"""A series in its file."""

import errno
import gc
import io
import os
import pickle
import shutil

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp
from fastmfp.store import journal

from .. import scripts
from .data import line

FRAMES, TERMS = line(masses=[1, 2, 1, 3]), {"spacing": 1, "reach": 20, "drift": "estimate"}


@pytest.fixture
def solves(monkeypatch):
    """The problems that are solved. A function that is put into the list is called in place of the next solve."""
    seen = []

    def solve(problem, **keywords):
        if seen and callable(seen[-1]):
            seen.pop()()
        seen.append(problem)
        return mfp.solve(problem, **keywords)

    monkeypatch.setattr("fastmfp.tasks.batch.job.solve", solve)
    return seen


def assert_same(found, expected):
    for name in ("times", "drift", "speed", "growth_rate", "converged"):
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(found.density_at([0, 0.3, 2.5]), expected.density_at([0, 0.3, 2.5]))
    assert [each.objective for each in found.solutions] == [each.objective for each in expected.solutions]


@pytest.mark.filterwarnings("ignore:a common motion")
@pytest.mark.parametrize(
    "terms",
    [
        TERMS,
        TERMS | {"drift": np.linspace(1, 5, 240).reshape(3, 1, 80), "normalize": True},
        {"growth": np.where(np.arange(80) < 45, 0.02, np.inf), "obstacles": np.zeros(80), "time_steps": 4},
        {"exponent": 1, "normalize": True},
    ],
)
def test_a_file_gives_the_same_series_to_load_and_to_xarray(terms, tmp_path):
    found = mfp.series(FRAMES, **terms)
    found.save(tmp_path / "whole.nc")
    kept = mfp.series(FRAMES, checkpoint=tmp_path / "kept.nc", **terms)
    for other in mfp.load(tmp_path / "whole.nc"), kept, pickle.loads(pickle.dumps(kept)):
        assert_same(other, found)
    for engine in ("netcdf4", "h5netcdf"):
        with xarray.open_dataset(tmp_path / "whole.nc", engine=engine) as saved:
            xarray.testing.assert_equal(saved, found.to_xarray())
        with xarray.open_dataset(tmp_path / "kept.nc", engine=engine, group="pair_1") as pair:
            assert pair.attrs["objective"] == found.solutions[1].objective


def test_a_loaded_series_outlives_its_file_and_can_replace_it(tmp_path):
    found = mfp.series(FRAMES, checkpoint=tmp_path / "kept.nc", **TERMS)
    found.save(tmp_path / "kept.nc")
    loaded = mfp.load(tmp_path / "kept.nc")
    os.remove(tmp_path / "kept.nc")
    assert_same(loaded, found)


def test_only_a_few_pairs_are_in_memory(tmp_path):
    counts = []

    def count(progress):
        counts.append(sum(isinstance(each, mfp.Problem) for each in gc.get_objects()))

    gc.collect()
    gc.freeze()  # Only what is made from here on is looked through.
    mfp.series(line(np.linspace(20, 60, 24)), checkpoint=tmp_path / "kept.nc", callback=count, threads=1)
    assert len(counts) == 23 and max(counts) <= 8


def test_a_killed_run_goes_on_from_its_file(tmp_path, solves):
    script = """
        import os, signal, sys, fastmfp as mfp
        from tests.series.data import line
        seen = []
        def watch(progress):
            seen.append(progress)
            if len(seen) == 3:
                os.kill(os.getpid(), signal.SIGKILL)
        mfp.series(line(), checkpoint=sys.argv[1], callback=watch)
    """
    process = scripts.start(tmp_path / "killed.py", script, tmp_path / "kept.nc")
    assert not process.communicate(timeout=scripts.TIME_OUT)[1] and process.returncode == -9
    assert [each is None for each in mfp.load(tmp_path / "kept.nc").solutions] == [False, False, True]
    found = mfp.series(line(), checkpoint=tmp_path / "kept.nc")
    assert len(solves) == 1
    assert_same(found, mfp.series(line()))


class Dying(io.FileIO):
    """Keeps a copy of the file as a kill would leave it, before and in the middle of every write."""

    copies: list

    def write(self, data):
        half = memoryview(data)[: max(len(data) // 2, 1)]
        with open(self.name, "rb") as twin:
            self.copies.append(twin.read())
        return super().write(half) if len(data) > 2000 else super().write(data)


def test_a_kill_at_any_write_loses_no_earlier_pair(tmp_path):
    from fastmfp.store.series import add

    found = mfp.series(line(), checkpoint=tmp_path / "kept.nc")
    other = mfp.solve(found.solutions[1].problem, tol=1e-2)
    with Dying(tmp_path / "kept.nc", "r+") as file:
        file.copies = []
        add(file, 1, other._result, np.zeros(1), None)
    tols = []
    for copy in file.copies[:: max(len(file.copies) // 12, 1)]:
        (tmp_path / "copy.nc").write_bytes(copy)
        with io.FileIO(tmp_path / "copy.nc", "r+") as killed:
            journal.mend(killed)
        tols.append(tuple(each.settings.tol for each in mfp.load(tmp_path / "copy.nc").solutions))
    assert set(tols) == {(1e-3, 1e-3, 1e-3), (1e-3, 1e-2, 1e-3)} and tols == sorted(tols)


def test_ctrl_c_and_a_full_disk_keep_what_is_done(tmp_path, solves, monkeypatch):
    syncs, real = [], os.fsync

    def fail_in_the_second_pair(descriptor):
        if len(solves) == 2:
            raise syncs.pop()
        real(descriptor)

    for error, words in ((KeyboardInterrupt(), None), (OSError(errno.ENOSPC, "full"), "pair 1 .* so far are kept")):
        syncs.append(error)
        solves.clear()
        with monkeypatch.context() as patch, pytest.raises(type(error), match=words):
            patch.setattr(os, "fsync", fail_in_the_second_pair)
            mfp.series(line(), checkpoint=tmp_path / f"{type(error).__name__}.nc", threads=1)
        part = mfp.load(tmp_path / f"{type(error).__name__}.nc")
        assert [each is None for each in part.solutions] == [False, True, True]


def test_other_settings_solve_again_and_a_saved_file_gets_its_maps(tmp_path, solves):
    mfp.series(FRAMES, **TERMS).save(tmp_path / "kept.nc")
    mfp.series(FRAMES, checkpoint=tmp_path / "kept.nc", max_iter=500, **TERMS)
    assert len(solves) == 3
    found = mfp.series(FRAMES, checkpoint=tmp_path / "kept.nc", tol=1e-2, **TERMS)
    assert len(solves) == 6
    assert_same(found, mfp.series(FRAMES, tol=1e-2, **TERMS))


@pytest.mark.parametrize(
    ("frames", "changes", "words"),
    [
        (FRAMES[:3], {}, "the number of frames"),
        (FRAMES * [[1], [1], [1], [2]], {}, r"frames\[3\]"),
        (FRAMES, {"times": [0, 1, 2, 4]}, "times"),
        (FRAMES, {"spacing": 2}, "spacing"),
        (FRAMES, {"reach": 21}, "reach"),
        (FRAMES, {"drift": 1}, "drift"),
    ],
)
def test_the_file_of_another_series_is_left_alone(frames, changes, words, tmp_path):
    mfp.series(FRAMES, checkpoint=tmp_path / "kept.nc", **TERMS)
    before = (tmp_path / "kept.nc").read_bytes()
    with pytest.raises(ValueError, match=f"holds another series .it differs in {words}"):
        mfp.series(frames, checkpoint=tmp_path / "kept.nc", **TERMS | changes)
    assert (tmp_path / "kept.nc").read_bytes() == before


def test_files_of_other_kinds_and_damaged_ones(tmp_path):
    found = mfp.series(line(), checkpoint=tmp_path / "series.nc")
    found.solutions[0].save(tmp_path / "one.nc")
    (tmp_path / "text.nc").write_text("notes")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "series.nc").read_bytes()[:20000])
    for name, words in (("one", "result of one solve"), ("text", "not a fastmfp result"), ("cut", "damaged")):
        with pytest.raises(ValueError, match=f"{words}.*left as it is"):
            mfp.series(line(), checkpoint=tmp_path / f"{name}.nc")
    with pytest.raises(ValueError, match="holds a series"):
        mfp.solve(found.solutions[0].problem, checkpoint=tmp_path / "series.nc")
    with h5py.File(shutil.copy(tmp_path / "series.nc", tmp_path / "newer.nc"), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="upgrade fastmfp"):
        mfp.load(tmp_path / "newer.nc")


def test_a_cost_of_your_own_is_given_back_to_each_pair(tmp_path):
    cost = mfp.Congestion(lambda rho: 1e-3 * rho**2, lambda rho: 2e-3 * rho)
    mfp.series(line(), congestion=cost, time_steps=4, checkpoint=tmp_path / "kept.nc")
    last = mfp.load(tmp_path / "kept.nc", congestion=cost).solutions[-1]
    assert_allclose(mfp.solve(last.problem, time_steps=4).objective, last.objective, rtol=1e-9)
