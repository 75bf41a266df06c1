"""Reflecting walls, exits, inflow, drift and a cap field: against closed forms, and with each option of a solve."""

import functools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fastmfp as mfp

from . import conic
from .promises import broken_promises
from .shapes import centres, converged, gaussian, problem_of, relative_error, solved


def heat(cells, rate):
    """What diffusion does to a closed line of cells, given diffusion · time / spacing²."""
    return expm(rate * np.diff(np.pad(np.eye(cells), ((1, 1), (0, 0)), "edge"), 2, axis=0))


@pytest.mark.parametrize("diffusion", [0.02, 1.0])
def test_heat_stays_in_a_room_that_a_wall_cuts_off(diffusion, either_method):
    start, wall = np.zeros((2, 8, 24))
    start[2:5, 9:14], wall[:, 14] = 1, 1
    solution = converged(mfp.Problem(start, obstacles=wall, diffusion=diffusion))
    for frame in (1, 4, 32):
        rate = diffusion * solution.times[frame] * 24**2
        expected = heat(8, rate) @ start[:, :14] @ heat(14, rate)
        assert relative_error(solution.density[frame, :, :14], expected) < 0.03
    assert solution.density[:, :, 14:].sum(axis=(1, 2)).max() < 1e-3 * start.sum()
    assert solution.objective < 1e-3 * diffusion * start.mean()


def test_a_wall_reflects_as_the_boundary_does():
    start, end = gaussian((15,), 0.2, 0.15, 0.1), gaussian((15,), 0.9, 0.2, 0.1)
    terms = {"spacing": 0.05, "diffusion": 0.05, "time_steps": 8}
    box = solved({"initial": start, "final": end} | terms, tol=1e-5)
    walled = {"initial": np.pad(start, (1, 4)), "final": np.pad(end, (1, 4)), "obstacles": np.pad(end, (1, 4)) == 0}
    room = solved(walled | terms | {"periodic": True}, tol=1e-5)
    assert room.objective == pytest.approx(box.objective, rel=1e-4)
    assert relative_error(room.density[:, 1:16], box.density) < 1e-3


def test_a_current_carries_a_heap_for_free():
    shape, current = (40, 32), np.array([0.2, 0.1])
    solution = converged(mfp.Problem(gaussian(shape, 0.3, 0.08), drift=tuple(current), horizon=2))
    for frame in (16, 32):
        assert relative_error(solution.density[frame], gaussian(shape, 0.3 + current * frame / 16, 0.08)) < 0.07
    assert solution.objective < 1e-3 * current @ current
    for velocity, speed in zip(solution.velocity, current, strict=True):
        assert np.average(velocity[16], weights=solution.density[16]) == pytest.approx(speed, rel=0.01)


@pytest.mark.parametrize(
    ("drift", "carried"),
    [(-0.3, -0.3), (0.7, 0.7), (lambda t, x: 0.4 * t + 0 * x, 0.2)],
    ids=["against", "past", "rising"],
)
def test_only_the_way_against_the_current_is_paid_for(drift, carried):
    start, end = gaussian((96,), 0.3, 0.06), gaussian((96,), 0.7, 0.06)
    solution = converged(mfp.Problem(start, end, drift=drift, terrain=3))
    assert solution.objective == pytest.approx(3 * (0.4 - carried) ** 2 / 2, rel=0.01)


@pytest.mark.parametrize("way", [1, -1])
def test_a_current_runs_towards_higher_coordinates(way):
    x = centres(48)[0][::way]
    start = xr.DataArray(gaussian((48,), 0.3, 0.08)[::way], {"x": x})
    solution = converged(mfp.Problem(start, drift=0.35), time_steps=16)
    assert np.average(x, weights=solution.density[-1]) == pytest.approx(0.65, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"time_steps": 40}], ids=str)
def test_a_steady_inflow_fills_an_empty_room(options):
    problem = mfp.Problem(np.zeros((6, 6)), inflow=3.0, horizon=2, congestion=mfp.Quadratic(0.1))
    solution = converged(problem, **options)
    assert_allclose(solution.density[:, 2, 3], 3 * solution.times, atol=1e-3)
    assert_allclose(solution.source, 3)
    assert solution.objective == pytest.approx(0.1 * 3**2 * 2**3 / 6, rel=3e-3)


def test_a_steady_inflow_leaves_a_plume_in_a_current():
    (x,) = centres(100)
    rate = gaussian((100,), 0.15, 0.04)
    solution = converged(mfp.Problem(0 * x, inflow=rate, drift=0.5))
    expected = np.mean([gaussian((100,), 0.15 + 0.5 * age, 0.04) for age in centres(200)[0]], axis=0)
    assert relative_error(solution.density[-1], expected) < 0.03


def test_an_inflow_that_is_a_function_is_scaled_to_meet_the_end():
    problem = mfp.Problem(np.ones(8), np.full(8, 2.0), inflow=lambda t, x: 3 * t**2)
    solution = converged(problem)
    assert_allclose(solution.density[:, 3], 1 + solution.times**3, atol=2e-3)
    assert solution.source.mean() == pytest.approx(1, rel=1e-12)


def corridor(cells=100):
    """A heap, an exit at either end, and each cell's distance from the nearer one's centre."""
    (x,) = centres(cells)
    return gaussian((cells,), 0.42, 0.07), (x == x[0]) | (x == x[-1]), np.minimum(x - x[0], x[-1] - x)


def test_a_corridor_that_must_be_emptied_sends_each_to_the_nearer_exit():
    start, exits, distance = corridor()
    solution = converged(mfp.Problem(start, 0 * start, exits=exits, horizon=2))
    assert solution.objective == pytest.approx(np.mean(start * distance**2) / 4, rel=0.03)
    assert -2 * solution.source[:, 0].mean() == pytest.approx(start[:50].sum(), rel=0.02)


def test_what_has_left_pays_no_more():
    # Under a price c for staying, the best speed is √(2c), and a way of length d costs d √(2c).
    start, exits, distance = corridor()
    solution = converged(mfp.Problem(start, exits=exits, potential=0.5, terminal=np.full(100, 7.0)))
    assert solution.objective == pytest.approx(np.mean(start * distance), rel=0.03)
    assert solution.costs["potential"] == pytest.approx(solution.costs["kinetic"], rel=0.05)
    assert solution.density[24:].max() < 0.01 * start.max()


def test_only_those_leave_whom_it_pays():
    start, exits, distance = corridor()
    fields = {"initial": start, "exits": exits, "terminal": np.full(100, 0.08), "time_steps": 32}
    solution = solved(fields)
    assert solution.objective == pytest.approx(np.mean(start * np.minimum(distance**2 / 2, 0.08)), rel=0.01)
    assert solution.density[-1].mean() == pytest.approx(np.mean(start * (distance > 0.4)), abs=0.05)
    # The line between those who go and those who stay creeps, which must not be taken for convergence.
    assert solution.objective == pytest.approx(conic.optimum(**fields).objective, rel=3e-3)


def test_nobody_leaves_before_an_exit_opens():
    start, exits, _ = corridor(40)
    solution = converged(mfp.Problem(start, exits=lambda t, x: exits & (t > 0.75), potential=2.0), time_steps=16)
    assert_allclose(solution.density[:13].mean(axis=1), 1, rtol=1e-12)
    assert solution.density[-1].mean() < 0.01


def test_a_crowd_fills_the_cheapest_cells_each_up_to_its_own_cap():
    cap = np.array([1, 4, 2, np.inf, 2, 2, 2, 2, 2, 2, 2, 2])
    problem = mfp.Problem(np.ones(12), terminal=100.0 * np.arange(12), max_density=cap)
    assert_allclose(converged(problem, time_steps=8, tol=1e-4).density[-1], [1, 4, 2, 5] + [0] * 8, atol=0.01)


def test_a_cap_that_sinks_spreads_a_heap():
    start = 1.0 * (abs(centres(60)[0] - 0.5) < 0.1)
    solution = converged(mfp.Problem(start, max_density=lambda t, x: np.inf if t < 0.5 else 0.5), time_steps=16)
    # Each doubles their distance from the middle, in half the horizon.
    assert solution.objective == pytest.approx(0.2 * 0.1**2 / 3, rel=0.05)
    assert solution.density[8:].max() <= 0.5 * 1.001


def scenes(side=24):
    """For each term, a hall with a wall in which that term matters."""
    y, x = centres(side, side)
    wall = (abs(x - 0.5) < 0.05) & (y < 0.6)
    start = gaussian(wall.shape, (0.4, 0.22), 0.12, 0.02) * ~wall
    hall = {"initial": start, "obstacles": wall, "terminal": (y - 0.4) ** 2 + (x - 0.8) ** 2}
    hall["congestion"] = ("Quadratic", 0.01)
    return {
        "diffusion": hall | {"diffusion": 0.03},
        "exits": hall | {"exits": (x < 0.1) & (y > 0.6)},
        "inflow": hall | {"inflow": gaussian(wall.shape, (0.8, 0.3), 0.1) * ~wall},
        "drift": hall | {"drift": (0.3 * np.cos(np.pi * x), 0.3 * y)},
        "max_density": hall | {"max_density": np.where(y > 0.55, 1.1 * start[y > 0.55].max() * (x < 0.4) + 1, np.inf)},
    }


@functools.cache
def on_one_level(name):
    return solved(scenes()[name] | {"time_steps": 12}, levels=1, tol=3e-4)


every_scene = pytest.mark.parametrize("name", scenes())


@every_scene
def test_levels_and_single_precision_change_nothing(name):
    fields, expected = scenes()[name] | {"time_steps": 12}, on_one_level(name)
    double, single = solved(fields, levels=3), solved(fields, levels=3, dtype="float32")
    assert double.history["level"].max() > 0 and not broken_promises(double, fields, 1e-3)
    assert single.density.dtype == np.float32 and single.density.min() == 0
    for solution in (double, single):
        assert solution.objective == pytest.approx(expected.objective, rel=3e-3)
        assert relative_error(solution.density, expected.density) < 0.05


@every_scene
def test_a_warm_start_from_itself_from_another_grid_and_from_a_problem_without_the_term(name):
    fields, expected = scenes()[name] | {"time_steps": 12}, on_one_level(name)
    without = {key: value for key, value in fields.items() if key != name}
    plain = solved(without, warm_start=expected)
    assert plain.objective == pytest.approx(solved(without).objective, rel=3e-3)
    assert plain.objective != pytest.approx(expected.objective, rel=0.02)
    assert solved(fields, warm_start=expected).iterations < expected.iterations / 3
    for start in (plain, solved(scenes(15)[name] | {"time_steps": 7})):
        warm = solved(fields, warm_start=start)
        assert warm.objective == pytest.approx(expected.objective, rel=3e-3)
        assert not broken_promises(warm, fields, 1e-3)


@every_scene
def test_the_solvers_own_steps_agree_with_many_even_ones(name, on_the_grid):
    fields = scenes(16)[name]
    own, many = converged(problem_of(fields)), solved(fields | {"time_steps": 64})
    assert own.objective == pytest.approx(many.objective, rel=0.01)
    assert relative_error(own.density, many.density[::2]) < 0.1
    broken = broken_promises(own, fields, 1e-3)
    assert not [line for line in broken if name != "diffusion" or not line.startswith("continuity")]


@pytest.mark.parametrize("name", ["exits", "max_density", "diffusion"])
def test_fista_refuses_what_it_cannot_keep(name):
    fields = scenes(12)[name] | ({} if name == "diffusion" else {"obstacles": None})
    with pytest.raises(ValueError, match=r"FISTA.*cannot keep to obstacles, exits or max_density"):
        mfp.solve(problem_of(fields), method="fista")
