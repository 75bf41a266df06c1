"""The static method as part of `solve`: when it runs, its options, its arrays and its files."""

import copy
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp
from fastmfp.machine import memory
from fastmfp.methods.static import frames

from ..shapes import converged, gaussian, relative_error, smooth_ends
from .truth import cell_means, ellipse

PLANE = mfp.Problem(*smooth_ends((100, 110)))
MOVE = np.array([0.3, 0.4])


@pytest.mark.parametrize(
    ("terms", "options", "method"),
    [
        ({}, {}, "static"),
        ({"periodic": True, "horizon": 2}, {"accuracy": 0.2, "dtype": "float32"}, "static"),
        ({}, {"method": "static", "time_steps": 5}, "static"),
        ({}, {"time_steps": 32}, "primal-dual"),
        ({}, {"accuracy": None}, "primal-dual"),
        ({}, {"method": "primal-dual"}, "primal-dual"),
        ({"max_density": 99}, {}, "primal-dual"),
    ],
)
def test_which_method_runs(terms, options, method):
    solution = converged(mfp.Problem(*smooth_ends((6, 5)), **terms), **options)
    assert (solution.method, solution.error is None) == (method, options == {"accuracy": None})
    assert solution.density.shape == (options.get("time_steps", 32) + 1, 6, 5)
    assert solution.density.dtype == solution.gradient[0].dtype == options.get("dtype", "float64")


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ({"diffusion": 1}, {"method": "static"}, "plain transport only.*diffusion.*method='auto'"),
        ({}, {"method": "static", "accuracy": None}, "accuracy=None"),
        ({}, {"accuracy": 0}, "accuracy must be a finite number above 0"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(ValueError, match=message):
        mfp.solve(mfp.Problem([1, 2], [2, 1], **terms), **options)


@pytest.mark.parametrize("problem", [PLANE, mfp.Problem([1, 2, 3], [3, 2, 1])], ids=["2D", "1D"])
def test_no_tolerance_runs_every_iteration(problem):
    with pytest.warns(mfp.ConvergenceWarning, match="iteration limit"):
        solution = mfp.solve(problem, tol=0, max_iter=7, levels=1)
    assert solution.history["iteration"].tolist() == list(range(1, 8)) and not solution.history["level"].any()


def test_the_callback_sees_the_levels_and_can_stop_on_any():
    seen = []
    solution = converged(PLANE, levels=3, callback=seen.append)
    assert list(dict.fromkeys((now.level, now.shape) for now in seen)) == [
        (2, (32, 25, 28)),
        (1, (32, 50, 55)),
        (0, (32, 100, 110)),
    ]
    assert seen[-1].objective == solution.objective and max(solution.residuals.values()) <= 1e-3
    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        stopped = mfp.solve(PLANE, callback=lambda now: True)
    assert stopped.density_at(0.5).sum() == pytest.approx(PLANE.initial.sum())


def test_a_tight_tolerance_is_reached():
    assert max(converged(PLANE, tol=1e-8, levels=9).residuals.values()) <= 1e-8


def test_threads_do_not_change_the_result():
    first, second = (converged(mfp.Problem(*smooth_ends((370, 390))), threads=count) for count in (1, 2))
    assert first.objective == pytest.approx(second.objective, rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"time_steps": 6}], ids=["static", "primal-dual"])
def test_warm_starts_cross_methods_and_grids(options):
    start, cold = converged(mfp.Problem(*smooth_ends((20, 22))), **options), converged(PLANE)
    warm = converged(PLANE, warm_start=start)
    assert not warm.history["level"].any() and warm.objective == pytest.approx(cold.objective, rel=1e-3)
    assert warm.history["objective"][0] == pytest.approx(cold.objective, rel=0.01)
    back = converged(start.problem, time_steps=6, warm_start=cold)
    assert back.objective == pytest.approx(converged(start.problem, time_steps=6).objective, rel=6e-3)


def test_a_checkpoint_resumes(tmp_path):
    options = {"checkpoint": tmp_path / "kept.nc", "method": "static", "time_steps": 2}
    with pytest.warns(mfp.ConvergenceWarning):
        mfp.solve(PLANE, tol=0, max_iter=6, levels=1, checkpoint_every=0, **options)
    resumed = converged(PLANE, **options)
    assert len(resumed.history["level"]) == 1 and mfp.load(options["checkpoint"]).converged


@pytest.fixture
def sliding():
    ends = (cell_means(ellipse(0.3 + share * MOVE, 0.2), (100, 100)) for share in (0, 1))
    return converged(mfp.Problem(*ends, horizon=2), method="static", time_steps=4)


def test_flux_velocity_and_value_agree_with_the_move(sliding):
    middle = sliding.density_at(0.75)
    for axis, speed in enumerate(MOVE / 2):
        assert np.average(abs(sliding.velocity[axis][1] - speed), weights=middle) < 1e-4
        assert np.average(-np.gradient(sliding.value_function[1], 0.01, axis=axis), weights=middle) == pytest.approx(
            speed, 1e-3
        )
        swept = sliding.density_at(np.linspace(0.5, 1, 21)).mean(axis=0)
        faces = np.moveaxis(sliding.flux[axis][1], axis, 0)
        assert relative_error(np.moveaxis(faces[1:] + faces[:-1], 0, axis) / 2, speed * swept) < 0.15
    falls = np.average(np.diff(sliding.value_function, axis=0)[1], weights=sliding.density[2])
    assert falls == pytest.approx(0.5 * (MOVE @ MOVE / 4) / 2, rel=1e-2)  # the Hamilton–Jacobi equation


def test_arrays_are_made_only_when_read(sliding, monkeypatch):
    made, original = [], frames.frame
    monkeypatch.setattr(frames, "frame", lambda *given: made.append(given[-1]) or original(*given))
    twin = pickle.loads(pickle.dumps(copy.copy(sliding)))
    assert len(pickle.dumps(twin)) < 5 * 8 * 100**2 and twin.density_at(0.2).any() and made == [0.1]
    assert twin.density is twin.density and made == [0.1, 0.25, 0.5, 0.75]
    assert np.shares_memory(twin.to_xarray().density, twin.density)


def test_arrays_that_do_not_fit_are_refused_but_frames_are_not(monkeypatch):
    solution = converged(PLANE, method="static", time_steps=5000)
    monkeypatch.setattr(memory, "available", lambda: 10**8)
    for read in (lambda: solution.density, lambda: solution.flux, solution.to_xarray):
        with pytest.raises(MemoryError, match=r"needs .* GB .* density_at"):
            read()
    assert solution.density_at(0.5).shape == PLANE.shape
    with pytest.raises(MemoryError, match="1500 x 1500 needs about"):
        mfp.solve(mfp.Problem(*np.ones((2, 1500, 1500))))


@pytest.mark.parametrize("shape", [(9,), (100, 7), (5, 1, 6), (41, 40, 16)], ids=str)
def test_both_forms_of_a_file(shape, tmp_path):
    problem = mfp.Problem(gaussian(shape, 0, 0.3), gaussian(shape, 1, 0.4), periodic=len(shape) == 1)
    solution = converged(problem, method="static", time_steps=3, dtype="float32")
    for name in ("whole", "compact"):
        solution.save(tmp_path / name, compact=name == "compact")
        loaded = mfp.load(tmp_path / name)
        assert (repr(loaded), loaded.error, loaded.settings) == (repr(solution), solution.error, solution.settings)
        xr.testing.assert_identical(loaded.to_xarray(), solution.to_xarray())
        assert_array_equal(loaded.density_at(0.1), solution.density_at(0.1))
        assert_array_equal(loaded.gradient, solution.gradient)
        assert_allclose(loaded.transport_map(), solution.transport_map())
        with xr.open_dataset(tmp_path / name, engine="h5netcdf") as dataset:
            assert set(dataset) == ({"initial", "final"} if name == "compact" else set(solution.to_xarray()))


@pytest.mark.parametrize("damage", ["nan", "shape", "missing", "steps"])
def test_a_damaged_compact_file_is_refused(damage, tmp_path):
    converged(PLANE).save(path := tmp_path / "result.nc", compact=True)
    with h5py.File(path, "r+") as file:
        if damage == "nan":
            file["restart/final_potential"][0, 0] = np.nan
        elif damage == "steps":
            file.attrs["settings"] = file.attrs["settings"].replace(b": 32", b": 32000000000")
        else:
            del file["restart/initial_potential"]
            if damage == "shape":
                file["restart/initial_potential"] = np.zeros((3, 110))
    with pytest.raises(ValueError, match=r"result\.nc.*damaged"):
        mfp.load(path)


def test_the_gradient_beside_a_thin_strip_is_the_cost_of_joining_it():
    strip = np.zeros((96, 96))
    strip[40:50, 2:4] = 1
    by_initial, _ = mfp.solve(mfp.Problem(strip, np.roll(strip, 10, 0), spacing=1), levels=1).gradient
    assert by_initial[45, 10] - by_initial[45, 3] == pytest.approx(7**2 / 2, rel=0.05)
