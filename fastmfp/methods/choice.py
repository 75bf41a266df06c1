"""Which method solves a call. No other module outside their own folders knows the methods."""

import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.terms import moving_in
from ..parallel.slab import Slab
from ..problem import Problem
from ..support import checks
from .beckmann import scope as beckmann
from .beckmann.path import FluxPath
from .dynamic.options import Fista as Fista
from .dynamic.path import GridPath
from .game import Game
from .hjb import scope
from .hjb.path import ValuePath
from .method import Declaration, Method
from .pairs import SolvePairs
from .settings import REPORTED_STEPS, Settings
from .static import scope as static
from .static.mean import MeanMap as MeanMap
from .static.riding import RidingPath

_COLLAPSE = {"stalled": "FISTA's step collapses or fails where the density nears 0; use method='auto'"}
METHODS = {
    "beckmann": Declaration(
        f"{__package__}.beckmann.method:build",
        FluxPath,
        advice=beckmann.ADVICE,
        refusal=beckmann.refusal,
        batch=f"{__package__}.beckmann.batch:solve_pairs",
    ),
    "fista": Declaration(f"{__package__}.dynamic.multigrid:Multigrid", GridPath, True, Fista, _COLLAPSE),
    "hjb": Declaration(
        f"{__package__}.hjb.method:Passes",
        ValuePath,
        advice=scope.ADVICE,
        refusal=scope.refusal,
        game=f"{__package__}.hjb.game:PassGame",
    ),
    "primal-dual": Declaration(f"{__package__}.dynamic.method:SpaceTime", GridPath, discrete=True),
    "static": Declaration(
        f"{__package__}.static.method:build",
        RidingPath,
        advice=static.ADVICE,
        refusal=static.refusal,
        batch=f"{__package__}.static.batch:solve_pairs",
    ),
}
Choice = str | Fista


def _only_method(problem: Problem) -> str | None:
    """That of a model which has no space-time grid."""
    return "beckmann" if problem.exponent == 1 else None if problem.reach is None else "static"


def choose(problem: Problem, settings: Settings, ranks: int) -> list[str]:
    """The methods to try, each if the one before gives up. Refuse one that was named and cannot solve the problem."""
    only = _only_method(problem)
    if name := only if settings.method == "auto" else name_of(settings.method):
        if only not in (None, name):
            raise ValueError(f"method {name!r} cannot solve {problem._in_words()}; use method='auto'")
        if refusal := METHODS[name].refusal(problem, ranks):
            raise ValueError(f"method {name!r} {refusal}")
        return [name]
    iterates = settings.tol > 0 or sum(count > 1 for count in problem.shape) > 1  # A line has a closed form.
    if settings.continuous and iterates and not static.refusal(problem, ranks):
        return ["static"]
    tries_passes = settings.chooses_steps and ranks == 1 and scope.suits(problem, settings.time_steps)
    return ["hjb", "primal-dual"] if tries_passes else ["primal-dual"]


def method_for(name: str, problem: Problem, settings: Settings, slab: Slab, threads: int | None) -> Method:
    """A chosen method, which has checked that it fits."""
    method = pkgutil.resolve_name(METHODS[name].build)(problem, settings, slab, threads)
    method.check()
    method.notes += notes_on(problem, settings, slab.size)
    return method


def batch_for(problem: Problem, settings: Settings) -> SolvePairs | None:
    """What solves many pairs of ends under this problem's terms at once, if its method can."""
    batch = METHODS[choose(problem, settings, ranks=1)[0]].batch
    return None if batch is None else pkgutil.resolve_name(batch)


def is_timeless(problem: Problem, settings: Settings) -> bool:
    """Whether its method has no time axis."""
    return METHODS[choose(problem, settings, ranks=1)[0]].path.CLOSED_FORM


def choose_for_game(named: Mapping[str, Problem], settings: Settings, walks: bool) -> list[str]:
    """Like `choose`. Among the others' fields, every population has a potential."""
    if walks:
        for name, problem in named.items():
            scope.check_walkers(name, problem, settings)
        return ["hjb"]
    facing = [each._with(potential=np.zeros(each.shape)) if each.potential is None else each for each in named.values()]
    return min((choose(each, settings, ranks=1) for each in facing), key=len)


def game_for(name: str, *arguments: Any) -> Game | None:
    """A method's own rounds, if it has any."""
    game = METHODS[name].game
    return None if game is None else pkgutil.resolve_name(game)(name, *arguments)


def notes_on(problem: Problem, settings: Settings, ranks: int) -> list[str]:
    """A word if the call rules out a much faster method without naming any."""
    if settings.method != "auto" or settings.continuous or static.refusal(problem, ranks):
        return []
    cause = f"time_steps={settings.time_steps}" if settings.accuracy else "accuracy=None"
    cure = "leave it out" + ", or add method='static' to report so many steps" * bool(settings.accuracy)
    return [f"{cause} puts plain transport on a space-time grid, often tens of times slower; {cure}"]


def declaration_of(name: str) -> Declaration:
    """That of the method which gave a result. One that is not known here has the defaults."""
    return METHODS.get(name, Declaration(""))


def name_of(method: Any) -> str:
    """The name of a method that is given by that, or by its options."""
    for name, declared in METHODS.items():
        if (isinstance(method, str) and method == name) or isinstance(method, declared.options or ()):
            return name
    options = " or ".join(f"a {each.options.__name__}(...)" for each in METHODS.values() if each.options)
    raise ValueError(f"method must be one of {', '.join(map(repr, ['auto', *METHODS]))} or {options}, not {method!r}")


def least_tol(dtype: Any) -> float:
    """The smallest tolerance that a precision can reach."""
    return 1e-6 if checks.precision(dtype) == "float32" else 0.0


def settings_for(
    problem: Problem, time_steps: Any, method: Any, levels: Any, tol: Any, max_iter: Any, dtype: Any, accuracy: Any
) -> Settings:
    """Check the options against each other and the problem."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a fastmfp.Problem, not {type(problem).__name__}; use Problem(initial, final)")
    steps = problem._time_steps or REPORTED_STEPS if time_steps is None else checks.count("time_steps", time_steps)
    if problem._time_steps not in (None, steps):
        name = next(term.name for term in moving_in(problem) if term.steps(problem))
        raise ValueError(
            f"time_steps is {steps}, but the problem's moving array of {name} has "
            f"{problem._time_steps} steps; leave time_steps out, or give the field as a function of time"
        )
    if only := _only_method(problem):
        continuous = True
        if accuracy is None:
            raise ValueError(f"accuracy=None asks for the discrete problem, but method {only!r} has none; leave it out")
    elif isinstance(method, str) and method == "auto":
        continuous = time_steps is None and problem._time_steps is None and accuracy is not None
    elif (continuous := not METHODS[name_of(method)].discrete) and accuracy is None:
        raise ValueError(f"accuracy=None asks for the discrete problem, but method {method!r} has none; leave one out")
    if isinstance(levels, str) and levels != "auto":
        raise ValueError(f"levels must be 'auto' or a whole number of 1 or more, not {levels!r}")
    if checks.number("tol", tol, zero=True) >= 1:
        raise ValueError(f"tol is a relative error and must be below 1, not {tol!r}; the default is 1e-3")
    if 0 < tol < least_tol(dtype):
        raise ValueError(f"tol={tol:g} is beyond float32's precision; use dtype='float64', or a tol of 1e-6 or more")
    return Settings(
        time_steps=steps,
        method=method,
        levels=levels if isinstance(levels, str) else checks.count("levels", levels),
        tol=float(tol),
        max_iter=checks.count("max_iter", max_iter),
        dtype=checks.precision(dtype),
        accuracy=None if accuracy is None else checks.number("accuracy", accuracy),
        continuous=continuous,
    )
