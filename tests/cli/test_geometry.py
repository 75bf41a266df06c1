"""The commands put files on one grid, and say what that took."""

import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
import xarray as xr
from rasterio.transform import Affine

import fastmfp as mfp
from tests.read.test_common_grid import LONGITUDES, globe
from tests.read.test_rasters import write_raster

QUICK = "--no-frames --json"
BLOB = np.exp(-((np.indices((10, 12)) - 5) ** 2).sum(axis=0) / 4)


def write_rasters():
    for name, east in (("a.tif", 0), ("b.tif", 90)):
        write_raster(Path(name), BLOB, Affine(30, 0, east, 0, -30, 0))


def test_w2_keeps_its_unit_and_gains_the_files(command):
    write_rasters()
    outcome = command(f"transport a.tif b.tif {QUICK} --out r.nc")
    assert (outcome.data["w2"], outcome.data["w2_physical"]) == pytest.approx((3 / 15, 90), rel=1e-3)
    assert outcome.data["unit"] == "m"
    assert "one grid of 10 x 15 cells: padded a.tif, b.tif" in outcome.err and "which is 450 m" in outcome.err
    assert command("info r.nc --json").data["w2_physical"] == outcome.data["w2_physical"]
    assert re.search(r"distance +(90|89\.9)[.\d]* m\n", command("transport a.tif b.tif --no-frames").out)
    assert "w2_physical" not in command(f"transport a.npy b.npy {QUICK}").data
    assert command(f"transport a.tif b.tif {QUICK} --spacing 1").data["w2"] == 0


def test_distances_and_barycentres(command):
    write_rasters()
    assert "coordinates (m)" in command("distances a.tif b.tif --out d.csv").out
    assert np.genfromtxt("d.csv", delimiter=",")[1, 2] == pytest.approx(90, rel=1e-3)
    assert command("barycenter a.tif b.tif --out mean.nc").code == 0
    (mean,) = mfp.common_grid(mfp.read_density("mean.nc"))
    assert float((mean * mean.x).sum() / mean.sum()) == pytest.approx(5.5 * 30 + 45, rel=0.01)


def test_a_longitude_wraps_unless_told_otherwise(command):
    globe(340, LONGITUDES["from 0"]).to_netcdf("a.nc")
    globe(20, LONGITUDES["from -180"]).to_netcdf("b.nc")
    outcome = command(f"transport a.nc b.nc {QUICK}")
    assert (outcome.data["w2_physical"], outcome.data["unit"]) == (pytest.approx(40, rel=0.01), "degrees")
    assert "Longitude wraps" in outcome.err and "degrees on a flat map" in outcome.err
    assert command(f"transport a.nc b.nc {QUICK} --periodic none").data["w2"] > 280


@pytest.mark.parametrize("option", ["--periodic", "--periodic 0", "--periodic all"])
def test_periodic(command, refused, option):
    np.save("a.npy", np.roll(np.load("b.npy"), -20))
    np.save("b.npy", np.roll(np.load("b.npy"), 12))
    assert command(f"transport a.npy b.npy {QUICK} {option}").data["w2"] == pytest.approx(8 / 40, rel=0.02)
    assert command(f"transport a.npy b.npy {QUICK}").data["w2"] > 0.6
    assert "the axes are" in refused("transport a.npy b.npy --periodic lon")


def test_select_and_clip(command, refused):
    series = np.stack([np.roll(BLOB, shift, 1) for shift in (0, 2, 0, 0)], -1)[:, :, None] - 1e-4
    nibabel.Nifti1Image(series, 2 * np.diag([1, 1, 1, 0.5])).to_filename("series.nii")
    nibabel.Nifti1Image(BLOB, 2 * np.diag([1, 1, 1, 0.5])).to_filename("template.nii")
    assert "--clip" in refused("transport series.nii template.nii --select time=1")
    assert "--select time=3" in command(f"transport series.nii series.nii --clip {QUICK}").err
    outcome = command(f"transport series.nii template.nii --select time=1 --clip {QUICK}")
    assert outcome.data["w2_physical"] == pytest.approx(4, rel=0.02)
    assert "no axis 'depth'" in refused("transport series.nii template.nii --select depth=1 --clip")
    assert "Give 0 to 3" in refused("transport series.nii template.nii --select time=4")


def test_a_huge_common_grid_names_a_cure_that_works(command, refused):
    write_raster(Path("a.tif"), BLOB, Affine(1, 0, 1, 0, -1, 0))
    write_raster(Path("b.tif"), BLOB, Affine(1, 0, 3e6, 0, -1, 4e6))
    assert "--size N" in refused("transport a.tif b.tif")
    assert command(f"transport a.tif b.tif --size 64 {QUICK}").data["w2_physical"] == pytest.approx(5e6, rel=0.03)


def test_a_scenario_puts_fields_on_the_grid_of_its_densities(command, refused):
    x = np.arange(20) + 0.5
    heap = np.exp(-((x - 8) ** 2) / 4)
    xr.DataArray([heap, 0 * heap - 1e-9], {"time": [0, 1], "x": ("x", x, {"units": "km"})}).to_netcdf("a.nc")
    xr.DataArray(heap[::-1], {"x": ("x", 1000 * x[::-1] + 4000, {"units": "m"})}).to_netcdf("b.nc")
    xr.DataArray([3.0, 3], {"x": ("x", [6, 18], {"units": "km"})}).to_netcdf("wide.nc")
    xr.DataArray([3.0, 3], {"x": ("x", [6, 8], {"units": "km"})}).to_netcdf("narrow.nc")
    text = 'initial = {file = "a.nc", select = {time = 0}, clip = true}\nfinal = "b.nc"\nnormalize = true\n'
    Path("s.toml").write_text(text + 'terrain = "wide.nc"')
    outcome = command(f"run s.toml {QUICK}")
    assert outcome.data["objective"] == pytest.approx(3 * 4**2 / 2, rel=0.02)
    assert "converted 'm' to 'km'" in outcome.err and "flipped an axis" in outcome.err
    Path("s.toml").write_text(text + 'terrain = "narrow.nc"')
    assert "covers only a part" in refused("run s.toml")
