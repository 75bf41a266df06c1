"""Plain transport of what is faint: outliers, tails that underflow, and small changes."""

import numpy as np
import pytest

import fastmfp as mfp
from asv_bench.families import transport
from asv_bench.families.case import Matching, heap
from fastmfp.methods.static.ascent import Ascent
from fastmfp.methods.static.parameters import PARAMETERS

from ..shapes import converged


def squared_distance(first, second):
    """Between products of profiles."""
    return 2 * sum(Matching(first.sum(axis), second.sum(axis)).cost() for axis in (0, 1))


@pytest.mark.parametrize("levels", ["auto", 1])
@pytest.mark.parametrize(("side", "cells", "share"), [(128, 5, 6e-4), (64, 4, 8e-4), (128, 2, 1e-4)])
def test_a_small_share_that_travels_far_is_paid_for(side, cells, share, levels):
    start, near, far = (heap((side, side), np.array([at, 0.5]), 0.03) for at in (0.2, 0.2 + cells / side, 0.85))
    found = mfp.wasserstein(start, end := near + share * far, normalize=True, levels=levels)
    assert found**2 == pytest.approx(squared_distance(start, end), rel=3e-3)


@pytest.mark.parametrize("seed", range(6))
def test_so_is_a_faint_picture_that_runs_away(seed):
    case = transport.runaway(np.random.default_rng(seed))
    assert converged(case.problem, accuracy=10).objective == pytest.approx(case.cost, rel=3e-3)


def test_a_trace_far_away_is_found_or_admitted():
    near, far = (1.0 * (abs(np.arange(100) - centre) < 10) for centre in (20, 80))
    start, end = np.outer(near, near), np.outer(near + 1e-6 * far, near)
    solution = mfp.solve(mfp.Problem(start, end, normalize=True), levels=9)
    assert abs(2 * solution.objective / squared_distance(start, end) - 1) < 3 * solution.error["objective"]


def needle(angle):
    y, x = np.mgrid[:64, :64] - 31.5
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return np.exp(-(along**2) / 98 - across**2 / 2)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::fastmfp.AccuracyWarning")
def test_tails_that_underflow_leave_the_frames_whole():
    frames = converged(mfp.Problem(needle(0), needle(2.1), normalize=True)).density
    assert frames.mean(axis=(1, 2)) == pytest.approx(1) and frames.min() >= 0
    assert mfp.barycenter([needle(angle) for angle in (0.1, 2.6, 2.9)], normalize=True).mean() == pytest.approx(1)


def test_a_faint_change_of_a_sparse_picture_ends_soon_with_a_warning():
    rng, work = np.random.default_rng(0), []
    profiles = rng.random((4, 96)) * (rng.random((4, 96)) < 0.3)
    start, end = np.outer(*profiles[:2]), np.outer(*profiles[:2] * (1 + 0.01 * profiles[2:]))
    with pytest.warns(mfp.ConvergenceWarning, match="resample both ends to more cells"):
        mfp.wasserstein(start, end, normalize=True, callback=work.append)
    assert len(work) < 500


def test_the_effort_on_a_grid_is_bounded(monkeypatch):
    monkeypatch.setattr("fastmfp.methods.static.stopping.Convergence.settled", lambda *_: False)
    monkeypatch.setattr("fastmfp.methods.static.method.PARAMETERS", type(PARAMETERS)(most_work=40 * 100**2))
    with pytest.warns(mfp.ConvergenceWarning, match="stalled.*after 40 iterations.*blur them"):
        mfp.solve(mfp.Problem(heap((100, 100), 0.3, 0.1), heap((100, 100), 0.6, 0.1), normalize=True), levels=1)


def test_a_result_that_holds_nan_has_not_converged(monkeypatch):
    push = Ascent._push
    monkeypatch.setattr(Ascent, "_push", lambda *given: push(*given)._replace(cost=np.nan))
    with pytest.warns(mfp.ConvergenceWarning):
        solution = mfp.solve(mfp.Problem(heap((20, 20), 0.3, 0.1), heap((20, 20), 0.6, 0.1), normalize=True))
    assert not solution.converged and solution.iterations == 1
