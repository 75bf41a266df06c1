"""Solves among fields that change within a step, and in fast currents."""

import numpy as np
import pytest

import fastmfp as mfp
from asv_bench.families.case import heap, line

from .shapes import converged, relative_error

START, SOURCE = heap((48,), 0.3, 0.06), heap((48,), 0.65, 0.06)


def pulsed(length, **terms):
    return mfp.Problem(START, inflow=lambda t, x: SOURCE * (abs(t - 0.5) < length / 2) / length, **terms)


@pytest.mark.parametrize("length", [0.2, 0.05, 0.004])
def test_a_pulse_of_inflow_delivers_its_mass(length, either_method):
    solution = converged(pulsed(length, potential=1.0))
    assert solution.mass[-1] == pytest.approx(2, rel=1e-5) and solution.objective == pytest.approx(1.5, rel=1e-3)


def test_given_steps_keep_the_midpoint_rule_and_admit_what_it_misses():
    solution = converged(pulsed(0.01, potential=1.0), time_steps=32)
    assert solution.mass[-1] == pytest.approx(1, rel=1e-5)
    assert min(solution.error.values()) > 0.5 / 5


def test_a_pulse_can_fill_an_empty_start_and_meet_a_fixed_end():
    problem = mfp.Problem(0 * START, SOURCE, inflow=pulsed(0.01).inflow)
    assert converged(problem).objective < 1e-4
    with pytest.raises(ValueError, match="no mass"):
        mfp.solve(problem, time_steps=32)


def test_a_saved_result_and_its_checkpoint_keep_the_pulse(tmp_path, either_method):
    problem = pulsed(0.01, potential=1.0, exits=line(48) > 0.9)
    solution = converged(problem, checkpoint=tmp_path / "kept.nc")
    loaded = mfp.load(tmp_path / "kept.nc")
    assert loaded.problem.inflow.mean() == pytest.approx(1, rel=1e-5)
    assert loaded.exited == pytest.approx(solution.exited, abs=1e-4)
    assert solution.exited[-1].sum() + solution.mass[-1] == pytest.approx(2, rel=1e-4)
    assert converged(problem, checkpoint=tmp_path / "kept.nc").error == solution.error


def test_an_inflow_beside_a_moving_wall_is_saved_outside_it(tmp_path):
    def wall(t, x):
        return x > 0.55 + 0.4 * t

    problem = mfp.Problem(START * (line(48) < 0.5), obstacles=wall, inflow=lambda t, x: 1.0 * ~wall(t, x))
    (solution := converged(problem)).save(tmp_path / "result.nc")
    assert mfp.load(tmp_path / "result.nc").problem.inflow.mean() == pytest.approx(np.ptp(solution.mass), rel=2e-3)


def test_a_potential_that_flickers_costs_its_mean(either_method):
    problem = mfp.Problem(np.ones(16), potential=lambda t, x: np.cos(32 * np.pi * t) ** 2)
    assert converged(problem).objective == pytest.approx(0.5, rel=1e-3)
    found = mfp.equilibrium(problem, mfp.couplings.aversion(0.1))
    assert found.solutions[0].objective == pytest.approx(0.6, rel=1e-3)


def test_a_door_that_opens_between_two_middles_lets_mass_out(either_method):
    problem = mfp.Problem(np.ones(8), exits=lambda t, x: (x > 0) & (0.495 < t < 0.505), potential=1.0)
    solution = converged(problem)
    assert solution.objective == pytest.approx(0.495, rel=0.01) and solution.exited[-1] == pytest.approx([1], rel=1e-3)


def test_mass_that_an_early_iterate_lacks_before_a_door_opens_leaves_by_it():
    problem = mfp.Problem(np.ones(8), exits=lambda t, x: (x > 0) & (t > 0.5), potential=1.0)
    with pytest.warns(mfp.ConvergenceWarning):
        solution = mfp.solve(problem, time_steps=8, levels=1, tol=0, max_iter=100)
    assert solution.exited[-1] == pytest.approx([1], abs=2e-3)


def test_a_short_spell_of_easy_ground_is_used():
    ends = heap((96,), 0.3, 0.05), heap((96,), 0.7, 0.05)
    solution = converged(mfp.Problem(*ends, terrain=lambda t, x: 0.02 if 0.5 < t < 0.52 else 1.0, normalize=True))
    assert solution.objective == pytest.approx(0.08 / 1.98, rel=5e-3)
    assert relative_error(solution.density_at(0.5), heap((96,), 0.3 + 0.4 * 0.5 / 1.98, 0.05)) < 0.05


def test_a_function_is_scanned_anew_for_each_solve():
    begin = [0.2]
    problem = mfp.Problem(START, inflow=lambda t, x: 100.0 * (begin[0] < t < begin[0] + 0.01))
    for begin[0] in (0.2, 0.6):
        assert np.ptp(converged(problem).mass) == pytest.approx(1, rel=1e-5)


def test_a_function_that_holds_only_in_the_steps_middles_still_serves():
    table = {(step + 0.5) / 32: step / 31 for step in range(32)}
    problem = mfp.Problem(np.ones(16), potential=lambda t, x: table[t])
    assert converged(problem, time_steps=32).objective == pytest.approx(0.5, rel=1e-3)  # the default tol
    with pytest.warns(RuntimeWarning, match="inflow fails at some times .*inflow is -0.00"):
        assert converged(mfp.Problem(np.ones(16), inflow=lambda t, x: t - 0.001)).mass[-1] == pytest.approx(1.499)


def test_the_steps_follow_a_fast_current():
    ends = (heap((100,), centre, 0.08, periodic=True) for centre in (0.3, 0.7))
    solution = converged(mfp.Problem(*ends, drift=5.3, periodic=True, normalize=True))
    error = abs(solution.objective / (0.1**2 / 2) - 1)
    assert error < min(0.02, 3 * solution.error["objective"])


def test_noise_holds_mass_off_a_wall_for_free(either_method):
    solution = converged(mfp.Problem(np.ones(50), drift=-1.0, diffusion=0.005, horizon=5))
    assert solution.objective < 1e-3
    assert relative_error(solution.density[-1], -50 * np.diff(np.exp(-4.0 * np.arange(51)))) < 0.3
