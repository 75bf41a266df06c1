"""The loop that stops and times every baseline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from .grid import Iterate, inner, subtract


@dataclass(frozen=True)
class Result:
    """A baseline's state after an iteration. The arrays are laid out like a `Solution`'s and never change."""

    density: np.ndarray
    flux: tuple[np.ndarray, ...]
    iterations: int
    change: float  # from the previous iterate, in the L2 norm over space and time
    converged: bool  # whether the change is below tol, which bounds no error
    seconds: float  # with the set-up, without the callback


def run(
    iterates: Iterator[Iterate],
    *,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Iterate until the change between iterates is below `tol`, which is the paper's rule, or is not finite.

    Parameters
    ----------
    iterates : iterator
        What `fista`, `augmented_lagrangian` or `g_prox` returns.
    tol : float
        0 leaves the stopping to `max_iter` and `callback`.
    max_iter : int
        The most iterations to run.
    callback : callable, optional
        Gets each `Result` with the clock stopped, and ends the run by returning true. Use it to measure the time
        to a given accuracy.
    """
    resumed = perf_counter()
    density, flux = next(iterates)
    result = Result(density, flux, 0, np.inf, False, perf_counter() - resumed)
    volume = max(density.shape[1:]) ** -len(flux) / (len(density) - 1)
    for iteration in range(1, max_iter + 1):
        resumed = perf_counter()
        density, flux = next(iterates)
        move = subtract([density, *flux], [result.density, *result.flux])
        change = (volume * inner(move, move)) ** 0.5
        result = Result(density, flux, iteration, change, change < tol, result.seconds + perf_counter() - resumed)
        if (callback is not None and callback(result)) or result.converged or not np.isfinite(change):
            break
    return result
