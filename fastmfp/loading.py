"""Open what was saved."""

import contextlib
import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .costs import Congestion
from .methods.outcome import Result
from .model.terms.congestion import MissingCongestion
from .solution import Solution
from .store import games
from .store.checked import HoldsGame, HoldsSeries
from .store.series import StoredSeries
from .store.stored import StoredResult
from .support.slices import Lazy
from .tasks.games.result import Equilibrium
from .tasks.series import Series

Found = Solution | Equilibrium | Series


def load(path: str | os.PathLike[str], *, congestion: Congestion | Sequence[Congestion] | None = None) -> Any:
    """Open a result, an equilibrium, a series or a checkpoint. Nothing in the file is unpickled or evaluated.

    Parameters
    ----------
    path : str or path-like
        A file written by `Solution.save`, `Equilibrium.save` or `Series.save`, or as a `checkpoint`.
    congestion : Congestion, optional
        The problem's congestion, if it was a `Congestion` of your own; a list, if populations had different ones. A
        file holds no code, so without it the whole result is there, but its problem cannot be solved again.

    Returns
    -------
    Solution, Equilibrium or Series
        With the same arrays to the last bit, unless the file is compact and they are computed again. Fields that
        were functions have become arrays, one slice per step. A series reads each pair when it is needed.

    Raises
    ------
    ValueError
        If the file is not a result, is damaged, or has a newer format.
    MemoryError
        If it does not fit. `xarray.open_dataset` reads it in parts.
    """
    costs = congestion if isinstance(congestion, Sequence) else [] if congestion is None else [congestion]
    with opened(path, StoredResult.read) as found:
        for cost in costs:
            restore = functools.partial(_restore, cost, name=repr(os.fspath(path)))
            if isinstance(found, Series):
                found = _restored(found, restore)
            else:
                restore(found.solutions if isinstance(found, Equilibrium) else [found])
        return found


@contextlib.contextmanager
def opened(path: str | os.PathLike[str], read: Callable[[StoredResult], Result]) -> Iterator[Found]:
    """What a file holds. It stays open meanwhile, so `read` may leave the arrays on disk."""
    with contextlib.ExitStack() as stack:
        found: Found
        try:
            found = Solution._of(read(stack.enter_context(StoredResult(path))))
        except HoldsGame:
            standing, populations = stack.enter_context(games.opened(path))
            found = Equilibrium(solutions=[Solution._of(read(stored)) for stored in populations], **vars(standing))
        except HoldsSeries:
            found = Series(StoredSeries(path).pairs())
        yield found


def _restored(found: Series, restore: Callable[[list[Solution]], None]) -> Series:
    """The same series, whose pairs get their congestion as they are read. The first is tried at once."""

    def result(pair: int) -> Result | None:
        if (solution := found.solutions[pair]) and isinstance(solution.problem.congestion, MissingCongestion):
            restore([solution])
        return solution and solution._result

    restore(list(itertools.islice(filter(None, found.solutions), 1)))
    return Series(dataclasses.replace(found._pairs, results=Lazy(len(found.solutions), result, kept=1)))


def _restore(congestion: Congestion, solutions: Sequence[Solution], name: str) -> None:
    lacking = [
        (solution.problem, saved)
        for solution in solutions
        if isinstance(saved := solution.problem.congestion, MissingCongestion)
    ]
    if not lacking:
        raise ValueError(f"{name} was solved without a Congestion of your own; leave congestion out")
    if not (problems := [problem for problem, saved in lacking if saved.stands_for(congestion)]):
        raise ValueError(
            f"congestion is not the cost that {name} was solved with; give the same, "
            "or state a new Problem and pass this solution as warm_start"
        )
    for problem in problems:
        problem.congestion = congestion._capped(problem._ceiling)
