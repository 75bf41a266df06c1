"""A series against motions that are known."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import cftime
import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp

from ..shapes import relative_error
from .data import heaps, line

pytestmark = pytest.mark.filterwarnings("error")

TIMES, PLACES = np.array([2, 3, 5, 6.0]), np.array([[12, 12], [12, 20], [26, 26], [28, 18.0]])
X = np.arange(80) + 0.5


@pytest.fixture(scope="module")
def bend():
    return mfp.series(heaps(PLACES, (40, 40), 2), TIMES, spacing=1, normalize=True)


def test_each_pair_has_its_interval_and_its_cost(bend):
    assert bend.converged and not bend.drift.any() and bend.drift.shape == (3, 2)
    costs = np.square(np.diff(PLACES, axis=0)).sum(axis=1) / (2 * np.diff(TIMES))
    assert [each.objective for each in bend.solutions] == pytest.approx(costs, rel=2e-3)
    assert "4 frames of 40 x 40 cells" in repr(bend) and "3 of 3 pairs converged" in repr(bend)


def test_frames_pathlines_maps_and_warps_run_through_the_whole_span(bend):
    times = np.array([[5.5, 2.0], [4.0, 6.0]])
    places = np.stack([np.interp(times, TIMES, along) for along in PLACES.T], axis=-1)
    expected = heaps(places.reshape(-1, 2), (40, 40), 2) / (8 * np.pi)
    assert relative_error(bend.density_at(times), expected.reshape(2, 2, 40, 40)) < 0.01
    assert_allclose(bend.trajectories(PLACES[0] + 1, times), places + 1, atol=0.05)
    assert_allclose(bend.trajectories([PLACES[0]])[:, 0], PLACES, atol=0.05)
    assert_allclose(bend.transport_map(4)[12, 12], places[1, 0] + 0.5, atol=0.05)
    rows = np.indices((40, 40))[0]
    assert bend.warp(rows * 1.0)[28, 18] == pytest.approx(12, abs=0.1)
    assert_array_equal(bend.warp(rows, 2), rows)


def test_the_speed_is_that_of_the_heap_wherever_it_passes(bend):
    speeds = np.linalg.norm(np.diff(PLACES, axis=0), axis=1) / np.diff(TIMES)
    for pair, speed in enumerate(speeds):
        passed = bend.density_at(np.linspace(*TIMES[pair : pair + 2], 9)).max(axis=0) > 1e-3
        assert_allclose(bend.speed[pair][passed], speed, rtol=0.02)
    assert not bend.growth_rate.any() and bend.speed[0, -1, -1] == 0


@pytest.mark.parametrize("terms", [{"reach": 5}, {"growth": 12}])
def test_the_growth_rate_of_a_heap_that_stays_and_of_empty_frames(terms):
    found = mfp.series(line([40] * 5, [0, 1, 4, 0, 0]), [0, 1, 3, 4, 5], spacing=1, **terms)
    # The mass is linear in time under a reach, and its root is under growth.
    expected = [2, 3 / 5, -2, 0] if "reach" in terms else [3, 9 / 14, -3, 0]
    assert found.converged and found.speed[:, 36:44].max() < 0.02
    assert_allclose(found.growth_rate[:, 36:44], np.repeat(expected, 8).reshape(4, 8), rtol=0.02)
    assert not found.growth_rate[:, 0].any()


def test_the_maps_are_the_ratios_of_the_reported_arrays():
    found = mfp.series(line(masses=[1, 2, 1, 1]) + 0.05, spacing=1, growth=100, drift=2, time_steps=16, tol=1e-4)
    for solution, speed, rate in zip(found.solutions, found.speed, found.growth_rate, strict=True):
        density = (solution.density[1:] + solution.density[:-1]).sum(axis=0) / 2
        flux = abs(solution.flux[0][:, 1:] + solution.flux[0][:, :-1]).sum(axis=0) / 2
        assert relative_error(speed, flux / density) < 0.01
        assert_allclose(rate, solution.source.sum(axis=0) / density, atol=1e-6)


DATES = pandas.to_datetime(["2024-02-28 23:50", "2024-02-29 00:00", "2024-02-29 00:20", "2024-02-29 00:30"]).as_unit(
    "ns"
)
CALENDAR = [cftime.Datetime360Day(2000, 2, 30, 0, minute) for minute in (0, 10, 30, 40)]


@pytest.mark.parametrize(
    ("times", "between"),
    [
        (DATES, "2024-02-29T00:10"),
        (DATES, pandas.Timestamp("2024-02-29 01:10", tz="Etc/GMT-1")),
        (DATES - DATES[0], np.timedelta64(20, "m")),
        (CALENDAR, cftime.Datetime360Day(2000, 2, 30, 0, 20)),
    ],
)
def test_dates_count_in_seconds_and_come_back_from_a_file(times, between, tmp_path):
    frames = xarray.DataArray(line().T, {"x": 100 - 2 * X, "when": times}, ("x", "when"))
    found = mfp.series(frames)
    found.save(tmp_path / "s.nc")
    listed = mfp.series([frames.isel(when=k) for k in range(4)])
    for each in found, mfp.load(tmp_path / "s.nc"), listed:
        assert_array_equal(each.times, frames.when)
        assert each.trajectories(60, between) == pytest.approx(20, abs=0.1) == each.trajectories(60, 1200)
        assert each.speed[1, 40] == pytest.approx(40 / 1200, rel=0.01)
    if frames.when.dtype.kind != "m":  # Whether xarray decodes durations depends on its version.
        with xarray.open_dataset(tmp_path / "s.nc") as saved:
            assert_array_equal(saved.time, frames.when)
            assert_array_equal(saved.midtime, found.to_xarray().midtime)


def test_every_kind_of_stack_gives_the_same():
    frames, expected = line(), mfp.series(line(), [0, 1, 3, 4], spacing=1).density_at(2)
    labelled = [xarray.DataArray(frame, {"x": X}) for frame in frames]
    labelled[2] = labelled[2][::-1]
    table = pandas.DataFrame(frames, [0, 1, 3, 4], X)
    for given, times in (
        (frames.tolist(), [0, 1, 3, 4]),
        (iter(frames), [0, 1, 3, 4]),
        (labelled, [0, 1, 3, 4]),
        (table, None),
    ):
        assert_allclose(mfp.series(given, times, normalize=False).density_at(2), expected, atol=1e-9)


def test_fields_go_by_interval_and_functions_see_the_time_of_the_series():
    def objectives(**terms):
        found = mfp.series(line(), [10, 11, 12, 13], spacing=1, normalize=True, time_steps=8, **terms)
        return np.array([each.objective for each in found.solutions])

    plain = objectives()
    assert objectives(terrain=np.outer([1, 2, 3], np.ones(80))) == pytest.approx(plain * [1, 2, 3], rel=3e-3)
    assert objectives(terrain=[1, 3, 3, 5]) == pytest.approx(plain * [2, 3, 4], rel=3e-3)
    assert objectives(potential=lambda t, x: t) == pytest.approx(plain + np.array([10.5, 11.5, 12.5]), rel=3e-3)


def test_an_executor_a_pickle_and_a_warm_start(bend):
    with ThreadPoolExecutor(2) as executor:
        again = mfp.series(
            heaps(PLACES, (40, 40), 2), TIMES, spacing=1, normalize=True, executor=executor, warm_start=bend
        )
    assert relative_error(again.density_at(4), bend.density_at(4)) < 0.01
    assert all(not each.history["level"].any() for each in again.solutions)
    assert_array_equal(pickle.loads(pickle.dumps(bend)).density_at(4), bend.density_at(4))


def failing(time, x):
    if 1 < time < 2:
        raise RuntimeError("no data")
    return 0.0


@pytest.mark.parametrize("file", [None, "kept.nc"])
def test_a_pair_that_fails_costs_no_other(file, tmp_path):
    with pytest.raises(mfp.BatchError, match="pair 1: RuntimeError: no data") as failure:
        mfp.series(line(), spacing=1, potential=failing, time_steps=8, checkpoint=file and tmp_path / file)
    failure.value.results.save(tmp_path / "part.nc")
    for found in failure.value.results, mfp.load(tmp_path / "part.nc"):
        assert [each is None for each in found.solutions] == [False, True, False] and not found.converged
        assert np.isnan(found.speed).all(axis=1).tolist() == [False, True, False] and "1 not solved" in repr(found)
        assert_allclose(found.density_at([1, 2]), line()[1:3], atol=1e-9)
        with pytest.raises(ValueError, match="pair 1, from 1 to 2, is not solved"):
            found.transport_map()


def test_a_pair_that_does_not_converge_is_named():
    with pytest.warns(mfp.ConvergenceWarning, match="pair 0: not converged") as caught:
        assert not mfp.series(line()[:2], time_steps=4, max_iter=2).converged
    assert caught[0].filename == __file__


def replaced(index, frame):
    return [frame if at == index else own for at, own in enumerate(line())]


@pytest.mark.parametrize(
    ("frames", "keywords", "words"),
    [
        (replaced(3, np.ones(81)), {}, r"frames\[3\] has shape \(81,\) but frames\[0\] has \(80,\)"),
        (
            [xarray.DataArray(line()[0], {"x": X + at}) for at in (0, 0, 5)],
            {},
            r"frames\[2\] lies on other coordinates",
        ),
        (replaced(2, None), {}, r"frames\[2\] is missing"),
        (replaced(3, np.full(80, np.nan)), {}, r"frames\[3\] is missing"),
        (replaced(3, -line()[0]), {}, r"frames\[3\] is negative"),
        (replaced(3, np.zeros(80)), {}, r"frames\[3\] is empty.*reach"),
        (line(masses=[1, 1, 1, 2]), {}, r"frames\[2\] has mass .* but frames\[3\] has .* reach"),
        (line(), {"times": [0, 2, 1, 3]}, r"times\[2\] is 1.0, which is not after times\[1\]"),
        (line(), {"times": [0, 1, 1, 3]}, "repeated"),
        (line(), {"times": [0, 1, 2]}, "3 entries for 4 frames"),
        (line(), {"times": DATES.insert(1, pandas.NaT)[:4]}, r"times\[1\] is NaT"),
        (line(), {"times": list("abcd")}, "numbers, or dates"),
        (line()[:1], {}, "two or more"),
        ("frames.nc", {}, "read_density"),
        (xarray.Dataset({"rain": ("x", X)}), {}, "one of its variables, 'rain'"),
        (xarray.DataArray(line(), dims=("y", "x")), {}, "no time among its axes"),
        (line(), {"horizon": 2}, "takes no horizon"),
        (line(), {"drift": "wind"}, "'estimate' or a velocity"),
        (line(), {"growth": np.ones(81)}, r"^growth has shape \(81,\); [^\n]*$"),
        (line(), {"growth": np.ones((7, 80))}, r"^growth has shape \(7, 80\); [^\n]*3 intervals$"),
        (np.ones((4, 5, 6)), {"drift": np.ones((3, 5, 6, 2))}, r"drift has shape .*\(3, 2, 5, 6\)"),
        (line(), {"tolerance": 1}, "unknown keyword"),
    ],
)
def test_bad_input_is_named_before_any_work(frames, keywords, words, tmp_path, monkeypatch):
    monkeypatch.setattr("fastmfp.tasks.batch.job.solve", lambda *_, **__: pytest.fail("a solve began"))
    with pytest.raises((TypeError, ValueError), match=words):
        mfp.series(frames, checkpoint=tmp_path / "kept.nc", **keywords)
    assert not list(tmp_path.iterdir())


def test_bad_times_are_named(bend):
    with pytest.raises(ValueError, match="t must lie between 2 and 6, not at 1"):
        bend.density_at([3, 1])
    with pytest.raises(TypeError, match="like the times of the series"):
        bend.density_at("2024-01-01")
