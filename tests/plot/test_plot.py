import copy
import io
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import fastmfp as mfp
from fastmfp.plot.canvas import WALL

from ..shapes import converged, gaussian, smooth_ends

BRIGHT, DARK = colormaps["magma"](1.0)[:3], colormaps["magma"](0.0)[:3]


def block(shape, *corner):
    density = np.zeros(shape)
    density[tuple(slice(at, at + 3) for at in corner)] = 1
    return density


def pixels_of(figure):
    """The first panel as it is rendered."""
    picture = np.asarray(Image.open(io.BytesIO(figure._repr_png_())).convert("RGB")) / 255
    left, bottom, right, top = figure.axes[0].bbox.extents.round().astype(int)
    return picture[len(picture) - top : len(picture) - bottom, left:right]


def colour_at(pixels, down, across):
    return pixels[int(down * pixels.shape[0]), int(across * pixels.shape[1])]


@pytest.fixture(scope="module")
def plane():
    """A block goes from the top left to the bottom right, while an obstacle runs along the bottom row."""
    obstacles = np.zeros((8, 10, 12), bool)
    obstacles[np.arange(8), 9, np.arange(8)] = True
    return converged(mfp.Problem(block((10, 12), 0, 0), block((10, 12), 5, 8), obstacles=obstacles, spacing=(2, 1)))


@pytest.fixture(scope="module")
def line():
    return converged(mfp.Problem(gaussian((40,), 0.25, 0.06), gaussian((40,), 0.7, 0.06)), time_steps=16)


def test_frames_are_upright_and_true_to_scale(plane):
    first, last = (pixels_of(mfp.plot.frames(plane, [time], vmax=1)) for time in (0, 1))
    assert first.shape[0] / first.shape[1] == pytest.approx(20 / 12, rel=0.02)
    assert np.allclose([colour_at(first, 0.1, 0.1), colour_at(last, 0.65, 0.8)], BRIGHT, atol=0.02)
    assert np.allclose([colour_at(first, 0.95, 0.04), colour_at(last, 0.95, 0.62)], to_rgb(WALL), atol=0.02)
    assert np.allclose(colour_at(last, 0.95, 0.04), DARK, atol=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_coordinates_rise_upwards_and_arrows_follow_them(sign):
    coordinates = {"north": 5 + sign * np.arange(10.0), "east": np.arange(12.0)}
    ends = (xr.DataArray(block((10, 12), *corner), coordinates) for corner in ((0, 0), (4, 8)))
    solution = converged(mfp.Problem(*ends), time_steps=16)
    first = pixels_of(mfp.plot.frames(solution, [0], vmax=1))
    assert np.allclose(colour_at(first, 0.5 + 0.4 * sign, 0.1), BRIGHT, atol=0.02)
    (arrows,) = mfp.plot.frames(solution, [0.5], arrows=True).axes[0].collections
    assert np.allclose([np.median(arrows.U), np.median(arrows.V)], [8, 4 * sign], rtol=0.1)


def test_the_scale_survives_a_spike_and_keeps_a_smooth_peak():
    density = gaussian((24, 24), 0.5, 0.15)
    smooth = mfp.plot.frames(converged(mfp.Problem(density)), 2)
    assert smooth.axes[0].images[0].get_clim() == pytest.approx((0, density.max()))
    height, density[3, 3] = density.max(), 1000 * density.max()
    spiked = mfp.plot.frames(converged(mfp.Problem(density)), 2)
    assert spiked.axes[0].images[0].get_clim() == pytest.approx((0, height), rel=0.1)
    assert f"peak {density.max():.3g}" in spiked.axes[-1].get_ylabel()


def test_a_volume_is_projected_or_cut():
    solution = converged(mfp.Problem(*smooth_ends((6, 8, 10)), spacing=1), time_steps=4)
    means, cuts = (mfp.plot.frames(solution, [1.0], arrows=True, through=point) for point in (None, (1.2, 7.5, 10)))
    for axis, index in enumerate((1, 7, 9)):
        assert np.allclose(means.axes[axis].images[0].get_array(), solution.problem.final.mean(axis))
        assert np.allclose(cuts.axes[axis].images[0].get_array(), solution.problem.final.take(index, axis))


def test_a_line_is_drawn_as_curves_in_a_given_figure(line):
    figure = Figure()
    assert mfp.plot.frames(line, 9, arrows=True, figure=figure) is figure
    assert np.array_equal([axes.lines[0].get_ydata() for axes in figure.axes], line.density[::2])
    with pytest.raises(ValueError, match="already has axes"):
        mfp.plot.frames(line, figure=figure)


def test_time_runs_upwards(line):
    pixels = pixels_of(mfp.plot.space_time(line))
    assert colour_at(pixels, 0.98, 0.25).sum() > 2 > 0.2 > colour_at(pixels, 0.02, 0.25).sum()
    (median,) = mfp.plot.space_time(line, paths=1).axes[0].lines
    assert np.allclose(median.get_xdata(), 0.25 + 0.45 * median.get_ydata(), atol=0.01)


def test_history_shows_every_iteration(line):
    above, below = mfp.plot.history(line).axes
    assert np.array_equal(np.concatenate([curve.get_ydata() for curve in below.lines]), line.history["objective"])
    assert [text.get_text() for text in above.get_legend().texts] == ["primal", "dual", "gap", "tol"]
    at_rest = mfp.plot.history(converged(mfp.Problem([1, 2], [1, 2])))
    assert at_rest._repr_png_().startswith(b"\x89PNG")


def test_dollars_stay_text():
    density = xr.DataArray(np.ones((2, 2, 2)), dims=["$\\a_$", "$b^$", "$c^^$"])
    figure, stream = mfp.plot.frames(converged(mfp.Problem(density)), 1, title="$5 \\to_$6"), io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    assert all(f">{text}<" in stream.getvalue() for text in (*density.dims, "mean along $b^$", "$5 \\to_$6"))


def test_an_animation_shows_each_slice(plane, tmp_path):
    mfp.plot.animation(plane, tmp_path / "flow.gif", seconds=0.9, vmax=1)
    with Image.open(tmp_path / "flow.gif") as gif:
        places, pauses = [], []
        for frame in range(gif.n_frames):
            gif.seek(frame)
            wall = abs(np.asarray(gif.convert("RGB")) / 255 - to_rgb(WALL)).max(-1) < 0.04
            places.append(np.median(np.nonzero(wall)[1]))
            pauses.append(gif.info["duration"])
    assert pauses == [600, *[100] * 7, 600]
    assert np.allclose(np.diff(places[:8]), 20, atol=2)  # A cell is 20 pixels wide.


def test_a_failed_animation_keeps_the_earlier_file(line, tmp_path, monkeypatch):
    def fail(self, path, *arguments, **keywords):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    path = tmp_path / "flow.gif"
    path.write_bytes(b"earlier")
    monkeypatch.setattr(Image.Image, "save", fail)
    with pytest.raises(KeyboardInterrupt):
        mfp.plot.animation(line, path, 1)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        ("frames", {"times": 0}, "times must be a whole number"),
        ("frames", {"times": []}, "times has shape"),
        ("frames", {"times": [3]}, "times must lie between"),
        ("frames", {"times": 10**12}, "at most 64"),
        ("frames", {"through": (1, 1, 1)}, "through cuts a 3D solution"),
        ("frames", {"cmap": "magam"}, "cmap must name"),
        ("frames", {"vmax": 0}, "vmax must be"),
        ("space_time", {}, "needs a 1D solution"),
        ("animation", {"path": "flow.mp4"}, "must end in .gif"),
    ],
)
def test_bad_arguments_are_named(plane, kind, keywords, message):
    with pytest.raises(ValueError, match=message):
        getattr(mfp.plot, kind)(plane, **keywords)


def test_a_slab_points_to_save_and_load(line, tmp_path):
    part = copy.deepcopy(line)
    part._path.slab.size = 2
    for kind in mfp.plot.__all__:
        with pytest.raises(ValueError, match=f"{kind} needs all time steps.*save.*load"):
            getattr(mfp.plot, kind)(part, *[tmp_path / "flow.gif"] * (kind == "animation"))


def test_matplotlib_is_imported_late_and_pyplot_never(line, tmp_path):
    line.save(tmp_path / "line.nc")
    script = """
import sys, fastmfp as mfp
assert mfp.plot.frames and "matplotlib" not in sys.modules
mfp.plot.frames(mfp.load(sys.argv[1]), 1).savefig(sys.argv[2])
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "line.nc", tmp_path / "line.png"], check=True)
    assert (tmp_path / "line.png").read_bytes().startswith(b"\x89PNG")
