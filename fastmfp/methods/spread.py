"""The density that a map makes of another, for a map that is known at the centres of cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_MOST_PIECES = 64  # for each cell. Only a map that folds over itself many times would need more.


def in_three(values: Sequence[Any], filler: Any) -> tuple[Any, Any, Any]:
    """One entry for each of the kernels' three axes, of which the leading ones may be unused."""
    first, second, third = (filler, filler, *values)[-3:]
    return first, second, third


def spread(
    mass: np.ndarray,
    moves: np.ndarray,
    shape: tuple[int, ...],
    periodic: tuple[bool, ...],
    *,
    origin: Sequence[float] | None = None,
    keeps: bool = True,
) -> np.ndarray:
    """The mass in each cell of a grid of `shape`, after `mass` has moved.

    `mass` lies on any grid over the same box, or else on cells of the same size that begin at `origin`. `moves` is
    ``(dimensions, count)``, in cells of `shape`, for the cells that have mass. If the grid `keeps` what would pass a
    side, that stops there.
    """
    from ..kernels.grid import spread as kernel

    held, numbers = mass > 0, np.full(mass.shape, -1)
    numbers[held] = np.arange(moves.shape[1])
    sizes = np.divide(shape, mass.shape) if origin is None else np.ones(mass.ndim)
    corner = np.zeros(mass.ndim) if origin is None else np.array(origin, float)
    padded = np.zeros((3, moves.shape[1]))
    padded[-mass.ndim :] = moves
    for axis, (indices, wraps) in enumerate(zip(np.nonzero(held), periodic, strict=True) if keeps else ()):
        if not wraps:
            starts = corner[axis] + (indices + 0.5) * sizes[axis]
            padded[axis - mass.ndim] = np.clip(moves[axis], -starts, shape[axis] - starts)
    grid = in_three(sizes.tolist(), 1.0), in_three(corner.tolist(), 0.0), mass.ndim, in_three(periodic, False)
    job = kernel.Map(numbers.reshape(in_three(mass.shape, 1)), mass[held].astype(float), padded, *grid, keeps)
    result, coarseness = np.zeros(in_three(shape, 1)), 1.0
    while not kernel.spread(job, coarseness, float(_MOST_PIECES * (result.size + len(job.mass))), result):
        result[...], coarseness = 0, 2 * coarseness
    return result.reshape(shape)
