"""The spatial transform of one slice: FFTW's real FFT on Makhoul's reordering.

With the even entries of an axis first and the odd ones after them in reverse, the FFT differs from the cosine
transform only by phases, which `tridiagonal` applies. A periodic axis keeps its order.
"""

import numpy as np

from ..compiler.calls import call_on_arrays
from ..compiler.jit import inline
from ..compiler.lanes import evens, load, odds_reversed, store, weave_high, weave_low, width
from .layout import Grid, Transform


@inline
def wraps(grid: Grid, axis: int) -> bool:
    """Whether one of the three stored axes is periodic."""
    return (grid.periodic << (3 - grid.dimensions)) >> axis & 1 == 1


@inline
def _place(index: int, length: int, periodic: bool) -> int:
    if periodic:
        return index
    return length - 1 - (index >> 1) if index & 1 else index >> 1


@inline
def reordered_row(grid: Grid, plane: int, row: int) -> int:
    """The offset of a row in a reordered slice."""
    plane = _place(plane, grid.planes, wraps(grid, 0))
    return (plane * grid.rows + _place(row, grid.rows, wraps(grid, 1))) * grid.columns


@inline
def copy(source: np.ndarray, source_at: int, target: np.ndarray, target_at: int, length: int) -> None:
    """Copy consecutive entries."""
    for done in range(0, length, width(source)):
        store(target, target_at + done, length - done, load(source, source_at + done, length - done))


@inline
def reorder(plain: np.ndarray, at: int, mixed: np.ndarray, to: int, length: int, periodic: bool, undo: bool) -> None:
    """Reorder one row from `plain` into `mixed`, or back with `undo`."""
    lanes = width(plain)
    whole = 0 if periodic else length - length % (2 * lanes)
    for done in range(0, whole, 2 * lanes):
        front, back = to + (done >> 1), to + length - (done >> 1) - lanes
        if undo:
            first, second = load(mixed, front, lanes), load(mixed, back, lanes)
            store(plain, at + done, lanes, weave_low(first, second))
            store(plain, at + done + lanes, lanes, weave_high(first, second))
        else:
            first, second = load(plain, at + done, lanes), load(plain, at + done + lanes, lanes)
            store(mixed, front, lanes, evens(first, second))
            store(mixed, back, lanes, odds_reversed(first, second))
    for index in range(whole, length):
        if undo:
            plain.flat[at + index] = mixed.flat[to + _place(index, length, periodic)]
        else:
            mixed.flat[to + _place(index, length, periodic)] = plain.flat[at + index]


@inline
def to_space(grid: Grid, transform: Transform, array: np.ndarray, index: int, slices: np.ndarray, part: int) -> None:
    """Replace the spectrum in one row of `array` by the slice that it stands for."""
    at, work = index * array.shape[1], part * slices.shape[1]
    call_on_arrays(transform.backward, transform.backward_plan, array, at, slices, work)
    for plane in range(grid.planes):
        for row in range(grid.rows):
            reorder(array, at, slices, work + reordered_row(grid, plane, row), grid.columns, wraps(grid, 2), True)
            at += grid.columns
