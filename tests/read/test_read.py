import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr

from fastmfp import read_density
from fastmfp.read.gather import Source, gather
from fastmfp.read.grids import read_field
from tests.read.samples import PICTURE, PICTURES, WRITERS, write_mat73, write_nifti


@pytest.fixture
def saved(tmp_path):
    def save(array):
        np.save(tmp_path / "grid.npy", array)
        return tmp_path / "grid.npy"

    return save


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_density(tmp_path, name):
    WRITERS[name](tmp_path / name)
    white = 255 if name in PICTURES else 1
    density = read_density(tmp_path / name)
    assert density.dtype == np.float64
    assert bool(density.coords) == (".nii" in name)
    np.testing.assert_allclose(density, PICTURE / white, rtol=1e-14)
    np.testing.assert_allclose(read_density(tmp_path / name, invert=True), (255 - PICTURE) / white, rtol=1e-13)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith((".csv", ".txt"))])
def test_truncated_files_are_refused_by_name(tmp_path, name, recwarn):
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    for length in (0, 3, 20, len(whole) // 3, len(whole) * 2 // 3):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            read_density(path)
    assert not [warning for warning in recwarn if "mmap" in str(warning.message)]


def test_files_that_are_not_grids(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.png"):
        read_density(tmp_path / "absent.png")
    with pytest.raises(OSError, match="folder"):
        read_density(tmp_path)
    (tmp_path / "page.png").write_text("<html>Not found</html>")
    with pytest.raises(ValueError, match=r"does not begin as a \.png"):
        read_density(tmp_path / "page.png")
    (tmp_path / "noise.dat").write_bytes(np.random.default_rng(0).bytes(2000))
    with pytest.raises(ValueError, match="format is not supported"):
        read_density(tmp_path / "noise.dat")


def test_nothing_is_unpickled(tmp_path, saved):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    objects = np.array([Trap(), Trap()])
    np.savez(tmp_path / "grid.npz", objects)
    for path in (saved(objects), tmp_path / "grid.npz"):
        with pytest.raises(ValueError, match="pickled"):
            read_density(path)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([1, -1], r"negative, the first at index \[1\]"),
        ([1, np.inf], "infinite"),
        ([1, np.nan], "missing=0"),
        ([0, 0], "no mass"),
        ([1j, 2], "complex"),
        (np.ones((2, 2, 2, 2)), "at most 3 axes"),
        (np.ones((0, 3)), "no grid"),
    ],
)
def test_arrays_that_are_not_densities(saved, array, message):
    with pytest.raises(ValueError, match=message):
        read_density(saved(array))


@pytest.mark.parametrize(
    "option",
    [
        *({"size": size} for size in (0, 2.5, True, "8", (4, 0), (2, 2, 2), 10**6)),
        {"invert": "no"},
        {"max_cells": None},
        {"missing": "0"},
        {"decimal": ";"},
        {"delimiter": "tab"},
        {"skip_rows": -1},
        {"variable": "density"},
    ],
)
def test_bad_options_are_named(saved, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read_density(saved(PICTURE), **option)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("two.npz", np.savez),
        ("two.mat", lambda path, **arrays: scipy.io.savemat(path, arrays)),
        ("two73.mat", write_mat73),
        ("two.nc", lambda path, **arrays: xr.Dataset({k: (list("zyx"), v) for k, v in arrays.items()}).to_netcdf(path)),
    ],
)
def test_several_variables(tmp_path, name, write):
    volume = np.arange(24.0).reshape(2, 3, 4)
    write(tmp_path / name, before=volume + 1, after=volume)
    with pytest.raises(ValueError, match=r"'before' \(2, 3, 4\).*variable="):
        read_density(tmp_path / name)
    with pytest.raises(ValueError, match="Did you mean variable='after'"):
        read_density(tmp_path / name, variable="aftre")
    np.testing.assert_array_equal(read_density(tmp_path / name, variable="after"), volume)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_packing_and_coordinates(tmp_path, engine):
    values = np.array([[[10.5, np.nan, 12.0], [13.25, 10.0, 11.0]]])
    dataset = xr.Dataset(
        {"rain": (("time", "y", "x"), values), "x_edges": (("x", "side"), np.ones((3, 2)))},
        {"time": [0.0], "y": [5.0, 3.0], "x": ("x", [1.0, 2.0, 3.0], {"units": "km", "bounds": "x_edges"})},
    )
    packing = {"dtype": "int16", "scale_factor": 0.25, "add_offset": 10.0, "_FillValue": -99}
    dataset.to_netcdf(tmp_path / "rain.nc", engine=engine, encoding={"rain": packing}, unlimited_dims=["time"])
    with pytest.raises(ValueError, match=r"index \[0, 1\].*missing=0"):
        read_density(tmp_path / "rain.nc")
    density = read_density(tmp_path / "rain.nc", missing=0)
    assert density.dims == ("y", "x")
    assert density.values.tolist() == [[10.5, 0, 12], [13.25, 10, 11]]
    assert (density.y.values.tolist(), density.x.units) == ([5, 3], "km")
    assert read_density(tmp_path / "rain.nc", missing=0, invert=True)[0, 1] == 0
    assert read_density(tmp_path / "rain.nc", missing=0, size=(4, 3)).y.values.tolist() == [5.5, 4.5, 3.5, 2.5]


def test_netcdf_cells_never_written_are_missing(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "partial.nc", "w") as file:
        file.createDimension("x", 3)
        file.createVariable("density", "f", ("x",))[:] = [1, 9.969209968386869e36, 2]
    assert read_density(tmp_path / "partial.nc", missing=0).values.tolist() == [1, 0, 2]


def test_resizing_evens_out_coordinates(tmp_path):
    xr.DataArray([1.0, 2, 3], {"x": [0, 1, 5]}).to_netcdf(tmp_path / "uneven.nc")  # with faces at -0.5, 0.5, 3 and 7
    halves = read_density(tmp_path / "uneven.nc", size=2)
    np.testing.assert_allclose(halves.x, [1.375, 5.125])
    np.testing.assert_allclose(halves * 3.75, [1 + 2 * 2.5 + 3 * 0.25, 3 * 3.75])


def test_resizing_a_scan_keeps_its_extent_and_integral(tmp_path):
    volume = np.random.default_rng(0).random((10, 7, 5))
    write_nifti(tmp_path / "scan.nii.gz", volume, (0.8, 1, 3))
    scan = read_density(tmp_path / "scan.nii.gz")
    np.testing.assert_allclose(scan.x, 0.4 + 0.8 * np.arange(10), rtol=1e-14)
    small = read_density(tmp_path / "scan.nii.gz", size=6)
    assert (small.shape, small.z.units) == ((6, 4, 3), "mm")
    steps = np.array([float(small[dim][1] - small[dim][0]) for dim in "xyz"])
    np.testing.assert_allclose(steps * small.shape, [8, 7, 15])
    assert float(small.sum()) * steps.prod() == pytest.approx(volume.sum() * 2.4)


def test_nifti_scaling_and_time_axis(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    series = np.random.default_rng(0).random((3, 4, 5, 2))
    nibabel.Nifti1Image(series, np.eye(4), dtype=np.int16).to_filename(tmp_path / "series.nii")
    np.testing.assert_allclose(read_field(tmp_path / "series.nii"), np.moveaxis(series, 3, 0), atol=1e-4)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    write_nifti(tmp_path / "scan.nii")
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(ImportError, match=r"scan\.nii.*fastmfp\[nifti\]"):
        read_density(tmp_path / "scan.nii")


@pytest.mark.parametrize(("size", "shape"), [(8, (6, 8)), (7, (5, 7)), (40, (30, 40)), ([5, 9], (5, 9))])
def test_resizing_keeps_the_mean_and_the_vacuum(saved, size, shape):
    density = read_density(saved(PICTURE), size=size)
    assert density.shape == shape
    assert float(density.mean()) == pytest.approx(PICTURE.mean(), rel=1e-14)
    assert density.min() == density[:, 0].max() == 0


def test_fields_may_be_negative_infinite_and_moving(saved):
    field = -np.ones((5, 4, 4))
    field[2, 0, 0] = np.inf
    expected = -np.ones((5, 2, 2))
    expected[2, 0, 0] = np.inf
    sources = [
        Source("density", lambda: xr.DataArray(np.ones((4, 4)))),
        Source("field", lambda: read_field(saved(field)), is_field=True, may_move=True),
    ]
    for size in (2, (2, 2)):
        np.testing.assert_array_equal(gather(sources, size, None, 100)[0][1], expected)
    assert read_field(saved(np.zeros((5, 4, 4, 4)))).shape == (5, 4, 4, 4)


def test_importing_the_reader_loads_no_format_library():
    heavy = {"xarray", "PIL", "h5py", "scipy.io", "nibabel", "tifffile"}
    code = f"import sys; from fastmfp import read_density; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).strip() == b"[]"
