"""The window: where a sweep keeps the nodes and faces that it has just advanced, until the cells beside them are done.

It is small enough to stay in the cache, and has four regions:

- `edges`: a whole slice for each node at an edge between two spans, and for the two outer nodes.
- `nodes`: two slices for each thread, for the nodes inside its span. It touches only its own bands.
- `faces`: a few slots for each thread and each component of the flux, for the faces around one row of cells.
- `seams`: a layer of faces below each band in each step, if there are several bands.

FISTA needs two points, the extrapolated one and the iterate. The second has a copy of all regions,
`second_point` entries further on. Reflecting walls use it for the pressure on closed faces.
"""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.lanes import BYTES
from ..compiler.pointers import Entries, row_of, skip
from .layout import Grid, Job, Scratch
from .stencil import Axis
from .tiles import Tile


class Slots(NamedTuple):
    """Where one component's faces around a row of cells lie in `faces`, and how many of them are new."""

    lower: int
    upper: int
    inner: int  # upper faces that lie between two cells. The lower ones were the upper ones of an earlier cell.
    seam: int  # lower faces on a seam: a periodic one, or one between two bands
    end: int  # where the next component's slots begin


def face_entries(grid: Grid) -> int:
    """The most entries that the slots of all components take: three planes, three rows, and a row twice more."""
    plane = grid.rows * grid.columns if grid.dimensions == 3 else 0
    return 3 * plane + 5 * grid.columns + BYTES


@inline
def node_place(grid: Grid, scratch: Scratch, part: int, tile: Tile, node: int) -> Entries:
    """Where a node of a thread's span lies, or the last node."""
    begin, end = tile.begin, tile.end
    if node == grid.steps:
        return row_of(scratch.edges, len(scratch.edges) - 1)
    if node in (begin, end):
        return row_of(scratch.edges, tile.span + (node == end))
    own = row_of(scratch.nodes, part)
    if (end - begin) * grid.columns <= grid.cells and len(scratch.laplacian) == 0:
        # Each node lies one row before the last one, so it overwrites only what was just read and is still cached.
        return skip(own, (end - node) * grid.columns)
    return skip(own, node % 2 * grid.cells)


@inline
def slots_across_rows(axis: Axis, start: int, row: int, columns: int) -> Slots:
    """For an axis that leads from row to row, or from plane to plane. Each of three slots holds one layer of faces.

    The first keeps the boundary or the seam. The other faces take the other two in turn.
    """
    first = start + row * columns if axis.stride > columns else start
    is_first, is_last = axis.position == 0, axis.position == axis.length - 1
    return Slots(
        lower=first if is_first else first + (1 + axis.position % 2) * axis.stride,
        upper=first if is_last else first + (2 - axis.position % 2) * axis.stride,
        inner=0 if is_last else columns,
        seam=columns if axis.periodic and is_first else 0,
        end=start + 3 * axis.stride,
    )


@inline
def slots_in_band(job: Job, slots: Slots, axis: Axis, first: int, row: int, on_seam: bool) -> Slots:
    """The first axis's slots for the row from the cell `first` on, where a slice has several bands.

    The faces on its seams are advanced in a phase of their own. Those on a boundary stay 0.
    """
    band, columns = job.band, job.grid.columns
    within, is_last = row * columns if job.grid.dimensions == 3 else 0, first + axis.stride >= band.last
    return Slots(
        lower=job.seams[0] + within if first < band.first + axis.stride else slots.lower,
        upper=job.seams[1] + within if is_last else slots.upper,
        inner=0 if is_last or on_seam else columns,
        seam=columns if on_seam and (axis.periodic or axis.position > 0) else 0,
        end=slots.end,
    )


@inline
def slots_along_row(axis: Axis, start: int, lanes: int) -> Slots:
    """For the last axis. All its faces lie in one line, placed so that the upper ones are aligned."""
    upper = start + lanes
    return Slots(
        lower=upper - 1, upper=upper, inner=axis.length - 1, seam=1 if axis.periodic else 0, end=upper + axis.length
    )


@inline
def slots_of_source(start: int, columns: int) -> Slots:
    """The source lies in the cell itself, so it is both of its sides."""
    return Slots(lower=start, upper=start, inner=columns, seam=0, end=start + columns)
