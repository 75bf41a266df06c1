"""Hand jobs to an executor a few at a time, and collect them as they finish."""

import inspect
import math
import os
import queue
import traceback
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ...methods.choice import choose, settings_for
from ...methods.settings import REPORTED_STEPS, Settings
from ...problem import Problem
from ...solver import check_warm_start, solve
from ...support import checks
from .job import Answer, Job, abandoned, run_job

# In space-time cells. Below this range threads only fight over the interpreter. Above it one solve keeps the cores
# busy, and several would multiply the memory.
_SIDE_BY_SIDE = range(2**15, 2**22)


def check_solving(keywords: dict[str, Any], problem: Problem | None = None) -> Settings:
    """Raise what every solve of a batch would raise about its keywords, or return what they will all be given."""
    parameters = inspect.signature(solve).parameters
    given = {name: parameter.default for name, parameter in list(parameters.items())[1:]}
    for name in ("checkpoint", "checkpoint_every", "comm"):
        given.pop(name, None)
        if name in keywords:
            raise TypeError(f"{name} belongs to a single solve and cannot be shared by a batch; call solve with it")
    for name in keywords:
        if name not in given:
            raise TypeError(f"unknown keyword {name!r}; the choices are executor, {', '.join(given)}")
    given |= keywords
    options = (given[name] for name in ("time_steps", "method", "levels", "tol", "max_iter", "dtype", "accuracy"))
    settings = settings_for(problem or Problem(np.ones(2)), *options)
    if problem is not None:
        choose(problem, settings, ranks=1)
    if given["threads"] is not None:
        checks.count("threads", given["threads"])
    checks.watchers(given["callback"], given["progress"])
    start = given["warm_start"]
    check_warm_start(problem or getattr(start, "problem", Problem(np.ones(2))), start)
    return settings


class Workers:
    """The user's executor, with one thread for each solve unless `threads` says otherwise."""

    def __init__(self, executor: Executor, threads: int | None) -> None:
        self.executor, self.threads = executor, threads or 1

    def room(self) -> int:
        """How many places there are in flight: enough that no worker waits for its next job."""
        if (client := getattr(self.executor, "_client", None)) is not None and hasattr(client, "nthreads"):
            return 2 * max(sum(client.nthreads().values()), 2)  # A Dask cluster grows and shrinks.
        return 2 * (getattr(self.executor, "_max_workers", None) or max(os.cpu_count() or 1, 32))

    def needs(self, job: Job) -> tuple[int, int]:
        """The places that a job takes, and its threads."""
        return 1, self.threads

    def close(self) -> None:
        """The user's executor stays open."""


class LocalWorkers(Workers):
    """Threads of this process, `threads` in all. They start at once, and share the plans and the compiled code.

    Solves that are `timeless` hold no time steps, so larger ones fit side by side.
    """

    def __init__(self, threads: int | None, count: int | None, timeless: bool = False) -> None:
        from ...machine.threads import allowed

        super().__init__(ThreadPoolExecutor(allowed(threads), "fastmfp"), allowed(threads))
        self.alone, self._timeless = count == 1, timeless

    def room(self) -> int:
        return self.threads

    def needs(self, job: Job) -> tuple[int, int]:
        shape = job.subject.shape if job.stating is None else np.shape(job.subject[0])
        cells = math.prod(shape) * int(
            job.solving.get("time_steps") or getattr(job.subject, "_time_steps", 0) or REPORTED_STEPS
        )
        if self._timeless and cells >= _SIDE_BY_SIDE.stop:
            cells = math.prod(shape)
        return (1, 1) if cells in _SIDE_BY_SIDE and not self.alone else (self.threads, self.threads)

    def close(self) -> None:
        self.executor.shutdown()


def workers_for(executor: Any, threads: int | None, count: int | None, timeless: bool = False) -> Workers:
    """Check the `executor` argument of a batch of `count` jobs."""
    if executor is None:
        return LocalWorkers(threads, count, timeless)
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            return Workers(executor.get_executor(pure=False), threads)
        if hasattr(executor, "submit"):
            return Workers(executor, threads)
    raise TypeError(
        f"executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"not {executor!r}"
    )


def as_finished(
    jobs: Iterable[tuple[Any, Job | Exception]], workers: Workers
) -> Generator[tuple[Any, Answer | BaseException], None, None]:
    """Yield each job's key with its answer or its error. However this ends, what is pending is cancelled."""
    flying: dict[Future, tuple[Any, Job, int]] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def collect() -> tuple[Any, Answer | BaseException]:
        while True:
            try:
                future = finished.get(timeout=0.2)  # An endless wait is deaf to Ctrl-C on Windows.
            except queue.Empty:
                continue
            key, job, _ = flying.pop(future)
            return key, _outcome(future, job)

    try:
        for key, job in jobs:
            if isinstance(job, Exception):
                yield key, job
                continue
            places, job.solving["threads"] = workers.needs(job)
            room = workers.room()
            while flying and (not finished.empty() or sum(entry[2] for entry in flying.values()) + places > room):
                yield collect()
            try:
                future = workers.executor.submit(run_job, job)
            except Exception as error:  # A broken pool, or a job that cannot be pickled.
                yield key, error
            else:
                flying[future] = key, job, places
                future.add_done_callback(finished.put)
        while flying:
            yield collect()
    finally:
        abandoned.update(job.name for _, job, _ in flying.values())
        for future in flying:
            future.cancel()
        workers.close()


def _outcome(future: Future, job: Job) -> Answer | BaseException:
    if future.cancelled():
        return CancelledError("the executor cancelled this solve")
    if (error := future.exception()) is not None:
        traceback.clear_frames(error.__traceback__)  # They hold the solver's arrays.
        return error
    answer = future.result()
    if job.stating is None:
        answer.value.problem = job.subject  # The caller's own, in place of the copy that came back.
    return answer
