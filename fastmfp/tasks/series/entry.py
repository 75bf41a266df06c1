"""`series`."""

import contextlib
import warnings
from collections.abc import Callable, Generator, Iterator
from typing import Any

from ...methods.choice import is_timeless
from ...solution import Solution
from ...solver import split_keywords
from ...store.checkpoint import checked_path
from ..batch.dispatch import as_finished, check_solving, workers_for
from ..batch.job import Answer, Job, whole
from ..batch.report import gather
from .checkpoint import SeriesFile, pairs_of
from .frames import frames_and_clock
from .motion import WIND, note_on_wind
from .problems import Problems
from .result import Series

_NOT_FOR_A_SERIES = {
    "horizon": "each pair has the interval between its times; give times",
    "checkpoint_every": "every pair is written once it is solved; leave it out",
    "comm": "its pairs are solved apart; give mpi4py.futures.MPIPoolExecutor() as executor",
}
Outcomes = Generator[tuple[int, Answer | BaseException], None, None]


def series(frames: Any, times: Any = None, *, executor: Any = None, **keywords: Any) -> Series:
    """Follow the flow through a series of frames, by solving each pair of neighbours.

    Parameters
    ----------
    frames : array_like, iterable of array_like, or xarray.DataArray
        Densities on one grid: along the first axis, or along an xarray's axis of time. Their masses must be equal,
        unless there is a `reach` or `growth`, which also allow empty frames, or ``normalize=True``.
    times : array_like, optional
        Rising numbers, dates or durations, evenly spaced or not. Dates and durations count in seconds. By default an
        xarray's own, or else 0, 1, 2 and so on.
    executor : concurrent.futures.Executor or distributed.Client, optional
        As in `solve_many`.
    **keywords
        Those of `Problem` and of `solve_many`, with these differences:

        - A field, or a `drift`, may have a first axis with an entry for each interval. With one for each frame, a pair
          takes the mean of its two. A function gets the series' time, for dates in seconds from the first.
        - ``drift="estimate"`` finds each pair's common motion.
        - `checkpoint` is a file to which each pair is added once it is solved, and which then holds it in place of
          memory. The same call resumes from it. Any file of another series is refused.
        - `warm_start` may be a `Series` of as many frames.

    Returns
    -------
    Series

    Raises
    ------
    ValueError
        Before any solve, if a frame is missing or lies on another grid, or the times do not rise.
    BatchError
        If any pair failed, once the others have finished. Its `results` is the series, with None for that solution.
    KeyboardInterrupt
        On Ctrl-C, which cancels what is pending. Its `results` is the series so far.

    Warns
    -----
    ConvergenceWarning
        For each pair that did not converge.
    UserWarning
        If no `drift` is given, and the fullest pair has a common motion that its transport does not follow.

    Examples
    --------
    >>> import numpy as np
    >>> heaps = [np.exp(-((np.arange(100) - centre) ** 2) / 50) for centre in (30, 40, 70)]
    >>> found = series(heaps, [0, 1, 3], spacing=1)
    >>> found.trajectories(30.5, [0, 1, 2, 3]).round(1).tolist()
    [30.5, 40.5, 55.5, 70.5]
    """
    return follow(frames, times, executor, keywords)


def follow(
    frames: Any, times: Any, executor: Any, keywords: dict[str, Any], counted: Callable[[int], Any] | None = None
) -> Series:
    """`series`. `counted` is told how many pairs are finished, at the start and after each."""
    if refused := [name for name in _NOT_FOR_A_SERIES if keywords.get(name) is not None]:
        raise TypeError(f"a series takes no {refused[0]}, since {_NOT_FOR_A_SERIES[refused[0]]}")
    stating, solving = split_keywords(
        {name: value for name, value in keywords.items() if name not in _NOT_FOR_A_SERIES}
    )
    path = None if (given := solving.pop("checkpoint", None)) is None else checked_path(given)
    frames, clock = frames_and_clock(frames, times)
    earlier = solving.pop("warm_start") if isinstance(solving.get("warm_start"), Series) else None
    if earlier and len(earlier.times) != len(frames):
        raise ValueError(f"warm_start has {len(earlier.times)} frames, not {len(frames)}; give one of its solutions")
    problems = Problems(frames, clock, stating, kept=path is None)
    timeless = is_timeless(first := problems.stated(0), check_solving(solving, first))
    with contextlib.ExitStack() as cleanup:
        workers = workers_for(executor, solving.get("threads"), len(problems), timeless)
        cleanup.callback(workers.close)
        file = (
            None if path is None else SeriesFile(path, problems, lambda k: check_solving(solving, problems.stated(k)))
        )
        if file:
            cleanup.callback(file.close)
        wanted = [pair for pair in range(len(problems)) if not (file and pair in file.done)]

        def jobs() -> Iterator[tuple[int, Job]]:
            for pair in wanted:
                options = solving | ({"warm_start": earlier.solutions[pair]} if earlier else {})
                looks = pair == problems.fullest and not problems.has_drift and problems.stated(pair).exponent != 1
                yield pair, Job(problems.ready(pair), options, read=_with_wind if looks else whole)

        def as_series(solved: dict[int, Solution | None]) -> Series:
            if file:
                return Series(file.pairs())
            solutions = [solved.get(pair) for pair in range(len(problems))]
            return Series(
                pairs_of(problems, [each._result if each else None for each in solutions]).in_memory(), solutions
            )

        outcomes = _kept(as_finished(jobs(), workers), file, len(problems) - len(wanted), counted or bool)
        found = gather(outcomes, as_series, "pair", len(wanted), solving.get("progress"), stacklevel=4)
    for note in found.notes:
        if note.startswith(WIND):
            warnings.warn(note, stacklevel=3)
    return found


def _with_wind(solution: Solution) -> Answer:
    if solution.converged and (note := note_on_wind(solution)):
        solution.notes += (note,)
    return whole(solution)


def _kept(outcomes: Outcomes, file: SeriesFile | None, done: int, counted: Callable[[int], Any]) -> Outcomes:
    """The same outcomes. If there is a file, their solutions have gone into it."""
    with contextlib.closing(outcomes):
        counted(done)
        for pair, outcome in outcomes:
            if file and isinstance(outcome, Answer):
                file.add(pair, outcome.value._result)
                outcome = outcome._replace(value=None)
            counted(done := done + 1)
            yield pair, outcome
