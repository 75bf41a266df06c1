"""A user's own congestion cost."""

import functools
import math
import pickle

import cvxpy as cp
import numba
import numpy as np
import pytest

import fastmfp as mfp

from . import conic
from .shapes import converged, relative_error, smooth_ends

ENDS = smooth_ends((9, 8))
CAP = 1.1 * np.max(ENDS)
ENTROPY = mfp.Congestion(lambda rho: 0.05 * rho * math.log(rho), lambda rho: 0.05 * (math.log(rho) + 1))


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize(
    ("unit", "options"), [(1, {"tol": 1e-5}), (1e3, {"tol": 1e-5}), (1, {"dtype": "float32"})], ids=str
)
def test_a_user_cost_matches_its_built_in_twin(method, unit, options):
    own, built_in = (
        converged(mfp.Problem(*np.multiply(ENDS, unit), congestion=cost), time_steps=6, method=method, **options)
        for cost in (ENTROPY, mfp.Entropy(0.05))
    )
    assert own.costs == pytest.approx(built_in.costs, rel=30 * own.settings.tol)
    assert relative_error(own.density, built_in.density) < 30 * own.settings.tol


@pytest.mark.parametrize(
    ("value", "derivative", "convex", "cap"),
    [
        pytest.param(lambda r: r**3 / 30, lambda r: r**2 / 10, lambda r: r**3 / 30, None, id="cubic"),
        pytest.param(lambda r: -math.sqrt(r), lambda r: -0.5 / math.sqrt(r), lambda r: -cp.sqrt(r), None, id="root"),
        pytest.param(np.exp, np.exp, cp.exp, None, id="exponential"),
        pytest.param(
            lambda r: max(r - 1.5, 0), lambda r: 1 if r > 1.5 else 0, lambda r: cp.pos(r - 1.5), None, id="kink"
        ),
        pytest.param(
            lambda r: -math.log(CAP - r) / 50,
            lambda r: 0.02 / (CAP - r),
            lambda r: -cp.log(CAP - r) / 50,
            CAP,
            id="log barrier",
        ),
        pytest.param(
            lambda r: 0.01 / (CAP - r),
            lambda r: 0.01 / (CAP - r) ** 2,
            lambda r: 0.01 * cp.inv_pos(CAP - r),
            CAP,
            id="pole",
        ),
    ],
)
def test_user_costs_reach_the_conic_optimum(value, derivative, convex, cap):
    # The potential presses the crowd against kinks and barriers.
    fields = {"potential": -2 * ENDS[1], "max_density": cap}
    truth = conic.optimum(*ENDS, time_steps=6, congestion=(convex, 1.0), **fields)
    solution = converged(mfp.Problem(*ENDS, congestion=mfp.Congestion(value, derivative), **fields), time_steps=6)
    assert abs(solution.objective - truth.objective) <= 3e-3 * truth.scale


RIGHT = {
    "zero": (lambda r: 0, lambda r: 0),
    "affine": (lambda r: 1e3 - 0.3 * r, lambda r: -0.3),
    "shifted square": (lambda r: (r - 1) ** 2 + 50, lambda r: 2 * (r - 1)),
    "expanded quartic": (lambda r: r**4 - 4 * r**3 + 6 * r**2 - 4 * r + 1, lambda r: 4 * (r - 1) ** 3),
    "high power": (lambda r: 1e-20 * r**12, lambda r: 12e-20 * r**11),
    "inverse square": (lambda r: 1e20 / r**2, lambda r: -2e20 / r**3),
    "relative entropy": (lambda r: r * np.log(r) - r + 1, np.log),
    "cancelling": (lambda r: math.sqrt(1 + r * r) - 1, lambda r: r / math.sqrt(1 + r * r)),
    "cancelling logarithm": (lambda r: (1 + r) * math.log(1 + r) - r, lambda r: math.log(1 + r)),
    "absolute": (lambda r: abs(r - 1), lambda r: np.sign(r - 1)),
    "jitted": (numba.njit(lambda r: r**1.5), numba.njit(lambda r: 1.5 * r**0.5)),
}


@pytest.mark.parametrize("name", RIGHT)
def test_right_costs_are_accepted_in_any_units(name):
    cost = mfp.Congestion(*RIGHT[name])
    # In tiny units, nothing is left of a value that cancels.
    for unit in (1e-12, 1e-6, 1e-3, 0.1, 1, 255, 1e9)[2 * name.startswith("cancelling") :]:
        assert mfp.Problem(unit * ENDS[0], congestion=cost).congestion == cost


def test_overflow_far_above_the_data_is_no_fault():
    cost, crowd = mfp.Congestion(math.exp, math.exp), np.ones(2000)
    assert mfp.Problem(crowd, congestion=cost).congestion == cost
    with pytest.raises(ValueError, match="congestion is not finite"):
        mfp.Problem(1000 * crowd, congestion=cost)


@pytest.mark.parametrize(
    ("value", "derivative", "message"),
    [
        (lambda r: r**2, lambda r: r, "derivative does not match"),
        (lambda r: r**2, lambda r: 2.02 * r, "derivative does not match"),
        (lambda r: 1e-15 * r**2, lambda r: -2e-15 * r, "derivative does not match"),
        (lambda r: r * math.log(r), lambda r: math.log(r), "derivative does not match"),
        (lambda r: 1 / r + r, lambda r: -1 / r**2, "derivative does not match"),
        (lambda r: r**2 + (r > 1), lambda r: 2 * r, "derivative does not match"),
        (lambda r: math.sqrt(r), lambda r: 0.5 / math.sqrt(r), "not convex"),
        (lambda r: (r - 1) ** 2 * (r - 2) ** 2, lambda r: 2 * (r - 1) * (r - 2) * (2 * r - 3), "not convex"),
        (lambda r: 30 * r**2 - r**3, lambda r: 60 * r - 3 * r**2, "not convex.*density 10"),
        (lambda r: min(r, 1), lambda r: 1.0 * (r < 1), "not convex"),
        (lambda r: -math.log(1 - r), lambda r: 1 / (1 - r), "not finite at density 1.*max_density"),
    ],
)
def test_wrong_costs_are_reported(value, derivative, message):
    with pytest.raises(ValueError, match=f"congestion.*{message}"):
        mfp.Problem(*ENDS, congestion=mfp.Congestion(value, derivative))


@pytest.mark.parametrize("function", [lambda r: "text", lambda r, w: r, functools.partial(pow, 2)])
def test_a_cost_that_cannot_be_compiled_is_reported(function):
    with pytest.raises(TypeError, match="congestion cannot be compiled"):
        mfp.Problem(*ENDS, congestion=mfp.Congestion(function, function))


def test_a_barrier_survives_pickling():
    barrier = mfp.Congestion(lambda r: -math.log(CAP - r) / 50, lambda r: 0.02 / (CAP - r))
    problem = mfp.Problem(*ENDS, congestion=barrier, potential=-2 * ENDS[1], max_density=CAP)
    one, other = (converged(each, time_steps=4) for each in (problem, pickle.loads(pickle.dumps(problem))))
    assert one.objective == other.objective


@pytest.mark.parametrize("kind", [mfp.Entropy, mfp.Quadratic, mfp.Inverse])
def test_a_weight_of_zero_is_plain_transport(kind):
    plain, weightless = (converged(mfp.Problem(*ENDS, congestion=cost), time_steps=4) for cost in (None, kind(0)))
    assert weightless.costs == pytest.approx({"kinetic": plain.objective, "congestion": 0}, rel=3e-3)
