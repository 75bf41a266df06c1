"""The way in: `equilibrium`."""

import contextlib
import dataclasses
import inspect
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...machine import arrays
from ...methods.choice import choose_for_game, game_for, least_tol, settings_for
from ...methods.method import Unsuited
from ...methods.monitor import Monitor
from ...methods.settings import Settings
from ...model import feasibility
from ...problem import Problem
from ...solution import Solution
from ...solver import COST_ALONE, ConvergenceWarning, complaint_about, solve, solve_surely
from ...support import checks
from .checkpoint import GameCheckpoint, signature_of
from .fields import Couplings
from .populations import populations_of, starts_of
from .result import Equilibrium
from .rounds import OwnRounds, Players, Report, Rounds
from .search import Search
from .solves import Solves
from .walkers import UNSETTLED, comment_on

_PASSED_ON = ("method", "levels", "max_iter", "dtype", "threads")
_ADVICE = {
    "round limit": "raise max_rounds, or pass this result as warm_start to go on",
    "stalled": "there may be none, or no stable one; add diffusion or congestion, or weaken the coupling",
    "interrupted": "pass this result as warm_start to go on",
}

Coupling = Callable[..., Any] | Sequence[Callable[..., Any]] | None


def equilibrium(
    problems: Problem | Sequence[Problem] | Mapping[str, Problem],
    coupling: Coupling = None,
    *,
    terminal: Coupling = None,
    time_steps: int | None = None,
    tol: float = 1e-3,
    accuracy: float | None = 0.05,
    max_rounds: int = 200,
    warm_start: Equilibrium | Sequence[Solution] | Solution | None = None,
    callback: Callable[[Report], Any] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 300.0,
    **options: Any,
) -> Equilibrium:
    """Find motions of one or several populations, each the cheapest among the fields that all of them produce.

    Parameters
    ----------
    problems : Problem, or a list or dict of them
        One for each population, with the same grid and horizon. A dict's keys name the populations.
    coupling : callable, or a list of them
        ``coupling(t, *densities)`` gets each population's density at a time, and returns a dict for each population
        (or None). It may hold a "potential" and a "drift", which are added to the problem's own, and a "terrain" and
        a "max_speed", which are multiplied. `fastmfp.couplings` has ready ones. Those of a list all apply.
    terminal : callable, or a list of them, optional
        ``terminal(*densities)`` gets the final densities, and returns for each population an array (or None) that is
        added to its terminal cost. It may be written as a coupling is: with `t` first, or with a "potential" in a dict.
    time_steps, accuracy
        As in `solve`. The frames must also settle to well within `accuracy`.
    tol : float
        The exploitability to reach. For walking crowds, 0.03 is usual.
    max_rounds : int
        The most times that each population is solved on the problems' own grid.
    warm_start : Equilibrium, or a Solution for each population, optional
        Motions on the same grid to start from. By default the first round of all ignores the couplings.
    callback : callable, optional
        Called after each round with an object that has `round`, `seconds`, `change` and `exploitability`. Return True
        to stop, as Ctrl-C does.
    progress : bool, optional
        Show a bar on stderr. By default, only on a terminal or in a notebook.
    checkpoint, checkpoint_every
        As in `solve`: a file that keeps the search, and from which the same game resumes instead of `warm_start`.
    **options
        `method`, `levels`, `max_iter`, `dtype` and `threads`, as in `solve`.

    Returns
    -------
    Equilibrium

    Warns
    -----
    ConvergenceWarning
        If no equilibrium was found. The last round is still returned.
    RuntimeWarning
        If walkers who have exits are still inside at the horizon.

    Examples
    --------
    >>> found = equilibrium(Problem([4, 2, 1, 1], diffusion=0.01), lambda t, density: {"potential": 0.1 * density})
    >>> found.converged, found.solutions[0].density.shape
    (True, (33, 4))
    """
    named = populations_of(problems)
    names, listed = list(named), list(named.values())
    settings, threads = _settings_for(named, time_steps, tol, accuracy, options)
    max_rounds = checks.count("max_rounds", max_rounds)
    every = checks.number("checkpoint_every", checkpoint_every, zero=True)
    checks.watchers(callback, progress)
    couplings = Couplings(listed, names, coupling, terminal)
    methods = choose_for_game(named, settings, walks=couplings.law is not None)
    starts = starts_of(warm_start, listed)
    for problem in listed:
        if problem._has_functions:
            feasibility.check_fields(problem, settings.time_steps, settings.chooses_steps)
    if starts is None:  # Most mistakes in a coupling show here, before any solve.
        couplings.at_end(initial := [problem.initial for problem in listed])
        couplings.at(0.0, initial)
    file = None if checkpoint is None else GameCheckpoint(checkpoint, every, signature_of(named, couplings))
    starts, keep = (file.resume(named) or starts, file.after_iteration) if file else (starts, None)

    def players_for(name: str) -> Players:
        results = None if starts is None else [start._result for start in starts]
        game = game_for(name, listed, couplings, settings, threads, results, name != methods[-1])
        return _solves(listed, couplings, settings, threads, starts) if game is None else OwnRounds(game)

    with arrays.on_threads(threads), Monitor(callback, progress, 0.0, Report._fields[1:]) as monitor:
        for name in methods:
            with contextlib.suppress(Unsuited):
                found = Rounds(players_for(name), names, monitor, keep).play(max_rounds)
                break
            monitor.forget()
    if couplings.law is not None:
        comment_on(found, couplings.law)
    if file:
        file.write(found)
    if not found.converged:
        warnings.warn(complaint_about_game(found), ConvergenceWarning, stacklevel=2)
    return found


def _settings_for(
    named: dict[str, Problem], time_steps: Any, tol: Any, accuracy: Any, options: dict[str, Any]
) -> tuple[Settings, int | None]:
    """Check the options. Return them, and the most threads."""
    for name in options:
        if name not in _PASSED_ON:
            choices = [*list(inspect.signature(equilibrium).parameters)[1:-1], *_PASSED_ON]
            raise TypeError(f"equilibrium takes no keyword {name!r}; the choices are {', '.join(choices)}")
    checks.number("tol", tol)
    moving = {name: problem._time_steps for name, problem in named.items() if problem._time_steps}
    if len(set(moving.values())) > 1:
        raise ValueError(f"the populations' moving fields differ in their time steps, {moving}; give them the same")
    defaults = inspect.signature(solve).parameters
    method, levels, max_iter, dtype, threads = (options.get(name, defaults[name].default) for name in _PASSED_ON)
    settings = settings_for(
        named[next(iter(moving or named))], time_steps, method, levels, tol, max_iter, dtype, accuracy
    )
    return settings, None if threads is None else checks.count("threads", threads)


def _solves(
    problems: list[Problem],
    couplings: Couplings,
    settings: Settings,
    threads: int | None,
    starts: list[Solution] | None,
) -> Solves:
    def play(problem: Problem, start: Solution | None, tol: float, estimates: bool = False, **changes: Any) -> Solution:
        own = dataclasses.replace(settings, tol=max(tol, least_tol(settings.dtype)), **changes)
        solution = solve_surely(problem, own, threads, start, estimates)
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    def respond(solution: Solution, tol: float) -> Solution:
        return play(solution.problem, solution, tol, **COST_ALONE)

    def error_of(solution: Solution, tol: float) -> dict[str, float] | None:
        return play(solution.problem, solution, tol, estimates=True).error if settings.estimates else None

    search = Search(problems, couplings, play, None if settings.continuous else settings.time_steps, starts)
    return Solves(search, respond, error_of, settings.tol, settings.accuracy or math.inf)


def complaint_about_game(found: Equilibrium) -> str:
    """Why no equilibrium was found, and the cure."""
    words = f"no equilibrium was found ({found.status}) in {found.rounds} round{'s' * (found.rounds != 1)}"
    if math.isfinite(found.exploitability):
        words += f", with an exploitability of {found.exploitability:.1e}"
    unsolved = [pair for pair in zip(found.names, found.solutions, strict=True) if not pair[1].converged]
    if unsolved and found.status != "interrupted":
        name, solution = min(unsolved, key=lambda pair: pair[1].status != "infeasible")
        return f"{words}: {name} has {complaint_about(solution)}"
    return f"{words}: {UNSETTLED if UNSETTLED in found.notes else _ADVICE[found.status]}"
