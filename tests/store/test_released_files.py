"""Files that a release wrote, against what h5py finds in them. Never regenerate one."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

import fastmfp as mfp

from ..shapes import relative_error

HERE = Path(__file__).parent


def contents(file):
    """Every attribute and array, with its type and its description."""

    def note(name, member):
        found[name] = {key: value for key, value in member.attrs.items() if key in ("long_name", "dtype", "steps")}
        if isinstance(member, h5py.Dataset):
            found[name] |= {"values": member[...], "type": member.dtype.name}

    with h5py.File(file) as opened:
        found = {name: value for name, value in opened.attrs.items() if not name.startswith("_")}
        found.pop("history", None)  # CF's attribute, which is named like the group
        found |= {name: json.loads(found[name]) for name in ("problem", "settings")}
        opened.visititems(note)
    return found


@pytest.mark.parametrize("name", ["version1", "version1-fista", "version1-custom", "version1-checkpoint"])
def test_a_file_loads_whole_and_is_saved_as_it_was(name, tmp_path):
    stored, solution = contents(HERE / f"{name}.nc"), mfp.load(HERE / f"{name}.nc")
    assert_equal(solution.density, stored["density"]["values"])
    for axis, flux, velocity in zip(stored["problem"]["dimensions"], solution.flux, solution.velocity, strict=True):
        assert_equal((flux, velocity), (stored[f"flux_{axis}"]["values"], stored[f"velocity_{axis}"]["values"]))
    assert (solution.objective, solution.status) == (stored["objective"], stored["status"].decode())
    solution.save(tmp_path / "again.nc")
    added = {
        "Conventions": b"CF-1.9",
        "title": b"fastmfp result",
        "format_version": 3,
        "compact": 0,
        "settings": stored["settings"] | {"accuracy": None, "continuous": False},
        "problem": stored["problem"] | {"exponent": 2.0, "reach": None, "max_speed": None},
    }
    assert_equal(contents(tmp_path / "again.nc"), stored | added)
    assert solution.error is None and solution.gradient[0].shape == solution.problem.shape


def test_a_game_by_fista():
    solution = mfp.load(HERE / "version1-fista.nc")
    problem = solution.problem
    assert (problem.diffusion, problem.congestion, problem.final) == (0.02, mfp.Inverse(0.01), None)
    assert problem.terminal.tolist() == [3, 2, 1, 0, 0.5]
    assert problem.terrain[:, 0].tolist() == [1.125, 1.375, 1.625, 1.875]
    assert (solution.settings.method, solution.density.dtype) == (mfp.Fista(restart=False), np.float32)


def test_a_users_cost_is_known_again():
    cubic = mfp.Congestion(lambda rho: 0.1 * rho**3, lambda rho: 0.3 * rho**2)
    solution = mfp.load(HERE / "version1-custom.nc", congestion=cubic)
    assert mfp.solve(solution.problem, time_steps=3).objective == pytest.approx(solution.objective, rel=6e-3)


def test_a_checkpoint_resumes(tmp_path):
    def gate(t, x):
        return (abs(x - 0.5) < 0.1) & (0.25 < t < 0.5)

    start = np.array([4.0, 2, 1, 1, 2])
    problem = mfp.Problem(start, start[::-1], obstacles=gate, potential=[0, 1, 0, 0, 0], max_density=4.5)
    kept = shutil.copy(HERE / "version1-checkpoint.nc", tmp_path)
    resumed, afresh = mfp.solve(problem, time_steps=4, checkpoint=kept), mfp.solve(problem, time_steps=4)
    assert resumed.objective == pytest.approx(afresh.objective, rel=6e-3)
    assert resumed.history["gap"][0] < afresh.history["gap"][0] / 3


@pytest.mark.parametrize("name", ["version2", "version2-compact"])
def test_a_static_result(name):
    solution, whole = mfp.load(HERE / f"{name}.nc"), contents(HERE / "version2.nc")
    assert (solution.method, solution.settings.accuracy, solution.error["density"]) == (
        "static",
        0.5,
        whole["error_density"],
    )
    assert solution.objective == pytest.approx(solution.problem.initial.sum() * 40**2 / 2, rel=1e-3)
    assert relative_error(solution.density, whole["density"]["values"]) <= (0.02 if "compact" in name else 0)
    assert relative_error(solution.density_at(0.25), np.roll(solution.problem.initial, 10, 1)) < 0.02


@pytest.mark.parametrize("name", ["version2-steps", "version3-steps"])
def test_a_compact_result_on_its_own_steps(name):
    solution, stored = mfp.load(HERE / f"{name}.nc"), contents(HERE / f"{name}.nc")
    assert_equal(solution.density_at(stored["restart/_time"]["values"]), stored["restart/density"]["values"])
    assert solution.density.shape == (33, 6) and solution.error["density"] == stored["error_density"]
    warm, cold = (mfp.solve(solution.problem, warm_start=start) for start in (solution, None))
    assert warm.objective == pytest.approx(solution.objective, rel=3e-3) and warm.iterations < cold.iterations / 5


def test_a_result_of_the_passes():
    solution, stored = mfp.load(HERE / "version3-passes.nc"), contents(HERE / "version3-passes.nc")
    assert (solution.method, solution.problem.exponent, solution.problem.max_speed) == ("hjb", 2.5, 1.5)
    assert_equal(solution.density_at(stored["restart/_time"]["values"]), stored["restart/density"]["values"])
    assert_equal(solution.gradient[0], stored["restart/start_value"]["values"])
    warm = mfp.solve(solution.problem, method="hjb", warm_start=solution)
    assert warm.objective == pytest.approx(mfp.solve(solution.problem, method="hjb").objective, rel=1e-3)
    assert warm.objective == pytest.approx(solution.objective, rel=warm.error["objective"]) and warm.iterations <= 3


def test_a_series():
    found = mfp.load(HERE / "version3-series.nc")
    with h5py.File(HERE / "version3-series.nc", "r") as file:
        stored = {name: file[name][:] for name in ("density", "speed", "growth_rate")}
    assert found.converged and str(found.times[-1]).startswith("2024-05-01T12:15:00")
    for name in ("speed", "growth_rate"):
        assert_equal(getattr(found, name), stored[name])
    assert_equal(found.density_at(found.times), stored["density"])
    assert [pair.objective for pair in found.solutions] == pytest.approx([4.844427273971426, 3.179590765962967])
    assert found.trajectories(20.0, "2024-05-01T12:10") == pytest.approx(38.93, abs=0.1)
