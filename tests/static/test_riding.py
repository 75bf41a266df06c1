"""A reach in a drift that differs between places."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, interpolate

import fastmfp as mfp
from fastmfp.methods.spread import spread
from fastmfp.methods.static.ride import Ride

from ..kernels import spread_twin
from ..series.data import heaps
from ..shapes import converged, relative_error

SHAPE, TURN = (64, 64), 1.2
Y, X = np.indices(SHAPE) - 31.5


def turned(time, offset=0.0):
    """A heap that the current turns about the middle, and that moves outwards on its own."""
    return 32 + (14 + offset * time) * np.array([np.cos(TURN * time), np.sin(TURN * time)])


@pytest.fixture(scope="module")
def whirl():
    first, last = heaps([turned(0), turned(1, 4)], SHAPE)
    return converged(mfp.Problem(first, 2 * last, spacing=1, reach=100, drift=(-TURN * X, TURN * Y)))


def test_a_move_against_a_rotation(whirl):
    mass = whirl.problem.initial.sum()
    assert whirl.method == "static" and whirl.costs["kinetic"] == pytest.approx(np.sqrt(2) * mass * 8, rel=0.01)
    for time in (0.05, 0.5, 0.8):
        assert relative_error(whirl.density_at(time), (1 + time) * heaps([turned(time, 4)], SHAPE)[0]) < 0.02
    assert_allclose(whirl.trajectories(turned(0), [0, 0.3, 1]), [turned(at, 4) for at in (0, 0.3, 1)], atol=0.05)
    assert whirl.warp(Y)[tuple(turned(1, 4).astype(int))] == pytest.approx(14, abs=0.7)


def test_its_arrays_agree(whirl):
    steps = 4
    arrays = whirl._path.sampled(steps)
    density, (down, across), source = arrays.density[:], (each[:] for each in arrays.flux), arrays.source[:]
    assert_allclose(
        steps * np.diff(density, axis=0) + np.diff(down, axis=1) + np.diff(across, axis=2), source, atol=1e-10
    )
    middle = heaps([turned(3 / 8, 4)], SHAPE)[0]
    assert (
        relative_error(source[1], middle) < 0.07
    )  # It is the difference of two frames that have three times its mass.
    velocity = [np.average(each[1], weights=middle) for each in arrays.velocity]
    assert_allclose(velocity, (turned(3 / 8 + 1e-4, 4) - turned(3 / 8, 4)) / 1e-4, atol=0.1)
    slopes = [np.average(each, weights=whirl.problem.initial) for each in np.gradient(whirl.gradient[0])]
    assert_allclose(slopes, [-4 * np.sqrt(2), 0], atol=0.1)


def test_it_is_saved_pickled_and_resumed(whirl, tmp_path):
    whirl.save(tmp_path / "kept.nc", compact=True)
    for twin in mfp.load(tmp_path / "kept.nc"), pickle.loads(pickle.dumps(whirl)):
        assert_array_equal(twin.density_at(0.4), whirl.density_at(0.4))
    again = converged(whirl.problem, checkpoint=tmp_path / "kept.nc")
    assert again.objective == pytest.approx(whirl.objective, rel=1e-3) and not again.history["level"].any()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(90,), (1, 40), (32, 40), (15, 14, 16)])
def test_a_field_that_is_nearly_uniform_acts_as_a_uniform_drift(shape, periodic):
    """Some of the mass drifts across a side."""
    drift, side = (np.array(shape) > 1) * 4.0, np.array(shape)
    start = np.maximum(side - 9, side / 3)
    ends = heaps([start, start + drift + (side > 1)], shape, 2) * np.reshape([1, 2], (2, *[1] * len(shape)))
    field = tuple(speed + 1e-9 * np.indices(shape).sum(axis=0) for speed in drift)
    uniform, varied = (
        converged(mfp.Problem(*ends, spacing=1, reach=3, periodic=periodic, drift=each), levels=2)
        for each in (tuple(drift), field)
    )
    assert varied.objective == pytest.approx(uniform.objective, rel=0.01)
    assert (
        relative_error(varied.density_at(0.5), uniform.density_at(0.5))
        < varied.error["density"] + uniform.error["density"]
    )


def test_a_stretching_current_thins_what_it_carries_and_an_end_may_be_empty():
    x = np.arange(200) + 0.5
    start = heaps([[40]], (200,), 5)[0]
    solution = converged(mfp.Problem(start, 0 * start, spacing=1, reach=2, drift=x, horizon=1.2))
    assert solution.objective == pytest.approx(4 * start.sum() / 1.2)
    expected = heaps([[40 * np.exp(0.6)]], (200,), 5 * np.exp(0.6))[0] * np.exp(-0.6) / 2
    assert relative_error(solution.density_at(0.6), expected) < 0.03


def test_points_follow_a_rough_current_as_scipy_has_them():
    rng, shape = np.random.default_rng(0), (7, 9, 8)
    field = rng.normal(size=(3, *shape))
    ride = Ride(mfp.Problem(np.ones(shape), np.ones(shape), spacing=1, reach=1, drift=field, horizon=2))
    centres, starts = [np.arange(side) + 0.5 for side in shape], rng.uniform(0, 7, (3, 20))
    current = interpolate.RegularGridInterpolator(centres, np.moveaxis(field, 0, -1))

    def slope(_, flat):
        return current(np.clip(flat.reshape(3, -1).T, 0.5, np.subtract(shape, 0.5))).T.ravel()

    expected = integrate.solve_ivp(slope, (0, 1), starts.ravel(), rtol=1e-5).y[:, -1]
    assert np.sqrt(np.square(ride.carried(starts, 1.0).ravel() - expected).mean()) < 0.02


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("shape", "onto"), [((30,), (20,)), ((9, 12), (9, 12)), ((4, 6, 5), (8, 6, 5))])
def test_spreading_matches_its_twin(shape, onto, periodic):
    rng = np.random.default_rng(0)
    mass = rng.random(shape) * (rng.random(shape) < 0.8)
    given = mass, rng.normal(1, 0.3, (len(shape), np.count_nonzero(mass))), onto, (periodic,) * len(shape)
    assert_allclose(spread(*given), spread_twin.spread(*given), atol=1e-9)
