"""`fastmfp series`."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose
from PIL import Image

import fastmfp as mfp

from ..series.data import heaps, line

PLACES = [(10, 10), (13, 14), (16, 18)]
FRAMES = heaps(PLACES, (26, 30), 2) * np.reshape([1, 2, 2], (3, 1, 1))


def write_raster(name, values, transform, crs="EPSG:32633"):
    with rasterio.open(name, "w", "GTiff", *values.shape[::-1], 1, crs, transform, "float32") as file:
        file.write(values, 1)


def test_it_writes_the_result_a_movie_and_the_pictures(command, monkeypatch):
    monkeypatch.setattr("fastmfp.plot.views._MOVIE_FRAMES", 4)
    outcome = command("series a.npy b.npy c.npy --times -1,0,2 --json")
    assert outcome.code == 0 and outcome.data["times"] == [-1, 0, 2] and outcome.data["converged"]
    assert [pair["objective"] for pair in outcome.data["pairs"]] == pytest.approx([0.045, 0.0025], rel=0.02)
    assert outcome.data["saved"] == ["series.nc", "series.gif", "series-maps.png", "series-pathlines.png"]
    assert {path.name for path in Path().iterdir()} == {*outcome.data["saved"], "a.npy", "b.npy", "c.npy"}
    with Image.open("series.gif") as movie:
        assert movie.n_frames == 5
    assert "2 of 2 pairs converged" in command("info series.nc").out
    assert command("plot series.nc --kind maps --interval 1 --out one.svg").code == 0
    assert "one of the series' solutions" in command("plot series.nc --kind flux").err


@pytest.mark.parametrize("angle", [0, 20])
def test_the_maps_of_rasters_lie_where_those_do(command, angle):
    cos, sin = 100 * np.cos(np.radians(angle)), 100 * np.sin(np.radians(angle))
    transform = rasterio.Affine(cos, sin, 4e5, sin, -cos, 5e6)
    for index, frame in enumerate(FRAMES):
        write_raster(f"{index}.tif", frame, transform)
    times = "2024-05-01T12:00,2024-05-01T12:05,2024-05-01T12:15"
    outcome = command(
        f"series 0.tif 1.tif 2.tif --reach 300 --drift estimate --times {times} --maps m.tif --no-pictures --json"
    )
    assert_allclose([pair["drift"] for pair in outcome.data["pairs"]], [[-1, 4 / 3], [-0.5, 2 / 3]], rtol=0.01)
    with rasterio.open("m-speed.tif") as speed, rasterio.open("m-growth-rate.tif") as rate:
        assert speed.crs == "EPSG:32633" and speed.transform.almost_equals(transform, 1e-4) and rate.count == 2
        assert_allclose(speed.read()[:, 13, 14], [500 / 300, 500 / 600], rtol=0.02)
        assert speed.descriptions[1] == "2024-05-01 12:05:00 to 2024-05-01 12:15:00"


@pytest.mark.parametrize(("depth", "size"), [(1, ""), (4, "--size 15")])
def test_the_maps_of_a_scan_have_its_affine(command, depth, size):
    affine = np.array([[0, -2, 0, 30], [2, 0, 0, -7], [0, 0, 3, 11], [0, 0, 0, 1.0]])
    scan = nibabel.Nifti1Image(np.moveaxis(FRAMES, 0, -1)[:, :, None].repeat(depth, 2), affine)
    scan.header.set_zooms((2, 2, 3, 10))
    scan.header.set_xyzt_units("mm", "sec")
    nibabel.save(scan, "scan.nii.gz")
    assert command(f"series scan.nii.gz {size} --levels 2 --maps m.nii.gz --no-pictures").code == 0
    speed = nibabel.load("m-speed.nii.gz")
    assert speed.header.get_xyzt_units() == ("mm", "sec") and speed.header.get_zooms()[3] == 10
    assert speed.shape == ((13, 15, 2, 2) if size else (26, 30, 1, 2))
    for corner in (0, 1):  # of the box
        ours, theirs = ([*(corner * np.array(each.shape[:3]) - 0.5), 1] for each in (speed, scan))
        assert_allclose(speed.affine @ ours, affine @ theirs, atol=1e-5)
    assert speed.get_fdata()[(6, 7, 0, 0) if size else (12, 13, 0, 0)] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("way", ["whole", "by frame", "a file each"])
def test_netcdf_gives_its_dates(command, monkeypatch, way):
    dates = np.array(["2024-01-01T00", "2024-01-01T01", "2024-01-01T03", "2024-01-01T04"], "M8[ns]")
    frames = xarray.DataArray(line(), {"time": dates, "x": 1000.0 * np.arange(80)}, name="rain")
    monkeypatch.setattr("fastmfp.read.stacks._READ_WHOLE", 100 if way == "by frame" else 1000)
    parts = [frames[0], frames[1], frames[2:3], frames[3:]] if way == "a file each" else [frames]
    for index, part in enumerate(parts):
        part.to_netcdf(f"{index}.nc")
    assert command("series --no-pictures", *(f"{index}.nc" for index in range(len(parts)))).code == 0
    found = mfp.load("series.nc")
    assert (found.times == dates).all() and found.speed[1, 40] == pytest.approx(20000 / 7200, rel=0.01)


def test_masks_and_winds(command):
    np.save("stack", line([30, 30, 30], [1, 2, 3]) + 0.01)
    np.save("inside", np.arange(80) < 70)
    np.save("spring", abs(np.arange(80) - 30) < 3)
    outcome = command(
        "series stack.npy --growth 0.01 --inside inside.npy --sources spring.npy --time-steps 4 --no-pictures"
    )
    assert outcome.code == 0 and outcome.err.count("taken as 0") == 1
    rate = mfp.load("series.nc").growth_rate
    assert ((rate > 0) == np.load("spring.npy")).all()
    np.save("wind", np.linspace(0, 0.1, 160).reshape(2, 80))
    assert command("series stack.npy --reach 0.1 --wind wind.npy --no-pictures").code == 0
    assert_allclose(mfp.load("series.nc").drift[:, 0], np.load("wind.npy"))


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (RuntimeError("broken"), 1)])
def test_the_same_command_goes_on_after_a_stop(command, monkeypatch, error, code):
    from fastmfp.tasks.series.problems import Problems

    solved, words = [], "series a.npy b.npy c.npy --no-pictures --threads 1"

    def solve(problem, **keywords):
        solved.append(problem)
        if len(solved) == 2 and code == 1:
            raise error
        return mfp.solve(problem, **keywords)

    def frame_times_out(self, pair, real=Problems.drift):
        if len(solved) == 2 and code == 130:
            raise error
        return real(self, pair)

    monkeypatch.setattr("fastmfp.tasks.batch.job.solve", solve)
    with monkeypatch.context() as patch:
        patch.setattr(Problems, "drift", frame_times_out)
        stopped = command(words)
    assert stopped.code == code and "series.nc.progress" in stopped.err
    again = command(words)
    assert again.code == 0 and "Continuing: 1 of 2" in again.err and len(solved) == 3
    assert not Path("series.nc.progress").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("a.npy b.npy lost.npy", "lost.npy: there is no such file"),
        ("a.npy b.npy long.npy", "long.npy has shape (41,) but a.npy has (40,)"),
        ("0.tif 1.tif", "1.tif is not on the grid of 0.tif"),
        ("a.npy", "a.npy has no axis of time"),
        ("0.tif", "0.tif has no axis of time"),
        ("a.npy b.npy c.npy --times 0,2,1", "the time of c.npy is 1.0, which is not after the time of b.npy"),
        ("a.npy b.npy --no-normalize", "a.npy has mass"),
        ("a.npy b.npy --sources a.npy", "--growth"),
        ("a.npy b.npy --drift fast", "'estimate'"),
        ("a.npy b.npy --maps m.tif", "holds maps in 2D"),
        ("a.npy b.npy --maps m.txt", ".nii"),
        ("a.npy b.npy --out a.npy", "an input"),
    ],
)
def test_refusals(refused, words, said):
    np.save("long", np.ones(41))
    for index in range(2):
        write_raster(f"{index}.tif", FRAMES[0], rasterio.Affine(100, 0, 500 * index, 0, -100, 0))
    assert said in refused(f"series {words}")
