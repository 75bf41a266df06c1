"""The average of densities in the sense of transport."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .method.settings import settings_for
from .model.alike import alike
from .problem import Problem
from .solution import Solution
from .solver import ConvergenceWarning, solve
from .static.grid import Grid, averaged
from .static.path import PotentialPath
from .static.quantiles import Pieces, best_turn
from .support import checks

_ACCURACY = 0.05  # of each solve's frames
_SETTLED = 0.01  # the L1 change of a round that no longer matters

# One round: the next density, and the relative fall of the summed squared distances that the move to it promises.
Round = Callable[[np.ndarray], tuple[np.ndarray, float]]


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
    settings = settings_for(problem, None, "static", "auto", tol, max_iter, dtype, _ACCURACY)
    threads = None if threads is None else checks.count("threads", threads)
    own = Grid.of(problem)
    ends = [
        Problem(given[0], given[index], **stating)._ends["final"].reshape(own.shape) for index in np.flatnonzero(shares)
    ]
    shares = shares[shares > 0]
    # Each density in turn draws the mean along the path to it. For two that is the answer, and for more a good start.
    order = np.argsort(-shares, kind="stable")
    result, drawn = ends[order[0]], shares[order] / shares[order].cumsum()
    for index, share in zip(order[1:], drawn[1:], strict=True):
        between = Problem(result, ends[index], spacing=own.spacing, periodic=own.periodic)
        result = _solved(between, "auto", settings.tol, threads).density_at(share)
    if len(ends) > 2:
        grid = own if len(own.shape) == 1 else own.fine_enough()
        start = averaged(result, grid.shape)
        if len(own.shape) == 1:
            step = _round_on_a_line(ends, shares, own.periodic[0])
        else:
            step = _round_by_potentials(ends, shares, grid, settings.tol, threads)
        result = averaged(_fixed_point(step, start, settings.tol, settings.max_iter), own.shape)
    return result.astype(settings.dtype).reshape(problem.shape)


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


def _solved(problem: Problem, levels: int | str, tol: float, threads: int | None) -> Solution:
    solution = solve(problem, levels=levels, tol=tol or 1e-4, accuracy=_ACCURACY, threads=threads, progress=False)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution


def _fixed_point(step: Round, density: np.ndarray, tol: float, max_iter: int) -> np.ndarray:
    """Move the density by the mean of its maps to the others, until it stays."""
    change = math.inf
    for _ in range(max_iter):
        moved, fall = step(density)
        earlier, change, density = change, float(abs(moved - density).sum() / density.sum()), moved
        if tol and fall <= tol and (change <= _SETTLED or change > 0.8 * earlier):
            return density
    message = (
        f"not converged after {max_iter} rounds, the last of which moved the barycentre by {change:.1%} and gained "
        f"{fall:.1e} against tol={tol:g}: raise max_iter or tol"
    )
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return density


def _round_on_a_line(ends: list[np.ndarray], shares: np.ndarray, periodic: bool) -> Round:
    """The mean of the quantiles. Between walls that is the answer, and round a circle it depends on the matching."""

    def step(density: np.ndarray) -> tuple[np.ndarray, float]:
        pieces = Pieces(ends, [best_turn(density, end) if periodic else 0.0 for end in ends])
        places: Any = sum(share * pieces.places(index) for index, share in enumerate(shares))
        return np.diff(pieces.mass_before(places, periodic)) * density.sum(), 0.0

    return step


def _round_by_potentials(
    ends: list[np.ndarray], shares: np.ndarray, grid: Grid, tol: float, threads: int | None
) -> Round:
    from .static.operators import Operators

    operators, floor = Operators(grid, threads), min(grid.spacing) ** 2 / 10

    def step(density: np.ndarray) -> tuple[np.ndarray, float]:
        potential, cost, moved = np.zeros(grid.shape), 0.0, density.copy()
        for share, end in zip(shares, ends, strict=True):
            problem = Problem(density, averaged(end, grid.shape), spacing=grid.spacing, periodic=grid.periodic)
            solution = _solved(problem, 64, tol, threads)  # A given number of levels keeps the cells unsplit.
            assert isinstance(solution._path, PotentialPath)
            potential += share * solution._path.potentials[0]
            cost += share * solution.objective / math.prod(grid.sides)
        fall, _ = operators.measured_push(0, potential, moved)
        return moved, fall / (cost + floor * float(density.mean()) / (tol or 1))

    return step
