"""The options of `solve`, and what it tells of its progress."""

import doctest
import importlib
import itertools
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp
from fastmfp.machine import memory

from .promises import broken_promises
from .shapes import converged, relative_error, smooth_ends

METHODS = ["fista", "primal-dual"]
FIELDS = dict(zip(("initial", "final"), smooth_ends((17, 14)), strict=True))
PROBLEM = mfp.Problem(**FIELDS)


def unconverged(status, problem=PROBLEM, **options):
    with pytest.warns(mfp.ConvergenceWarning, match=status) as caught:
        solution = mfp.solve(problem, **{"time_steps": 8} | options)
    assert (solution.converged, solution.status) == (False, status)
    assert [warning.filename for warning in caught] == [__file__]
    return solution


@pytest.mark.parametrize("method", METHODS)
def test_callback_and_history_see_every_iteration_of_every_level(method):
    seen = []
    solution = converged(PROBLEM, time_steps=8, method=method, levels=3, callback=seen.append)
    assert [level for level, _ in itertools.groupby(step.level for step in seen)] == [2, 1, 0]
    assert [step.iteration for step in seen if step.level == 0] == list(range(1, solution.iterations + 1))
    for name in ("level", "iteration", "objective"):
        assert_array_equal(solution.history[name], [getattr(step, name) for step in seen])
    assert_array_equal(solution.history["gap"], [step.residuals["gap"] for step in seen])
    assert (seen[-1].shape, seen[-1].residuals, solution.method) == ((8, 17, 14), solution.residuals, method)
    assert seen[-1].objective == pytest.approx(solution.objective)
    assert max(solution.residuals.values()) <= 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_of_zero_runs_exactly_max_iter_on_each_level(method):
    solution = unconverged("iteration limit", method=method, tol=0, max_iter=150, levels=2)
    assert np.bincount(solution.history["level"]).tolist() == [150, 150]


@pytest.mark.parametrize("method", METHODS)
def test_the_iteration_limit_returns_a_sound_iterate(method):
    solution = unconverged("iteration limit", method=method, max_iter=2)
    assert solution.iterations == 2
    assert not broken_promises(solution, FIELDS, 1e-3)


@pytest.mark.parametrize("method", [*METHODS, mfp.Fista(smoothing=5)], ids=str)
@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("stop", [lambda: True, lambda: signal.raise_signal(signal.SIGINT)], ids=["callback", "Ctrl-C"])
def test_an_interrupted_solve_returns_the_users_grid(method, levels, stop):
    original = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = unconverged(
            "interrupted", method=method, levels=levels, callback=lambda at: at.iteration == 2 and stop()
        )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, original)
    assert len(solution.history["level"]) < 10
    assert not broken_promises(solution, FIELDS | {"time_steps": 8}, 1e-3)


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        mfp.solve(PROBLEM, callback=lambda _: 1 / 0)


@pytest.mark.parametrize("before", METHODS)
@pytest.mark.parametrize("after", METHODS)
@pytest.mark.parametrize(
    ("shape", "steps", "dtype"),
    [((17, 14), 8, "float64"), ((17, 14), 8, "float32"), ((11, 9), 5, "float64"), ((28, 23), 13, "float64")],
    ids=str,
)
@pytest.mark.parametrize("game", [False, True])
def test_a_warm_start_saves_iterations(before, after, shape, steps, dtype, game):
    def problem(shape):
        start, end = smooth_ends(shape)
        if not game:
            return mfp.Problem(3 * start, 3 * end, horizon=2)
        terms = {"congestion": mfp.Entropy(0.1), "terrain": 2 + end, "growth": 5.0, "potential": start / 20}
        return mfp.Problem(3 * start, terminal=0.2 - end / 10, horizon=2, **terms)

    earlier = converged(problem(shape), time_steps=steps, method=before, dtype=dtype)
    cold, warm = (
        converged(problem((17, 14)), time_steps=8, method=after, levels=1, warm_start=start)
        for start in (None, earlier)
    )
    assert abs(warm.objective - cold.objective) < 6e-3 * sum(map(abs, cold.costs.values()))
    assert relative_error(warm.density, cold.density) < 0.02
    opening = 10 if after == "fista" else 0  # FISTA's cold start takes primal-dual steps, which are not counted.
    assert warm.iterations < (cold.iterations / 2 if shape == (17, 14) else cold.iterations + opening)


def test_a_warm_start_from_an_unrelated_problem_does_no_harm():
    other = converged(mfp.Problem(np.eye(5) + 1, terminal=np.eye(5), periodic=True, growth=1.0), time_steps=1)
    for method in METHODS:
        warm, cold = (converged(PROBLEM, time_steps=8, method=method, warm_start=start) for start in (other, None))
        assert warm.objective == pytest.approx(cold.objective, rel=6e-3)
        assert not broken_promises(warm, FIELDS, 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_coarse_levels_save_fine_iterations(method):
    problem = mfp.Problem(*smooth_ends((61, 53)))
    direct, climbed = (converged(problem, time_steps=15, method=method, levels=levels) for levels in (1, "auto"))
    assert climbed.objective == pytest.approx(direct.objective, rel=6e-3)
    assert climbed.iterations < direct.iterations


def test_the_progress_bar_goes_to_stderr_and_only_when_wanted(capsys):
    converged(PROBLEM, time_steps=4)
    assert capsys.readouterr() == ("", "")
    converged(PROBLEM, time_steps=4, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "4 x 17 x 14, iteration 1, residual" in err


def test_a_grid_beyond_any_memory_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"1000000000000 x 17 x 14 .* needs about [\d,.]+ GB.*float32"):
        mfp.solve(PROBLEM, time_steps=10**12)


def test_the_refusal_follows_the_free_memory(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(MemoryError, match=r"0\.01 GB is available"):
        mfp.solve(PROBLEM, time_steps=2000)


BAD = [
    ({"problem": np.ones(3)}, TypeError, "problem must be a fastmfp.Problem"),
    ({"time_steps": 0}, ValueError, "time_steps must be a whole number of 1 or more"),
    ({"time_steps": 8.5}, TypeError, "time_steps must be"),
    (
        {"problem": mfp.Problem([1, 2], potential=np.ones((3, 2))), "time_steps": 4},
        ValueError,
        "time_steps is 4.*has 3",
    ),
    ({"method": "newton"}, ValueError, "method must be one of 'auto', 'beckmann', 'fista', 'hjb', 'primal-dual'"),
    ({"method": mfp.Fista}, ValueError, "method must be"),
    ({"levels": "all"}, ValueError, "levels must be 'auto' or"),
    ({"levels": 0}, ValueError, "levels must be"),
    ({"tol": -1}, ValueError, "tol must be"),
    ({"tol": 1}, ValueError, "tol.*below 1"),
    ({"tol": 1e-9, "dtype": np.float32}, ValueError, "tol.*float32"),
    ({"max_iter": 0}, ValueError, "max_iter must be"),
    ({"dtype": int}, ValueError, "dtype must be"),
    ({"dtype": "float16"}, ValueError, "dtype must be"),
    ({"dtype": "quad"}, ValueError, "dtype must be"),
    ({"dtype": 32}, ValueError, "dtype must be"),
    ({"threads": 0}, ValueError, "threads must be"),
    ({"progress": "yes"}, TypeError, "progress must be"),
    ({"callback": 1}, TypeError, "callback must be"),
    ({"warm_start": "saved.nc"}, TypeError, "warm_start must be a Solution"),
]


@pytest.mark.parametrize(("options", "error", "message"), BAD, ids=[case[2] for case in BAD])
def test_bad_options_name_their_argument(options, error, message):
    with pytest.raises(error, match=message):
        mfp.solve(**{"problem": PROBLEM} | options)


@pytest.mark.parametrize("dtype", [float, "f8", np.float64, np.dtype("float64")], ids=repr)
def test_numpy_numbers_and_types_serve_as_options(dtype):
    solution = converged(PROBLEM, time_steps=np.int32(3), levels=np.uint8(2), tol=np.float32(0.01), dtype=dtype)
    assert_allclose(solution.times, [0, 1 / 3, 2 / 3, 1])
    assert solution.settings.dtype == "float64"


def test_a_warm_start_needs_as_many_dimensions():
    with pytest.raises(ValueError, match="warm_start has 1 dimensions"):
        mfp.solve(PROBLEM, warm_start=mfp.solve(mfp.Problem([1, 1], [1, 1])))


def test_wasserstein_names_a_bad_argument():
    with pytest.raises(TypeError, match=r"unknown keyword 'steps'.*time_steps"):
        mfp.wasserstein([1, 2], [2, 1], steps=3)
    with pytest.raises(TypeError, match="b must be a density"):
        mfp.wasserstein([1, 2], None)


@pytest.mark.parametrize("name", ["tasks.barycenters", "costs", "problem", "solver", "methods.dynamic.options"])
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(f"fastmfp.{name}"))
    assert results.attempted
    assert not results.failed
