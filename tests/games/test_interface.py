"""Mistakes, stopping, going on, saving and drawing."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from PIL import Image

import fastmfp as mfp

from ..shapes import centres, gaussian

(X,) = centres(24)
CROWDS = {
    "$walkers": mfp.Problem(gaussian((24,), 0.3, 0.08), terminal=(X - 0.8) ** 2, diffusion=0.01),
    "_cy/clists": mfp.Problem(gaussian((24,), 0.7, 0.08), exits=X < 0.05, potential=0.5, diffusion=0.01),
}
ARRAYS = ("density", "flux", "velocity", "value_function", "source", "mass", "exited")


def coupling(t, walkers, cyclists):
    return {"potential": 0.03 * cyclists, "drift": 0.01 * cyclists}, {"terrain": (1 + walkers) ** 0.25}


@pytest.fixture(scope="module")
def found():
    return mfp.equilibrium(CROWDS, coupling)


@pytest.mark.parametrize(
    ("fields", "error", "said"),
    [
        ({"potential": np.full(24, np.nan)}, ValueError, "potential"),
        ({"potential": np.ones(5)}, ValueError, "shape"),
        ({"terrain": -X}, ValueError, "not positive"),
        ({"drift": np.full(24, np.inf)}, ValueError, "drift"),
        ({"potentail": X}, ValueError, "choices are potential"),
        (X, TypeError, "return a dict"),
    ],
)
def test_bad_fields_name_the_population_and_the_time(fields, error, said):
    with pytest.raises(error, match=r"for _cy/clists at time 0\.625") as caught:
        mfp.equilibrium(CROWDS, lambda t, a, b: (None, fields if t > 0.5 else {}), time_steps=4)
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("problems", "keywords", "said"),
    [
        (CROWDS, {"coupling": None}, "coupling is empty"),
        (CROWDS, {"coupling": lambda t, a: {}}, "2 densities"),
        (CROWDS, {"coupling": lambda t, a, b: {}}, "one dict for each"),
        (CROWDS, {"terminal": lambda a, b: (X, X[:3])}, "terminal price for _cy/clists"),
        (CROWDS, {"comm": None}, "no keyword 'comm'"),
        (CROWDS, {"tol": 0}, "tol"),
        (CROWDS, {"max_rounds": 0}, "max_rounds"),
        (CROWDS, {"method": "static"}, "plain transport"),
        (CROWDS, {"warm_start": []}, "0 populations"),
        (CROWDS, {"coupling": mfp.couplings.aversion(np.eye(3))}, "weights is for 3"),
        ([], {}, "problems is empty"),
        ([X, X], {}, "Problem for population 0"),
        ([mfp.Problem(X), mfp.Problem(X[1:])], {}, "differ in shape"),
        ([mfp.Problem(X), mfp.Problem(X, horizon=2)], {}, "differ in horizon"),
        ([mfp.Problem(X, potential=np.ones((steps, 24))) for steps in (4, 5)], {}, "time steps"),
    ],
)
def test_mistakes_are_refused_before_any_solve(monkeypatch, problems, keywords, said):
    monkeypatch.setattr("fastmfp.methods.monitor.Monitor.record", lambda *_: pytest.fail("a solve began"))
    with pytest.raises((ValueError, TypeError), match=said):
        mfp.equilibrium(problems, **{"coupling": coupling} | keywords)


def test_an_impossible_problem_is_named():
    crushed = mfp.Problem(X > 0.7, obstacles=lambda t, x: abs(x - 0.9 * t) < 0.05, max_density=1.5)
    with pytest.warns(mfp.ConvergenceWarning, match="crushed has .* cells, which hold only"):
        found = mfp.equilibrium({"free": mfp.Problem(X), "crushed": crushed}, mfp.couplings.aversion(0.01))
    assert (found.status, found.converged, found.rounds) == ("infeasible", False, 1) and np.isnan(found.exploitability)


@pytest.mark.parametrize("how", ["callback", "ctrl-c"])
def test_a_stopped_search_keeps_its_last_round_and_goes_on(found, capsys, how, either_method):
    seen = []

    def interrupted(t, *densities):
        if how == "ctrl-c" and len(seen) == 3:
            raise KeyboardInterrupt
        return coupling(t, *densities)

    def callback(report):
        seen.append(report.round)
        return how == "callback" and report.round == 3

    with pytest.warns(mfp.ConvergenceWarning, match="interrupted.*warm_start"):
        stopped = mfp.equilibrium(CROWDS, interrupted, levels=1, accuracy=0.005, callback=callback, progress=True)
    assert seen == [1, 2, 3] and stopped.rounds == 3 and np.isnan(stopped.exploitability)
    assert "round 2, change" in capsys.readouterr().err
    resumed = mfp.equilibrium(CROWDS, coupling, warm_start=stopped)
    assert resumed.converged and resumed.solutions[0].objective == pytest.approx(found.solutions[0].objective, rel=0.01)


@pytest.mark.parametrize("compact", [False, True])
def test_it_saves_and_loads_whole(found, tmp_path, compact):
    found.save(tmp_path / "game.nc", compact=compact)
    for loaded in (pickle.loads(pickle.dumps(found)), mfp.load(tmp_path / "game.nc")):
        assert repr(loaded) == repr(found) and loaded.names == list(CROWDS)
        np.testing.assert_equal(loaded.history, found.history)
        for ours, theirs in zip(loaded.solutions, found.solutions, strict=True):
            assert ours.costs == theirs.costs
            np.testing.assert_equal(*([getattr(each, name) for name in ARRAYS] for each in (ours, theirs)))
    assert mfp.equilibrium(CROWDS, coupling, warm_start=loaded).rounds < found.rounds
    with xarray.open_dataset(tmp_path / "game.nc", group="population_1") as dataset:
        assert dataset.terrain.shape == (32, 24)


def test_a_stored_game_still_opens():
    game = mfp.load(Path(__file__).parents[1] / "store" / "version2-game.nc")
    assert (game.names, game.status) == (["a", "b"], "converged")
    first, second = game.solutions
    assert first.mass == pytest.approx([1.0] * 5) and second.mass[-1] + second.exited[-1, 0] == pytest.approx(1.25)
    assert first.problem.drift[0] == pytest.approx(np.full(6, 0.1)) and first.problem.max_density[0] == np.inf


def test_a_damaged_or_misplaced_game_is_named(found, tmp_path):
    found.save(path := tmp_path / "game.nc")
    with pytest.raises(ValueError, match=r"checkpoint.*holds an equilibrium.*left as it is"):
        mfp.solve(CROWDS["$walkers"], checkpoint=path)
    with h5py.File(path, "r+") as file:
        del file["population_1"]
    with pytest.raises(ValueError, match=r"game\.nc.*damaged.*population_1"):
        mfp.load(path)


def test_pictures_name_the_populations(found, tmp_path):
    for figure in (mfp.plot.frames(found, arrows=True), mfp.plot.mass(found)):
        legend = figure.axes[-1].get_legend()
        assert [text.get_text().partition(":")[0] for text in legend.get_texts()][:2] == list(CROWDS)
        assert len({line.get_color() for line in figure.axes[-1].lines}) == 2
    assert [axes.get_ylabel() for axes in mfp.plot.space_time(found, paths=3).axes[:0:-1]] == list(CROWDS)
    change, exploitability = (line.get_ydata() for line in mfp.plot.history(found).axes[0].lines)
    assert len(exploitability) == found.rounds and change[-1] == found.history["change"][-1]


def test_populations_keep_their_colours_in_an_animation(tmp_path):
    crowds = [mfp.Problem(gaussian((12, 12), (0.5, at), 0.1), diffusion=0.001) for at in (0.2, 0.8)]
    game = mfp.equilibrium(crowds, mfp.couplings.aversion(1e-4), time_steps=2)
    image = mfp.plot.frames(game, 2).axes[0].images[0].get_array()
    assert image[6, 2, 0] > 0.9 > 0.2 > image[6, 2, 2] and image[6, 9, 2] > 0.9 > 0.2 > image[6, 9, 0]
    mfp.plot.animation(game, tmp_path / "game.gif")
    with Image.open(tmp_path / "game.gif") as film:
        film.seek(2)
        red, _, blue = np.asarray(film.convert("RGB"), int)[:, : film.width * 2 // 3].T
    assert np.nonzero(red - blue > 100)[0].max() < np.nonzero(blue - red > 100)[0].min()
