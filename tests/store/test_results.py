import errno
import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import fastmfp as mfp
from fastmfp.model.axes import Axes
from fastmfp.model.geometry import Axis
from fastmfp.store import shield

pytestmark = pytest.mark.filterwarnings("ignore::fastmfp.ConvergenceWarning")

FIXTURE = Path(__file__).with_name("version1.nc")
rng = np.random.default_rng(0)
A, B, FIELD = 0.5 + rng.random((3, 5, 6))
B *= A.sum() / B.sum()
WALL = np.zeros((4, 5, 6), bool)
WALL[1, 2, 2] = WALL[2, 2, 3] = True
MODELS = {
    "transport": ({"final": B * (1 + 3e-7)}, {}),
    "at rest": ({"final": A}, {}),
    "1D": ({"initial": A[0], "final": B[0], "normalize": True}, {"dtype": "float32"}),
    "3D": ({"initial": A.reshape(5, 1, 6), "final": B.reshape(5, 1, 6), "spacing": (0.1, 0.2, 1 / 3)}, {}),
    "fista": ({"final": B}, {"method": mfp.Fista(step=np.float32(0.125), restart=False, smoothing=2), "levels": 2}),
    "game": ({"terminal": FIELD, "congestion": mfp.Entropy(0.1), "diffusion": 0.01, "horizon": 0.7}, {}),
    "target": ({"terminal": mfp.Target(B, 3.0), "congestion": mfp.Inverse(0.01), "normalize": True}, {}),
    "growth": ({"final": 2 * B, "growth": 0.3, "periodic": (True, False), "terrain": FIELD}, {"method": "fista"}),
    "walls": ({"final": B, "obstacles": WALL, "max_density": 2.0, "congestion": mfp.Quadratic(0.1)}, {}),
    "reflection": ({"final": B, "obstacles": WALL, "diffusion": 0.02}, {}),
    "exits": ({"final": 0 * B, "exits": FIELD > 1.3, "max_density": np.where(A > 1, np.inf, 1.1)}, {}),
    "inflow": ({"initial": 0 * A, "inflow": FIELD, "drift": (0.1, FIELD)}, {"dtype": "float32"}),
    "moving crowd": (
        {"exits": WALL, "inflow": 1.0 * WALL[::-1], "max_density": 2 - WALL, "drift": (1.0 * WALL, -0.5 * WALL)},
        {},
    ),
    "infinite": ({"final": B, "potential": np.where(WALL, np.inf, FIELD)}, {"max_iter": 3}),
}


def solved(initial=A, final=B):
    return mfp.solve(mfp.Problem(initial, final), time_steps=4)


def assert_same(ours, theirs):
    """Walk two objects, and require the same types and the same bits throughout."""
    if isinstance(ours, np.ndarray):
        assert (ours.dtype, ours.shape, ours.tobytes()) == (theirs.dtype, theirs.shape, theirs.tobytes())
    elif isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for name in ours:
            assert_same(ours[name], theirs[name])
    elif isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif hasattr(ours, "__dict__"):
        assert type(ours) is type(theirs)
        unsaved = dict.fromkeys(("geometry", "overridden")) if isinstance(ours, Axes) else {}
        if isinstance(ours, Axis):  # Which coordinate it was, and the rounding of its centres, are not kept.
            unsaved = dict.fromkeys(("coordinate", "centres"))
            np.testing.assert_allclose(ours.centres, theirs.centres)
        assert_same(vars(ours) | unsaved, vars(theirs) | unsaved)
    else:
        assert ours == theirs


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


@pytest.mark.parametrize("model", MODELS)
def test_every_model_survives(path, model):
    stating, solving = MODELS[model]
    solution = mfp.solve(mfp.Problem(**{"initial": A} | stating), time_steps=4, **solving)
    solution.save(path)
    loaded = mfp.load(path)
    assert_same(solution, loaded)
    assert repr(loaded) == repr(solution)
    with xr.open_dataset(path, engine="h5netcdf") as dataset:
        xr.testing.assert_identical(
            dataset, solution.to_xarray().assign_attrs(format="fastmfp result", format_version=3, compact=0)
        )


def test_functions_are_stored_as_the_solver_sampled_them(path):
    problem = mfp.Problem(
        A, B, horizon=2, potential=lambda t, y, x: t * x, obstacles=lambda t, y, x: (x + y < 0.2) & (0.5 < t < 1)
    )
    solution = mfp.solve(problem, time_steps=4)
    solution.save(path)
    loaded = mfp.load(path).problem
    assert np.allclose(loaded.potential[:, 3], np.outer([0.25, 0.75, 1.25, 1.75], (np.arange(6) + 0.5) / 6))
    assert np.argwhere(loaded.obstacles).tolist() == [[1, 0, 0]]
    assert mfp.solve(loaded).objective == pytest.approx(solution.objective, rel=1e-9)


@pytest.mark.parametrize(
    ("names", "dimensions"),
    [
        (("höhe (m)", "x"), ("höhe (m)", "x")),
        (("time", "x"), ("axis_0", "x")),
        (("x", "x_face"), ("axis_0", "axis_1")),
        (("axis_1", "density"), ("axis_0", "axis_1")),
        (("../a/b", '"\0\n\udc80{}'), ("axis_0", "axis_1")),
        (("", "y" * 70_000), ("axis_0", "axis_1")),
    ],
)
def test_axis_names_and_falling_coordinates(path, names, dimensions):
    coordinates = dict(zip(names, ([50.0, 40, 30, 20, 10], np.arange(6) * 8.0), strict=True))
    solution = solved(xr.DataArray(A, coordinates, names))
    solution.save(path)
    assert_same(solution, mfp.load(path))
    with xr.open_dataset(path, engine="h5netcdf") as dataset:
        assert dataset.density.dims == ("time", *dimensions)
        assert dataset[f"{dimensions[0]}_face"].values.tolist() == [55, 45, 35, 25, 15, 5]


def test_a_users_cost_must_be_supplied_again(path):
    cubic = mfp.Congestion(lambda rho: 0.1 * rho**3, lambda rho: 0.3 * rho**2)
    solution = mfp.solve(mfp.Problem(A, B, congestion=cubic), time_steps=4)
    solution.save(path)
    pickle.loads(pickle.dumps(mfp.load(path))).save(path)
    loaded = mfp.load(path)
    assert loaded.costs == solution.costs
    with pytest.raises(ValueError, match=r"load\(path, congestion="):
        mfp.solve(loaded.problem)
    with pytest.raises(ValueError, match="not the cost"):
        mfp.load(path, congestion=mfp.Congestion(lambda rho: rho**2, lambda rho: 2 * rho))
    again = mfp.solve(mfp.load(path, congestion=cubic).problem, time_steps=4)
    assert again.objective == pytest.approx(solution.objective, rel=1e-9)


def test_foreign_and_truncated_files(path):
    whole = FIXTURE.read_bytes()
    xr.Dataset({"density": ("x", [1.0])}).to_netcdf(path, engine="h5netcdf")
    for contents in (path.read_bytes(), b"", pickle.dumps(A)):
        path.write_bytes(contents)
        with pytest.raises(ValueError, match=r"result\.nc' is not a fastmfp result"):
            mfp.load(path)
    for length in (8, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"result\.nc' is truncated"):
            mfp.load(path)
    with pytest.raises(FileNotFoundError):
        mfp.load(path.with_name("absent.nc"))


def test_a_flipped_bit_is_noticed(path):
    contents = bytearray(FIXTURE.read_bytes())
    contents[contents.index(mfp.load(FIXTURE).density[2].tobytes())] ^= 1
    path.write_bytes(contents)
    with pytest.raises(ValueError, match="damaged"):
        mfp.load(path)


def newer(file):
    file.attrs["format_version"] = 4


def huge(file):
    del file["initial"]
    file.create_dataset("initial", (10**6, 10**6), float, chunks=(8, 8))


def endless(file):
    file.attrs["settings"] = json.dumps(json.loads(file.attrs["settings"]) | {"time_steps": 10**12})


def linked(file):
    del file["density"]
    file["density"] = h5py.ExternalLink(FIXTURE, "density")


@pytest.mark.parametrize(
    ("edit", "message"),
    [(newer, "version 4.*upgrade"), (huge, "1000000 x 1000000"), (endless, "damaged"), (linked, "density is missing")],
)
def test_what_a_file_declares_is_checked(path, edit, message):
    path.write_bytes(FIXTURE.read_bytes())
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(ValueError, match=message):
        mfp.load(path)


def test_version_1_stays_readable():
    solution = mfp.load(FIXTURE)
    problem = solution.problem
    assert problem.initial.tolist() == [[4, 2, 1, 1], [2, 0, 1, 1], [1, 1, 1, 1]]
    assert problem.terminal.density.tolist() == [[1, 1, 1, 1], [1, 0, 1, 2], [1, 1, 2, 4]]
    assert np.argwhere(problem.obstacles).tolist() == [[1, 1]]
    assert problem.potential[:, 0, 3].tolist() == [0.375, 1.125, 1.875, 2.625]
    assert problem.terrain[:, 0].tolist() == [1, 1.5, 2]
    assert [axis.tolist() for axis in problem.coordinates] == [[3, 2, 1], [0, 0.5, 1, 1.5]]
    assert (problem.final, problem.spacing, problem.periodic, problem.horizon) == (None, (1, 0.5), (False, True), 2)
    assert (problem.growth, problem.max_density, problem.diffusion, problem.terminal.weight) == (3, 4.5, 0, 5)
    assert problem.congestion == mfp.Entropy(0.1)
    assert solution.to_xarray().density.dims == ("time", "y", "x")
    assert (solution.status, solution.method, solution.settings.tol) == ("converged", "primal-dual", 1e-5)
    assert (solution.iterations, solution.objective) == (67, 8.962846847540776)
    assert solution.history["objective"][-1] == solution.objective
    assert solution.costs["growth"] == 0.5027707780558722
    arrays = (solution.density, solution.flux[1], solution.velocity[1], solution.source, solution.value_function)
    expected = [0.6112153768203047, 0.1815538369122539, 0.12497941274488678, -0.08560240544219193, 0.374527396837863]
    assert [array[2, 0, 1] for array in arrays] == expected
    outflow = np.diff(solution.flux[0], axis=1) / 1 + np.diff(solution.flux[1], axis=2) / 0.5
    assert np.allclose(np.diff(solution.density, axis=0) / 0.5 + outflow, solution.source, atol=1e-3)
    again = mfp.solve(problem, tol=1e-4, warm_start=solution)
    assert again.objective == pytest.approx(solution.objective, rel=4e-4)


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
def test_a_full_disk_at_any_point_keeps_the_earlier_file(path):
    path.write_bytes(b"earlier")
    script = """
import os, resource, sys, fastmfp
solution, size = fastmfp.load(sys.argv[1]), os.path.getsize(sys.argv[1])
for limit in range(0, size * 9 // 10, size // 7):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        solution.save(sys.argv[2])
    except OSError as error:
        print(error.errno, error)
"""
    done = subprocess.run([sys.executable, "-c", script, FIXTURE, path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count(f"{errno.EFBIG} cannot write '{path}'") == 7
    assert (os.listdir(path.parent), path.read_bytes()) == ([path.name], b"earlier")


@pytest.mark.parametrize("after", [0, 100])
def test_ctrl_c_inside_hdf5_keeps_the_earlier_file(path, monkeypatch, after):
    write, calls = shield.ShieldedFile.write, iter(range(10**6))

    def interrupted(file, data):
        if next(calls) == after:
            signal.raise_signal(signal.SIGINT)
        return write(file, data)

    path.write_bytes(b"earlier")
    monkeypatch.setattr(shield.ShieldedFile, "write", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        mfp.load(FIXTURE).save(path)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert (os.listdir(path.parent), path.read_bytes()) == ([path.name], b"earlier")
