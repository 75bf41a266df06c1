"""Drifts that are estimated, given, or missed."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.tasks.series.motion import common_shift

from ..shapes import relative_error
from .data import heaps, line, rain

pytestmark = pytest.mark.filterwarnings("error")


def shift_of(frames, **terms):
    return common_shift(mfp.Problem(*frames, reach=1, **terms)).cells


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("shape", "width"), [((300,), 2), ((64, 90), 4), ((200, 301), 0.8), ((24, 40, 30), 1.5), ((1, 200), 2)]
)
def test_the_common_motion_is_found_to_a_fraction_of_a_cell(shape, width, periodic):
    rng = np.random.default_rng(sum(shape))
    for seed in range(3):
        shift = rng.uniform(-0.25, 0.25, len(shape)) * np.subtract(shape, 1)
        frames = rain([0 * shift, shift], shape, width, seed, periodic)
        frames[1] *= 3
        assert_allclose(shift_of(frames, periodic=periodic), shift, atol=0.06)


def test_it_is_found_far_off_on_a_background_and_despite_a_spike():
    assert_allclose(shift_of(heaps([(15, 80), (75.3, 19.5)], (90, 100), 4) + 0.5), (60.3, -60.5), atol=0.03)
    frames = rain([(0, 0), (6.4, -3.2)], (128, 128))
    frames[:, 50, 50] = 30 * frames.max()  # ground clutter
    assert_allclose(shift_of(frames), (6.4, -3.2), atol=0.1)


def test_what_shows_no_motion_has_none():
    stripes = np.repeat(line()[:2, None], 20, axis=1)
    assert_allclose(shift_of(stripes), (0, 10), atol=0.01)
    assert_allclose(shift_of(stripes, periodic=True), (0, 10), atol=0.01)
    for frames in line(masses=[1, 0, 0, 0])[:2], np.ones((2, 9, 9)), [[1, 2], [2, 1]], line([30, 30]):
        assert_allclose(shift_of(frames), 0, atol=1e-6)


def test_the_estimate_is_a_velocity_in_the_coordinates_and_gives_the_frame_between():
    frames = rain([(0, 0), (5, -3), (10, -6), (12, -6)], (48, 64), periodic=True)
    labelled = xarray.DataArray(frames, {"time": [0, 1, 2, 6], "y": -2.0 * np.arange(48), "x": 3.0 * np.arange(64)})
    found = mfp.series(labelled[[0, 2, 3]], reach=6, drift="estimate", periodic=True)
    assert_allclose(found.drift, [[-10, -9], [-1, 0]], atol=0.02)
    assert relative_error(found.density_at(1), frames[1]) < 0.01
    assert np.average(found.speed[0], weights=frames[1]) == pytest.approx(np.hypot(10, 9), rel=0.01)
    assert found.solutions[1].error["objective"] < 0.01  # though the cost is next to 0
    assert_allclose(found.to_xarray().drift_0, found.drift[:, 0])


def test_a_wind_that_is_missed_is_warned_of_and_a_move_that_is_followed_is_not():
    with pytest.warns(UserWarning, match="common motion of about 10 cells.*drift='estimate'"):
        found = mfp.series(rain([(0, 0), (8, -6)], (64, 64)), spacing=1, reach=3)
    assert "drift='estimate'" in repr(found)
    assert not mfp.series(heaps([(12, 12), (20, 18)], (32, 32)), spacing=1, reach=30).notes


@pytest.mark.parametrize("intervals", [2, 3])
def test_every_way_to_give_a_drift(intervals):
    shape = (6, 5)
    fields = np.random.default_rng(0).random((intervals, 2, *shape))
    at_frames, numbers = np.concatenate([fields, fields[:1]]), fields[..., 0, 0]
    in_time = [
        xarray.DataArray(part, dims=("time", "dim_0", "dim_1")).transpose(..., "time") for part in fields.swapaxes(0, 1)
    ]
    for given, expected in [
        ((1, 2), [[1, 2]] * intervals),
        (numbers, numbers),
        (list(map(tuple, numbers)), numbers),
        (fields, fields),
        (list(map(tuple, fields)), fields),
        (tuple(fields.swapaxes(0, 1)), fields),
        (tuple(in_time), fields),
        (at_frames, (at_frames[1:] + at_frames[:-1]) / 2),
        (fields[0], [fields[0]] * intervals),
        ((fields[0, 0], 0), [[fields[0, 0], np.zeros(shape)]] * intervals),
    ]:
        assert_allclose(mfp.series(np.zeros((intervals + 1, *shape)), reach=1, drift=given).drift, expected)
    moving = mfp.series(line()[: intervals + 1], drift=lambda t, x: t * x, time_steps=4)
    assert_allclose(
        moving.drift[:, 0], np.outer(np.arange(intervals) + 0.5, moving.solutions[0].problem.coordinates[0])
    )
