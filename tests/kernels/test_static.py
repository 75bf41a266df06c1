"""The static kernels against their twins."""

import weakref
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.special import kl_div

from fastmfp.machine import threads
from fastmfp.machine.fftw import plans_for
from fastmfp.methods.grid import Grid, averaged, interpolated
from fastmfp.methods.poisson import Poisson
from fastmfp.methods.static import multigrid
from fastmfp.methods.static.multigrid import Multigrid
from fastmfp.methods.static.newton import Newton
from fastmfp.methods.static.operators import Operators
from fastmfp.methods.static.parameters import PARAMETERS
from fastmfp.methods.static.sampling import staircase
from fastmfp.support.resample import average_to

from . import static_twin as twin

GRIDS = [
    Grid((4, 5), (1.0, 0.7), (False, False)),
    Grid((19, 34), (0.6, 1.0), (False, True)),
    Grid((17, 6), (1.0, 0.5), (True, False)),
    Grid((5, 4, 18), (0.3, 1.0, 0.8), (True, True, False)),
    Grid((6, 7, 9), (1.0, 0.9, 0.8), (False, False, True)),
    Grid((22,), (1.0,), (False,)),
]
each_grid = pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))


@each_grid
@pytest.mark.parametrize(("roughness", "drift"), [(0.1, 0), (3, 0), (100, 0), (0.1, -0.37), (3, 1.73)])
def test_a_pass_along_each_axis(grid, roughness, drift):
    rng, operators = np.random.default_rng(0), Operators(grid, 2, (drift,) * 3)
    for axis, (size, periodic) in enumerate(zip(grid.spacing, grid.periodic, strict=True)):
        if periodic and grid.shape[axis] % 2 and roughness > 1:
            continue  # A pile can land exactly on a face, half a lap away, and either cell may then take it.
        potential = roughness * rng.normal(size=grid.shape)
        density = rng.random(grid.shape) * (rng.random(grid.shape) < 0.6)
        found = potential * size**2, density.copy(), np.empty(grid.shape)
        operators.carry(axis, *found[:2], 1.0, crossed=found[2])
        lines = (np.moveaxis(array, axis, -1).reshape(-1, grid.shape[axis]) for array in (potential, density, *found))
        for given, mass, conjugate, pushed, crossed in zip(*lines, strict=True):
            expected = twin.carry_line(given, mass, periodic, drift / size)
            assert_allclose([conjugate / size**2, pushed, crossed], expected, atol=1e-8)
        assert found[1].min() >= 0 and found[1].sum() == pytest.approx(density.sum(), rel=1e-14)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("drift", [0.0, 7.3])
def test_the_cost_of_a_push_is_that_of_its_lines(periodic, drift):
    rng, grid = np.random.default_rng(1), Grid((4, 23), (1.0, 1.0), (False, periodic))
    line, density = 4 * rng.normal(size=23), rng.random(grid.shape) * (rng.random(grid.shape) < 0.7)
    cost, _ = Operators(grid, 1, (0, drift / 23)).measured_push(0, np.tile(line / 23**2, (4, 1)), density.copy())
    pushes = [twin.carry_line(line, row, periodic, drift) for row in density]
    expected = sum(twin.line_cost(row, push[1], push[2][0], drift) for row, push in zip(density, pushes, strict=True))
    assert cost == pytest.approx(expected / 23**2 / grid.cells, rel=1e-3)


def test_a_linear_map_gives_the_exact_conjugate_and_an_even_density():
    grid, stretch = Grid((60, 60), (1.0, 1.0), (False, False)), np.array([[0.4, 0.3], [0.3, -0.1]])
    x = np.stack(np.meshgrid(*[(np.arange(60) + 0.5) / 60 - 0.5] * 2, indexing="ij"), -1)
    potential, density = ((x @ stretch) * x).sum(-1) / 2, 1.0 * (abs(x) < 0.25).all(-1)
    Operators(grid, 1).push(0, potential, density)
    inner, inverse = (slice(24, 36),) * 2, np.linalg.inv(np.eye(2) + stretch)
    assert_allclose(potential[inner], (((x - x @ inverse) * x).sum(-1) / 2)[inner], atol=1e-14)
    assert_allclose(density[inner], np.linalg.det(inverse), rtol=1e-10)


def test_torn_cells_can_be_left_out():
    grid, density = Grid((4, 20), (1.0, 1.0), (False, False)), np.tile(1.0 * (abs(np.arange(20) - 9.5) < 4), (4, 1))
    Operators(grid, 1).push(0, np.tile(5 * abs(np.arange(20) - 9.5) / 400, (4, 1)), density, skips_torn=True)
    assert_allclose(density[0], [0, 1, 1, 1, *[0] * 12, 1, 1, 1, 0], atol=1e-12)


@each_grid
def test_the_poisson_solve(grid):
    source = np.random.default_rng(2).random(grid.shape)
    Poisson(grid, 2).solve(found := source.copy())
    assert_allclose(
        twin.minus_divergence(grid, np.ones((found.ndim, *grid.shape)), found), source - source.mean(), atol=1e-11
    )
    assert abs(found.mean()) < 1e-15
    Poisson(grid, 2).solve(found := source.copy(), shift=7.0)
    assert_allclose(
        7 * found + twin.minus_divergence(grid, np.ones((found.ndim, *grid.shape)), found), source, atol=1e-11
    )


@pytest.fixture
def rounds(monkeypatch):
    """Let a Newton step take so many rounds, with threads on every level."""
    monkeypatch.setattr(threads, "_CELLS_PER_THREAD", 1)
    multigrid._plan_for.cache_clear()
    yield lambda count, forcing=0: monkeypatch.setattr(
        multigrid, "PARAMETERS", replace(PARAMETERS, rounds=count, forcing=forcing)
    )
    multigrid._plan_for.cache_clear()


@each_grid
@pytest.mark.parametrize("ease", [0.0, 1e-3, 300.0])
def test_enough_rounds_give_the_newton_step(grid, ease, rounds):
    rng = np.random.default_rng(3)
    conjugate, (pushed, goal) = (
        0.2 * min(grid.spacing) ** 2 * rng.normal(size=grid.shape),
        0.5 + rng.random((2, *grid.shape)),
    )
    rounds(20, forcing=1e-12)  # Rounds beyond float32's precision would only add noise.
    pushed /= pushed.mean()
    scale, newton, factor, moved = (
        1 / goal.mean(),
        Newton(grid, 2, ease),
        np.exp(-ease * conjugate),
        np.empty(grid.shape),
    )
    wanted = scale * goal * factor
    price = np.mean(kl_div(wanted, scale * goal)) / ease if ease else 0.0
    assert newton.tilt(-conjugate, goal, scale) == pytest.approx(price, abs=1e-12)
    assert_allclose(newton.residual, wanted, rtol=1e-13)
    newton.residual[...], expected = pushed, wanted - pushed
    sums = newton.compare(conjugate, goal, scale, 0.1)
    assert sums == pytest.approx([np.mean(conjugate * expected) + price, np.mean(abs(expected) / factor.clip(0.1, 1))])
    gain, largest = newton.solve(0.0)
    newton.move(conjugate, 0.5)
    newton.keep(moved)
    step, weights = -2 * (moved + conjugate), twin.weights(grid, conjugate, pushed, wanted, 0.1)
    masses = ease * (wanted + pushed + 0.1)
    assert_allclose(twin.minus_divergence(grid, weights, step) + masses * step, expected, atol=2e-4)
    constant = expected.sum() / masses.sum() if ease else 0.0
    assert [gain, largest] == pytest.approx([np.mean(step * expected) / 2, abs(step - constant).max()], rel=1e-4)
    assert not newton.trial.any()


def multigrid_step(grid, weights, source, parts):
    solver = Multigrid(grid, parts)
    for own, weight, size in zip(solver.weights, weights, grid.spacing, strict=False):
        own[: grid.cells] = weight.ravel() / (2 * size**2)
    solver.source[0, : grid.cells] = source.ravel()
    return solver.solve(0.0)[0], solver.step[0, : grid.cells].reshape(grid.shape).astype(float)


@each_grid
def test_a_round_is_a_multigrid_cycle_on_any_number_of_threads(grid, rounds):
    rng = np.random.default_rng(7)
    weights, source = 10 ** rng.uniform(-3, 0, (len(grid.shape), *grid.shape)), rng.normal(size=grid.shape)
    source -= source.mean()
    rounds(1)
    (_, alone), (_, shared) = (multigrid_step(grid, weights, source, parts) for parts in (1, 2))
    direction = twin.cycle(twin.conductances(grid, weights), list(grid.spacing), source)
    length = np.vdot(direction, source) / np.vdot(direction, twin.minus_divergence(grid, weights, direction))
    assert_allclose(alone, length * direction, atol=1e-4 * abs(alone).max())
    assert_array_equal(alone, shared)


def test_two_rounds_see_a_faint_link_between_bright_regions(rounds):
    """A flux of 1 has the energy ∫ dx / weight, nearly all of it in the gap."""
    grid, x = Grid((50, 50), (1.0, 1.0), (False, False)), np.tile((np.arange(50) + 0.5) / 50, (50, 1))
    rounds(2)
    weights = np.where(abs(x - 0.5) < 0.21, 1e-7, 100.0)
    gain, _ = multigrid_step(grid, [weights] * 2, 10 * np.sign(x - 0.5) * (abs(x - 0.5) > 0.4), 1)
    assert gain == pytest.approx(np.mean(2 / (weights[0, 1:] + weights[0, :-1])) * 49 / 50 / 2, rel=0.01)


def test_plans_outlive_their_cache():
    poisson, source = Poisson(GRIDS[1], 1), np.random.default_rng(6).random(GRIDS[1].shape)
    poisson.solve(before := source.copy())
    plans = weakref.ref(poisson.transforms._plans[-1])
    plans_for.cache_clear()
    assert plans() is not None
    poisson.solve(after := source.copy())
    assert_array_equal(after, before)


def test_resampling():
    values = np.random.default_rng(4).random((7, 12, 5))
    for shape in (4, 6, 3), (14, 12, 20), (9, 5, 1):
        assert_allclose(averaged(values, shape), average_to(values, shape), rtol=1e-14)
    old, new = ((np.arange(count) + 0.5) / count for count in (4, 9))
    lines = interpolated(values[:4, :, 0], Grid((9, 12), (1.0, 1.0), (False, False)))
    assert_allclose(lines, CubicSpline(old, values[:4, :, 0])(new), atol=1e-13)
    waves = [np.sin(2 * np.pi * (np.arange(count) + 0.5) / count) * np.ones((4, 1)) for count in (20, 37)]
    assert_allclose(interpolated(waves[0], Grid((4, 37), (1.0, 1.0), (False, True))), waves[1], atol=3e-4)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_wild_potential_stays_in_bounds(periodic):
    potential = np.random.default_rng(5).choice([np.nan, np.inf, -np.inf, 1e308, 0], (20, 20))
    density = np.zeros((3, 20, 20))
    density[1] = 1
    Operators(Grid((20, 20), (1.0, 1.0), (periodic,) * 2), 1).push(0, potential, density[1])
    assert_array_equal(density[::2], 0)


@pytest.mark.parametrize("shape", [(30,), (9, 14), (2, 11), (5, 3, 8)])
def test_the_staircase_of_an_end(shape):
    end, total = np.random.default_rng(0).random(shape).cumsum(-1), 0
    for axis in range(end.ndim):
        rises = np.diff(np.moveaxis(end, axis, 0), axis=0)
        slopes = np.median([rises[:-1], rises[1:], 0 * rises[1:]], axis=0)
        total += abs(np.diff(slopes, axis=0)).sum()
    assert staircase(end) == pytest.approx(total / 8 / end.sum(), rel=1e-12) and total > 0
    assert staircase(1.0 + (np.indices(shape).sum(0) > 4)) == 0
