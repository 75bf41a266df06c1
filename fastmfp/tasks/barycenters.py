"""The average of densities in the sense of transport."""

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
from ..methods.path import Path
from ..methods.settings import Settings
from ..model.alike import alike
from ..problem import Problem
from ..solver import ConvergenceWarning, solve
from ..support import checks
from .games.rounds import PATIENCE

_ACCURACY = 0.05  # of each solve's frames
_SETTLED = 0.01  # the L1 change of a round that no longer matters


def barycenter(
    densities: Iterable[ArrayLike],
    weights: ArrayLike | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    periodic: bool | Sequence[bool] | None = None,
    normalize: bool = False,
    tol: float = 1e-3,
    max_iter: int = 50,
    dtype: DTypeLike = "float64",
    threads: int | None = None,
) -> np.ndarray:
    """The density whose weighted sum of squared W2 distances to the given ones is least. Nothing is blurred.

    Round a periodic axis, densities that lie far apart can have several local optima, and this finds one of them.

    Parameters
    ----------
    densities : iterable of array_like
        On one grid, and of equal mass unless ``normalize=True``. Or one array, with the densities along its first axis.
    weights : array_like, optional
        One number of 0 or more for each density. Only their ratios count. By default they are equal.
    spacing, periodic, normalize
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
        On the same grid, with the same mass.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` rounds were not enough. The last density is still returned.

    Examples
    --------
    >>> barycenter([[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 1]], weights=[2, 0, 2])
    array([0., 0., 1., 0., 0.])
    """
    given = alike(densities, None if normalize else "pass normalize=True to scale all to 1")
    shares = _shares(weights, len(given))
    stating: dict[str, Any] = {"spacing": spacing, "periodic": periodic, "normalize": normalize}
    problem = Problem(given[0], given[0], **stating)
    settings = settings_for(problem, None, "auto", "auto", tol, max_iter, dtype, _ACCURACY)
    threads = None if threads is None else checks.count("threads", threads)
    ends = [Problem(given[0], given[index], **stating)._ends["final"] for index in np.flatnonzero(shares)]
    shares = shares[shares > 0]
    # Each density in turn draws the mean along the path to it. For two that is the answer, and for more a good start.
    order = np.argsort(-shares, kind="stable")
    result, drawn = ends[order[0]], shares[order] / shares[order].cumsum()
    for index, share in zip(order[1:], drawn[1:], strict=True):
        between = Problem(result, ends[index], spacing=problem.spacing, periodic=problem.periodic)
        result = _solved(settings.tol, threads, between, "auto")[0].density_at(share)
    if len(ends) > 2:
        mean = MeanMap(problem, result, ends, shares, functools.partial(_solved, settings.tol, threads), threads)
        result = _fixed_point(mean, settings)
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


def _solved(tol: float, threads: int | None, problem: Problem, levels: int | str) -> tuple[Path, float]:
    solution = solve(problem, levels=levels, tol=tol or 1e-4, accuracy=_ACCURACY, threads=threads, progress=False)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution._path, solution.objective


def _fixed_point(mean: MeanMap, settings: Settings) -> np.ndarray:
    """Move the density by the mean of its maps to the others, until it stays or its changes have stopped shrinking."""
    tol, change, gain = settings.tol, math.inf, math.inf

    def step(last: bool) -> Check:
        nonlocal change, gain
        earlier, (change, gain) = change, mean.step(tol)
        settled = change <= _SETTLED or change > 0.8 * earlier
        return Check(gain, "converged" if tol and gain <= tol and settled else None)

    loop = Loop(Monitor(None, False, tol), PATIENCE if tol else math.inf)
    if (status := loop.run(step, settings.max_iter)) != "converged":
        message = (
            f"not converged after {loop.iterations} rounds, the last of which moved the barycentre by {change:.1%} and "
            f"gained {gain:.1e} against tol={tol:g}: raise {'tol' if status == 'stalled' else 'max_iter or tol'}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return mean.density
