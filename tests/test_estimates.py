"""`Solution.error` against exact answers, from both sides, and the warnings that rest on it."""

import signal

import numpy as np
import pytest

import fastmfp as mfp
from asv_bench import survey
from asv_bench.families import FAMILIES, case_for, models
from asv_bench.families.case import heap, line
from fastmfp.methods.dynamic.method import SpaceTime
from fastmfp.methods.estimate import error_of
from fastmfp.methods.method import Answer
from fastmfp.methods.settings import Settings

from .shapes import converged, relative_error


def test_a_quick_survey_is_neither_low_nor_idle():
    """Two small problems of each family. Coarse static ones are often idle, as their truths are level on each cell."""
    rows = []
    for family in range(len(FAMILIES)):
        cases = (case_for(family + turn * len(FAMILIES)) for turn in range(50))
        small = (each for each in cases if survey.is_quick(each[1]))
        rows += [survey.measured(*next(small)) for _ in range(2)]
    stalled, rows = [row.family for row in rows if not row.stated], [row for row in rows if row.stated]
    assert set(stalled) <= {"nearly_equal"}  # Rounding decides whether those stop or warn.
    low, high = survey.shares(rows)
    assert low.max() <= 1 / len(rows) and high.max() <= 0.25, [row for row in rows if np.any(survey.shares([row]))]
    for constant in (0.0, 0.01, 1.0):  # No constant would pass.
        low, high = survey.shares([row._replace(stated=(constant, constant)) for row in rows])
        assert low.min() > 1 / len(rows) or high.min() > 0.25


@pytest.mark.parametrize("order", [1, 2])
def test_three_levels_show_the_order_and_so_the_error(order):
    settings = Settings(32, "auto", "auto", 1e-6, 1, "float64")
    answers = [Answer(1 + 1e-4 * size**order, 1.0, (1, 64 // size)) for size in (4, 2, 1)]
    assert error_of(mfp.Problem(np.ones(64)), answers, settings)["objective"] == pytest.approx(1e-4, rel=1e-3)


def test_a_slab_of_heavy_terrain_is_admitted():
    x = line(64)
    ends = (abs(x - centre) < 0.0625 for centre in (0.1875, 0.8125))
    solution = converged(mfp.Problem(*ends, terrain=np.where(abs(x - 0.5) < 0.0625, 1e4, 1), normalize=True))
    assert 1 / 3 < abs(solution.objective / (13**2 / 2) - 1) / solution.error["objective"] < 3


def test_frames_that_are_not_waited_for_are_admitted():
    case = models.force(np.random.default_rng(1))
    solution = converged(case.problem, accuracy=10)
    assert 1 / 3 < case.errors(solution)[1] / solution.error["density"] < 3


@pytest.mark.parametrize(("shape", "drift"), [((32, 32), None), ((32, 32), (-0.1, 0)), ((41,), 0.2), ((24,) * 3, None)])
def test_static_frames_admit_that_a_narrow_heap_may_be_smooth(shape, drift):
    """The solver takes it for a staircase, whose frames are not those of the heap."""
    first, middle, last = (heap(shape, centre, 0.045) for centre in (0.31, 0.47, 0.63))
    solution = converged(mfp.Problem(first, last, drift=drift, normalize=True))
    off = relative_error(solution.density_at(0.5), middle)
    assert solution.method == "static" and 1 / 3 < off / solution.error["density"] < 3


def test_a_heap_that_hardly_moves_has_no_such_doubt():
    first, *others = (heap((32, 32), centre, 0.045) for centre in (0.5, 0.5005, 0.6))
    near, far = (converged(mfp.Problem(first, last, normalize=True)).error["density"] for last in others)
    assert near < far / 10


def test_a_grid_too_small_to_compare_claims_little():
    assert min(converged(mfp.Problem([3, 1, 1], [1, 1, 3], terrain=2.0)).error.values()) > 0.05


ENDS = heap((40, 40), 0.35, 0.07), heap((40, 40), 0.6, 0.07)
BY_METHOD = {
    "static": mfp.Problem(*ENDS, normalize=True),
    "primal-dual": mfp.Problem(*ENDS, normalize=True, potential=np.tile(line(40), (40, 1))),
    "hjb": mfp.Problem(ENDS[0], terminal=-ENDS[1] / 100, diffusion=0.01, congestion=mfp.Quadratic(0.001)),
}


@pytest.mark.parametrize("method", BY_METHOD)
def test_a_resumed_solve_states_the_same_error_and_other_starts_a_like_one(method, tmp_path):
    first, again = (converged(BY_METHOD[method], checkpoint=tmp_path / "kept.nc") for _ in range(2))
    assert first.method == method and again.error == first.error
    for options in ({"warm_start": first, "max_iter": 10_000}, {"levels": 1}):
        other = converged(BY_METHOD[method], **options)
        assert not other.history["level"].any()
        assert all(size / 3 - 2e-3 < other.error[name] < 3 * size + 2e-3 for name, size in first.error.items())


def test_ctrl_c_during_the_comparison_keeps_the_answer(monkeypatch):
    companion = SpaceTime.companion
    monkeypatch.setattr(SpaceTime, "companion", lambda own: signal.raise_signal(signal.SIGINT) or companion(own))
    original = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
            solution = mfp.solve(mfp.Problem(heap((32,), 0.35, 0.07), heap((32,), 0.65, 0.07), terrain=2.0))
    finally:
        signal.signal(signal.SIGINT, original)
    assert solution.objective == pytest.approx(0.09, rel=0.01)


ROUGH = [np.eye(12)[2], np.eye(12)[9]]


@pytest.mark.parametrize(("options", "cure"), [({"terrain": 2.0}, "more cells"), ({"time_steps": 4}, "time_steps")])
def test_a_distance_that_may_be_far_off_comes_with_a_warning(options, cure):
    with pytest.warns(mfp.AccuracyWarning, match=f"^the distance may be off by .*{cure}"):
        found = mfp.wasserstein(*ROUGH, **options)
    with pytest.warns(mfp.AccuracyWarning, match=r"^pair \(0, 1\): the distance may be off"):
        assert mfp.pairwise_wasserstein(ROUGH, **options)[0, 1] == pytest.approx(found)


@pytest.mark.filterwarnings("error")
def test_a_good_one_comes_with_none():
    for options in ({}, {"time_steps": 16}, {"terrain": 2.0}):
        assert mfp.wasserstein(*ENDS, normalize=True, **options) > 0.35
        assert mfp.wasserstein(ENDS[0], ENDS[0], **options) < 1e-6


def test_mass_along_a_wall_is_no_error_though_a_coarser_level_pushes_it_aside():
    """A lining stays where it is and grows fourfold, so its root is linear in time."""
    radius = np.hypot(*(np.indices((64, 64)) - 31.5))
    lining = (radius < 28) * (0.01 + np.exp((radius - 28) / 2))
    solution = mfp.solve(mfp.Problem(lining, 4 * lining, obstacles=radius >= 28, growth=1e-3))
    assert abs(solution.density_at(0.5) - 2.25 * lining).sum() / (2.25 * lining).sum() < solution.error["density"] < 0.3
