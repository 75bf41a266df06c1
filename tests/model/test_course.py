"""The means and the jumps of fields that are functions of time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

import fastmfp as mfp
from fastmfp.model.scene import jumps_in, scene_at
from fastmfp.model.timeline import Timeline, Window

STEPS = Timeline.even(1.0, 32)


def means(name, function, cells=4, **terms):
    problem = mfp.Problem(np.ones(cells), **{name: function}, **terms)
    return np.array([scene_at(problem, when).values[name].mean() for when in STEPS.whens(averaged=True)])


@pytest.mark.parametrize("cells", [4, 5000])
@pytest.mark.parametrize(
    ("function", "integral"),
    [
        (lambda t: t**3, lambda t: t**4 / 4),
        (lambda t: np.cos(64 * np.pi * t) ** 2, lambda t: t / 2 + np.sin(128 * np.pi * t) / (256 * np.pi)),
        (lambda t: 1.0 * (0.412 < t < 0.417), lambda t: np.clip(t, 0.412, 0.417)),
        (lambda t: np.exp(-(((t - 0.3) / 0.002) ** 2)), lambda t: 0.001 * np.sqrt(np.pi) * erf((t - 0.3) / 0.002)),
        (lambda t: abs(t - 0.41), lambda t: (t - 0.41) * abs(t - 0.41) / 2),
        (lambda t: t + 0.1 * (t > 0.777), lambda t: t**2 / 2 + 0.1 * np.maximum(t, 0.777)),
    ],
    ids=["cubic", "flicker", "pulse", "smooth pulse", "kink", "small jump"],
)
def test_each_step_gets_its_mean(function, integral, cells):
    exact = 32 * np.diff(integral(STEPS.nodes))
    assert abs(means("potential", lambda t, x: function(t), cells) - exact).sum() < 5e-3 * exact.sum()


def test_a_large_constant_does_not_hide_a_pulse():
    assert means("potential", lambda t, x: 1e6 + (0.412 < t < 0.417)).mean() - 1e6 == pytest.approx(0.005, rel=1e-4)


@pytest.mark.parametrize("exponent", [2, 3])
def test_terrain_is_averaged_by_the_speed_that_it_allows(exponent):
    found = means("terrain", lambda t, x: 1 + 15 * (t > 1 / 64), exponent=exponent)
    assert found[:2] == pytest.approx([((1 + 16 ** (-1 / (exponent - 1))) / 2) ** (1 - exponent), 16])


def test_walls_are_those_of_the_middle():
    problem = mfp.Problem([1, 0, 0], potential=lambda t, x: np.where((x > 0.7) & (t > 0.6), np.inf, t))
    early, late = (scene_at(problem, Window(start, start + 0.4, start + 0.2)) for start in (0.3, 0.5))
    assert early.blocked is None and late.blocked.tolist() == [False, False, True]
    assert_allclose(early.values["potential"], 0.5)


def test_jumps_are_found_in_every_kind_of_field_and_nowhere_else():
    problem = mfp.Problem(
        [1, 0, 0],
        obstacles=lambda t, x: (x > 0.7) & (0.2 < t < 0.21),
        drift=lambda t, x: np.sign(t - 0.7),
        potential=lambda t, x: np.tanh(300 * (t - 0.5)),
        inflow=lambda t, x: (x < 0.3) * (t < 0.7),
    )
    assert jumps_in(problem) == pytest.approx([0.2, 0.21, 0.7], abs=1e-8)
    assert jumps_in(mfp.Problem([1, 1], potential=lambda t, x: np.sign(np.sin(300 * t)))) == []


def test_steps_follow_jumps():
    even = Timeline.even(1.0, 4)
    assert even.cut_at([0.3, 0.5]).nodes.tolist() == [0, 0.25, 0.3, 0.5, 0.75, 1]
    assert even.moved_to([0.05, 0.3]).nodes.tolist() == [0, 0.05, 0.3, 0.5, 0.75, 1]
    assert even.moved_to([0.5 + 1e-9]) is even
    assert even.marks_for([0.3, 0.34]) == pytest.approx([0.3, 0.31, 0.32, 0.33, 0.34])
    assert Timeline.even(1.0, 8).halved([0.375]).nodes.tolist() == [0, 0.25, 0.375, 0.625, 0.875, 1]
