"""Changes of a problem that must change its answer in a known way."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import fastmfp as mfp

from .random_problems import crowd_fields, in_units, motion_fields, random_fields
from .shapes import converged, problem_of, relative_error, smooth_ends, solved

METHODS = ["fista", "primal-dual"]


def assert_scaled(plain, scaled, length, time, density):
    dimensions, price = plain.density.ndim - 1, (length / time) ** plain.problem.exponent * time
    assert scaled.iterations == plain.iterations
    assert scaled.objective == pytest.approx(plain.objective * density * length**dimensions * price, rel=1e-6)
    assert relative_error(scaled.density, plain.density * density) < 1e-6
    assert relative_error(scaled.flux[0], plain.flux[0] * density * length / time) < 1e-6
    assert relative_error(scaled.velocity[0], plain.velocity[0] * length / time) < 1e-6
    assert relative_error(scaled.value_function, plain.value_function * price) < 1e-6
    assert_allclose(scaled.times, plain.times * time)


@pytest.mark.parametrize("family", [random_fields, crowd_fields, motion_fields])
@pytest.mark.parametrize("seed", range(30, 39))
def test_units_scale_the_answer_and_keep_the_iterations(seed, family):
    fields = family(seed)
    fields.setdefault("spacing", 1 / max(fields["initial"].shape))
    # A unit of density inside the entropy's logarithm would be another problem.
    factors = (3e4, 7e-3, 1 if fields.get("congestion", [None])[0] == "Entropy" else 1e-9)
    assert_scaled(solved(fields, levels=2), solved(in_units(fields, *factors), levels=2), *factors)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factors", [(1e-9, 1e5, 1e30), (1e8, 1e-6, 1e-30)], ids=str)
def test_extreme_units(method, factors):
    initial, final = smooth_ends((10, 9))
    fields = {"initial": initial, "final": final, "spacing": 0.1, "time_steps": 6}
    assert_scaled(solved(fields, method=method), solved(in_units(fields, *factors), method=method), *factors)


@pytest.mark.parametrize("method", METHODS)
def test_swapping_the_ends_reverses_time(method):
    start, end = smooth_ends((9, 7))
    potential = np.random.default_rng(0).random((6, 9, 7)) / 1000
    forward = converged(mfp.Problem(start, end, potential=potential), method=method, tol=1e-5)
    backward = converged(mfp.Problem(end, start, potential=potential[::-1]), method=method, tol=1e-5)
    assert backward.costs == pytest.approx(forward.costs, rel=1e-4)
    assert relative_error(backward.density[::-1], forward.density) < 1e-3
    assert relative_error(-backward.flux[1][::-1], forward.flux[1]) < 1e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [(1, 2, 0), (0, 2, 1)], ids=str)
def test_permuting_and_flipping_axes(method, order):
    start, end = smooth_ends((5, 7, 6))
    spacing, periodic = np.array([0.2, 0.1, 0.15]), np.array([True, False, False])

    def turned(array):
        return np.flip(array.transpose(*range(array.ndim - 3), *(axis - 3 for axis in order)), -2)

    def solve(turn, axes):
        problem = mfp.Problem(
            turn(start), turn(end), terrain=turn(1 + end), spacing=spacing[axes], periodic=periodic[axes]
        )
        return converged(problem, time_steps=5, method=method, levels=1)

    plain, other = solve(np.asarray, [0, 1, 2]), solve(turned, list(order))
    assert_allclose(other.density, turned(plain.density), atol=1e-4)
    for axis, sign in enumerate((1, -1, 1)):
        assert_allclose(other.flux[axis], sign * turned(plain.flux[order[axis]]), atol=1e-4)
        assert_allclose(other.velocity[axis], sign * turned(plain.velocity[order[axis]]), atol=1e-4)


def test_swapping_the_ends_and_turning_the_current_reverses_time():
    start, end = smooth_ends((9, 7))
    drift = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 6, 9, 7))
    forward = converged(mfp.Problem(start, end, drift=drift), tol=1e-5)
    backward = converged(mfp.Problem(end, start, drift=-drift[:, ::-1]), tol=1e-5)
    assert backward.objective == pytest.approx(forward.objective, rel=1e-4)
    assert relative_error(backward.density[::-1], forward.density) < 1e-3


@pytest.mark.parametrize("terms", [{"exponent": 1.4}, {"exponent": 3, "max_speed": 0.4}], ids=str)
def test_transposing_and_reversing_time_under_other_costs_of_motion(terms):
    start, end = smooth_ends((9, 7))
    plain = converged(mfp.Problem(start, end, **terms), time_steps=4, tol=1e-5)
    other = converged(mfp.Problem(end.T, start.T, **terms), time_steps=4, tol=1e-5)
    assert other.objective == pytest.approx(plain.objective, rel=1e-4)
    assert relative_error(-other.velocity[1][::-1].swapaxes(1, 2), plain.velocity[0]) < 1e-3


@pytest.mark.parametrize("seed", [1, 10, 17, 26])
def test_a_crowd_in_a_mirror(seed):
    fields = crowd_fields(seed)
    dimensions = fields["initial"].ndim

    def mirrored(value):
        if isinstance(value, tuple):
            return tuple(map(mirrored, value))
        return np.flip(value, -dimensions) if np.ndim(value) >= dimensions else value

    image = {name: mirrored(value) for name, value in fields.items()}
    if "drift" in image:
        image["drift"] = (-image["drift"][0], *image["drift"][1:])
    plain, other = solved(fields, levels=1), solved(image, levels=1)
    assert relative_error(other.density, mirrored(plain.density)) < 1e-3
    assert relative_error(other.source, mirrored(plain.source)) < 1e-3


@pytest.mark.parametrize("family", [random_fields, crowd_fields])
@pytest.mark.parametrize("seed", range(40, 46))
def test_inputs_are_never_modified(seed, family):
    fields = family(seed)
    before = copy.deepcopy(fields)
    problem_of(fields | {"normalize": True, "max_density": None, "growth": 1.0})
    first = solved(fields)
    arrays = (first.density, first.flux, first.velocity, first.value_function, first._path.kept.state)
    saved = copy.deepcopy(arrays)
    solved(fields, warm_start=first)
    assert_equal(fields, before)
    assert_equal(arrays, saved)
    assert all(value.flags.writeable for value in fields.values() if isinstance(value, np.ndarray))


def test_functions_equal_their_values_at_cell_centres_and_mid_steps():
    start, end = smooth_ends((8, 6))
    functions = {
        "potential": lambda t, x, y: t * x + y**2,
        "terrain": lambda t, x, y: 1 + t + x * y,
        "obstacles": lambda t, x, y: (abs(t - 1) < 0.4) & (abs(x - t) < 0.3) & (y < 0.4),
        "max_density": lambda t, x, y: 3 + 4 * abs(t - 1) + x,
        "exits": lambda t, x, y: (x > 1.5) & (y < t),
        "inflow": lambda t, x, y: t * x * (y > 0.8),
        "drift": lambda t, x, y: (t * y, -x / 4),
    }
    grid = np.meshgrid((np.arange(6) + 0.5) / 3, (np.arange(8) + 0.5) / 4, (np.arange(6) + 0.5) / 5, indexing="ij")
    arrays = {name: function(*grid) for name, function in functions.items()}
    assert arrays["obstacles"].any()
    one, other = (
        converged(mfp.Problem(start, end, spacing=(0.25, 0.2), horizon=2, **given), time_steps=6, levels=2, tol=1e-7)
        for given in (functions, arrays)
    )
    assert_allclose(one.density, other.density, atol=1e-5)  # Only the coarse level has the functions' means.


@pytest.mark.parametrize("method", METHODS)
def test_two_threads_agree_with_one(method):
    problem = mfp.Problem(*smooth_ends((48, 47)))
    one, two = (converged(problem, time_steps=9, method=method, threads=threads) for threads in (1, 2))
    assert_allclose(one.density, two.density, atol=1e-9)
