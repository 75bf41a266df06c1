"""Regular grids over the same box: a coarser one, and area-weighted averaging between two."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .slices import padded


def average_to(array: ArrayLike, shape: Sequence[int]) -> np.ndarray:
    """Return the cell means of a piecewise constant array on another grid over the same box.

    The mean of the whole array is kept. Weights are positive, so the result stays within the range of the input
    (to rounding), a cell that covers only zeros is exactly 0, and one that touches +inf is +inf.

    Parameters
    ----------
    array : array_like
        Cell values. Booleans and integers are taken as numbers.
    shape : sequence of int
        The new number of cells on every axis: fewer, as many or more.

    Returns
    -------
    numpy.ndarray
        A new C-ordered array: float32 for float32 input, otherwise float64.
    """
    source = np.asarray(array)
    if len(shape) != source.ndim or any(count < 1 for count in (*shape, *source.shape)):
        raise ValueError(f"shape must hold one positive count per axis of a {source.shape} array, not {tuple(shape)}")
    dtype = np.float32 if source.dtype == np.float32 else np.float64
    result = source.astype(dtype, copy=False)
    # Shrinking before growing keeps the intermediate arrays small.
    for axis in sorted(range(source.ndim), key=lambda axis: shape[axis] / source.shape[axis]):
        if shape[axis] != source.shape[axis]:
            result = _average_axis(result, axis, int(shape[axis]))
    return result.copy() if result is source else np.ascontiguousarray(result)


def _average_axis(array: np.ndarray, axis: int, new: int) -> np.ndarray:
    old = array.shape[axis]
    if not new % old:
        return array.repeat(new // old, axis)
    lines = array.swapaxes(axis, 0)
    return (_overlap(old, new, array.dtype) @ lines.reshape(old, -1)).reshape(new, *lines.shape[1:]).swapaxes(axis, 0)


@functools.lru_cache(maxsize=16)
def _overlap(old: int, new: int, dtype: np.dtype) -> Any:
    from scipy.sparse import csr_array

    # In units of 1 / (old · new) every cell edge is an integer, so no overlap comes from rounding.
    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    return csr_array(((np.diff(edges) / old).astype(dtype), (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))


def interpolated(values: np.ndarray, known: np.ndarray, wanted: np.ndarray, axis: int = 0) -> np.ndarray:
    """Values at the `wanted` places along an axis: linear between the `known` places, and constant beyond them."""
    places = np.interp(wanted, known, np.arange(len(known)))
    below = places.astype(int)
    shares = (places - below).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    low, high = values.take(below, axis), values.take(below + 1, axis, mode="clip")
    high -= low
    high *= shares
    return np.add(low, high, out=low)


def halved(shape: tuple[int, ...], sides: Sequence[float], shortest: int) -> tuple[int, ...]:
    """Halve those axes of `shortest` cells or more whose cells are finest, so that the cells grow squarer."""
    sizes = [side / count if count >= shortest else math.inf for side, count in zip(sides, shape, strict=True)]
    limit = math.sqrt(3) * min(sizes)
    return tuple((count + 1) // 2 if size < limit else count for count, size in zip(shape, sizes, strict=True))


def sampled_at(
    field: np.ndarray, positions: np.ndarray, shape: tuple[int, ...], periodic: tuple[bool, ...], order: int
) -> np.ndarray:
    """Interpolate a field of any resolution at ``(dimensions, count)`` positions, in cells of a grid over its box."""
    from scipy import ndimage

    indices = np.empty_like(positions)
    for axis, (side, wraps) in enumerate(zip(shape, periodic, strict=True)):
        indices[axis] = (positions[axis] % side if wraps else positions[axis]) * (field.shape[axis] / side) + 0.5
        field = padded(field, axis, wraps)
    return ndimage.map_coordinates(field.astype(float), indices, order=order, mode="nearest")
