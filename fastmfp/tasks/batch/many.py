"""A solution for each of many problems."""

from collections.abc import Iterable, Iterator, Sized
from typing import Any

from ...problem import Problem
from ...solution import Solution
from .dispatch import as_finished, check_solving, workers_for
from .job import Job
from .report import gather


def solve_many(problems: Iterable[Problem], *, executor: Any = None, **keywords: Any) -> list[Solution]:
    """Solve many problems side by side.

    Parameters
    ----------
    problems : iterable of Problem
        A generator is read only a little ahead of the workers.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve; it is left open. By default, in threads of this process.
    **keywords
        Those of `solve`, for every problem, except `checkpoint` and `comm`. `threads` bounds the whole batch, or with
        an `executor` each solve, and is then 1 by default. `progress` counts problems. `callback` runs in the worker.

    Returns
    -------
    list of Solution
        In the order of `problems`.

    Raises
    ------
    BatchError
        If any problem failed, once the others have finished. It holds their solutions.
    KeyboardInterrupt
        On Ctrl-C, which cancels what is pending. Its `results` holds what had finished.

    Warns
    -----
    ConvergenceWarning
        For each solve that did not converge, with its index.

    Examples
    --------
    >>> problems = [Problem([2, 1, 1, 1], [1, 1, 1, 2], horizon=horizon) for horizon in (1, 2)]
    >>> fast, slow = solve_many(problems, time_steps=8)
    >>> round(fast.objective / slow.objective, 2)
    2.0
    """
    check_solving(keywords)
    try:
        source = iter(problems)
    except TypeError:
        raise TypeError(f"problems must be a list or other iterable of Problem, not {problems!r}") from None
    count = len(problems) if isinstance(problems, Sized) else None
    outcomes = as_finished(_jobs(source, keywords), workers_for(executor, keywords.get("threads"), count))

    def in_order(solutions: dict[int, Solution]) -> list[Solution | None]:
        return [solutions.get(index) for index in range(count or max(solutions, default=-1) + 1)]

    return gather(outcomes, in_order, "problem", count, keywords.get("progress"))


def _jobs(problems: Iterator[Any], keywords: dict[str, Any]) -> Iterator[tuple[int, Job | Exception]]:
    index = 0
    try:
        for problem in problems:
            if isinstance(problem, Problem):
                yield index, Job(problem, keywords)
            else:
                yield index, TypeError(f"{type(problem).__name__} is not a Problem; use Problem(initial, final)")
            index += 1
    except Exception as error:  # The solutions so far outlive a generator that fails.
        error.add_note("This came from iterating over problems, so no later problem was read.")
        yield index, error
