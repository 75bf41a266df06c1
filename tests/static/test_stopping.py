"""The static method's stop, on scripted pushes."""

import pytest

from fastmfp.methods.static.ascent import Push
from fastmfp.methods.static.stopping import Convergence

TOL = 1e-3


def followed(costs, mismatches=None, promised=1.0, discrepancy=0.0, hidden=0.0, accuracy=0.05):
    stop = Convergence(0.01, accuracy)
    for cost, mismatch in zip(costs, mismatches or [0.01] * len(costs), strict=True):
        stop.update([Push(cost, cost - discrepancy, mismatch, promised, hidden)] * 2, TOL)
    return stop


def test_a_first_iteration_is_judged_by_its_promise():
    assert followed([1.0], promised=0.01).residuals == pytest.approx({"primal": 0.005, "dual": 0.005, "gap": 0.01})


@pytest.mark.parametrize("count", [6, 40])
def test_the_gap_is_what_slow_convergence_leaves(count):
    assert followed([1 - 0.01 / n for n in range(1, count + 1)]).residuals["gap"] == pytest.approx(
        0.01 / count, rel=0.02
    )


def test_the_more_is_promised_in_vain_the_longer_it_waits_and_the_more_it_admits():
    assert followed([1.0] * 2, promised=3 * TOL).settled(0.05)
    early, late = (followed([1.0] * count, promised=100 * TOL) for count in (6, 7))
    assert not early.settled(0.05) and late.settled(0.05)
    assert late.residuals["gap"] == 0 and late.cost_left == pytest.approx(50 * TOL)


def test_it_waits_while_the_damping_may_hide_a_gain():
    assert [followed([1.0], promised=0, hidden=hidden).settled(0.05) for hidden in (TOL / 2, 2 * TOL)] == [True, False]


def test_the_frames_settle_when_they_are_good_or_stop_improving():
    def settled(*mismatches):
        return followed([1.0] * len(mismatches), mismatches, promised=0).settled(0.05)

    assert settled(0.015) and settled(0.3, 0.29)
    assert not settled(0.1) and not settled(0.3, 0.2)


def test_the_best_iterate_is_kept_and_better_frames_are_worth_a_little_cost():
    fallen = followed([0.9, 1.0, 0.95])
    assert (fallen.cost, fallen.last_is_best) == (1.0, False)
    costs, mismatches = [1.0, 1 - TOL / 2], [0.3, 0.1]
    assert followed(costs, mismatches).last_is_best and not followed(costs, mismatches, accuracy=10).last_is_best


def test_a_torn_end_hardly_counts():
    stop = Convergence(0.01, 0.05)
    stop.update([Push(1.0, 0.999, 0.01, 1e-4), Push(0.8, 0.9, 0.2, 0.3)], TOL)
    assert stop.cost == pytest.approx(1, abs=1e-4) and stop.cost_left < 2 * TOL


def test_an_optimum_of_zero_is_reached():
    assert max(followed([0.0], promised=0).residuals.values()) == 0
