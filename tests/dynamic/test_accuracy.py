"""Default solves against exact answers of the continuous problem: frames, cost, and the estimates of their errors."""

import re

import numpy as np
import pytest
from scipy.linalg import expm

import fastmfp as mfp
from asv_bench import exact
from fastmfp.machine import memory

from ..promises import broken_promises
from ..shapes import centres, converged, gaussian, relative_error, smooth_ends, squared_distance

SMALL = {
    "game": lambda: exact.quadratic_game((128,)),
    "thrown": lambda: exact.thrown_heap((200,)),
    "strong noise": lambda: exact.bridge((64,), 1.0),
    "weak noise": lambda: exact.bridge((64,), 0.05),
    "long horizon": lambda: exact.long_horizon((64,)),
    "growth": lambda: exact.growth_from_nothing((64,)),
}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", SMALL)
def test_the_default_has_the_right_frames_and_knows_it(name, dtype):
    case = SMALL[name]()
    solution = converged(case.problem, dtype=dtype)
    cost, frames = case.errors(solution)
    assert frames < 0.05 and cost < 0.03
    assert frames / 3 - 0.01 < solution.error["density"] < 5 * frames + 0.05
    assert cost < 3 * solution.error["objective"] + 2e-3
    assert solution.density.dtype == solution.flux[0].dtype == solution.velocity[0].dtype == dtype
    assert np.allclose(solution.times, np.linspace(0, case.problem.horizon, 33))


@pytest.mark.parametrize("cells", [72, 100])
def test_float32_loses_no_mass_to_rounding_over_a_long_horizon(cells):
    problem = exact.long_horizon((cells,)).problem
    assert converged(problem, dtype="float32").objective == pytest.approx(converged(problem).objective, rel=1e-3)


def test_accuracy_buys_better_frames_and_the_cost_alone_is_cheaper():
    case = exact.thrown_heap((400,))
    rough, usual, fine = (converged(case.problem, accuracy=accuracy) for accuracy in (10, 0.05, 0.01))
    assert case.errors(fine)[1] < 0.01 < 0.05 < case.errors(rough)[1]
    assert rough._path.timeline.steps == 32 < usual._path.timeline.steps < fine._path.timeline.steps
    assert case.errors(rough)[0] < 3e-3


def test_given_time_steps_are_kept_and_accuracy_governs_only_the_stop():
    case = exact.thrown_heap((200,))
    hasty, patient = (converged(case.problem, time_steps=128, accuracy=accuracy) for accuracy in (None, 0.05))
    assert hasty.error is None and patient._path.has_steps(128)
    assert patient.objective == pytest.approx(hasty.objective, rel=3e-3)
    assert patient.error["density"] / 3 < case.errors(patient)[1] < 3 * patient.error["density"]
    assert case.errors(patient)[1] < 0.05 < case.errors(hasty)[1]


def test_an_easy_problem_keeps_32_steps_and_takes_no_long_ones():
    solution = converged(mfp.Problem(*smooth_ends((128, 128)), congestion=mfp.Entropy(0.05)))
    assert solution._path.has_steps(32) and solution.iterations < 15


def test_the_report_keeps_the_promises_of_a_discrete_result():
    fields = {"initial": gaussian((24, 20), 0.25, 0.08), "final": 2 * gaussian((24, 20), 0.6, 0.08), "growth": 0.05}
    solution = converged(mfp.Problem(**fields))
    assert not solution._path.timeline.is_even
    assert not broken_promises(solution, fields, 1e-3)
    assert np.array_equal(solution.density_at(solution.times), solution.density)


def test_frames_between_the_reported_times_come_from_the_solvers_own_steps():
    case = exact.bridge((64,), 1.0)
    solution = converged(case.problem)
    between = (solution.density[0] + solution.density[1]) / 2
    assert relative_error(solution.density_at(1 / 64), case.frame(1 / 64)) < 0.02
    assert relative_error(between, case.frame(1 / 64)) > 0.1


def test_the_gradient_holds_on_graded_and_damped_steps():
    start, end = smooth_ends((48,))
    push = np.cos(np.pi * centres(48)[0]) / 100

    def solved(initial, final):
        return converged(mfp.Problem(initial, final, diffusion=0.3), tol=1e-6)

    middle = solved(start, end)
    assert not middle._path.timeline.is_even
    slopes = [
        (solved(start + push, end).objective - solved(start - push, end).objective) / 2,
        (solved(start, end + push).objective - solved(start, end - push).objective) / 2,
    ]
    assert [(side * push).mean() for side in middle.gradient] == pytest.approx(slopes, rel=0.05)


def test_the_heat_flow_is_found_quickly():
    block = 0.1 + (squared_distance((24, 24), 0.3) < 0.04)
    solution = converged(mfp.Problem(block, diffusion=1.0))
    line = np.diff(np.pad(np.eye(24), ((1, 1), (0, 0)), "edge"), 2, axis=0) * 24**2
    assert relative_error(solution.density[1], expm(line / 32) @ block @ expm(line / 32)) < 0.02
    assert solution.objective < 1e-5 and solution.iterations < 200


@pytest.mark.parametrize("digits", [2, 6])
def test_a_blob_against_its_rounded_copy_ends(digits):
    blob = np.exp(-squared_distance((32, 32), 0.5) / 0.02)
    solution = converged(mfp.Problem(blob, blob.round(digits), normalize=True), time_steps=8)
    assert solution.iterations < 1200 and solution.objective < 1e-4


def test_a_steep_congestion_is_solved_and_not_called_infeasible():
    ends = gaussian((48,), 0.3, 0.06, 0.03), gaussian((48,), 0.7, 0.06, 0.03)
    problem = mfp.Problem(*ends, congestion=mfp.Congestion(lambda rho: rho**16 / 16, lambda rho: rho**15))
    assert converged(problem, time_steps=32).objective > 0
    usual, fine = converged(problem), converged(problem, accuracy=0.02)
    assert usual.objective == pytest.approx(fine.objective, rel=0.01)


def test_a_vacuum_that_costs_infinitely_much_to_fill_is_not_chased():
    start = 1.0 * (abs(centres(64)[0] - 0.3) < 0.15)
    solution = converged(mfp.Problem(start, start[::-1], congestion=mfp.Inverse(0.04)))
    assert solution._path.timeline.shares.min() > 1e-3 and solution.error["objective"] > 0.02


def test_sharp_edges_are_named_as_the_limit():
    start, end = (squared_distance((32, 32), centre) < 0.02 for centre in (0.3, 0.7))
    solution = converged(mfp.Problem(start, end, normalize=True, potential=centres(32, 32)[0] / 10))
    assert solution.error["density"] > 0.05 and "more cells" in repr(solution)
    assert "more cells" not in repr(converged(exact.long_horizon((64,)).problem))


def test_a_free_end_has_no_checkerboard_unless_the_data_has_one(monkeypatch):
    (x,) = centres(128)
    fields = {"initial": np.ones(128), "terminal": 0.3 * (abs(x - 0.5) > 0.15), "congestion": mfp.Entropy(0.003)}

    def turns(solution):
        rises = np.diff(solution.density[-1, 46:82])
        return np.count_nonzero((rises[:-1] * rises[1:] < 0) & (np.minimum(abs(rises[:-1]), abs(rises[1:])) > 0.05))

    solution = converged(mfp.Problem(**fields))
    assert turns(solution) == 0
    assert not broken_promises(solution, fields, 1e-3)
    comb = 1 + np.arange(128) % 2
    assert (
        relative_error(converged(mfp.Problem(np.full(128, 1.5), terminal=mfp.Target(comb, 10))).density[-1], comb)
        < 0.02
    )
    monkeypatch.setattr("fastmfp.methods.dynamic.method.remove_checkerboard", lambda work: None)
    assert turns(converged(mfp.Problem(**fields))) > 8


def test_walls_that_leave_just_after_the_start_do_not_meet_it():
    start, end = gaussian((64,), 0.2, 0.03), gaussian((64,), 0.8, 0.03)
    problem = mfp.Problem(start, end, obstacles=lambda t, x: (x < 0.3) & (t < 0.01))
    assert converged(problem).objective == pytest.approx(0.18, rel=0.01)


def test_no_more_steps_are_chosen_than_fit(monkeypatch):
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    monkeypatch.setattr(memory, "available", lambda: 200 * 8 * 7 * 40)
    solution = converged(exact.thrown_heap((200,)).problem)
    assert solution._path.has_steps(32) and solution.error["density"] > 0.05
    assert re.search(r"note +the free memory allows 32 of the \d+ time steps needed; free some", repr(solution))


def test_an_end_that_is_emptied_against_noise_is_not_chased():
    start = 1.0 * (abs(centres(9)[0] - 0.3) < 0.2)
    solution = converged(mfp.Problem(start, start[::-1], diffusion=0.03), max_iter=2000)
    assert solution._path.timeline.shares.min() > 5e-4


def test_noise_at_a_sharp_edge_gets_short_first_steps():
    start = 1.0 * (abs(centres(64)[0] - 0.3) < 0.1)
    solution = converged(mfp.Problem(start, diffusion=0.02))
    line = 0.02 * np.diff(np.pad(np.eye(64), ((1, 1), (0, 0)), "edge"), 2, axis=0) * 64**2
    assert solution._path.timeline.shares[0] < 1 / 64
    assert relative_error(solution.density[1], expm(line / 32) @ start) < 0.02


def test_accuracy_buys_better_frames_for_a_heap_and_a_plume_in_a_current():
    start = gaussian((240,), 0.15, 0.03)
    problem = mfp.Problem(start, inflow=start, drift=0.7)
    plume = np.mean([gaussian((240,), 0.15 + 0.35 * age, 0.03) for age in centres(200)[0]], axis=0)
    middle = gaussian((240,), 0.5, 0.03) + plume / 2
    rough, fine = (relative_error(converged(problem, accuracy=each).density[16], middle) for each in (10, 0.01))
    assert fine < min(0.02, rough / 1.5)


def test_the_frames_of_a_heap_that_is_free_to_choose_when_it_leaves():
    (x,) = centres(100)
    problem = mfp.Problem(gaussian((100,), 0.2, 0.05), exits=x == x[-1], potential=0.5, terminal=np.ones(100))
    # Under a price c for staying, everyone walks at the speed √(2c).
    assert relative_error(converged(problem).density[16], gaussian((100,), 0.7, 0.05)) < 0.06


def test_rounding_under_strong_noise_does_not_lengthen_the_steps_in_single_precision():
    case = exact.bridge((68,), 1.0)
    assert case.errors(converged(case.problem, dtype="float32", max_iter=3000))[1] < 0.05
