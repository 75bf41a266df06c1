"""The two ways in: `solve`, and `wasserstein` for the distance alone."""

import contextlib
import inspect
import itertools
import math
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import mpi
from .machine import arrays
from .methods.choice import Choice, choose, declaration_of, method_for, settings_for
from .methods.driver import Driver
from .methods.method import Unsuited
from .methods.monitor import Monitor, Progress
from .methods.outcome import Result
from .methods.settings import Settings
from .model import feasibility
from .parallel.ranks import slab_for
from .parallel.slab import Slab
from .problem import Problem
from .solution import Solution
from .store.checkpoint import Checkpoint
from .support import checks

_ADVICE = {
    "iteration limit": "raise max_iter or tol, or pass this solution as warm_start to go on",
    "stalled": "the residuals have stopped falling; raise tol, use float64, or check that the problem can be solved",
    "interrupted": "pass this solution as warm_start to go on",
    "infeasible": "no path of finite cost was found; check obstacles, exits and max_density, or use more time_steps",
    "small change": "the iterates change by less than tol, but the residuals are above it; use stop='residual'",
}
_ADVICE_WITH_LIMIT = {
    "infeasible": "no path was found that keeps to max_speed; raise max_speed or horizon, or check obstacles, exits "
    "and max_density",
    "stalled": "the residuals have stopped falling, as they do if an end is barely within reach; raise max_speed, "
    "horizon or tol",
}
_DOUBTFUL = {"distance": 0.02, "objective": 0.05}  # errors that are worth a warning. A distance is a cost's root.
COST_ALONE: dict[str, Any] = {"accuracy": 10.0}  # No frame is that far off, so none is waited for.


class ConvergenceWarning(RuntimeWarning):
    """A solve ended without keeping its promises of accuracy. `Solution.status` says why."""


class AccuracyWarning(ConvergenceWarning):
    """A distance or a barycentre has converged, but the grid leaves more than a few percent of error in it."""


def solve(
    problem: Problem,
    *,
    time_steps: int | None = None,
    method: Choice = "auto",
    levels: int | str = "auto",
    tol: float = 1e-3,
    accuracy: float | None = 0.05,
    max_iter: int = 20_000,
    dtype: DTypeLike = "float64",
    threads: int | None = None,
    warm_start: Solution | None = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 300.0,
    comm: Any = None,
) -> Solution:
    """Find the cheapest motion.

    Parameters
    ----------
    problem : Problem
    time_steps : int, optional
        Solve the discrete problem with so many even steps. So do moving arrays, with as many as they have. By
        default the solver chooses its own steps, and reports 32. With the methods "static", "beckmann" and
        "hjb", only the number that they report.
    method : {"auto", "static", "beckmann", "hjb", "primal-dual", "fista"} or Fista
        "auto" takes "beckmann" for ``exponent=1``, and otherwise the static method for a `reach`. Unless the discrete
        problem is asked for, it takes the static method for plain transport too, also in a uniform `drift`, and "hjb"
        for a free end where that is faster. Otherwise it takes the primal-dual method. FISTA needs a density that
        stays positive.
    levels : int or "auto"
        The most grids to pass through, from coarse to fine. 1 solves on the given grid only.
    tol : float
        The relative accuracy. A converged objective is within ``3 * tol`` of the optimum on the solver's grid. 0
        runs exactly `max_iter` iterations.
    accuracy : float or None
        The relative L1 error to aim for in the worst frame. `Solution.error` says what was reached. For the discrete
        problem it governs only the stop. None asks for the discrete problem, and neither waits for the frames nor
        estimates the error.
    max_iter : int
        The most iterations on each level.
    dtype : {"float64", "float32"}
    threads : int, optional
        The most threads to use. By default, all the cores that this process may use.
    warm_start : Solution, optional
        A solution of a similar problem, at any resolution, to start from. It takes the place of the coarse levels.
    callback : callable, optional
        Called after each iteration with an object that has `level`, `shape`, `iteration`, `seconds`, `objective` and
        `residuals`. Return True to stop the solve, as Ctrl-C does.
    progress : bool, optional
        Show a bar on stderr. By default, only on a terminal or in a notebook.
    checkpoint : str or path-like, optional
        A file that keeps the solve: it is written now and then, and at the end however the solve stops. If it already
        holds this problem, the solve resumes from it instead of `warm_start`. Any other file is refused.
    checkpoint_every : float
        The seconds between checkpoints.
    comm : mpi4py.MPI.Intracomm, optional
        Split the time axis between these ranks. Each makes the same call, and its solution holds its own slab, at
        its `times`. By default the ranks on a machine share its cores.

    Returns
    -------
    Solution

    Warns
    -----
    ConvergenceWarning
        If the solve did not converge. The last sound iterate is still returned.

    Examples
    --------
    >>> solution = solve(Problem([2, 1, 1, 1], [1, 1, 1, 2]), time_steps=8)
    >>> solution.converged, solution.density.shape
    (True, (9, 4))
    """
    with mpi.together(comm), contextlib.ExitStack() as cleanup:
        settings = settings_for(problem, time_steps, method, levels, tol, max_iter, dtype, accuracy)
        threads = None if threads is None else checks.count("threads", threads)
        checks.watchers(callback, progress)
        checkpoint_every = checks.number("checkpoint_every", checkpoint_every, zero=True)
        check_warm_start(problem, warm_start)
        start = None if warm_start is None else warm_start._result
        slab = slab_for(comm, settings.time_steps)
        _check_ranks(slab, problem, settings, start, checkpoint is not None)
        cores, _ = slab.share_of_node()
        names, threads = choose(problem, settings, slab.size), threads or cores
        cleanup.enter_context(arrays.on_threads(threads))
        chosen = method_for(names[0], problem, settings, slab, threads)
        if problem._has_functions:
            feasibility.check_fields(problem, settings.time_steps, settings.chooses_steps)
        file = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, slab)
        if file:
            cleanup.callback(file.close)
        monitor = cleanup.enter_context(Monitor(callback, False if slab.rank else progress, settings.tol))
        for name, following in itertools.zip_longest(names, names[1:]):
            chosen.optional, resumed = following is not None, file and file.resume(problem)
            with contextlib.suppress(Unsuited):
                result = Driver(name, chosen, monitor, file.after_iteration if file else None).solve(resumed or start)
                break
            monitor.forget()
            chosen = method_for(following, problem, settings, slab, threads)
        if file:
            file.write(result)
        solution = Solution._of(result)
        if not solution.converged and not slab.rank:
            warnings.warn(complaint_about(solution), ConvergenceWarning, stacklevel=2)
    return solution


def solve_surely(
    problem: Problem, settings: Settings, threads: int | None, start: Solution | None, estimates: bool = True
) -> Solution:
    """Solve quietly with checked options, by the method that never gives up. See `Driver` for `estimates`."""
    name = choose(problem, settings, ranks=1)[-1]
    with arrays.on_threads(threads), Monitor(None, False, settings.tol) as monitor:
        method = method_for(name, problem, settings, Slab(settings.time_steps), threads)
        return Solution._of(
            Driver(name, method, monitor, None, estimates).solve(None if start is None else start._result)
        )


def _check_ranks(slab: Slab, problem: Problem, settings: Settings, start: Result | None, kept: bool) -> None:
    """Refuse ranks that were asked for different things, which would give nonsense."""
    if start is not None and not slab.continues(start.path.slab):
        raise ValueError("warm_start holds one rank's slab; pass the comm that it was solved with, or save and load it")
    if slab.size == 1:
        return
    moments = [float(np.dot(end.ravel(), np.linspace(1, 2, end.size))) for end in problem._ends.values()]
    asked = (repr(problem), settings, kept, None if start is None else start.path.slab.size)
    for rank, (theirs, their_moments) in enumerate(slab.gather((asked, moments))):
        if theirs != asked or not np.allclose(their_moments, moments, rtol=1e-9, atol=0):
            raise ValueError(
                f"ranks {slab.rank} and {rank} were given different problems or options; "
                "give every rank the same, with the whole of each array"
            )


def check_warm_start(problem: Problem, warm_start: Any) -> None:
    """Refuse a start that cannot serve for this problem."""
    if warm_start is None:
        return
    if not isinstance(warm_start, Solution):
        cure = "give one of its solutions" if hasattr(warm_start, "solutions") else "open a file with fastmfp.load"
        raise TypeError(f"warm_start must be a Solution, not {type(warm_start).__name__}; {cure}")
    if len(warm_start.problem.shape) != len(problem.shape):
        raise ValueError(
            f"warm_start has {len(warm_start.problem.shape)} dimensions but the problem has {len(problem.shape)}; "
            "start from a solution in as many dimensions"
        )


def complaint_about(solution: Solution) -> str:
    """Why a solve did not converge, and the cure."""
    advice, settings, problem = _ADVICE[solution.status], solution.settings, solution.problem
    if solution.status == "infeasible" and (
        lack := feasibility.lack_of_room(problem, settings.time_steps, settings.chooses_steps)
    ):
        return f"not converged (infeasible): {lack}"
    if problem.max_speed is not None:  # A note may say that the time steps are to blame.
        advice = ". Note: ".join([_ADVICE_WITH_LIMIT.get(solution.status, advice), *solution.notes])
    if own := declaration_of(solution.method).advice.get(solution.status):
        advice = own
    elif problem.growth is not None and solution.density.max() > 1e6 * problem.initial.max() > 0:
        advice = "mass seems to grow without bound; raise growth, reward mass less, or add Quadratic congestion"
    return (
        f"not converged ({solution.status}) after {solution.iterations} iterations, with a residual of "
        f"{max(solution.residuals.values()):.1e} against tol={settings.tol:g}: {advice}"
    )


def split_keywords(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort keywords into `Problem`'s and `solve`'s."""
    stating, solving = (list(inspect.signature(function).parameters) for function in (Problem, solve))
    for name in keywords:
        if name not in stating[2:] + solving[1:]:
            raise TypeError(f"unknown keyword {name!r}; the choices are {', '.join(stating[2:] + solving[1:])}")
    first, second = ({name: value for name, value in keywords.items() if name in names} for names in (stating, solving))
    return first, second


def _cost_of_motion(solution: Solution) -> float:
    return solution.costs["kinetic"] + solution.costs.get("growth", 0.0)


def distance_of(solution: Solution) -> float:
    """W_p for the problem's exponent p, from the cost of motion and growth."""
    p = solution.problem.exponent
    return math.pow(p * _cost_of_motion(solution), 1 / p) * solution.problem.horizon ** (1 - 1 / p)


def _doubt(solution: Solution, subject: str, error: float) -> str | None:
    amount = f"{error:.0%}" if error < 1 else "more than its size"
    return f"the {subject} may be off by {amount}, {solution._cause_and_cure()}" if error > _DOUBTFUL[subject] else None


def _stated_error(solution: Solution) -> float:
    """One that `tol` allows is no surprise."""
    error = solution.error["objective"] if solution.converged and solution.error else 0.0
    return error if error > solution.settings.tol else 0.0


def doubt_about_objective(solution: Solution) -> str | None:
    """If a converged solve's objective may be far off, by how much, and the cure."""
    return _doubt(solution, "objective", _stated_error(solution))


def doubt_about_distance(solution: Solution) -> str | None:
    """The same for its distance."""
    cost = _cost_of_motion(solution)
    share = _stated_error(solution) * (abs(solution.objective) / cost if cost > 0 else 1)
    return _doubt(solution, "distance", (1 + share) ** (1 / solution.problem.exponent) - 1)


def with_exponent(keywords: dict[str, Any], p: float | None) -> dict[str, Any]:
    """The keywords of a distance, with its order `p` under `Problem`'s name for it."""
    if p is None:
        return keywords
    if checks.number("p", p) < 1:
        raise ValueError(f"p must be 1 or more, not {p!r}; 1 gives the earth mover's distance, and the default is 2")
    if keywords.get("exponent", p) != p:
        raise ValueError(f"p={p!r} and exponent={keywords['exponent']!r} mean the same, but differ; give only one")
    return keywords | {"exponent": p}


def wasserstein(a: ArrayLike, b: ArrayLike, p: float | None = None, **keywords: Any) -> float:
    """The Wasserstein distance between two densities on the same grid.

    Parameters
    ----------
    a, b : array_like or xarray.DataArray
        Densities of equal mass, unless ``normalize=True``, `reach` or `growth` is given. The distance's p-th power is
        proportional to the mass. With ``p=1`` they may be signed, since only ``a - b`` matters.
    p : float, optional
        The order: 2 by default, and 1 for the earth mover's distance. It is another name for `exponent`. The result is
        ``(p * horizon**(p - 1) * cost of motion)**(1 / p)``.
    **keywords
        Those of `Problem` and of `solve`. With `obstacles`, `terrain` or `periodic` this is the distance in that
        geometry. With `reach` it is the Gaussian–Hellinger distance, or for ``p=1`` the flat norm, and with `growth`
        the Wasserstein–Fisher–Rao distance. Other costs shape the path, but only its motion counts towards the result.
        It does not wait for the frames to settle, so it can differ a little from what `solve` gives.

    Warns
    -----
    ConvergenceWarning
        If the solve did not converge.
    AccuracyWarning
        If the distance's estimated error is above 2%.

    Examples
    --------
    >>> x = (np.arange(100) + 0.5) / 100
    >>> round(wasserstein(np.exp(-200 * (x - 0.3) ** 2), np.exp(-200 * (x - 0.6) ** 2), normalize=True), 2)
    0.3
    """
    stating, solving = split_keywords(with_exponent(keywords, p))
    if b is None:
        raise TypeError("b must be a density, not None")
    solution = solve(Problem(a, b, **stating), **(COST_ALONE | solving))
    if solution.status == "interrupted" and "callback" not in solving:
        raise KeyboardInterrupt  # A bare number could not say that it is unfinished.
    if doubt := doubt_about_distance(solution):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return distance_of(solution)
