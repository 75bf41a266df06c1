"""The manual's code runs, and says what happens."""

import inspect
import re
import shutil
from functools import partial

import numpy as np
import pytest

import fastmfp as mfp
from fastmfp.model.terms.fields import Terrain

from .scripts import ROOT


def code_of(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def names_after(page, *imports):
    """Run a page's first block, and those that import one of these packages."""
    first, *others = code_of(page)
    names = {}
    for block in [first, *(block for block in others if re.match(rf"(import|from) ({'|'.join(imports)})\b", block))]:
        exec(block, names)
    return names


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning", "error::UserWarning")
def test_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of("docs/tutorial.md"):
        exec(block, names)
    plain, walled, crowd, wall, way = (names[name] for name in ("solution", "walled", "crowd", "wall", "way"))
    assert names["distance"] == pytest.approx(36 / 64, rel=0.01) and "\n0.56\n" in capsys.readouterr().out
    assert walled.objective / plain.objective == pytest.approx(4, rel=0.05)
    assert not walled.density[:, wall].any() and not crowd.density[:, wall].any()
    assert crowd.density.max() <= 1.001 * names["limit"] < walled.density.max() / 5
    assert way[:, 0].max() > 0.7 and way[-1] == pytest.approx([0.25, 0.78], abs=0.06)
    assert np.array_equal(names["again"].density, crowd.density)
    assert {"plain.png", "walled.png", "crowd.png", "crowd.gif"} <= {file.name for file in tmp_path.iterdir()}


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_plain_transport():
    names = {}
    for block in code_of("docs/transport.md"):
        exec(block, names)
    assert np.average(names["y"], weights=names["mean"]) == pytest.approx(0.4, abs=0.002)


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_the_earth_movers_distance():
    names = {}
    for block in code_of("docs/earth-mover.md"):
        exec(block, names)
    mass = names["start"].mean()
    found = names["direct"], names["solution"].objective, names["signed"] / mass, names["flat"] / mass
    assert found == pytest.approx((0.5, 0.88, 0.5, 0.1), rel=0.01)


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_the_conventions_of_pot_and_scipy():
    names = names_after("docs/distances.md", "ot", "scipy")
    for ours, theirs in map(names.get, ("w2", "w1", "unequal", "flat", "line")):
        assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_learning():
    names, moves = names_after("docs/learning.md", "sklearn"), np.array([0, 0.1, 0.3, 0.6])
    for found in (np.sqrt(abs(names["values"])), names["matrix"][0], names["distances"]):
        assert found == pytest.approx(moves, abs=2e-3)
    assert np.average(abs(names["x"] - 0.45), weights=names["mean"]) == pytest.approx(0.1 / np.sqrt(np.pi), rel=0.05)
    assert names["pipeline"][-1].explained_variance_ratio_[0] > 0.999


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_equilibria(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of("docs/equilibria.md"):
        exec(block, names)
    assert names["found"].exploitability <= 1e-3 and names["other"].exploitability <= 1e-3
    assert mfp.load("crowds.nc").names == ["walkers", "cyclists"] and (tmp_path / "crowds.png").exists()


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")
def test_exits_and_gates():
    names = {"np": np, "mfp": mfp}
    exec(code_of("docs/flow.md")[1], names)
    assert 0 < names["half"] < names["most"] < 1 and names["through"][[0, -1]] == pytest.approx([0, 1], abs=0.01)


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning", "error::RuntimeWarning")
def test_evacuation(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "scenarios" / "inputs", tmp_path / "inputs"))
    monkeypatch.setattr(mfp.plot, "animation", partial(mfp.plot.animation, times=2))  # Drawing outlasts the search.
    names = {}
    for block in code_of("docs/evacuation.md"):
        exec(block, names)
    crowd = names["crowd"]
    assert crowd.mass[0] == pytest.approx(54) and names["most"] == pytest.approx(28, abs=1)
    assert crowd.exited[-1] == pytest.approx([21, 33], abs=1)
    assert names["through"][-1] == pytest.approx(crowd.exited[-1, 0], rel=1e-3)
    assert (tmp_path / "inputs" / "classroom.gif").exists()


@pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning", "ignore:a common motion")
def test_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_: None)
    names = {}
    for block in code_of("docs/series.md"):
        exec(block, names)
    assert names["line"] == pytest.approx(np.outer(names["times"], [4, 6]) + np.array([12, 14]), abs=0.05)
    assert names["errors"][30] < 0.05 < 0.5 < names["errors"][3] and not names["fed"].growth_rate[..., 20:].any()
    assert mfp.load("long.nc").converged and names["between"].max() == pytest.approx(3, rel=0.05)


def test_the_declaration_that_is_shown_is_the_real_one():
    assert inspect.getsource(Terrain) in code_of("docs/development.md")


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"auto\w+:: (?:fastmfp\.)?(\w+)", page)) == {*mfp.__all__, "mpi"}
    methods = {name for name, _ in inspect.getmembers(mfp.Solution, inspect.isfunction) if not name.startswith("_")}
    assert set(re.search(r":members: (\w.*)", page)[1].split(", ")) == methods
