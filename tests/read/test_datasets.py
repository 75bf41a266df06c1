"""NetCDF, HDF5 and MATLAB files."""

import io
import struct
import warnings
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

import fastmfp as mfp
from fastmfp.read.grids import read_field
from tests.read.samples import PICTURE

RAW = np.array([[1, 2, 3], [40, 50, 120]])
FORMATS = ["NETCDF3_CLASSIC", "NETCDF4"]


def write_netcdf(path, dtype, values=RAW, layout="NETCDF4", attributes=None, **options):
    with netCDF4.Dataset(path, "w", format=layout) as file:
        file.createDimension("y", 2), file.createDimension("x", 3)
        variable = file.createVariable("rain", dtype, ("y", "x"), **options)
        variable.set_auto_maskandscale(False)
        variable[: len(values)] = values
        variable.setncatts(attributes or {})
    return path


def as_netcdf_reads_it(path):
    with netCDF4.Dataset(path) as file:
        return file["rain"][:].filled(0)


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("dtype", ["i1", "i2", "f4"])
@pytest.mark.parametrize(
    "limits", [{"valid_range": [2, 100]}, {"valid_min": 3}, {"valid_max": 45}, {"missing_value": [2, 50]}]
)
@pytest.mark.parametrize("packing", [{}, {"scale_factor": 0.5, "add_offset": 7.0}])
def test_missing_cells_are_those_of_the_netcdf_library(tmp_path, layout, dtype, limits, packing):
    attributes = {key: np.array(value, dtype) for key, value in limits.items()} | packing
    path = write_netcdf(tmp_path / "a.nc", dtype, layout=layout, attributes=attributes)
    expected = as_netcdf_reads_it(path)
    assert np.count_nonzero(expected) == 4
    np.testing.assert_allclose(mfp.read_density(path, missing=0), expected)


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", "i2", "i4", "i8", "f4", "f8"])
def test_cells_that_were_never_written(tmp_path, dtype):
    path = write_netcdf(tmp_path / "a.nc", dtype, RAW[:1])
    np.testing.assert_array_equal(mfp.read_density(path, missing=0), [RAW[0], [0, 0, 0]])
    with (
        pytest.warns(UserWarning, match="missing=0") if dtype == "u1" else pytest.raises(ValueError, match="missing=0")
    ):
        mfp.read_density(path)


def test_unsigned_bytes_in_a_classic_file(tmp_path):
    attributes = {"_Unsigned": "true", "valid_range": np.array([0, 250], "u1").view("i1")}
    values = np.array([[1, 200, 3], [251, 5, 250]], "u1").view("i1")
    path = write_netcdf(tmp_path / "a.nc", "i1", values, FORMATS[0], attributes)
    np.testing.assert_array_equal(mfp.read_density(path, missing=0), [[1, 200, 3], [0, 5, 250]])


def test_plain_hdf5_keeps_saturated_pixels_and_may_have_a_user_block(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=2048) as file:
        file["counts"] = counts = np.where(np.arange(30) == 4, 65535, 7).astype("u2").reshape(5, 6)
    with open(tmp_path / "a.h5", "r+b") as stream:
        stream.write(b"<notes>run 7</notes>")
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(mfp.read_density(tmp_path / "a.h5"), counts)


@pytest.mark.parametrize("compression", ["zstd", "bzip2"])
def test_compressions_that_h5py_lacks(tmp_path, compression):
    try:
        path = write_netcdf(tmp_path / "a.nc", "i2", attributes={"scale_factor": 0.5}, compression=compression)
    except RuntimeError:
        pytest.skip(f"this build of netCDF4 has no {compression}")
    np.testing.assert_array_equal(mfp.read_density(path), RAW / 2)
    np.testing.assert_array_equal(mfp.read_density(path, select={"y": 1}), RAW[1] / 2)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("name", ["time", "day"])
def test_a_time_axis_earns_a_warning_and_can_be_selected(tmp_path, engine, name):
    days = np.datetime64("2020-01-01", "ns") + np.arange(4) * np.timedelta64(1, "D")
    rain = xr.DataArray(RAW * np.arange(1.0, 5)[:, None, None], {name: days, "y": [0, 1], "x": [0, 1, 2]}, name="rain")
    rain.to_netcdf(tmp_path / "a.nc", engine=engine, unlimited_dims=[name])
    with pytest.warns(UserWarning, match=r"time axis.*select=\{'time': 3\}"):
        assert mfp.read_density(tmp_path / "a.nc").shape == (4, 2, 3)
    for axis in ("time", name):
        np.testing.assert_array_equal(mfp.read_density(tmp_path / "a.nc", select={axis: 2}), 3 * RAW)


def test_latitudes_and_longitudes_as_arrays(tmp_path):
    north, east = np.meshgrid([10.0, 12], [3.0, 5, 7], indexing="ij")
    for name, skew in (("straight.nc", 0), ("curved.nc", 0.3)):
        places = {"lat": (("j", "i"), north + skew * east), "lon": (("j", "i"), east)}
        xr.DataArray(1.0 * RAW, places, ("j", "i"), name="rain").to_netcdf(tmp_path / name)
    (straight,) = mfp.common_grid(mfp.read_density(tmp_path / "straight.nc"))
    assert (straight.lat.values.tolist(), straight.lon.values.tolist()) == ([10, 12], [3, 5, 7])
    curved = mfp.read_density(tmp_path / "curved.nc")
    with pytest.raises(ValueError, match=r"curvilinear.*cdo remapcon"):
        mfp.common_grid(curved, curved)
    with pytest.warns(UserWarning, match="curvilinear"):
        mfp.Problem(curved, curved)


def test_grid_mappings_are_compared(tmp_path):
    for meridian in (10, 20):
        mapping = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": meridian}
        rain = xr.DataArray(1.0 * RAW, {"y": [0, 1], "x": [0, 1, 2]}, attrs={"grid_mapping": "crs"})
        xr.Dataset({"rain": rain, "crs": ((), 0, mapping)}).to_netcdf(tmp_path / f"{meridian}.nc")
    with pytest.raises(ValueError, match="different map projections"):
        mfp.common_grid(mfp.read_density(tmp_path / "10.nc"), mfp.read_density(tmp_path / "20.nc"))


def test_an_hdf5_file_headed_matlab_7_0_keeps_matlabs_order(tmp_path):
    """SciPy's sample, which MATLAB 7.4 wrote, holds a single row. So a picture is put in its place."""
    sample = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data" / "testhdf5_7.4_GLNX86.mat"
    assert sample.read_bytes().startswith(b"MATLAB 7.0")
    (tmp_path / "a.mat").write_bytes(sample.read_bytes())
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file.create_dataset("picture", data=PICTURE.T).attrs["MATLAB_class"] = np.bytes_("uint8")
    np.testing.assert_array_equal(mfp.read_density(tmp_path / "a.mat", variable="picture"), PICTURE)


@pytest.mark.parametrize("kind", [b"string", b"table"])
def test_a_mat_file_that_also_holds_an_object(tmp_path, kind):
    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def saved(**variables):
        scipy.io.savemat(stream := io.BytesIO(), variables)
        return stream.getvalue()

    # Only MATLAB writes an opaque object: flags of class 17, three names, and a matrix that refers to its contents.
    parts = element(6, struct.pack("<II", 17, 0)) + b"".join(element(1, name) for name in (b"note", b"MCOS", kind))
    opaque = element(14, parts + saved(x=np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4").T)[128:])
    whole = saved(density=PICTURE)
    (tmp_path / "a.mat").write_bytes(whole[:128] + opaque + whole[128:])
    np.testing.assert_array_equal(mfp.read_density(tmp_path / "a.mat"), PICTURE)


def test_noise_below_zero_can_be_clipped(tmp_path):
    np.save(tmp_path / "a.npy", [[2, -0.01], [1, 3]])
    with pytest.raises(ValueError, match="clip=True"):
        mfp.read_density(tmp_path / "a.npy")
    assert mfp.read_density(tmp_path / "a.npy", clip=True).values.tolist() == [[2, 0], [1, 3]]
    assert read_field(tmp_path / "a.npy").min() == -0.01
