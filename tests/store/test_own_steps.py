"""A result whose time steps the solver chose: in files, checkpoints and warm starts."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_equal

import fastmfp as mfp

from ..shapes import converged, gaussian

START, END = gaussian((40,), 0.2, 0.05), gaussian((40,), 0.7, 0.05)
PROBLEM = mfp.Problem(START, 2 * END, growth=0.02, obstacles=lambda t, x: x > 1.2 - 0.3 * t * (1 - t) * 4)


@pytest.fixture(scope="module")
def solution():
    found = converged(PROBLEM)
    assert found._path.timeline.steps > 32
    return found


@pytest.mark.parametrize("compact", [False, True])
def test_a_file_keeps_all_that_the_solver_knew(solution, tmp_path, compact):
    solution.save(tmp_path / "first.nc", compact=compact)
    mfp.load(tmp_path / "first.nc").save(tmp_path / "again.nc", compact=compact)
    loaded, times, points = mfp.load(tmp_path / "again.nc"), [0.003, 0.41], np.linspace(0.1, 0.99, 9)
    for name in ("density", "flux", "source", "velocity", "value_function", "error", "gradient", "times"):
        assert_equal(getattr(loaded, name), getattr(solution, name))
    assert_equal(loaded.density_at(times), solution.density_at(times))
    assert_equal(loaded.trajectories(points), solution.trajectories(points))
    with xr.open_dataset(tmp_path / "again.nc", engine="h5netcdf") as dataset:
        assert dataset.sizes["time"] == 33 and ("density" in dataset) != compact


def test_times_that_do_not_rise_are_damage(solution, tmp_path):
    solution.save(tmp_path / "result.nc")
    with h5py.File(tmp_path / "result.nc", "r+") as file:
        file["restart/_time"][3] = 0.9
    with pytest.raises(ValueError, match=r"damaged .*do not rise"):
        mfp.load(tmp_path / "result.nc")


def test_a_warm_start_takes_over_the_steps_unless_they_are_given(solution):
    warm = converged(PROBLEM, warm_start=solution)
    assert warm.iterations < solution.iterations / 3
    assert np.allclose(warm._path.timeline.nodes, solution._path.timeline.nodes)
    even = converged(PROBLEM, time_steps=16, warm_start=solution)
    assert even.objective == pytest.approx(converged(PROBLEM, time_steps=16).objective, rel=6e-3)
    assert converged(PROBLEM, warm_start=even).objective == pytest.approx(solution.objective, rel=0.01)


def test_a_checkpoint_is_resumed_on_its_own_steps(solution, tmp_path):
    def late(progress):
        return progress.iteration == solution.iterations - 10

    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        mfp.solve(PROBLEM, checkpoint=tmp_path / "kept.nc", callback=late)
    resumed = converged(PROBLEM, checkpoint=tmp_path / "kept.nc")
    assert resumed.iterations < solution.iterations / 2
    assert resumed.objective == pytest.approx(solution.objective, rel=3e-3)


def test_a_running_checkpoint_holds_a_whole_result(solution, tmp_path):
    seen = []

    def look(progress):
        if progress.iteration == 3:
            seen.append(mfp.load(tmp_path / "kept.nc"))
            return True

    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        mfp.solve(
            PROBLEM, warm_start=solution, tol=1e-9, checkpoint=tmp_path / "kept.nc", checkpoint_every=0, callback=look
        )
    assert seen[0].status == "running" and abs(seen[0].density - solution.density).max() < 0.05 * END.max()
