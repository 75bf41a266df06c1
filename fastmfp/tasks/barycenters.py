"""The average of densities in the sense of transport."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..methods.choice import MeanMap, settings_for
from ..methods.loop import Check, Loop
from ..methods.monitor import Monitor
from ..methods.outcome import Result
from ..methods.settings import Settings
from ..model.alike import alike
from ..problem import Problem
from ..solution import Solution
from ..solver import AccuracyWarning, ConvergenceWarning, solve_surely
from ..support import checks
from .games.rounds import PATIENCE

_ACCURACY = 0.05  # of each solve's frames. A barycentre that is further off comes with a warning.
_MOST_ITERATIONS = 20_000  # of each solve, as by default
_SETTLED = 0.01  # the L1 change of a round that no longer matters


def barycenter(
    densities: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    periodic: bool | Sequence[bool] | None = None,
    normalize: bool = False,
    reach: float | None = None,
    tol: float = 1e-3,
    max_iter: int = 50,
    dtype: DTypeLike = "float64",
    threads: int | None = None,
) -> np.ndarray:
    """The density whose weighted sum of squared W2 distances to the given ones is least. Nothing is blurred.

    Round a periodic axis, the barycentre of densities that lie far apart has several pieces, one for each way round.

    Parameters
    ----------
    densities : iterable of array_like
        On one grid, and of equal mass unless ``normalize=True`` or a `reach` is given. Or one array, with the densities
        along its first axis.
    weights : array_like, optional
        One number of 0 or more for each density. Only their ratios count. By default they are equal.
    spacing, periodic, normalize, reach
        As in `Problem`.
    tol : float
        The relative accuracy of that sum.
    max_iter : int
        The most rounds. Each solves one transport problem for each density.
    dtype, threads
        As in `solve`.

    Returns
    -------
    numpy.ndarray
        On the same grid, and without a `reach` of the same mass.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` rounds were not enough. The last density is still returned.
    AccuracyWarning
        If the result's estimated error is above 5% in L1.

    Examples
    --------
    >>> barycenter([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 1]], weights=[2, 0, 2])
    array([0., 0., 1., 0., 0.])
    """
    cure = "pass normalize=True to scale all to 1, or a reach to let the mass change"
    given = alike(densities, None if normalize or reach is not None else cure, empty=reach is not None)
    shares = _shares(weights, len(given))
    stating: dict[str, Any] = {"spacing": spacing, "periodic": periodic, "normalize": normalize, "reach": reach}
    problem = Problem(given[0], given[0], **stating)
    settings = settings_for(problem, None, "auto", "auto", tol, max_iter, dtype, _ACCURACY)
    threads = None if threads is None else checks.count("threads", threads)
    ends = [Problem(given[0], given[index], **stating)._ends["final"] for index in np.flatnonzero(shares)]
    shares = shares[shares > 0]
    solving = dataclasses.replace(settings, tol=settings.tol or 1e-4, max_iter=_MOST_ITERATIONS, dtype="float64")
    solved = functools.partial(_solved, solving, threads)
    # Each density in turn draws the mean along the path to it. Without a reach, that is the answer for two.
    order = np.argsort(-shares, kind="stable")
    result, drawn, error, complaint = ends[order[0]], shares[order] / shares[order].cumsum(), 0.0, None
    for index, share in zip(order[1:], drawn[1:], strict=True):
        between = Problem(result, ends[index], spacing=problem.spacing, periodic=problem.periodic, reach=reach)
        solution = solved(between, "auto")
        result, error = solution._path.density_at(share), (solution.error or {})["density"]
    if len(ends) > (2 if reach is None else 1) and result.any():

        def result_of(between: Problem, levels: int) -> Result:
            return solved(between, levels)._result

        cost = math.inf
        for start in _starts(result, problem, ends, shares):
            outcome = _fixed_point(mean := MeanMap(problem, start, ends, shares, result_of, threads), settings)
            if mean.cost < cost * (1 - 3 * solving.tol):  # The first is the sharper, if they are equally good.
                result, cost, error, complaint = mean.density, mean.cost, mean.error, outcome
    if complaint:
        warnings.warn(complaint, ConvergenceWarning, stacklevel=2)
    elif error > _ACCURACY:
        cure = "from detail of one cell; resample the densities to more cells, or blur them"
        warnings.warn(f"the barycentre may be off by {min(error, 1):.0%} in L1, {cure}", AccuracyWarning, stacklevel=2)
    return result.astype(settings.dtype)


def _shares(weights: ArrayLike | None, count: int) -> np.ndarray:
    if not count:
        raise ValueError("densities is empty; give at least one")
    shares = np.ones(count) if weights is None else checks.finite_array("weights", weights)
    if shares.shape != (count,):
        raise ValueError(f"weights must be one number for each of the {count} densities, not {shares.size}")
    if shares.min() < 0 or not shares.any():
        raise ValueError(f"weights must be 0 or more, and not all 0, not {shares.tolist()}")
    shares /= shares.max()
    return shares / shares.sum()


def _starts(near: np.ndarray, problem: Problem, ends: list[np.ndarray], shares: np.ndarray) -> list[np.ndarray]:
    """The rounds make no mass where there is none, so they find only the pieces that the start has mass near.

    There can be one for each way round a circle, and one for each density that is out of reach.
    """
    starts, around = [near], tuple(np.flatnonzero(problem.periodic).tolist())
    if problem.reach is not None:
        starts.append(np.tensordot(shares, ends, 1))
    if around:
        starts.append(np.broadcast_to(near.mean(axis=around, keepdims=True), near.shape).copy())
    return starts


def _solved(settings: Settings, threads: int | None, problem: Problem, levels: int | str) -> Solution:
    solution = solve_surely(problem, dataclasses.replace(settings, levels=levels), threads, None)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution


def _fixed_point(mean: MeanMap, settings: Settings) -> str | None:
    """Move the density by the mean of its maps to the others, until it stays or its changes have stopped shrinking.

    If it does not converge, return the words for that.
    """
    tol, change, gain = settings.tol, math.inf, math.inf

    def step(last: bool) -> Check:
        nonlocal change, gain
        earlier, (change, gain) = change, mean.step(tol)
        settled = change <= _SETTLED or change > 0.8 * earlier
        return Check(gain, "converged" if tol and gain <= tol and settled else None)

    loop = Loop(Monitor(None, False, tol), PATIENCE if tol else math.inf)
    if (status := loop.run(step, settings.max_iter)) == "converged":
        return None
    return (
        f"not converged after {loop.iterations} rounds, the last of which moved the barycentre by {change:.1%} and "
        f"gained {gain:.1e} against tol={tol:g}: raise {'tol' if status == 'stalled' else 'max_iter or tol'}"
    )
