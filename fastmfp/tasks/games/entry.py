"""The way in: `equilibrium`."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...methods.choice import choose, least_tol, settings_for
from ...methods.monitor import Monitor
from ...problem import Problem
from ...solution import Solution
from ...solver import COST_ALONE, ConvergenceWarning, complaint_about, solve
from ...support import checks
from .fields import Couplings
from .populations import populations_of, starts_of
from .result import Equilibrium
from .rounds import Report, Rounds
from .search import Search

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
    **options: Any,
) -> Equilibrium:
    """Find motions of one or several populations, each the cheapest among the fields that all of them produce.

    Parameters
    ----------
    problems : Problem, or a list or dict of them
        One for each population, with the same grid and horizon. A dict's keys name the populations.
    coupling : callable, or a list of them
        ``coupling(t, *densities)`` gets each population's density at a time, and returns a dict for each population
        (or None). It may hold a "potential" and a "drift", which are added to the problem's own, and a "terrain",
        which is multiplied. `fastmfp.couplings` has ready ones. Those of a list all apply.
    terminal : callable, or a list of them, optional
        ``terminal(*densities)`` gets the final densities, and returns for each population an array (or None) that is
        added to its terminal cost. It may be written as a coupling is: with `t` first, or with a "potential" in a dict.
    time_steps, accuracy
        As in `solve`. The frames must also settle to a tenth of `accuracy`.
    tol : float
        The exploitability to reach. The last solves have a third of it as their own `tol`.
    max_rounds : int
        The most times that each population is solved.
    warm_start : Equilibrium, or a Solution for each population, optional
        Motions on the same grid to start from. By default the first round ignores the couplings.
    callback : callable, optional
        Called after each round with an object that has `round`, `seconds`, `change` and `exploitability`. Return True
        to stop, as Ctrl-C does.
    progress : bool, optional
        Show a bar on stderr. By default, only on a terminal or in a notebook.
    **options
        `method`, `levels`, `max_iter`, `dtype` and `threads`, for `solve`.

    Returns
    -------
    Equilibrium

    Warns
    -----
    ConvergenceWarning
        If no equilibrium was found. The last round is still returned.

    Examples
    --------
    >>> found = equilibrium(Problem([4, 2, 1, 1], diffusion=0.01), lambda t, density: {"potential": 0.1 * density})
    >>> found.converged, found.solutions[0].density.shape
    (True, (33, 4))
    """
    named = populations_of(problems)
    names, listed = list(named), list(named.values())
    steps = _checked_steps(named, time_steps, tol, accuracy, options)
    max_rounds = checks.count("max_rounds", max_rounds)
    checks.watchers(callback, progress)

    def play(problem: Problem, start: Solution | None, tol: float, accuracy: float | None = accuracy) -> Solution:
        tol = max(tol, least_tol(options.get("dtype", float)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            solution = solve(
                problem, time_steps=steps, tol=tol, accuracy=accuracy, warm_start=start, progress=False, **options
            )
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    def respond(solution: Solution, tol: float) -> Solution:
        return play(solution.problem, solution, tol, **COST_ALONE)

    search = Search(listed, Couplings(listed, names, coupling, terminal), play, steps, starts_of(warm_start, listed))
    with Monitor(callback, progress, 0.0, Report._fields[1:]) as monitor:
        found = Rounds(search, respond, monitor, tol, accuracy or math.inf).play(names, max_rounds)
    if not found.converged:
        warnings.warn(complaint_about_game(found), ConvergenceWarning, stacklevel=2)
    return found


def _checked_steps(
    named: dict[str, Problem], time_steps: Any, tol: Any, accuracy: Any, options: dict[str, Any]
) -> int | None:
    """Check the solves' options. Return the number of time steps, or None if each solve chooses its own."""
    for name in options:
        if name not in _PASSED_ON:
            choices = [*list(inspect.signature(equilibrium).parameters)[1:-1], *_PASSED_ON]
            raise TypeError(f"equilibrium takes no keyword {name!r}; the choices are {', '.join(choices)}")
    checks.number("tol", tol)
    moving = {name: problem._time_steps for name, problem in named.items() if problem._time_steps}
    if len(set(moving.values())) > 1:
        raise ValueError(f"the populations' moving fields differ in their time steps, {moving}; give them the same")
    defaults = inspect.signature(solve).parameters
    method, levels, max_iter, dtype = (options.get(name, defaults[name].default) for name in _PASSED_ON[:4])
    problem = named[next(iter(moving or named))]
    settings = settings_for(problem, time_steps, method, levels, tol, max_iter, dtype, accuracy)
    for each in named.values():  # Among the others' fields, every population has a potential.
        choose(each._with(potential=np.zeros(each.shape)) if each.potential is None else each, settings, ranks=1)
    return None if settings.continuous else settings.time_steps


def complaint_about_game(found: Equilibrium) -> str:
    """Why no equilibrium was found, and the cure."""
    words = f"no equilibrium was found ({found.status}) in {found.rounds} round{'s' * (found.rounds != 1)}"
    if math.isfinite(found.exploitability):
        words += f", with an exploitability of {found.exploitability:.1e}"
    unsolved = [pair for pair in zip(found.names, found.solutions, strict=True) if not pair[1].converged]
    if unsolved and found.status != "interrupted":
        name, solution = min(unsolved, key=lambda pair: pair[1].status != "infeasible")
        return f"{words}: {name} has {complaint_about(solution)}"
    return f"{words}: {_ADVICE[found.status]}"
