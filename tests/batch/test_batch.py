import multiprocessing
import os
import pickle
import threading
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fastmfp as mfp
from fastmfp.kernels.dynamic import custom
from fastmfp.machine import threads
from fastmfp.tasks.batch import each_distance

from ..scripts import bump, is_shift, run, shift

DISTANCES = [0.4, 0.1, 0.3, 0.2]
CENTRES = np.array([0.3, 0.45, 0.7])
BUMPS = [bump(centre) for centre in CENTRES]
GAPS = abs(CENTRES - CENTRES[:, None])


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path_factory.mktemp("dask")}
    # Without a dashboard the scheduler still serves its health page, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["default", "threads", "processes", "client", "client's executor"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "client's executor":
        yield request.getfixturevalue("client").get_executor()
    else:
        yield None if request.param == "default" else request.getfixturevalue(request.param)


def cubic(weight):
    return mfp.Congestion(lambda rho: weight * rho**3, lambda rho: 3 * weight * rho**2)


def test_solutions_come_in_order(executor):
    problems = [shift(distance) for distance in DISTANCES]
    solutions = mfp.solve_many(iter(problems), executor=executor)
    assert all(is_shift(*pair) for pair in zip(solutions, DISTANCES, strict=True))
    assert [solution.problem for solution in solutions] == problems
    assert is_shift(mfp.solve(problems[0], warm_start=solutions[0]), DISTANCES[0])


def test_distance_matrix(executor):
    np.testing.assert_allclose(mfp.pairwise_wasserstein(np.array(BUMPS), executor=executor), GAPS, rtol=0.02)


def test_failures_lose_nothing(executor):
    class Awkward(Exception):
        def __init__(self, first, second):  # Unpickling calls this with one argument.
            super().__init__(f"{first} {second}")

    def potential(t, x):
        raise Awkward("no", "potential")

    def problems():
        yield from (shift(0.1), shift(0.1, potential=potential), "text", shift(0.2))
        raise OSError("no more files")

    with pytest.raises(mfp.BatchError, match=r"3 of 5 problems(.|\n)*problem 1: .*no potential") as caught:
        mfp.solve_many(problems(), executor=executor)
    first, *failed, last, unread = caught.value.results
    assert is_shift(first, 0.1) and is_shift(last, 0.2) and [*failed, unread] == [None] * 3
    assert list(caught.value.errors) == [1, 2, 4]
    assert isinstance(caught.value.errors[2], TypeError) and isinstance(caught.value.errors[4], OSError)


def test_each_warning_arrives_once_with_its_index(executor):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solutions = mfp.solve_many([shift(0.3), shift(0), shift(0.2)], executor=executor, time_steps=8, max_iter=2)
        mfp.solve(shift(0.3), time_steps=8, max_iter=2)
    ours = [warning for warning in caught if warning.category is mfp.ConvergenceWarning]
    assert [str(warning.message)[:13] for warning in ours] == ["problem 0: no", "problem 2: no", "not converged"]
    assert {warning.filename for warning in ours} == {__file__}
    assert [solution.converged for solution in solutions] == [False, True, False]


def test_lambdas_travel(processes):
    problem = shift(0.3, congestion=cubic(0.01), potential=lambda t, x: t * x)
    (solution,) = mfp.solve_many([problem], executor=processes, callback=lambda progress: False)
    direct = processes.submit(mfp.solve, problem).result()
    for travelled in (solution, direct):
        assert travelled.costs == pytest.approx(mfp.solve(problem).costs, rel=1e-6)
    assert not direct.problem.initial.flags.writeable


def test_a_travelling_cost_compiles_once_and_keeps_its_variables(monkeypatch):
    weight = 0.02
    cost = mfp.Congestion(lambda rho: weight * rho**2 / 2, lambda rho: weight * rho)
    problems = [shift(distance, congestion=cost) for distance in (0.1, 0.2)]
    weight = 5.0  # As the next turn of a loop does.
    compiled, original = [], custom.compile_congestion
    monkeypatch.setattr(custom, "compile_congestion", lambda *given: compiled.append(given) or original(*given))
    for problem, distance in zip(problems, (0.1, 0.2), strict=True):
        truth = mfp.solve(shift(distance, congestion=mfp.Quadratic(0.02))).objective
        assert mfp.solve(pickle.loads(pickle.dumps(problem))).objective == pytest.approx(truth, rel=6e-3)
    assert len(compiled) == 1


def test_a_problem_that_cannot_travel_fails_alone(processes):
    lock = threading.Lock()
    with pytest.raises(mfp.BatchError, match=r"problem 0: .*pickle") as caught:
        mfp.solve_many([shift(0.1, potential=lambda t, x: x * lock.locked()), shift(0.2)], executor=processes)
    assert is_shift(caught.value.results[1], 0.2)


def test_a_batch_survives_the_loss_of_a_dask_worker(client, tmp_path):
    def die_once(progress):
        try:
            (tmp_path / "died").touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    before = set(client.nthreads())
    solutions = mfp.solve_many(map(shift, DISTANCES * 3), executor=client, callback=die_once)
    assert len(before - set(client.nthreads())) == 1
    assert all(is_shift(*pair) for pair in zip(solutions, DISTANCES * 3, strict=True))


def test_a_broken_pool_keeps_what_had_finished():
    def die_on_short_grid(progress):
        if progress.shape[1] == 7:
            os._exit(1)

    problems = [shift(0.2), shift(0.2, (7,)), *[shift(0.2)] * 4]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool, pytest.raises(mfp.BatchError) as caught:
        mfp.solve_many(problems, executor=pool, callback=die_on_short_grid, levels=1)
    assert is_shift(caught.value.results[0], 0.2) and list(caught.value.errors) == [1, 2, 3, 4, 5]
    assert all(isinstance(error, BrokenExecutor) for error in caught.value.errors.values())


@pytest.mark.parametrize(
    "keywords",
    [
        {"tolerance": 0.1},
        {"tol": -1},
        {"method": "newton"},
        {"threads": 0},
        {"callback": 3},
        {"progress": "yes"},
        {"warm_start": "file.nc"},
        {"checkpoint": "file.nc"},
        {"horizon": -1},
        {"executor": 4},
        {"executor": ThreadPoolExecutor},
    ],
    ids=str,
)
def test_bad_keywords_fail_before_any_work(keywords):
    problems = iter([shift(0.1)])
    for call, arguments in (
        (mfp.solve_many, [problems]),
        (mfp.pairwise_wasserstein, [BUMPS]),
        (each_distance, [BUMPS, [(0, 1)]]),
    ):
        with pytest.raises((TypeError, ValueError), match=next(iter(keywords))):
            call(*arguments, **keywords)
    assert len(list(problems)) == 1


@pytest.mark.parametrize("odd", [np.ones(5), 0 * BUMPS[0], 2 * BUMPS[0]], ids=["shape", "empty", "mass"])
def test_an_odd_density_is_named(odd):
    with pytest.raises(ValueError, match=r"densities\[3\]"):
        mfp.pairwise_wasserstein([*BUMPS, odd])


def test_empty_batches():
    assert mfp.solve_many([]) == []
    assert mfp.pairwise_wasserstein([]).shape == (0, 0)
    assert mfp.pairwise_wasserstein(BUMPS[:1]).tolist() == [[0]]


@pytest.mark.parametrize("term", [{"terrain": lambda t, x: 1 + 5 * t * x}, {"congestion": mfp.Quadratic(0.1)}])
@pytest.mark.filterwarnings("ignore::fastmfp.AccuracyWarning")
def test_the_matrix_assumes_neither_symmetry_nor_a_zero_diagonal(term):
    ends = BUMPS[::2]
    expected = np.array([[mfp.wasserstein(a, b, **term) for b in ends] for a in ends])
    assert abs(expected - expected.T).max() > 0.01 or expected[0, 0] > 0.01
    np.testing.assert_allclose(mfp.pairwise_wasserstein(ends, **term), expected, rtol=5e-3, atol=1e-6)


def test_a_failed_pair_is_nan():
    left, further_left, right = np.repeat([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]], 8, axis=1)
    with pytest.raises(mfp.BatchError, match=r"pair \(0, 2\)") as caught:
        mfp.pairwise_wasserstein([left, further_left, right], obstacles=np.arange(32) == 20, normalize=True)
    expected = [[0, 0.25, np.nan], [0.25, 0, np.nan], [np.nan, np.nan, 0]]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(caught.value)).results, expected, rtol=0.03)


def test_each_distance_yields_numbers_and_exceptions():
    found = dict(each_distance([0 * BUMPS[0], *BUMPS[1:]], [(0, 1), (2, 1)]))
    assert isinstance(found[0, 1], ValueError) and found[2, 1] == pytest.approx(GAPS[2, 1], rel=0.02)
    ((_, unconverged),) = each_distance(BUMPS, [(0, 1)], time_steps=8, max_iter=2)
    assert isinstance(unconverged, mfp.ConvergenceWarning)


def test_problems_are_read_only_a_little_ahead():
    finished, ahead = [], []

    def problems():
        for index in range(20):
            ahead.append(index - len(finished))
            yield shift(0.1)

    with ThreadPoolExecutor(2) as pool, pytest.warns(mfp.ConvergenceWarning):
        mfp.solve_many(problems(), executor=pool, callback=finished.append, time_steps=8, max_iter=1, levels=1)
    assert len(finished) == 20 and max(ahead) <= 4


def test_solves_side_by_side_take_one_thread_each(monkeypatch):
    limits, original = [], threads.parts_for
    monkeypatch.setattr(threads, "parts_for", lambda limit, *size: limits.append(limit) or original(limit, *size))
    problems = [shift(0.2, (32, 32))] * 2
    mfp.solve_many(problems)
    with ThreadPoolExecutor(2) as pool:
        mfp.solve_many(problems, executor=pool)
        assert set(limits) == {1}
        mfp.solve_many(problems[:1], executor=pool, threads=2)
    assert limits[-1] == 2


def test_progress_counts_problems(capsys):
    mfp.solve_many([shift(0.1)] * 3, progress=True)
    shown = capsys.readouterr().err
    assert "/3" in shown and "residual" not in shown


def test_ctrl_c_in_an_unguarded_script_cancels_the_rest(tmp_path):
    script = """
        import os, signal, threading
        import fastmfp as mfp
        from tests.scripts import shift

        begun = []

        def watch(progress):
            if progress.iteration == 1:
                begun.append(progress)
            if len(begun) == 2 and progress.iteration == 5:
                os.kill(os.getpid(), signal.SIGINT)
            return len(begun) == 1  # Only the first solve ends by itself.

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            mfp.solve_many([shift(0.2)] * 9, tol=0, max_iter=10**9, levels=1, callback=watch)
        except KeyboardInterrupt as interrupt:
            print(len(begun), *(solution is not None for solution in interrupt.results))
    """
    assert run(tmp_path / "script.py", script) == ["2", "True", *["False"] * 8]
