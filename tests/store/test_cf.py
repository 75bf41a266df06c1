"""Results on maps, as a CF checker, GDAL and xarray see them."""

import re
import warnings

import numpy as np
import pytest
import rasterio
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf_1_9 import CF1_9Check
from compliance_checker.suite import CheckSuite
from rasterio.transform import Affine

import fastmfp as mfp
from fastmfp.cli import main
from tests.read.test_rasters import NORTH_UP, write_raster

ROWS, COLUMNS = np.indices((6, 8))
HEAPS = [0.1 + np.exp(-((ROWS - 1) ** 2 + (COLUMNS - centre) ** 2) / 4) for centre in (3, 4)]
PLACES = {
    "UTM": (".tif", "EPSG:32633", NORTH_UP),
    "feet": (".asc", "EPSG:2263", Affine(30, 0, 980_000, 0, -30, 200_000)),
    "globe": (".tif", "EPSG:4326", Affine(0.5, 0, 5, 0, -0.25, 50)),
    "turned": (".tif", "EPSG:32633", Affine(24, -18, 500_000, -18, -24, 4_000_000)),
}
# Three of the checker's rules are not CF's. This one crashes on any group without a dimension "time".
FOR_GROUPS_OF_TIMES = "check_invalid_same_named_dimension_across_groups"
GUESSES = (
    "Coordinate variable 'time' should have standard_name='time'.*",  # By its name. A solve's times are no dates.
    r"l\w+itude variable '[xy]_face' should define valid units for l\w+itude",  # It takes axis="X" for a longitude.
)


def complaints(path):
    """The checker's errors and warnings."""
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_9Check}
    with warnings.catch_warnings(action="ignore"), suite.load_dataset(str(path)) as dataset:
        groups, crashes = suite.run_all(dataset, ["cf"], skip_checks=[FOR_GROUPS_OF_TIMES])["cf"]
    failed = [group for group in groups if group.weight >= BaseCheck.MEDIUM and group.value[0] < group.value[1]]
    return [*crashes, *(text for group in failed for text in group.msgs if not re.fullmatch("|".join(GUESSES), text))]


def rasters(folder, place):
    suffix, crs, transform = PLACES[place]
    return [write_raster(folder / f"{at}{suffix}", heap, transform, crs) for at, heap in enumerate(HEAPS)]


def assert_in_place(path, place, values):
    _, crs, transform = PLACES[place]
    with rasterio.open(f"netcdf:{path}:density" if path.suffix == ".nc" else path) as raster:
        assert raster.crs.to_epsg() == int(crs[5:])
        np.testing.assert_allclose(raster.transform, transform, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(raster.read(1), values, rtol=1e-6)


@pytest.mark.parametrize(
    ("place", "is_common"),
    [("UTM", False), ("UTM", True), ("feet", False), ("globe", False), ("globe", True), ("turned", False)],
)
def test_a_result_opens_in_place(tmp_path, place, is_common):
    ends = [mfp.read_density(path) for path in rasters(tmp_path, place)]
    solution = mfp.solve(mfp.Problem(*(mfp.common_grid(*ends) if is_common else ends), normalize=True), time_steps=4)
    solution.save(tmp_path / "first.nc")
    mfp.load(tmp_path / "first.nc").save(path := tmp_path / "again.nc")
    assert complaints(path) == []
    assert_in_place(path, place, solution.density[0])
    with xr.open_dataset(path) as dataset:
        xr.testing.assert_identical(
            solution.to_xarray(), dataset.drop_attrs(deep=False).assign_attrs(solution.to_xarray().attrs)
        )
    for back in mfp.read_density(path, variable="initial"), solution.to_xarray().initial:
        first, second = mfp.common_grid(ends[0], back)
        np.testing.assert_allclose(first / first.sum(), second / second.sum(), rtol=1e-6)


def test_fluxes_lie_on_the_faces(tmp_path):
    ends = mfp.common_grid(*map(mfp.read_density, rasters(tmp_path, "UTM")))
    mfp.solve(mfp.Problem(*ends, normalize=True), time_steps=4).save(tmp_path / "a.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'a.nc'}:flux_x") as raster:
        assert (raster.crs.to_epsg(), raster.xy(0, 0)) == (32633, (500_000, 3_999_985))


def test_the_checker_can_fail(tmp_path):
    xr.DataArray([1.0], {"x": [0]}, name="v", attrs={"units": "heaps"}).to_netcdf(tmp_path / "a.nc")
    assert any("heaps" in str(text) for text in complaints(tmp_path / "a.nc"))


def test_units(tmp_path):
    axes = {name: (name, np.arange(side) + 0.5, {"units": "km"}) for name, side in zip("yx", ROWS.shape, strict=True)}
    first = xr.DataArray(HEAPS[0], axes, attrs={"units": "kg km-2"})
    dataset = mfp.solve(mfp.Problem(first, first[:, ::-1].values), time_steps=4).to_xarray()
    units = [dataset[name].units for name in ("x", "x_face", "density", "velocity_x", "flux_x")]
    assert units == ["km", "km", "kg km-2", "km", "(kg km-2) (km)"]
    raster = mfp.read_density(rasters(tmp_path, "UTM")[0])
    dataset = mfp.solve(mfp.Problem(raster, raster, normalize=True), time_steps=4).to_xarray()
    assert (dataset.density.units, dataset.velocity_dim_0.units) == ("(240 m)-2", "240 m")


def test_a_series_opens_in_place(tmp_path):
    frames = mfp.common_grid(*map(mfp.read_density, rasters(tmp_path, "UTM")))
    series = mfp.series(frames, ["2024-05-01T12:00", "2024-05-01T12:05"], normalize=True)
    series.save(path := tmp_path / "series.nc")
    assert complaints(path) == []
    assert_in_place(path, "UTM", series.to_xarray().density[0])
    dataset = mfp.load(path).to_xarray()
    assert [dataset[name].units for name in ("speed", "growth_rate", "density")] == ["m s-1", "s-1", "m-2"]
    assert dataset.crs.grid_mapping_name == "transverse_mercator"


@pytest.mark.parametrize("name", ["middle.nc", "middle.tif"])
def test_a_barycentre_opens_in_place(tmp_path, name):
    path = tmp_path / name
    assert main(["barycenter", *map(str, rasters(tmp_path, "UTM")), "--out", str(path)]) == 0
    assert path.suffix != ".nc" or complaints(path) == []
    middle = mfp.read_density(path)
    assert middle.values.argmax() in (11, 12)
    assert_in_place(path, "UTM", middle)
