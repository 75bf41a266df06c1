import numpy as np
import pytest
import xarray as xr
from PIL import Image

import fastmfp as mfp

from ..shapes import relative_error


@pytest.mark.parametrize("out", ["mean.npy", "mean.csv", "mean.nc"])
def test_weights_place_the_mean(command, out):
    assert command(f"barycenter a.npy b.npy c.npy --weights 2,1,1 --out {out}").code == 0
    assert np.average((np.arange(40) + 0.5) / 40, weights=mfp.read_density(out)) == pytest.approx(0.475, abs=1e-3)


@pytest.mark.parametrize("more", ["", "--out mean.tif"])
def test_dark_pictures_give_a_dark_picture(command, more):
    squares = np.full((3, 20, 30), 255, np.uint8)
    squares[0, 2:8, 2:8] = squares[1, 12:18, 22:28] = squares[2, 7:13, 12:18] = 0
    for name, square in zip(("p.png", "q.png"), squares, strict=False):
        Image.fromarray(square).save(name)
    assert command(f"barycenter p.png q.png --invert {more}").code == 0
    found = (mfp.read_density("mean.tif") if more else mfp.read_density("barycenter.png", invert=True)).to_numpy()
    assert relative_error(found / found.max(), squares[2] == 0) < 0.03


def test_coordinates_are_kept(command):
    x = np.linspace(500, 400, 40)
    for name in "ab":
        xr.DataArray(np.load(f"{name}.npy"), {"x": x}, name="light").to_netcdf(f"{name}.nc", engine="h5netcdf")
    assert command("barycenter a.nc b.nc").code == 0
    assert np.allclose(mfp.read_density("barycenter.nc").x, x)


def test_too_few_rounds_keep_the_result(command, tmp_path):
    outcome = command("barycenter a.npy b.npy c.npy --max-iter 1 --tol 0")
    assert outcome.code == 3 and "--max-iter" in outcome.err and (tmp_path / "barycenter.nc").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.npy", "two or more"),
        ("a.npy b.npy --weights 1", "--weights must be one number for each of the 2"),
        ("a.npy b.npy --out a.npy", "is an input"),
        ("a.npy b.npy --out mean.png", "cannot hold a 1D grid"),
        ("a.npy b.npy --out mean.xls", "must end in .png"),
    ],
)
def test_refusals(refused, line, message):
    assert message in refused(f"barycenter {line}")
