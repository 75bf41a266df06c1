"""Threads, processes and signals. What could hang or abort runs in a process of its own."""

import contextlib
import importlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from ..scripts import run

CROWD = """
    import multiprocessing
    from concurrent.futures import ThreadPoolExecutor

    import numba
    import fastmfp as mfp
    from tests.scripts import is_shift, shift

    def right(index):
        distance = 0.2 + 0.02 * index
        shapes = {"static": (360, 380 + index), "primal-dual": (32, 40 + index)}
        solutions = (mfp.solve(shift(distance, shape), method=name, threads=2) for name, shape in shapes.items())
        return all(is_shift(solution, distance) for solution in solutions)

    if __name__ == "__main__":
        print(right(0), numba.threading_layer())
        with ThreadPoolExecutor(4) as pool:
            print(*pool.map(right, range(4)))
        for method, workers in (("fork", 2), ("spawn", 1)):
            with multiprocessing.get_context(method).Pool(workers) as pool:
                print(*pool.map(right, [0, 9], chunksize=1))
        print(right(1))
"""


def test_threads_and_workers_after_a_parallel_solve(tmp_path):
    layers = ["workqueue"]
    with contextlib.suppress(ImportError):  # Numba may find no OpenMP library.
        importlib.import_module("numba.np.ufunc.omppool")
        layers.append("omp")

    def crowd(layer):
        return run(tmp_path / f"crowd_{layer}.py", CROWD, NUMBA_THREADING_LAYER=layer)

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(crowd, layers)) == [["True", layer, *["True"] * 9] for layer in layers]


@pytest.mark.parametrize(("method", "side", "iterations"), [("static", 400, 8), ("primal-dual", 64, 100)])
def test_one_thread_means_one_thread(tmp_path, method, side, iterations):
    script = f"""
        import psutil
        import fastmfp as mfp
        from tests.scripts import shift

        def others():
            process = psutil.Process()
            return [(t.id, t.user_time + t.system_time) for t in process.threads() if t.id != process.pid]

        problem = shift(0.3, ({side}, {side}))
        mfp.solve(problem, method="{method}", threads=1, max_iter=20)  # BLAS threads spin for a moment at first.
        for threads in (1, 2):
            before = others()
            mfp.solve(problem, method="{method}", threads=threads, tol=0, max_iter={iterations})
            print(others() == before)
    """
    assert run(tmp_path / "one.py", script) == ["True", "False"]


def test_sigint_ends_a_solve_within_an_iteration(tmp_path):
    script = """
        import os, signal, threading
        import fastmfp as mfp
        from tests.promises import broken_promises
        from tests.scripts import is_shift, shift

        problem = shift(0.3, (64, 64))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for levels in (1, 2):  # With tol=0 the first level never ends.
            seen, sent, running = [], [], threading.Event()

            def interrupt():
                running.wait()
                os.kill(os.getpid(), signal.SIGINT)
                sent.append(len(seen))

            def watch(progress):
                seen.append(progress.level)
                if len(seen) == 3:
                    running.set()

            sender = threading.Thread(target=interrupt)
            sender.start()
            solution = mfp.solve(problem, levels=levels, tol=0, max_iter=10**9, callback=watch)
            sender.join()
            assert len(seen) - sent[0] <= levels, (seen, sent)  # A coarse result takes one sweep of the finest level.
            broken = broken_promises(solution, {"initial": problem.initial, "final": problem.final}, 1e-3)
            assert not broken, broken
            assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
            assert is_shift(mfp.solve(problem, warm_start=solution), 0.3)
            print(solution.status, seen[2])
    """
    assert run(tmp_path / "interrupt.py", script) == ["interrupted", "0", "interrupted", "1"]
