"""The quick form of every example, judged by its results."""

import importlib
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Run a script and return its variables. Rendering outlasts the solves, so figures are only built unless asked."""
    monkeypatch.syspath_prepend(EXAMPLES)

    def run(name, *arguments, render=False):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", [name, "--out", str(tmp_path), *map(str, arguments)])
            if not render:
                patch.setattr(importlib.import_module("common"), "save", lambda path, *figures, dpi=None: None)
            return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__"))

    return run


def mean(density, quantity):
    return (density * quantity).sum() / density.sum()


def test_every_example_is_tested_and_listed():
    elsewhere = (EXAMPLES.parent / "tests" / "frameworks" / "test_manual.py").read_text(encoding="utf-8")
    for script in set(EXAMPLES.glob("*.py")) - {EXAMPLES / "common.py"}:
        assert f"test_{script.stem}" in globals() or f"def test_{script.stem}(" in elsewhere
        assert f"`{script.name}`" in (EXAMPLES.parent / "docs" / "examples.md").read_text(encoding="utf-8")


def test_convergence(example, capsys):
    _, largest, distance = np.transpose(example("convergence").errors)
    assert largest == pytest.approx([2.88e-3, 1.47e-3], rel=0.01)
    assert distance == pytest.approx([4.88e-6, 1.22e-6], rel=0.01)
    assert "| 1.22e-06 | 2.00 |" in capsys.readouterr().out


@pytest.mark.parametrize("dimensions", [1, 2])
def test_comparison(example, dimensions):
    rows = example("comparison", "--dimensions", dimensions).rows
    assert len(rows) == 8
    for name, _, _, stationarity, feasibility, mass, error in rows:
        assert max(stationarity, error) < 0.05, name
        assert (max(feasibility, mass) < 1e-11) == (not name.startswith(("ALG", "G-prox"))), name


def test_iterations_of_the_sweep_hardly_depend_on_the_grid(example):
    rows = example("comparison", "--dimensions", 2, "--sweep").rows
    for name, published in ("FISTA, NumPy", 116), ("ALG, NumPy", 64), ("G-prox, NumPy", 66):
        assert [int(row[2]) for row in rows if row[1] == name] == pytest.approx([published] * 2, rel=0.1)


def test_obstacles(example):
    steep, hard = example("obstacles"), example("obstacles", "--hard")
    for name, wall in hard.layouts.items():
        assert not hard.solutions[name].density[:, wall].any()
        assert steep.solutions[name].density[:, wall].sum() < 1e-3 * steep.solutions[name].density.sum()
        assert steep.solutions[name].objective == pytest.approx(hard.solutions[name].objective, rel=0.01)


def test_five_models(example):
    run = example("five_models")
    transport, *planning, game = run.solutions.values()
    for solution in planning:
        assert solution.costs["kinetic"] > transport.objective
    for name in ("Entropy", "Quadratic"):
        assert mean(run.solutions[name].density, run.outside) < mean(transport.density, run.outside) / 2
    assert run.solutions["Inverse"].density[10].min() > 0.1
    assert mean(game.density[-1], run.last) > 0.95


def test_five_models_between_the_users_pictures(example, tmp_path):
    paths = tmp_path / "left.png", tmp_path / "right.png"
    for path, left in zip(paths, (12, 20), strict=True):
        picture = np.full((16, 48), 255, np.uint8)
        picture[4:12, left : left + 12] = 0
        Image.fromarray(picture).save(path)
    transport = example("five_models", "--images", *paths, "--invert", "--background", 0).solutions["Transport"]
    assert 2 * transport.objective == pytest.approx(8 * 12 / 48**2 * (8 / 48) ** 2, rel=0.03)


def test_maze(example):
    run = example("maze")
    corners = np.array([(5.5, 5.5), (11, 10), (10, 20), (10, 31), (21, 30), (35.5, 35.5)]) / 41
    shortest = np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()
    assert np.sqrt(2 * run.solution.objective) == pytest.approx(shortest, rel=0.05)
    assert not run.solution.density[:, run.walls].any()


def test_game_3d(example):
    run = example("game_3d")
    assert all(0.65 < mean(run.solution.density[-1], axis) < 0.85 for axis in run.grid)
    assert not run.solution.density[:, run.problem.obstacles].any()


def test_diffusion(example):
    run = example("diffusion")
    # Halfway along the Schrödinger bridge between two normal densities of variance v, with noise of variance e.
    v, e = 0.06**2, 2 * 0.02
    variance = mean(run.solution.density_at(0.5), (run.grid[0] - 0.5) ** 2)
    assert variance == pytest.approx(v / 2 + np.sqrt(4 * v**2 + e**2) / 4, rel=0.05)


def test_periodic(example):
    assert 2 * example("periodic").solution.objective == pytest.approx(0.3**2 + 0.32**2, rel=0.02)


def test_growth(example):
    run = example("growth")
    source, top = run.solution.source, run.grid[0] < 0.5
    assert source.mean() == pytest.approx(run.goal.mean() - run.start.mean(), rel=1e-6)
    assert source[:, top].sum() > 0 > source[:, ~top].sum()


def test_reach(example):
    run = example("reach")
    middle, far = run.solution.density_at(0.5), run.y > 0.7
    assert middle[far] == pytest.approx((run.start + run.goal)[far] / 2, abs=0.02)
    assert abs(middle - (run.start + run.goal) / 2)[~far].sum() > 0.5 * middle[~far].sum()


def test_earth_mover(example):
    run = example("earth_mover")
    assert run.solution.passed(run.wall[0] & (run.y > 0.6), axis=1)[-1] == pytest.approx(1, rel=1e-4)
    across = run.solution.flux[1][0, :, 41]
    assert across[run.marsh[:, 41] > 1].sum() < 0.1 * across.sum()


def test_terrain(example):
    run = example("terrain")
    assert mean(run.solution.density_at(0.5), run.hill) < 1.5
    assert 0.7**2 < 2 * run.solution.objective < 0.7**2 + 0.6**2


def test_target(example):
    loose, tight = example("target").misses.values()
    assert tight < 0.15 < 1 < loose


def test_moving_scene(example):
    run = example("moving_scene")
    for time in run.solution._path.timeline.middles:
        assert not run.solution.density_at(time)[run.wall(time, *run.grid)].any()
    assert 2 * run.solution.objective > 1.05 * 0.64**2


def test_max_density(example):
    run = example("max_density")
    assert run.capped.density.max() <= 1.001 < 2 < run.free.density.max()
    assert run.capped.objective > run.free.objective


def test_ripples(example):
    (_, sharp, estimate, sharp_distance), (_, soft, _, soft_distance) = example("ripples").rows
    assert soft < sharp / 3 < estimate
    assert max(sharp_distance, soft_distance) < 0.01


def test_custom_cost(example):
    run = example("custom_cost")
    assert run.solution.density_at(0.5).max() == pytest.approx(run.COMFORT, rel=0.1)


def test_hall(example):
    run = example("hall")
    (game,), (jam,) = run.game.solutions, run.jam.solutions
    assert run.control.objective < game.objective < 1.05 * run.control.objective
    assert run.control.density[4].max() < game.density[4].max()
    assert jam.mass[8] > game.mass[8] + 0.2
    for solution in (run.control, game, jam):
        assert not solution.density[:, run.benches].any()
        assert solution.exited[-1] == pytest.approx([(1 - solution.mass[-1]) / 2] * 2, abs=1e-3)


def test_evacuation(example):
    run = example("evacuation")
    solution = run.solution
    assert solution.exited[-1].sum() == pytest.approx(40, abs=0.01)
    assert 0.99 * 40 / (3 * 1.23) < solution.time_until(0.99) < 0.99 * 40 / 1.23  # between three full doors and one
    assert solution.exited[-1, 1] < run.alone.exited[-1, 1] - 2  # Some avoid the queue at the left exit.
    assert solution.density.max() < 5.4 and not solution.density[:, solution.problem.obstacles].any()


def test_corridor(example):
    run = example("corridor")
    walkers, cyclists = (mean(solution.density_at(0.5), run.y) for solution in run.found.solutions)
    assert walkers - 0.22 > 0.18 - cyclists > 0.01


def test_swarm(example):
    run = example("swarm")
    alone, repelled = (solution.density_at(0.5) for solution in (run.alone, *run.found.solutions))
    assert mean(alone, run.y) < 0.4 and mean(repelled, run.y) < 0.4  # Both go round with the eddy.
    assert repelled.max() < alone.max() / 2


def test_fit(example):
    run = example("fit")
    assert run.fit.x == pytest.approx(run.truth, abs=2e-3)


def test_modes(example):
    run = example("modes")
    moved, faded = (np.array(run.modes[name]) for name in ("Transport", "Pixels"))
    assert moved.mean(axis=2) == pytest.approx(1) and faded.min() < 0 <= moved.min()
    assert (moved[0, 2] ** 2).mean() > (faded[0, 2] ** 2).mean()  # The mean of the maps is the sharper.
    assert run.shares["Transport"].sum() > run.shares["Pixels"].sum()


def test_barycenters(example):
    run = example("barycenters")
    rows = np.indices((48, 48))[0]
    for weights, found in run.means.items():  # A barycentre's centre of mass is the mean of the others'.
        assert mean(found, rows) == pytest.approx(
            np.average([mean(s, rows) for s in run.shapes], weights=weights), abs=0.05
        )


def test_banner(example, tmp_path):
    run = example("banner", render=True)
    assert [frame.mean() for frame in run.frames] == pytest.approx([1] * 7)
    with Image.open(tmp_path / "banner.png") as picture:
        assert picture.width > 5 * picture.height
        assert 0.15 < (np.asarray(picture.convert("L")) > 64).mean() < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"), [(("--out", __file__), "--out: cannot make"), (("--images", "no.png", "b"), "no.png")]
)
def test_bad_paths_are_named(example, capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        example("five_models", *arguments)
    assert message in capsys.readouterr().err


def test_showers(example):
    run = example("showers")
    assert run.windy.drift[0] == pytest.approx([4, -3], abs=0.3) and "wind" in run.still.notes[0]
    assert run.errors["Reach and drift"] < 0.5 * min(run.errors["Reach"], run.errors["Cross-fade"])


def test_tracer(example):
    run = example("tracer")
    assert (
        not run.found.growth_rate[:, ~run.inlet].any() and (run.found.growth_rate[:, run.inlet].mean(axis=1) > 0).all()
    )
    ends = run.found.trajectories([[0.7, 0.75], [0.3, 0.75]])[-1] - 0.5
    assert np.arctan2(*ends.T) * [1, -1] == pytest.approx(1.7, abs=0.4)  # from 0.67, round both sides of the ring
