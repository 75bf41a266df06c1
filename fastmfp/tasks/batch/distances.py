"""Distances between many densities."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.alike import alike
from ...model.terms import lets_mass_change, moving_in, terms_in
from ...problem import Problem
from ...solution import Solution
from ...solver import COST_ALONE, ConvergenceWarning, distance_of, doubt_about_distance, split_keywords, with_exponent
from .dispatch import as_finished, check_solving, workers_for
from .job import Answer, Job, whole
from .report import gather

Pair = tuple[int, int]


def pairwise_wasserstein(
    densities: Iterable[ArrayLike], *, p: float | None = None, executor: Any = None, **keywords: Any
) -> np.ndarray:
    """The matrix of Wasserstein distances between densities on one grid.

    Parameters
    ----------
    densities : iterable of array_like
        Or one array, with the densities along its first axis.
    p : float, optional
        The order, as in `wasserstein`. With 1, the arrays may be signed.
    executor : concurrent.futures.Executor or distributed.Client, optional
        As in `solve_many`.
    **keywords
        Those of `Problem` and of `solve_many`. With a `reach`, the masses may differ, or be 0.

    Returns
    -------
    numpy.ndarray
        Entry ``[i, j]`` is ``wasserstein(densities[i], densities[j], p=p, **keywords)``. Each pair is solved once,
        unless `diffusion`, `exits`, `inflow`, `drift` or a moving field makes the direction matter.

    Raises
    ------
    BatchError
        If any pair failed, once the others have finished. It holds the matrix, with NaN for the failures.
    KeyboardInterrupt
        On Ctrl-C, which cancels what is pending. Its `results` holds the matrix so far.

    Warns
    -----
    ConvergenceWarning
        For each solve that did not converge, with its pair of indices.
    AccuracyWarning
        Likewise, for each distance whose estimated error is above 2%.

    Examples
    --------
    >>> x = (np.arange(100) + 0.5) / 100
    >>> bumps = [np.exp(-200 * (x - centre) ** 2) for centre in (0.3, 0.4, 0.6)]
    >>> pairwise_wasserstein(bumps, normalize=True).round(2)
    array([[0. , 0.1, 0.3],
           [0.1, 0. , 0.2],
           [0.3, 0.2, 0. ]])
    """
    stating, solving = split_keywords(with_exponent(keywords, p))
    mass_may_change = lets_mass_change(stating)
    normalize = stating.get("normalize")
    signed = stating.get("exponent") == 1 and not normalize
    cure = "pass normalize=True to scale all to 1, or give a reach to let the mass change"
    given = alike(
        densities, None if normalize or mass_may_change else cure, empty=signed or mass_may_change, signed=signed
    )
    sample = _sample(given, stating)
    check_solving(solving, sample)
    terms = [] if sample is None else terms_in(sample)
    directed = any(term.directed for term in terms) or (sample is not None and bool(moving_in(sample)))
    restless = any(term.restless for term in terms)
    pairs = [
        (row, column)
        for row, column in itertools.product(range(len(given)), repeat=2)
        if directed or row < column or (restless and row == column)
    ]

    def as_matrix(distances: dict[Pair, float | None]) -> np.ndarray:
        matrix = np.zeros((len(given), len(given)))
        for pair in pairs:
            matrix[pair] = distances.get(pair)  # None becomes NaN.
        return matrix if directed else matrix + np.triu(matrix, 1).T

    outcomes = _outcomes(given, pairs, executor, stating, solving)
    return gather(outcomes, as_matrix, "pair", len(pairs), solving.get("progress"))


def each_distance(
    densities: Sequence[Any],
    pairs: Iterable[Pair],
    *,
    executor: Any = None,
    doubted: Callable[[Pair, str], None] | None = None,
    **keywords: Any,
) -> Generator[tuple[Pair, float | BaseException], None, None]:
    """Yield each pair of indices with its distance or its exception, as they finish, and show no progress.

    An unconverged pair gives a `ConvergenceWarning`. `doubted` is first told of a distance that may be far off. Bad
    keywords raise at the call. Closing the generator cancels what is pending.
    """
    stating, solving = split_keywords(keywords)
    wanted = list(pairs)
    used = dict.fromkeys(itertools.chain.from_iterable(wanted))
    check_solving(solving, _sample((densities[index] for index in used), stating))
    outcomes = _outcomes(densities, wanted, executor, stating, solving)

    def distances() -> Generator[tuple[Pair, float | BaseException], None, None]:
        with contextlib.closing(outcomes):
            for pair, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    yield pair, outcome
                else:
                    if doubted and outcome.doubt:
                        doubted(pair, outcome.doubt)
                    yield pair, ConvergenceWarning(outcome.complaint) if outcome.complaint else outcome.value

    return distances()


def _outcomes(
    densities: Sequence[Any], pairs: list[Pair], executor: Any, stating: dict[str, Any], solving: dict[str, Any]
) -> Generator[tuple[Pair, Answer | BaseException], None, None]:
    jobs = (((i, j), Job((densities[i], densities[j]), COST_ALONE | solving, stating, _distance)) for i, j in pairs)
    return as_finished(jobs, workers_for(executor, solving.get("threads"), len(pairs)))


def _distance(solution: Solution) -> Answer:
    return Answer(distance_of(solution), whole(solution).complaint, doubt_about_distance(solution))


def _sample(densities: Iterable[Any], stating: dict[str, Any]) -> Problem | None:
    """The problem from some density to itself. If no density has one, the keywords are at fault."""
    first = None
    for density in densities:
        try:
            return Problem(density, density, **stating)
        except ValueError as error:
            first = first or error
    if first is not None:
        raise first
    return None
