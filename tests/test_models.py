"""Games, noise, growth and periodic axes against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fastmfp as mfp

from .shapes import centres, converged, gaussian, relative_error, smooth_ends, squared_distance


@pytest.mark.parametrize(("shape", "error"), [((96,), 3e-3), ((40, 40), 2e-2)], ids=str)
def test_a_gaussian_under_a_quadratic_terminal_cost(shape, error):
    # Under c |x - goal|² / 2, everyone goes straight, and covers c / (1 + c) of the way.
    stiffness, start, goal, deviation = 0.5, 0.4, 0.7, 0.09
    squares = squared_distance(shape, goal)
    solution = converged(
        mfp.Problem(gaussian(shape, start, deviation), terminal=stiffness * squares / 2), time_steps=16, tol=1e-4
    )
    shrink = 1 / (1 + stiffness)
    expected = stiffness * shrink * len(shape) * ((goal - start) ** 2 + deviation**2) / 2
    assert solution.objective == pytest.approx(expected, rel=error)
    assert solution.costs["terminal"] == pytest.approx(shrink * expected, rel=error)
    end = gaussian(shape, goal + shrink * (start - goal), shrink * deviation)
    assert relative_error(solution.density[-1], end) < 5 * error
    value = stiffness / (1 + stiffness * (1 - 8.5 / 16)) * squares / 2
    assert relative_error(solution.value_function[8] * solution.density[8], value * solution.density[8]) < 3 * error


def hamilton_jacobi_residuals(cells, method, ending):
    """In odd units, and with offsets in every cost: the errors of the equation, the velocity and the last value."""
    length, horizon, mass, weight, noise = 30.0, 0.2, 7.0, 4e3, 40.0
    energy, size, dt = (length / horizon) ** 2, length / cells, 2 * horizon / cells
    wave = np.cos(2 * np.pi * centres(cells)[0])
    initial, terrain = mass * (1 + 0.4 * np.roll(wave, cells // 4)), 3 + wave
    potential, price = energy * (2 + 0.2 * wave), energy * horizon * (-5 + 0.02 * wave)
    ends = {
        "price": {"terminal": price},
        "target": {"terminal": mfp.Target(2 * initial[::-1], 10.0)},
        "fixed": {"final": initial[::-1]},
        "growth": {"terminal": price + 5.1 * energy * horizon, "growth": 5 * length**2},
    }[ending]
    terms = {"congestion": mfp.Entropy(weight), "potential": potential, "terrain": terrain, "diffusion": noise}
    problem = mfp.Problem(initial, spacing=size, horizon=horizon, periodic=True, **terms, **ends)
    solution = converged(problem, time_steps=cells // 2, tol=1e-6, method=method)

    def slope(values):
        return (np.roll(values, -1, -1) - np.roll(values, 1, -1)) / (2 * size)

    value, density = solution.value_function, solution.density
    middle = (value[1:] + value[:-1]) / 2
    bend = (np.roll(middle, -1, 1) - 2 * middle + np.roll(middle, 1, 1)) / size**2
    hamiltonian = slope(middle) ** 2 / (2 * terrain) + middle**2 / (2 * ends.get("growth", np.inf))
    running = potential + weight * (np.log(density[1:-1]) + 1)
    residuals = [
        abs(-np.diff(value, axis=0) / dt - noise * bend + hamiltonian - running).mean() / energy,
        relative_error(terrain * solution.velocity[0], -slope(value)),
    ]
    if ending != "fixed":
        last = 10.0 * (density[-1] - 2 * initial[::-1]) if ending == "target" else ends["terminal"]
        residuals.append(abs(1.5 * value[-1] - 0.5 * value[-2] - last).mean() / (energy * horizon))
    if ending == "growth":
        assert relative_error(solution.source, -value * (density[1:] + density[:-1]) / (2 * ends["growth"])) < 1e-4
    return np.array(residuals)


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize("ending", ["price", "target", "fixed", "growth"])
def test_value_function_solves_hamilton_jacobi_in_the_limit(method, ending):
    coarse, fine = (hamilton_jacobi_residuals(cells, method, ending) for cells in (24, 48))
    assert (fine < 0.4 * coarse).all()
    assert (fine < 1e-2).all()


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
def test_the_heat_flow_costs_nothing(method):
    x, y = centres(32, 32)
    start, end = (
        1 + 0.8 * np.cos(np.pi * x) * np.cos(2 * np.pi * y) * np.exp(-5 * np.pi**2 * 0.02 * t) for t in (0, 1)
    )
    noisy = converged(mfp.Problem(start, end, diffusion=0.02), time_steps=16, method=method)
    assert 0 <= noisy.objective < 1e-4 * converged(mfp.Problem(start, end), time_steps=16).objective


def riccati_errors(cells):
    """For the costs q x² / 2 and c x² / 2 the value is a x² / 2 + b, and the density stays Gaussian."""
    q, c, noise, mean, variance = 1.5, 1.0, 0.04, 0.4, 0.06
    exact = {"rtol": 1e-11, "atol": 1e-13, "dense_output": True}
    value = solve_ivp(lambda _, v: [v[0] ** 2 - q, -noise * v[0]], (1, 0), [c, 0], **exact).sol
    moments = solve_ivp(lambda t, m: [0, 2 * noise] - value(t)[0] * m * [1, 2], (0, 1), [mean, variance], **exact).y

    def normal(mean, variance):
        return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)

    x = 3.2 * centres(cells)[0] - 1.3
    terms = {"potential": q * x**2 / 2, "terminal": c * x**2 / 2, "diffusion": noise, "spacing": 3.2 / cells}
    solution = converged(mfp.Problem(normal(mean, variance), **terms), time_steps=cells // 4, tol=1e-6)
    cost = value(0)[0] * (mean**2 + variance) / 2 + value(0)[1]
    return np.array([abs(solution.objective / cost - 1), relative_error(solution.density[-1], normal(*moments[:, -1]))])


def test_a_noisy_linear_quadratic_game_meets_riccati_at_second_order():
    coarse, fine = riccati_errors(32), riccati_errors(64)
    assert (np.log2(coarse / fine) > 1.8).all()
    assert (fine < 1e-2).all()


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
def test_a_periodic_problem_is_unchanged_by_a_shift_across_the_seam(method):
    def shifted(cells):
        start, end = (np.roll(density, cells, 1) for density in smooth_ends((7, 13)))
        problem = mfp.Problem(
            start, end, congestion=mfp.Entropy(0.1), potential=0.02 * start, periodic=(False, True), diffusion=0.01
        )
        return converged(problem, time_steps=6, method=method, levels=1)

    plain, moved = shifted(0), shifted(6)
    assert moved.objective == pytest.approx(plain.objective, rel=1e-6)
    assert_allclose(moved.density, np.roll(plain.density, 6, 2), atol=1e-4)
    assert_allclose(moved.flux[1][..., :-1], np.roll(plain.flux[1][..., :-1], 6, 2), atol=1e-4)


def test_mass_takes_the_short_way_round():
    start = np.roll(gaussian((80,), 0.5, 0.04), -30)
    assert mfp.wasserstein(start, np.roll(start, 60), periodic=True) == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize("shape", [(12,), (5, 4), (3, 4, 2)], ids=str)
def test_growth_in_place_costs_the_hellinger_distance(shape, method):
    start, price, horizon = smooth_ends(shape)[0], 0.3, 2.0
    solution = converged(mfp.Problem(start, 4 * start, growth=price, horizon=horizon), method=method, tol=1e-6)
    # The root of the density moves at constant speed, from 1 to 2.
    assert solution.costs["growth"] == pytest.approx(2 * price * (2 - 1) ** 2 / horizon, rel=1e-3)
    assert solution.costs["kinetic"] < 1e-5 * solution.objective
    assert relative_error(solution.density[16], 1.5**2 * start) < 2e-3
    assert relative_error(solution.source.sum(axis=0) * horizon / 32, 3 * start) < 2e-3


@pytest.mark.filterwarnings("ignore::fastmfp.AccuracyWarning")
def test_uniform_terrain_multiplies_the_cost():
    ends = smooth_ends((9, 8))
    assert mfp.wasserstein(*ends, terrain=9.0) == pytest.approx(3 * mfp.wasserstein(*ends, accuracy=None), rel=3e-3)


def test_mass_dies_under_a_high_terminal_price():
    solution = converged(mfp.Problem(np.ones(8), terminal=np.full(8, 1e3), growth=0.1))
    # Killing unit mass is the Hellinger cost, 2 * growth. The last step, to nothing, is first order.
    assert solution.objective == pytest.approx(0.2, rel=0.05)
    assert solution.density[-1].max() < 1e-3


def test_a_crowd_at_its_cap_cannot_move():
    solution = converged(mfp.Problem(np.ones(8), terminal=(np.arange(8) + 0.5) / 16, max_density=1.0))
    assert solution.objective == pytest.approx(0.25, rel=3e-3)
    assert solution.iterations < 500


def test_unbounded_growth_is_reported():
    with pytest.warns(mfp.ConvergenceWarning, match="grow without bound"):
        assert not mfp.solve(mfp.Problem(np.ones(8), terminal=np.full(8, -10.0), growth=0.1)).converged
