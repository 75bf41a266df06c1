"""The spatial transform of one slice: FFTW's real FFT on Makhoul's reordering.

It differs from the cosine transform only by phases, which `tridiagonal` applies.
"""

from ..compiler.calls import call_on
from ..compiler.jit import inline
from ..compiler.lanes import load, store, width
from ..compiler.pointers import Entries, skip
from ..fft.makhoul import place, reorder, restore
from ..fft.plans import Transform
from .layout import Grid

_PLANES, _ROWS, _COLUMNS = 3, 2, 1  # The stored axes, counted from the last.


@inline
def _wraps(grid: Grid, stored_axis: int) -> bool:
    component = grid.dimensions - stored_axis
    return component >= 0 and grid.periodic & (1 << component) != 0


@inline
def _reordered_row(grid: Grid, real_slice: Entries, plane: int, row: int) -> Entries:
    plane, row = place(plane, grid.planes, _wraps(grid, _PLANES)), place(row, grid.rows, _wraps(grid, _ROWS))
    return skip(real_slice, (plane * grid.rows + row) * grid.columns)


@inline
def copy(source: Entries, target: Entries, length: int) -> None:
    """Copy consecutive entries."""
    for done in range(0, length, width(source)):
        store(target, done, length - done, load(source, done, length - done))


@inline
def to_real_slice(grid: Grid, values: Entries, real_slice: Entries, plane: int, row: int) -> None:
    """Put one row of values into FFTW's real slice, reordered."""
    reorder(values, _reordered_row(grid, real_slice, plane, row), grid.columns, _wraps(grid, _COLUMNS))


@inline
def to_space(grid: Grid, transform: Transform, spectrum: Entries, real_slice: Entries) -> None:
    """Replace a spectrum by the slice that it stands for."""
    call_on(transform.backward, transform.backward_plan, spectrum, real_slice)
    for plane in range(grid.planes):
        for row in range(grid.rows):
            values = skip(spectrum, (plane * grid.rows + row) * grid.columns)
            restore(values, _reordered_row(grid, real_slice, plane, row), grid.columns, _wraps(grid, _COLUMNS))
