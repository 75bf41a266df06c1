"""The exponent and the speed limit, as a problem states them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import fastmfp as mfp
from fastmfp.model.scaling import scaled_scene, units_of
from fastmfp.model.scene import scene_at

START, RAMP = np.ones(8), np.arange(8.0)
LIMITS = np.array([1, 3, np.inf, 2, np.inf, np.inf, 0, 5])


def test_the_defaults_are_no_terms():
    problem = mfp.Problem(START, START, exponent=2, max_speed=np.inf)
    assert (problem.exponent, problem.max_speed, repr(problem)) == (2.0, None, "<Problem: transport on 8 cells>")


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"exponent": 1}, "earth mover's distance, needs a final density"),
        ({"exponent": 0.5}, "exponent must be a finite number of 1 or more"),
        ({"exponent": None}, "exponent must be a finite number of 1 or more"),
        ({"exponent": np.inf}, "exponent must be a finite number of 1 or more"),
        ({"exponent": 200, "horizon": 100}, "exponent=200 is too large"),
        ({"max_speed": 0}, "max_speed must be a finite number above 0"),
        ({"max_speed": -RAMP}, "max_speed is negative at index .1,."),
        ({"terrain": 0}, "give a finite max_speed"),
        ({"terrain": 0, "max_speed": LIMITS}, "index .2,. and in 2 more cells, and nothing limits the speed"),
        ({"terrain": -1, "max_speed": 1}, "terrain is not positive"),
    ],
)
def test_nonsense_is_refused_with_its_cure(terms, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mfp.Problem(START, **terms)


def test_a_limit_that_lapses_over_free_ground_is_refused():
    problem = mfp.Problem(START, terrain=0, max_speed=lambda t, x: 1 if t < 0.5 else np.inf)
    with pytest.raises(ValueError, match="give a finite max_speed"):
        mfp.solve(problem)


def test_a_limit_makes_no_obstacle_and_is_coarsened_by_its_slowness():
    problem = mfp.Problem(START, max_speed=LIMITS, horizon=2)
    scene, units = scene_at(problem, 0.5), units_of(problem, 1)
    assert scene.blocked is None
    assert_equal(scene.values["max_speed"], LIMITS)
    assert_allclose(scaled_scene(problem, 0.5, units, (4,)).values["max_speed"], [3, 8, np.inf, 0])
    walled = mfp.Problem(RAMP < 4, max_speed=LIMITS, obstacles=(RAMP > 3) & (RAMP < 7), horizon=2)
    assert_allclose(scaled_scene(walled, 0.5, units, (4,)).values["max_speed"], [3, 8, 0, 10])


@pytest.mark.parametrize(
    "costs",
    [
        lambda k: {"potential": k * RAMP},
        lambda k: {"potential": k},
        lambda k: {"terminal": k * RAMP},
        lambda k: {"terminal": mfp.Target(RAMP, k)},
        lambda k: {"congestion": mfp.Quadratic(k)},
        lambda k: {"growth": k},
        lambda k: {"terrain": k * RAMP},
    ],
)
def test_free_motion_takes_its_unit_from_the_other_costs(costs):
    small, large = (units_of(mfp.Problem(START, max_speed=1, **{"terrain": 0} | costs(k)), 1) for k in (1, 1000))
    assert 0 < small.effort < np.inf and large.rate == pytest.approx(1000 * small.rate)
