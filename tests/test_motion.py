"""Other exponents and speed limits on the space-time grid, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import fastmfp as mfp

from .shapes import centres, converged, gaussian, of_unit_mass, relative_error, smooth_ends, squared_distance

SHIFT = 0.375


def discs(shape):
    """Sharp ends, `SHIFT` apart along the first axis."""
    places = [(first, 0.25)[: len(shape)] for first in (0.3, 0.3 + SHIFT)]
    return [of_unit_mass(1.0 * (squared_distance(shape, place) < 0.15**2)) for place in places]


def mean(field, solution):
    """Over all mass, in each step."""
    density = solution.density[1:] + solution.density[:-1]
    return (field * density).reshape(len(density), -1).sum(1) / density.reshape(len(density), -1).sum(1)


@pytest.mark.parametrize("p", [1.05, 1.5, 3, 6])
def test_a_shift_is_its_own_distance_at_any_order(p):
    a, b = (gaussian((96,), centre, 0.05) for centre in (0.3, 0.3 + SHIFT))
    assert mfp.wasserstein(a, b, p=p, horizon=7) == pytest.approx(SHIFT, rel=2e-3)
    assert mfp.wasserstein(a, a, p=p) == 0


@pytest.mark.parametrize("method", ["primal-dual", "fista"])
@pytest.mark.parametrize("p", [1.3, 4])
def test_on_a_line_the_distance_is_that_of_the_quantiles(p, method):
    a, b = smooth_ends((64,))
    shares, faces = (np.arange(10**4) + 0.5) / 10**4, np.linspace(0, 1, 65)
    before, after = (np.interp(shares, np.append(0, end.cumsum()) / end.sum(), faces) for end in (a, b))
    exact = np.mean(abs(after - before) ** p) ** (1 / p)
    assert mfp.wasserstein(a, b, exponent=p, method=method) == pytest.approx(exact, rel=2e-3)


def test_the_order_has_two_names_that_must_agree():
    a, b = smooth_ends((16,))
    distance = mfp.wasserstein(a, b, p=3)
    assert mfp.wasserstein(a, b, p=3, exponent=3) == distance > 1.02 * mfp.wasserstein(a, b, p=2)
    assert mfp.pairwise_wasserstein([a, b], p=3)[1, 0] == pytest.approx(distance)
    with pytest.raises(ValueError, match="p=2 and exponent=3 mean the same"):
        mfp.wasserstein(a, b, p=2, exponent=3)
    with pytest.raises(ValueError, match="p must be 1 or more"):
        mfp.pairwise_wasserstein([a, b], p=0.5)


def test_what_cannot_take_the_terms_refuses_them():
    a, b = smooth_ends((16,))
    with pytest.raises(ValueError, match=r"FISTA.*cannot keep to max_speed"):
        mfp.solve(mfp.Problem(a, b, max_speed=1), method="fista")
    with pytest.raises(ValueError, match="plain transport only"):
        mfp.solve(mfp.Problem(a, b, exponent=3), method="static")
    with pytest.raises(TypeError, match="exponent"):
        mfp.barycenter([a, b], exponent=3)


@pytest.mark.parametrize(
    ("terms", "speed"),
    [
        ({"exponent": 1.5}, 0.5**2),
        ({"exponent": 4, "terrain": 32}, (0.5 / 32) ** (1 / 3)),
        ({"max_speed": 0.3}, 0.3),
        ({"max_speed": 0.3, "terrain": 0}, 0.3),
        ({"max_speed": 0.3, "terrain": 1e-9}, 0.3),
        ({"max_speed": 0.3, "exponent": 3, "drift": 0.1}, 0.3),
    ],
    ids=str,
)
def test_on_a_slope_everyone_takes_the_same_velocity(terms, speed):
    (x,), p, drift = centres(64), terms.get("exponent", 2), terms.get("drift", 0)
    solution = converged(mfp.Problem(gaussian((64,), 0.3, 0.06), terminal=-x / 2, **terms), time_steps=16)
    rate = terms.get("terrain", 1) * speed**p / p - (speed + drift) / 2
    assert solution.objective == pytest.approx(rate - 0.15, abs=1e-3)
    assert_allclose(mean(solution.velocity[0], solution), speed + drift, rtol=0.01)
    assert_allclose(mean(solution.value_function + x / 2, solution), rate * (1 - centres(16)[0]), atol=2e-3)
    assert abs(solution.velocity[0] - drift).max() <= terms.get("max_speed", np.inf) * (1 + 1e-12)


def test_a_crowd_that_would_hurry_is_held_to_the_limit_and_then_slows_down():
    a, b = (gaussian((128,), centre, 0.04) for centre in (0.25, 0.65))
    solution = converged(mfp.Problem(a, b, potential=0.8 * (1 - centres(128)[0]), max_speed=0.5))
    t = np.linspace(0, 1, 2001)
    late = np.maximum(t - 0.5, 0)
    rate = (0.5 - 0.8 * late) ** 2 / 2 + 0.8 * (0.75 - 0.5 * t + 0.4 * late**2)
    assert solution.objective == pytest.approx(rate.mean(), rel=3e-3)
    assert_allclose(mean(solution.velocity[0], solution), 0.5 - 0.8 * np.maximum(centres(32)[0] - 0.5, 0), atol=0.01)


@pytest.mark.parametrize("shape", [(64,), (32, 16)], ids=str)
@pytest.mark.parametrize("terrain", [1, 0])
def test_a_sharp_end_is_reached_just_within_the_limit_and_not_just_beyond(shape, terrain):
    solution = converged(mfp.Problem(*discs(shape), max_speed=1.05 * SHIFT, terrain=terrain))
    assert solution.objective == pytest.approx(terrain * SHIFT**2 / 2, rel=5e-3, abs=1e-6)
    assert len(solution.density) == 33 and "use more cells" in solution.notes[0]
    with pytest.warns(mfp.ConvergenceWarning, match="raise max_speed or horizon"):
        beyond = mfp.solve(mfp.Problem(*discs(shape), max_speed=0.9 * SHIFT, terrain=terrain))
    assert beyond.status == "infeasible" and beyond.iterations < 1000


def test_the_way_round_a_wall_decides_what_is_in_reach():
    y, x = centres(32, 24)
    ends = [of_unit_mass(1.0 * (squared_distance(x.shape, (at, 0.2)) < 0.08**2)) for at in (0.25, 0.75)]
    wall, way = (abs(y - 0.5) < 1 / 32) & (x < 0.5), 2 * np.hypot(0.25 - 1 / 32, 0.3) + 1 / 16
    converged(mfp.Problem(*ends, obstacles=wall, max_speed=1.15 * way))
    with pytest.warns(mfp.ConvergenceWarning, match="raise max_speed or horizon"):
        assert mfp.solve(mfp.Problem(*ends, obstacles=wall, max_speed=0.9 * way)).status == "infeasible"


def test_a_slow_stretch_takes_its_time():
    """Half of the way allows half the speed, and there is 10% too little time or too much."""
    (x,) = centres(128)
    a, b = (of_unit_mass(1.0 * (abs(x - centre) < 1 / 16)) for centre in (1 / 8, 7 / 8))
    limit = np.where(abs(x - 0.5) < 3 / 16, 0.5, 1)
    converged(mfp.Problem(a, b, max_speed=limit, horizon=1.1 * 9 / 8))
    with pytest.warns(mfp.ConvergenceWarning):
        assert mfp.solve(mfp.Problem(a, b, max_speed=limit, horizon=0.9 * 9 / 8)).status == "infeasible"


def test_given_steps_that_hold_a_front_are_named():
    with pytest.warns(mfp.ConvergenceWarning, match="use at most 26 time_steps"):
        mfp.solve(mfp.Problem(*discs((64,)), max_speed=1.1 * SHIFT), time_steps=100, max_iter=300)
    assert not converged(mfp.Problem(*discs((64,)), max_speed=1.1 * SHIFT), time_steps=26).notes


def test_a_high_exponent_is_not_given_steps_that_overcharge_its_fronts():
    solution = converged(mfp.Problem(*discs((64, 32)), exponent=5))
    assert solution.objective == pytest.approx(SHIFT**5 / 5, rel=0.01)


def test_where_nobody_can_steer_the_mass_stays():
    (x,) = centres(32)
    solution = converged(mfp.Problem(np.ones(32), terminal=-x, max_speed=np.where(x < 0.5, 0, np.inf)))
    assert_allclose(solution.density[:, :15], 1, atol=0.02)
    assert solution.density[-1, 17:24].max() < 0.1 and not solution.velocity[0][:, :16].any()


@pytest.mark.parametrize("terms", [{"exponent": 1.5}, {"max_speed": 0.5, "terrain": 0}], ids=str)
def test_a_file_keeps_the_forces_for_a_start(terms, tmp_path):
    problem = mfp.Problem(*discs((64,)), potential=1 - centres(64)[0], **terms)
    first = converged(problem, time_steps=24, accuracy=None, checkpoint=tmp_path / "kept.nc")
    assert_equal(mfp.load(tmp_path / "kept.nc").velocity, first.velocity)
    again = converged(problem, time_steps=24, accuracy=None, checkpoint=tmp_path / "kept.nc")
    assert again.iterations < first.iterations / 10 and relative_error(again.density, first.density) < 0.02
