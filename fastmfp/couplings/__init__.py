"""Ready couplings for `equilibrium`, which also takes a list of them.

All but `walking` take `weights`: one number for every pair of populations, or a matrix whose row i says how much
population i minds each population, itself included. Negative weights attract.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Problem
from ..support import checks
from .pedestrians import Walking

__all__ = ["aversion", "crowding", "kernel", "walking"]

_Coupling = Callable[..., list[dict[str, np.ndarray]]]


def _weigher(weights: ArrayLike) -> Callable[[Any], np.ndarray]:
    """A function that gives, for each population, the weighted sum of a field of each."""
    matrix = checks.finite_array("weights", weights)
    if matrix.ndim and matrix.shape != (len(matrix), len(matrix)):
        raise ValueError(f"weights has shape {matrix.shape}; give a number, or a row and a column for each population")

    def weigh(fields: Any) -> np.ndarray:
        if matrix.ndim and len(matrix) != len(fields):
            raise ValueError(
                f"weights is for {len(matrix)} populations, but there are {len(fields)}; give as many rows"
            )
        return np.einsum("ij,j...->i...", np.broadcast_to(matrix, (len(fields),) * 2), np.array(fields))

    return weigh


def aversion(weights: ArrayLike) -> _Coupling:
    """Population i pays the potential ``Σ weights[i, j] ρ_j`` for those in the same place.

    Examples
    --------
    >>> aversion([[0, 2], [1, 0]])(0.0, np.array([1.0, 0.0]), np.array([0.0, 3.0]))
    [{'potential': array([0., 6.])}, {'potential': array([1., 0.])}]
    """
    weigh = _weigher(weights)
    return lambda t, *densities: [{"potential": field} for field in weigh(densities)]


def crowding(weights: ArrayLike = 1.0, *, power: float = 0.75) -> _Coupling:
    """Motion is dearer in a crowd: population i has the terrain ``(1 + Σ weights[i, j] ρ_j) ** power``.

    The weights must not be negative.
    """
    weigh, power = _weigher(weights), checks.number("power", power)
    if np.min(weights) < 0:
        raise ValueError("weights of crowding must be 0 or more; use aversion with negative weights for attraction")
    return lambda t, *densities: [{"terrain": (1 + np.maximum(field, 0)) ** power} for field in weigh(densities)]


def walking(jam_density: float = 5.4, *, law: Callable[[np.ndarray], ArrayLike] | None = None) -> _Coupling:
    """Everyone's `max_speed` falls with the sum ρ of all densities, so doors have a capacity and queues form.

    Give it to `equilibrium` itself, alone or in a list. Called from a function of your own, it forms no queues.

    Parameters
    ----------
    jam_density : float
        The density at which nobody moves. The default is in people per m².
    law : callable, optional
        ``law(ρ)`` gets an array, and returns the share of the free speed, which is 0 or less at `jam_density`. By
        default it is Weidmann's, ``1 - exp(-0.354 (jam_density / ρ - 1))``.

    Examples
    --------
    >>> walking(4, law=lambda density: 1 - density / 4)(0.0, np.array([1.0, 5.0]))
    [{'max_speed': array([0.75, 0.  ])}]
    """
    if callable(jam_density):
        raise TypeError("jam_density must be a number; give a function as law=...")
    if not (law is None or callable(law)):
        raise TypeError(f"law must be a function of the density, not {law!r:.80}")
    return Walking(checks.number("jam_density", jam_density), law)


def kernel(
    problem: Problem,
    weights: ArrayLike = 1.0,
    *,
    width: float | None = None,
    values: ArrayLike | Callable[..., Any] | None = None,
) -> _Coupling:
    """Population i pays the potential ``Σ weights[i, j] ∫ K(x - y) ρ_j(y) dy``.

    The kernel wraps around periodic axes and no others, and it reaches through obstacles.

    Parameters
    ----------
    problem : Problem
        Any of the populations. It gives the grid.
    weights : float or array_like
    width : float, optional
        K is a Gaussian with this standard deviation and an integral of 1. As it narrows, this becomes `aversion`.
    values : callable or array_like, optional
        Instead, K is a function of the offsets ``x - y``, with one array for each axis, or an array with an odd number
        of cells along each axis and the offset 0 in its middle. A function gets the shortest offset on a periodic axis.
    """
    from .convolution import Convolution

    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a fastmfp.Problem, which gives the grid, not {type(problem).__name__}")
    if (width is None) == (values is None):
        raise TypeError("kernel needs either width, for a Gaussian, or values; give one of the two")
    weigh = _weigher(weights)
    convolve = Convolution(problem, None if width is None else checks.number("width", width), values)
    return lambda t, *densities: [{"potential": convolve(field)} for field in weigh(densities)]
