"""The spatial transform of one slice: FFTW's real FFT on Makhoul's reordering.

With the even entries of an axis first and the odd ones after them in reverse, the FFT differs from the cosine
transform only by phases, which `tridiagonal` applies. A periodic axis keeps its order.
"""

from ..compiler.calls import call_on
from ..compiler.jit import inline
from ..compiler.lanes import evens, load, odds_reversed, store, weave_high, weave_low, width
from ..compiler.pointers import Entries, skip
from ..fft.plans import Transform
from .layout import Grid

_PLANES, _ROWS, _COLUMNS = 3, 2, 1  # The stored axes, counted from the last.


@inline
def _wraps(grid: Grid, stored_axis: int) -> bool:
    component = grid.dimensions - stored_axis
    return component >= 0 and grid.periodic & (1 << component) != 0


@inline
def _place(index: int, length: int, periodic: bool) -> int:
    """Where an entry of an axis goes."""
    if periodic:
        return index
    return length - 1 - index // 2 if index % 2 else index // 2


@inline
def _reordered_row(grid: Grid, real_slice: Entries, plane: int, row: int) -> Entries:
    plane, row = _place(plane, grid.planes, _wraps(grid, _PLANES)), _place(row, grid.rows, _wraps(grid, _ROWS))
    return skip(real_slice, (plane * grid.rows + row) * grid.columns)


@inline
def copy(source: Entries, target: Entries, length: int) -> None:
    """Copy consecutive entries."""
    for done in range(0, length, width(source)):
        store(target, done, length - done, load(source, done, length - done))


@inline
def to_real_slice(grid: Grid, values: Entries, real_slice: Entries, plane: int, row: int) -> None:
    """Put one row of values into FFTW's real slice, reordered."""
    mixed, length, lanes = _reordered_row(grid, real_slice, plane, row), grid.columns, width(values)
    periodic = _wraps(grid, _COLUMNS)
    in_lanes = 0 if periodic else length - length % (2 * lanes)
    for done in range(0, in_lanes, 2 * lanes):
        first, second = load(values, done, lanes), load(values, done + lanes, lanes)
        store(mixed, done // 2, lanes, evens(first, second))
        store(mixed, length - done // 2 - lanes, lanes, odds_reversed(first, second))
    for column in range(in_lanes, length):
        mixed[_place(column, length, periodic)] = values[column]


@inline
def _from_real_slice(grid: Grid, values: Entries, real_slice: Entries, plane: int, row: int) -> None:
    """Undo `to_real_slice`."""
    mixed, length, lanes = _reordered_row(grid, real_slice, plane, row), grid.columns, width(values)
    periodic = _wraps(grid, _COLUMNS)
    in_lanes = 0 if periodic else length - length % (2 * lanes)
    for done in range(0, in_lanes, 2 * lanes):
        front, back = load(mixed, done // 2, lanes), load(mixed, length - done // 2 - lanes, lanes)
        store(values, done, lanes, weave_low(front, back))
        store(values, done + lanes, lanes, weave_high(front, back))
    for column in range(in_lanes, length):
        values[column] = mixed[_place(column, length, periodic)]


@inline
def to_space(grid: Grid, transform: Transform, spectrum: Entries, real_slice: Entries) -> None:
    """Replace a spectrum by the slice that it stands for."""
    call_on(transform.backward, transform.backward_plan, spectrum, real_slice)
    for plane in range(grid.planes):
        for row in range(grid.rows):
            _from_real_slice(grid, skip(spectrum, (plane * grid.rows + row) * grid.columns), real_slice, plane, row)
