"""Plain transport against exact answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp

from . import conic
from .promises import broken_promises
from .shapes import centres, converged, gaussian, of_unit_mass, relative_error, smooth_ends, squared_distance


def exact_ramp_flow(t, x):
    """The density and flux that carry x + 1/2 to 1. Mass from y moves at the speed (y² - y) / 2."""
    stretch = np.sqrt((1 - t / 2) ** 2 + 2 * t * x)
    y = 2 * x / (stretch + 1 - t / 2)
    return (y + 0.5) / stretch, (y + 0.5) / stretch * (y**2 - y) / 2


@pytest.mark.parametrize(
    ("steps", "cells", "distance_error", "largest_error", "l2_error"),
    [(16, 64, 4.88e-6, 2.88e-3, 2.94e-4), (32, 128, 1.22e-6, 1.47e-3, 1.03e-4), (64, 256, 3.05e-7, 7.5e-4, 3.59e-5)],
)
def test_convergence_table_of_the_paper(steps, cells, distance_error, largest_error, l2_error):
    (x,) = centres(cells)
    solution = converged(mfp.Problem(x + 0.5, np.ones(cells)), time_steps=steps, tol=2e-9)
    t = solution.times[:, None]
    density = solution.density - exact_ramp_flow(t, x)[0]
    flux = solution.flux[0] - exact_ramp_flow((t[1:] + t[:-1]) / 2, np.linspace(0, 1, cells + 1))[1]
    errors = np.concatenate([density.ravel(), flux.ravel()])
    assert abs(2 * solution.objective - 1 / 120) == pytest.approx(distance_error, rel=0.02)
    assert abs(errors).max() == pytest.approx(largest_error, rel=0.03)
    assert np.sqrt((errors**2).sum() / (steps * cells)) == pytest.approx(l2_error, rel=0.03)


@pytest.mark.parametrize(("shape", "error"), [((97,), 0.01), ((41, 37), 0.02), ((20, 19, 18), 0.04)], ids=str)
@pytest.mark.parametrize("ball", [False, True])
def test_a_translation_costs_its_length(shape, error, ball):
    start = of_unit_mass((squared_distance(shape, 0.3) < 0.22**2) * 1.0) if ball else gaussian(shape, 0.32, 0.08)
    cells = np.array([round(max(shape) * share) for share in (0.35, 0.25, 0.2)[: len(shape)]])
    end = np.roll(start, cells, range(len(shape)))
    solution = converged(mfp.Problem(start, end), time_steps=12)
    assert 2 * solution.objective == pytest.approx((cells**2).sum() / max(shape) ** 2, rel=error)
    assert not broken_promises(solution, {"initial": start, "final": end}, 1e-3)
    middle = solution.density[6:8].mean(axis=0)
    for velocity, distance in zip(solution.velocity, cells / max(shape), strict=True):
        assert np.average(velocity[6], weights=middle) == pytest.approx(distance, rel=0.03)


def test_distance_in_one_dimension_is_that_of_the_quantiles():
    start = of_unit_mass(gaussian((200,), 0.2, 0.05) + 2 * gaussian((200,), 0.6, 0.08))
    end = of_unit_mass(np.maximum(0.09 - squared_distance((200,), 0.65), 0))
    levels = (np.arange(100_000) + 0.5) / 100_000
    first, second = (np.interp(levels, np.r_[0, a.cumsum() / 200], np.linspace(0, 1, 201)) for a in (start, end))
    expected = np.sqrt(np.mean((first - second) ** 2))
    assert mfp.wasserstein(start, end, tol=3e-4) == pytest.approx(expected, rel=3e-3)
    assert mfp.wasserstein(start, 5 * end, normalize=True, spacing=1, horizon=7) == pytest.approx(200 * expected, 5e-3)


@pytest.mark.parametrize("method", ["auto", "fista"])
def test_identical_ends_cost_nothing_at_once(method):
    ball = squared_distance((9, 11), 0.4) < 0.1
    solution = converged(mfp.Problem(ball, ball), method=method)
    assert (solution.objective, solution.iterations) == (0, 0)
    assert_allclose(solution.density, np.broadcast_to(ball, (33, 9, 11)), rtol=1e-15)
    assert not any(flux.any() for flux in solution.flux)


@pytest.mark.parametrize("change", [1e-3, 1e-6])
def test_nearly_identical_ends_give_the_linearised_distance(change):
    wave = np.cos(np.pi * centres(64)[0])
    distance = mfp.wasserstein(np.ones(64), 1 + change * wave, time_steps=4)
    assert distance == pytest.approx(change / np.pi / np.sqrt(2), rel=3e-3)


def test_a_single_pixel_moves_to_another():
    start, end = np.zeros((2, 9, 8))
    start[1, 2] = end[6, 5] = 1
    solution = converged(mfp.Problem(start, end), time_steps=12)
    assert solution.objective == pytest.approx(conic.optimum(start, end, time_steps=12).objective, rel=3e-3)
    assert not broken_promises(solution, {"initial": start, "final": end}, 1e-3)
    assert_array_equal(solution.density[[0, -1]], [start, end])


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize(
    ("steps", "shape"),
    [(1, (9,)), (1, (4, 5)), (2, (7,)), (2, (3, 4, 2)), (5, (2,)), (3, (1, 13)), (3, (13, 1, 1)), (4, (2, 31))],
    ids=str,
)
def test_few_steps_and_thin_grids(steps, shape, method):
    fields = dict(zip(("initial", "final"), smooth_ends(shape), strict=True))
    solution, truth = (
        converged(mfp.Problem(**fields), time_steps=steps, method=method),
        conic.optimum(**fields, time_steps=steps),
    )
    assert solution.objective == pytest.approx(truth.objective, rel=3e-3)
    assert relative_error(solution.density, truth.density) < 0.02
    assert not broken_promises(solution, fields, 1e-3)


def test_a_single_cell_has_nowhere_to_go():
    solution = converged(mfp.Problem([2.0], potential=[3.0], terminal=[5.0]), time_steps=3)
    assert solution.costs == pytest.approx({"kinetic": 0, "potential": 6, "terminal": 10})
