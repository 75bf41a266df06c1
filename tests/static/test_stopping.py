"""The static method's stop, on scripted costs and mismatches."""

from types import SimpleNamespace

import pytest

from fastmfp.methods.static.ascent import Push
from fastmfp.methods.static.parameters import PARAMETERS
from fastmfp.methods.static.stopping import Convergence


def followed(costs, mismatches=None, expected=1.0, promised=0.0, discrepancy=0.0):
    """An iteration's potentials are its number."""
    stop = Convergence(expected)
    for index, (cost, mismatch) in enumerate(zip(costs, mismatches or [0.01] * len(costs), strict=True)):
        push, grid = Push(cost, cost - discrepancy, mismatch), SimpleNamespace(spacing=(0.01, 0.01))
        stop.update(
            SimpleNamespace(pushes=[push, push], promised=[promised, 0], grid=grid, potentials=lambda i=index: i)
        )
    return stop


def worst(stop):
    return max(stop.residuals.values())


def test_a_first_iteration_is_judged_by_its_promise_and_by_the_grid_before():
    assert followed([1.0], promised=0.01).residuals == pytest.approx({"primal": 0.01, "dual": 0.01, "gap": 0.01})
    assert followed([1.0], expected=0.8).residuals == pytest.approx({"primal": 0, "dual": 0, "gap": 0.2})
    assert worst(followed([1.0], expected=float("inf"))) == 1


@pytest.mark.parametrize("count", [6, 40])
def test_the_gap_is_what_slow_convergence_leaves(count):
    stop = followed([1 - 0.01 / n for n in range(1, count + 1)])
    assert stop.residuals["gap"] == pytest.approx(0.01 / count, rel=0.02)
    assert stop.residuals["primal"] < stop.residuals["gap"] / 4


def test_a_fall_counts_only_beyond_the_grids_own_error():
    assert worst(followed([1, 1, 1, 0.99])) == pytest.approx(0.01 / 0.99)
    assert worst(followed([1, 1, 1, 0.99], discrepancy=0.02)) == 0


def test_the_frames_settle_when_they_are_good_or_stop_improving():
    def settled(*mismatches):
        return followed([1.0] * len(mismatches), mismatches).settled(0.05)

    assert settled(0.02) and settled(0.3, 0.29)
    assert not settled(0.1) and not settled(0.3, 0.2)


def test_among_spikes_it_waits_keeps_the_best_and_admits_a_shortfall():
    count, spiky = PARAMETERS.long_run, PARAMETERS.usual_mismatch + 1
    costs = [0.9, 1.0, *[0.95] * (count - 2)]
    early, late = followed(costs[:-1], [spiky] * (count - 1)), followed(costs, [spiky] * count)
    assert not early.settled(0.05) and late.settled(0.05)
    assert (late.cost, late.best, late.error) == (1.0, 1, pytest.approx(PARAMETERS.lost_among_spikes))
    smooth = followed(costs[:3])
    assert (smooth.cost, smooth.best, smooth.error) == (0.95, None, 0)


def test_an_optimum_of_zero_is_reached():
    assert worst(followed([0.0, 0.0], expected=0.0)) == 0
