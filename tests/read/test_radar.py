"""Radar composites in HDF5."""

import h5py
import numpy as np
import pyproj
import pytest

import fastmfp as mfp
from fastmfp.read.stacks import frames_of_files

COUNTS = np.array([[65535, 0, 10], [20, 30, 65535]], "u2")
LAMBERT = "+proj=laea +lat_0=55 +lon_0=10 +x_0=1950000 +y_0=-2100000 +ellps=WGS84"


def write(path, name, groups):
    with h5py.File(path, "w") as file:
        file[name] = COUNTS
        for group, attributes in groups.items():
            file.require_group(group).attrs.update(
                {key: np.bytes_(value) if isinstance(value, str) else value for key, value in attributes.items()}
            )
    return path


def odim(path, level="dataset1/data1", time="120000"):
    longitude, latitude = pyproj.Proj(LAMBERT)(4000, -6000, inverse=True)
    groups = {
        "what": {"date": "20240501", "time": time},
        "where": {"projdef": LAMBERT, "UL_lon": longitude, "UL_lat": latitude, "xscale": 2000.0, "yscale": 1000.0},
        f"{level}/what": {"gain": 0.5, "offset": -2.0, "nodata": 65535.0, "undetect": 0.0},
    }
    return write(path, "dataset1/data1/data", groups)


@pytest.mark.parametrize("level", ["dataset1", "dataset1/data1"])
def test_odim(tmp_path, level):
    path = odim(tmp_path / "a.h5", level)
    with h5py.File(path, "a") as file:
        file["dataset1/data1/quality1/data"] = COUNTS
    with pytest.raises(ValueError, match="2 of its 6 cells are missing"):
        mfp.read_density(path)
    rain = mfp.read_density(path, missing=1)
    assert rain.values.tolist() == [[1, 0, 3], [8, 13, 1]]
    np.testing.assert_allclose([*rain.x_position, *rain.y_position], [5000, 7000, 9000, -6500, -7500], atol=0.1)


def test_files_bring_their_times(tmp_path):
    files = [odim(tmp_path / f"{time}.h5", time=time) for time in ("235000", "235500")]
    times = frames_of_files(files, {"missing": 0}, timed=True)[1]
    np.testing.assert_array_equal(times, np.array(["2024-05-01T23:50", "2024-05-01T23:55"], "M8[ns]"))


@pytest.mark.parametrize(("formula", "offset"), [("GEO=0.01*PV+0.0", 0), ("GEO = 0.010000 * PV + -0.05", -0.05)])
def test_knmi(tmp_path, formula, offset):
    projection = "+proj=stere +lat_0=90 +lon_0=0.0 +lat_ts=60.0 +a=6378.137 +b=6356.752 +x_0=0 +y_0=0"
    sizes = {"geo_pixel_size_x": [1.0], "geo_pixel_size_y": [-1.0], "geo_dim_pixel": "KM,KM"}
    groups = {
        "image1/calibration": {"calibration_formulas": formula, "calibration_missing_data": [65535]},
        "geographic": sizes | {"geo_column_offset": [0.0], "geo_row_offset": [3650.0]},
        "geographic/map_projection": {"projection_proj4_params": projection},
    }
    rain = mfp.read_density(write(tmp_path / "a.h5", "image1/image_data", groups), missing=0, signed=True)
    np.testing.assert_allclose(rain, np.where(COUNTS < 65535, COUNTS / 100 + offset, 0))
    assert (rain.x_position.units, rain.x_position[0], rain.y_position[0]) == ("km", 0.5, -3650.5)
    # The corner of the Dutch composite
    corner = pyproj.Proj(rain.x_position.projection)(0, -3650e3, inverse=True)
    assert corner == pytest.approx((0, 55.9736), abs=1e-3)


def test_an_unknown_convention_earns_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="largest value, 65535, in 33% of its cells"):
        np.testing.assert_array_equal(mfp.read_density(write(tmp_path / "a.h5", "rain", {})), COUNTS)
