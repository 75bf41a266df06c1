"""What the CF conventions say of coordinates: bounds, directions, calendars and grid mappings."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import fastmfp as mfp

EDGES = np.array([0, 10, 20, 50, 100.0])


@pytest.fixture
def stored(tmp_path):
    def stored(values, axes, attributes=None, **others):
        coordinates = {name: (name, *axis) for name, axis in axes.items()}
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        xr.Dataset({"v": (tuple(axes), values, attributes), **others}, coordinates).to_netcdf(path, engine="h5netcdf")
        return mfp.read_density(path)

    return stored


@pytest.mark.parametrize(("way", "scale", "unit"), [(1, 1, "m"), (-1, 1e-3, "km")])
@pytest.mark.parametrize("share", [0.5, 0])
def test_bounds_give_the_cells(stored, way, scale, unit, share):
    centres, bounds = EDGES[:-1] + share * np.diff(EDGES), np.c_[EDGES[:-1], EDGES[1:]]
    axis = scale * centres[::way], {"units": unit, "bounds": "edges"}
    uneven = stored([1, 2, 3, 4][::way], {"depth": axis}, edges=(("depth", "side"), scale * bounds[::way, ::way]))
    expected = np.repeat([1, 2, 3, 4], [1, 1, 3, 5])
    even = stored(expected, {"depth": (np.arange(5, 100, 10), {"units": "m"})})
    np.testing.assert_allclose(mfp.common_grid(even, uneven)[1], expected)


def test_even_bounds_move_the_cells_but_a_pole_does_not(stored):
    left = np.arange(4.0)
    shifted = stored([1, 2, 3, 4], {"x": (left, {"bounds": "b"})}, b=(("x", "side"), np.c_[left, left + 1]))
    assert mfp.Problem(shifted).coordinates[0].tolist() == [0.5, 1.5, 2.5, 3.5]
    north = np.array([-90.0, 0, 90])
    axis = north, {"bounds": "b", "units": "degrees_north"}
    globe = stored([1, 2, 3], {"lat": axis}, b=(("lat", "side"), np.c_[north - 45, north + 45].clip(-90, 90)))
    assert mfp.Problem(globe).spacing == (90,)


def test_a_depth_is_a_height_below_zero(stored):
    down = stored([1, 2, 3], {"depth": ([5, 15, 25], {"units": "m", "positive": "down"})})
    up = stored([3, 2, 1], {"z": ([-25, -15, -5], {"units": "m", "positive": "UP"})})
    np.testing.assert_array_equal(*mfp.common_grid(down, up))
    np.testing.assert_array_equal(mfp.Problem(up, down).final, [3, 2, 1])


def test_calendars(stored):
    def days(first, since, calendar):
        return stored([1, 2], {"time": ([first, first + 1], {"units": f"days since {since}", "calendar": calendar})})

    ours = days(0, "2001-01-01", "360_day")
    np.testing.assert_array_equal(*mfp.common_grid(ours, days(360, "2000-01-01", "360_day")))
    np.testing.assert_array_equal(*mfp.common_grid(ours, xr.decode_cf(ours.to_dataset()).v))
    np.testing.assert_array_equal(*mfp.common_grid(days(0, "2001-1-1", "noleap"), days(730_000, "1-1-1", "365_day")))
    with pytest.raises(ValueError, match=r"calendars '360_day' and 'standard'.*convert_calendar"):
        mfp.common_grid(ours, days(0, "2001-01-01", "gregorian"))


def test_the_long_form_of_a_grid_mapping(stored):
    def in_zone(code):
        axes = {name: ([0, 10], {"units": "m"}) for name in "yx"}
        mappings = {"globe": ((), 0, pyproj.CRS(4326).to_cf()), "crs": ((), 0, pyproj.CRS(code).to_cf())}
        return stored(np.eye(2), axes, {"grid_mapping": "globe: lat lon crs: x y"}, **mappings)

    with pytest.raises(ValueError, match="'EPSG:32618' and 'EPSG:32633'"):
        mfp.common_grid(in_zone(32618), in_zone(32633))


def test_rotated_poles(stored):
    def rotated(longitude):
        pole = {"grid_north_pole_latitude": 40, "grid_north_pole_longitude": longitude, "earth_radius": 6371229}
        mapping = (), 0, {"grid_mapping_name": "rotated_latitude_longitude"} | pole
        axes = {name: ([0, 1], {"units": "degrees"}) for name in ("rlat", "rlon")}
        return stored(np.eye(2), axes, {"grid_mapping": "pole"}, pole=mapping)

    np.testing.assert_array_equal(*mfp.common_grid(rotated(-170), rotated(190)))
    for other in rotated(-162), xr.DataArray(np.eye(2), {"lat": [0, 1], "lon": [0, 1]}):
        with pytest.raises(ValueError, match="different map projections"):
            mfp.common_grid(rotated(-170), other)


def test_a_grid_mapping_among_the_coordinates_of_xarray():
    plain = xr.DataArray(np.eye(2), {"y": [0, 10], "x": [0, 10]})
    first, second = (plain.assign_coords(spatial_ref=((), 0, pyproj.CRS(code).to_cf())) for code in (32618, 32633))
    with pytest.raises(ValueError, match="different map projections"):
        mfp.Problem(mfp.common_grid(plain, first)[0], second)
