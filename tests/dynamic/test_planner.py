"""The choice of the time steps, for iterates in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.methods.dynamic.indicators import indicators_of
from fastmfp.methods.dynamic.parameters import PARAMETERS
from fastmfp.methods.dynamic.planner import Planner, graded
from fastmfp.methods.settings import Settings
from fastmfp.model.timeline import Timeline
from fastmfp.parallel.slab import Slab

from ..kernels.workspaces import workspace
from ..shapes import centres

WAVE = np.cos(2 * np.pi * centres(400)[0])
STEPS = 32


def iterate(height=np.zeros_like, speed=np.zeros_like, problem=None):
    """A wave with this height at each time, and everywhere this speed."""
    work = workspace(problem or mfp.Problem(np.ones(400), np.ones(400)), STEPS)
    work.state.density[:] = 1 + np.outer(height(work.level.timeline.nodes), WAVE)
    work.by_step(work.state.dual_flux)[0] = speed(work.level.timeline.middles)[:, None]
    return work


def planned(work, accuracy=0.05):
    settings = Settings(STEPS, "auto", "auto", 1e-3, 100, "float64", accuracy, continuous=True)
    return Planner(work.level.problem, settings, Slab(STEPS), 0.0).timeline_for(work, 1.0, 0, work.level.shape, False)


def test_the_indicators_are_the_second_difference_and_jensens_gap():
    curvature, quadrature, _ = indicators_of(iterate(lambda t: t**2 / 2, lambda t: 3 * t), np.inf)
    assert_allclose(curvature[1:-1], abs(WAVE).mean() / STEPS**2)
    assert_allclose(quadrature[1:-1], (3 / STEPS) ** 2 / 24)  # half the variance of the speed within a step
    assert_allclose(quadrature[[0, -1]], PARAMETERS.hidden_layer * quadrature[1])


def test_steps_that_will_do_are_kept():
    work = iterate(lambda t: t**2 / 2, lambda t: t)
    assert planned(work) is work.level.timeline


def test_the_steps_follow_the_accuracy_at_second_order_up_to_a_limit():
    work = iterate(lambda t: np.sin(6 * np.pi * t) / 2)
    coarse, fine = (planned(work, accuracy).steps for accuracy in (0.01, 0.0025))
    assert fine == pytest.approx(2 * coarse, rel=0.05) and coarse > 2 * STEPS
    assert planned(iterate(speed=lambda t: 1e4 * t)).steps == PARAMETERS.most_steps


def test_a_layer_gets_short_steps_that_grow_smoothly():
    shares = planned(iterate(speed=lambda t: 6 * np.exp(-20 * t))).shares
    assert shares[0] < shares[-1] / 4 and shares[-1] == pytest.approx(1 / STEPS, rel=0.05)
    assert abs(np.diff(np.log(shares))).max() <= np.log(PARAMETERS.slack) * 1.1


def test_a_vacuum_that_has_no_finite_cost_gets_no_shorter_steps():
    half = 1.0 * (WAVE > 0)
    layer = {"speed": lambda t: 50 * np.exp(-40 * t)}
    for congestion, steps in ((mfp.Inverse(0.1), [STEPS]), (mfp.Quadratic(0.1), range(2 * STEPS, 513))):
        assert planned(iterate(**layer, problem=mfp.Problem(half, 1 - half, congestion=congestion))).steps in steps


def test_grading_counts_the_steps_that_are_asked_for():
    times, counts = graded(Timeline.even(1.0, 4).nodes, np.full(4, 0.01), fewest=8)
    assert_allclose(counts, 100 * times)
