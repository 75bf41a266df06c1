"""The passes against closed forms, the heat equation and the space-time grid."""

import numpy as np
import pytest
from scipy.linalg import expm

import fastmfp as mfp
from asv_bench import exact

from ..shapes import centres, converged, gaussian, relative_error, squared_distance

pytestmark = pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")


def passes(problem, **options):
    return converged(problem, method="hjb", **options)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("shape", [(128,), (96, 96)])
def test_the_quadratic_game(shape, dtype):
    case = exact.quadratic_game(shape)
    solution = converged(case.problem, dtype=dtype)
    cost, frames = case.errors(solution)
    assert solution.method == "hjb" and cost < 5e-4 and frames < 0.02
    assert frames / 3 < solution.error["density"] < 5 * frames + 0.03 and cost < solution.error["objective"] < 5e-3
    assert solution.density.dtype == solution.flux[0].dtype == solution.velocity[0].dtype == dtype


def test_the_value_the_velocity_and_the_gradient_of_a_quadratic_game():
    shape, weight, horizon = (24, 28, 20), 0.3, 2.0
    price = squared_distance(shape, 0.45)
    solution = passes(mfp.Problem(gaussian(shape, 0.3, 0.1), terminal=weight * price / 2 + 7, horizon=horizon))
    inner = (slice(2, -2),) * 3
    for step in (0, 20):
        ease = weight / (1 + weight * (horizon - solution.times[step : step + 2].mean()))
        assert solution.value_function[step][inner] == pytest.approx(ease * price[inner] / 2 + 7, abs=2e-4)
        assert solution.velocity[1][step][inner] == pytest.approx(ease * (0.45 - centres(*shape)[1][inner]), abs=5e-3)
    assert solution.gradient[0] == pytest.approx(weight / (1 + weight * horizon) * price / 2 + 7, abs=1e-3)


def test_a_sharp_disc_shrinks_without_ripples():
    disc = 1.0 * (squared_distance((96, 96), 0.28) < 0.15**2)
    solution = passes(mfp.Problem(disc, terminal=squared_distance((96, 96), 0.72) / 2))
    assert solution.density.max(axis=(1, 2)) == pytest.approx((1 - solution.times / 2) ** -2, rel=2e-3)
    assert solution.density.min() == 0


def test_noise_and_a_wall_by_the_hopf_cole_transform():
    (x,), noise = centres(60), 0.03
    wall, start, price = abs(x - 0.8) < 0.02, 1.0 * (abs(x - 0.3) < 0.1), abs(x - 0.9)
    links = np.diag(1.0 * (~wall[1:] & ~wall[:-1]), 1)
    heat = noise * 60**2 * (links + links.T - np.diag((links + links.T).sum(0)))
    solution = passes(mfp.Problem(start, terminal=price, obstacles=wall, diffusion=noise))
    late = np.exp(-price / (2 * noise))
    early = start / (expm(heat) @ late)
    assert solution.objective == pytest.approx(-2 * noise * np.mean(start * np.log(expm(heat) @ late)), rel=3e-3)
    for t in (1 / 32, 0.5, 1):
        assert relative_error(solution.density_at(t), (expm(t * heat) @ early) * (expm((1 - t) * heat) @ late)) < 0.02


@pytest.mark.parametrize(
    ("terms", "speed", "effort"),
    [
        ({"exponent": 1.5}, 0.25, 0.25**1.5 / 1.5),
        ({"exponent": 4, "terrain": 0.5 / 0.3**3}, 0.3, 0.5 * 0.3 / 4),
        ({"max_speed": 0.3}, 0.3, 0.045),
        ({"max_speed": 0.3, "terrain": 0}, 0.3, 0),
        ({"max_speed": lambda t, y, x: 0.6 * t + 0 * x, "terrain": 0}, 0.3, 0),
    ],
)
@pytest.mark.parametrize("drift", [None, (0.1, -0.05)])
def test_on_a_slope_everyone_takes_the_best_speed(terms, speed, effort, drift):
    (y, x), way = centres(64, 64), np.array([0.8, 0.6])
    start = gaussian((64, 64), 0.3, 0.06)
    solution = passes(mfp.Problem(start, terminal=1 - 0.5 * (0.8 * y + 0.6 * x), drift=drift, **terms))
    end = 0.3 + speed * way + (drift or 0)
    assert solution.costs == pytest.approx({"kinetic": effort, "terminal": 1 - 0.5 * way @ end}, abs=5e-4)
    assert relative_error(solution.density[-1], gaussian((64, 64), end, 0.06)) < 0.04


def test_a_wall_holds_against_a_current_only_with_noise():
    start = np.eye(40)[0] * 40
    assert passes(mfp.Problem(start, drift=-0.5)).objective == pytest.approx(0.5**2 / 2, rel=0.03)
    assert passes(mfp.Problem(start, drift=-0.5, diffusion=0.02)).objective == 0


def test_a_current_carries_a_heap_and_a_plume_round_a_circle():
    start = gaussian((160,), 0.5, 0.04)
    solution = passes(mfp.Problem(start, inflow=start, drift=-1.25, periodic=True))
    ages = centres(400)[0] * 200
    plume = np.mean([np.roll(start, -round(age)) for age in ages], axis=0)
    assert relative_error(solution.density[-1], np.roll(start, -200) + plume) < 0.01


def test_mass_leaves_only_if_staying_has_no_reward():
    (x,) = centres(100)
    start, door = gaussian((100,), 0.3, 0.04), x > 0.9
    hasty = passes(mfp.Problem(start, exits=door, potential=0.5, terminal=np.full(100, 3.0)))
    assert hasty.objective == pytest.approx(0.6, rel=5e-3) and hasty.time_until(0.5) == pytest.approx(0.6, rel=0.01)
    assert passes(mfp.Problem(start, exits=x > 0, potential=-1.0)).mass == pytest.approx(1)


def test_a_piston_pushes_a_heap_ahead_of_itself():
    """One who starts at x is reached at no cost, or else keeps to the speed that ends at the piston's last place."""
    (x,) = centres(200)
    start = gaussian((200,), 0.4, 0.04) * (x > 0.2)
    solution = passes(mfp.Problem(start, obstacles=lambda t, x: x < 0.7 * t))
    last = 0.7 * solution._path.timeline.middles[-1]
    assert solution.objective == pytest.approx(np.mean(start * np.maximum(last - x, 0) ** 2) / 2, rel=0.1)
    assert solution.mass == pytest.approx(start.mean(), rel=1e-12) and not solution.density[-1, x < last].any()


def test_rounds_that_diverge_end_with_the_last_sound_one():
    problem = mfp.Problem(gaussian((96,), 0.3, 0.08), congestion=mfp.Inverse(0.002), diffusion=0.001)
    with pytest.warns(mfp.ConvergenceWarning, match="stalled.*too strong"):
        assert mfp.solve(problem, method="hjb", levels=1).mass == pytest.approx(1)


def test_a_coupling_that_asks_for_speeds_beyond_all_steps_has_no_exploitability():
    problem, (x,) = mfp.Problem(np.ones(16), exponent=1.05), centres(16)
    with pytest.warns(mfp.ConvergenceWarning, match="round limit"):
        found = mfp.equilibrium(problem, terminal=lambda density: 100 * x, method="hjb", max_rounds=1)
    assert found.exploitability == np.inf


def test_speeds_beyond_all_steps_are_refused():
    with pytest.raises(ValueError, match="too high for explicit steps; give a max_speed"):
        mfp.solve(mfp.Problem(np.ones(16), terminal=100 * centres(16)[0], exponent=1.05), method="hjb")


def test_a_crowd_that_walls_close_on_is_infeasible():
    problem = mfp.Problem(np.eye(20)[3], obstacles=lambda t, x: (abs(x - 0.5) < 0.05) | ((x < 0.5) & (t > 0.5)))
    with pytest.warns(mfp.ConvergenceWarning, match="infeasible.*no way out"):
        mfp.solve(problem, method="hjb")


@pytest.mark.parametrize(
    "terms",
    [
        {"congestion": mfp.Quadratic(0.05)},
        {"congestion": mfp.Entropy(0.05)},
        {"congestion": mfp.Inverse(0.002), "diffusion": 0.1},
        {"congestion": mfp.Congestion(lambda rho: 0.01 * rho**3, lambda rho: 0.03 * rho**2)},
        {"terminal": mfp.Target(gaussian((96,), 0.7, 0.1), 0.05)},
        {"congestion": mfp.Quadratic(0.05), "inflow": 0.5, "terrain": 1 + centres(96)[0], "exponent": 2.5},
    ],
    ids=lambda terms: "-".join(terms),
)
def test_costs_of_the_density_agree_with_the_space_time_grid(terms):
    terms = {"terminal": squared_distance((96,), 0.7) + 3, "diffusion": 0.02, "potential": -2.0} | terms
    problem = mfp.Problem(gaussian((96,), 0.3, 0.08, 0.3) * 2, **terms)
    ours, theirs = passes(problem, tol=1e-5), converged(problem, time_steps=128, tol=1e-5)
    assert ours.costs == pytest.approx(theirs.costs, abs=1.5e-3)
    assert relative_error(ours.density, theirs.density[::4]) < 0.01
    assert ours.gradient[0] == pytest.approx(theirs.gradient[0], abs=0.01)
