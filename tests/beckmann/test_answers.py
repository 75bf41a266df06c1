"""The earth mover's distance against closed forms and a linear program."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastmfp as mfp

from ..shapes import centres, converged
from ..static.truth import cell_means, ellipse
from .truth import objective_of


def w1(first, second, **terms):
    return converged(mfp.Problem(first, second, exponent=1, **terms))


@pytest.mark.parametrize(
    ("shape", "split", "terms"),
    [
        ((6, 7), 4, {}),
        ((8, 4), 4, {"periodic": (True, False)}),
        ((5, 6), 4, {"reach": 1.5, "periodic": True}),
        ((3, 3, 2), 2, {"periodic": (False, True, False)}),
        ((3, 2, 3), 2, {"reach": 2.0}),
        ((20,), 16, {"reach": 0.7}),
    ],
)
def test_noise_against_pot_on_split_cells(shape, split, terms):
    rng = np.random.default_rng(sum(shape))
    ends, spacing = rng.random((2, *shape)) ** 3, rng.uniform(0.6, 1.6, len(shape))
    solution = w1(*ends, spacing=spacing, normalize="reach" not in terms, **terms)
    problem, exact = solution.problem, objective_of(solution.problem, split)
    assert solution.objective == pytest.approx(exact, rel=5e-3) and solution.error["objective"] < 5e-3
    loss = mfp.loss(problem.initial, problem.final, p=1, ndim=len(shape), spacing=spacing, **terms)
    assert loss == pytest.approx(exact, rel=0.01)


def test_a_loss_resolves_a_short_reach():
    ends = np.random.default_rng(0).random((2, 8, 5)) ** 3
    exact = objective_of(mfp.Problem(*ends, exponent=1, spacing=1, reach=0.3), 4)
    assert mfp.loss(*ends, p=1, spacing=1, reach=0.3) == pytest.approx(exact, rel=0.015)


def test_a_line_is_exact():
    first, second = np.random.default_rng(1).random((2, 30)) ** 3
    places = (np.arange(30_000) + 0.5) / 1000
    exact = stats.wasserstein_distance(places, places, first.repeat(1000), second.repeat(1000))
    for shape in (30,), (1, 30, 1):
        solution = w1(first.reshape(shape), second.reshape(shape), spacing=1, normalize=True)
        assert solution.objective == pytest.approx(exact, rel=1e-6) and solution.error["objective"] == 0


@pytest.mark.parametrize(
    ("terms", "cost"),
    [({}, 3), ({"obstacles": np.arange(10) == 0}, 7), ({"terrain": np.where(np.arange(10) == 0, 4, 1)}, 5.875)],
)
def test_the_way_round_a_circle(terms, cost):
    """Beside the heavy cell, a quarter of the mass takes the long way."""
    solution = w1(np.eye(10)[1], np.eye(10)[8], spacing=1, periodic=True, **terms)
    assert solution.objective == pytest.approx(cost)
    assert solution.gradient[0][1] + solution.gradient[1][8] == pytest.approx(cost)


@pytest.mark.parametrize(("shape", "cells"), [((64, 80), (20, 31)), ((20, 24, 16), (7, 3, 5))])
def test_a_slide_costs_its_length_whatever_lies_under_it(shape, cells):
    rng, spacing, first = np.random.default_rng(2), (1, 2, 1.5)[: len(shape)], np.zeros(shape)
    first[(slice(10),) * len(shape)] = rng.random((10,) * len(shape))
    common, move = rng.normal(size=shape), np.multiply(cells, spacing)
    solution = w1(first + common, np.roll(first, cells, range(len(shape))) + common, spacing=spacing, horizon=3)
    mass = first.sum() * np.prod(spacing)
    assert solution.objective == pytest.approx(mass * np.linalg.norm(move), rel=2e-3)
    assert_allclose([3 * flux[0].sum() * np.prod(spacing) for flux in solution.flux], mass * move, rtol=1e-6)
    slopes = [np.average(part, weights=first) for part in np.gradient(solution.gradient[0], *spacing)]
    assert_allclose(slopes, -move / np.linalg.norm(move), atol=0.07)


def test_round_the_tip_of_a_wall():
    (y, x), wall = centres(64, 64), np.zeros((64, 64), bool)
    wall[:48, 31:33] = True
    ends = [cell_means(ellipse(centre, 0.1), (64, 64)) for centre in ((0.25, 0.25), (0.3, 0.8))]
    exact = 2 / 64 + sum(
        np.mean(end * np.hypot(y - 0.75, x - tip / 64)) for end, tip in zip(ends, (31, 33), strict=True)
    )
    solution = w1(*ends, obstacles=wall)
    assert 1 / 3 < (solution.objective / exact - 1) / solution.error["objective"] < 3
    assert solution.objective == pytest.approx(exact, rel=0.01)


def test_a_diagonal_wall_does_not_leak():
    first, second = np.zeros((2, 24, 24))
    first[9, 12] = second[12, 9] = 1
    solution = w1(first, second, obstacles=np.eye(24, dtype=bool), spacing=1, reach=10)
    assert solution.costs == pytest.approx({"kinetic": 0, "growth": 20}, abs=0.05)
    with pytest.raises(ValueError, match="obstacles"):
        mfp.Problem(first, second, obstacles=np.eye(24, dtype=bool), exponent=1)


def test_terrain_is_a_factor_on_lengths():
    ends = [cell_means(ellipse((0.5, at), 0.1), (48, 48)) for at in (0.25, 0.75)]
    ground = np.where(abs(centres(48, 48)[1] - 0.5) < 1 / 12, 100, 2)
    assert w1(*ends, terrain=ground).objective == pytest.approx(2 / 3 + 100 / 6, rel=2e-3)
    assert w1(*ends, terrain=3.0).objective == pytest.approx(1.5, rel=2e-3)


def test_a_reach_moves_what_is_near_and_makes_the_rest():
    near, far = (cell_means(ellipse(centre, 0.1), (48, 48)) for centre in (0.2, 0.8))
    solution = w1(near, np.roll(near, 12, 0) + 2 * far, reach=0.25)
    assert solution.costs == pytest.approx({"kinetic": 0.25, "growth": 0.5}, rel=0.02)
    assert solution.objective == pytest.approx(0.75, rel=2e-3)
    assert w1(0 * near, -far, reach=0.1).objective == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize("terms", [{}, {"reach": 0.1}, {"terrain": 1 + np.eye(9)}])
def test_equal_ends_cost_nothing(terms):
    for end in np.random.default_rng(3).normal(size=(9, 9)), np.zeros((9, 9)):
        solution = w1(end, end, **terms)
        assert solution.objective == 0 and not np.any(solution.flux[0]) and np.isfinite(solution.gradient).all()


def test_units_and_symmetry():
    first, second = np.random.default_rng(4).random((2, 30, 26))
    plain = w1(first, second, spacing=(1, 2), reach=5).objective
    turned = w1(1e-20 * second.T, 1e-20 * first.T, spacing=(2e3, 1e3), reach=5e3, horizon=7).objective
    assert turned == pytest.approx(1e-11 * plain, rel=1e-4)
