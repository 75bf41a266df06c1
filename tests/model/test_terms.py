"""What a declaration brings with it, for every term."""

import inspect
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

import fastmfp as mfp
from fastmfp.cli.scenario import read_scenario
from fastmfp.model.terms import TERMS

pytestmark = pytest.mark.filterwarnings("ignore::fastmfp.ConvergenceWarning")

DOCS = Path(__file__).parents[2] / "docs"
START, RAMP, WALL = np.array([2.0, 1, 1, 0]), np.arange(1.0, 5), np.arange(4) == 3
# For each term: a value, its line in a scenario, another value, and a bad one.
EXAMPLES = {
    "congestion": (mfp.Entropy(0.5), 'congestion = {kind = "entropy", weight = 0.5}', mfp.Entropy(0.4), "entropy"),
    "potential": (RAMP, 'potential = "ramp.npy"', RAMP[::-1], -np.inf),
    "terminal": (RAMP, 'terminal = "ramp.npy"', RAMP[::-1], RAMP[1:]),
    "obstacles": (WALL, 'obstacles = "wall.npy"', np.zeros(4, bool), 0.5),
    "max_density": (3.0, "max_density = 3", 4.0, 1.0),
    "terrain": (RAMP, 'terrain = "ramp.npy"', RAMP[::-1], 0),
    "exponent": (3.0, "exponent = 3", 1.5, 0.5),
    "max_speed": (3.0, "max_speed = 3", RAMP, 0),
    "growth": (0.5, "growth = 0.5", 0.4, 0),
    "reach": (0.5, 'reach = 0.5\nfinal = "ramp.npy"', 0.4, 0),
    "diffusion": (0.5, "diffusion = 0.5", 0.4, -1),
    "exits": (WALL, 'exits = "wall.npy"', WALL[::-1], 0.5),
    "inflow": (RAMP, 'inflow = "ramp.npy"', RAMP[::-1], -1),
    "drift": ((RAMP,), 'drift = ["ramp.npy"]', (RAMP[::-1],), np.inf),
}
every_term = pytest.mark.parametrize("name", [term.name for term in TERMS])


def keep(file, **terms):
    final = np.roll(START, 1) if "reach" in terms else None
    return mfp.solve(mfp.Problem(START, final, **terms), time_steps=2, max_iter=2, checkpoint=file)


def test_the_keywords_of_a_problem_are_its_grid_and_its_terms():
    grid = dict.fromkeys(["initial", "final", "spacing", "horizon", "normalize", "periodic"])
    defaults = {name: given.default for name, given in inspect.signature(mfp.Problem).parameters.items()}
    assert {name: defaults[name] for name in defaults if name not in grid} == {term.name: term.absent for term in TERMS}


@every_term
def test_it_is_documented(name):
    assert f"    {name} : " in mfp.Problem.__doc__
    for page in ("models", "scenarios", "results"):
        assert f"`{name}`" in (DOCS / f"{page}.md").read_text("utf-8"), page


@every_term
def test_a_bad_value_is_named(name):
    with pytest.raises((TypeError, ValueError), match=name):
        mfp.Problem(START, **{name: EXAMPLES[name][3]})


@every_term
def test_a_scenario_states_it(name, tmp_path):
    value, line, _, _ = EXAMPLES[name]
    for file, array in {"start": START, "ramp": RAMP, "wall": WALL}.items():
        np.save(tmp_path / file, array)
    (tmp_path / "s.toml").write_text(f'initial = "start.npy"\n{line}')
    problem = read_scenario(tmp_path / "s.toml").problem
    assert_equal(getattr(problem, name), value)
    assert repr(problem) == f"<Problem: {'transport' if name == 'reach' else 'game'} on 4 cells with {name}>"


@every_term
def test_a_file_keeps_it_and_a_checkpoint_compares_it(name, tmp_path):
    value, _, other, _ = EXAMPLES[name]
    keep(tmp_path / "kept.nc", **{name: value})
    assert_equal(getattr(mfp.load(tmp_path / "kept.nc").problem, name), value)
    keep(tmp_path / "kept.nc", **{name: value})
    for terms in ({name: other}, {}):
        with pytest.raises(ValueError, match=f"differs in {name}"):
            keep(tmp_path / "kept.nc", **terms)


def test_a_file_that_is_older_than_a_term_does_not_have_it(tmp_path):
    keep(tmp_path / "kept.nc")
    with h5py.File(tmp_path / "kept.nc", "r+") as file:
        record = json.loads(file.attrs["problem"])
        del record["diffusion"], record["growth"], record["reach"], record["exponent"], record["max_speed"]
        file.attrs["problem"] = json.dumps(record)
    assert repr(mfp.load(tmp_path / "kept.nc").problem) == "<Problem: game on 4 cells>"
    keep(tmp_path / "kept.nc")


def test_a_barrier_that_is_supplied_again_keeps_below_the_cap(tmp_path):
    barrier = mfp.Congestion(lambda rho: -1e-3 * np.log(2.1 - rho), lambda rho: 1e-3 / (2.1 - rho))
    solution = mfp.solve(mfp.Problem(START, terminal=10 * RAMP, congestion=barrier, max_density=2.1), time_steps=4)
    solution.save(tmp_path / "kept.nc")
    again = mfp.solve(mfp.load(tmp_path / "kept.nc", congestion=barrier).problem, time_steps=4)
    assert again.converged and again.objective == pytest.approx(solution.objective, rel=1e-9)
