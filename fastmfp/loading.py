"""Open what was saved."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .costs import Congestion
from .methods.outcome import Result
from .model.terms.congestion import MissingCongestion
from .solution import Solution
from .store import games
from .store.stored import HoldsGame, StoredResult
from .tasks.games.result import Equilibrium


def load(path: str | os.PathLike[str], *, congestion: Congestion | Sequence[Congestion] | None = None) -> Any:
    """Open a result, an equilibrium or a checkpoint. Nothing in the file is unpickled or evaluated.

    Parameters
    ----------
    path : str or path-like
        A file written by `Solution.save`, `Equilibrium.save` or ``solve(..., checkpoint=path)``.
    congestion : Congestion, optional
        The problem's congestion, if it was a `Congestion` of your own; a list, if populations had different ones. A
        file holds no code, so without it the whole result is there, but its problem cannot be solved again.

    Returns
    -------
    Solution or Equilibrium
        With the same arrays to the last bit, unless the file is compact and they are computed again. Fields that
        were functions have become arrays, one slice per step.

    Raises
    ------
    ValueError
        If the file is not a result, is damaged, or has a newer format.
    MemoryError
        If it does not fit. `xarray.open_dataset` reads it in parts.
    """
    with opened(path, StoredResult.read) as found:
        for cost in congestion if isinstance(congestion, Sequence) else [] if congestion is None else [congestion]:
            _restore(cost, found.solutions if isinstance(found, Equilibrium) else [found], repr(os.fspath(path)))
        return found


@contextlib.contextmanager
def opened(path: str | os.PathLike[str], read: Callable[[StoredResult], Result]) -> Iterator[Solution | Equilibrium]:
    """What a file holds. It stays open meanwhile, so `read` may leave the arrays on disk."""
    with contextlib.ExitStack() as stack:
        found: Solution | Equilibrium
        try:
            found = Solution._of(read(stack.enter_context(StoredResult(path))))
        except HoldsGame:
            standing, populations = stack.enter_context(games.opened(path))
            found = Equilibrium(solutions=[Solution._of(read(stored)) for stored in populations], **vars(standing))
        yield found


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
