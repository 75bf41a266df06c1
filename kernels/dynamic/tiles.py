"""The order of a sweep: which thread goes where, and when. It knows no formula.

Time is cut into spans, and each slice into bands of layers that stay in the cache. A thread takes some bands through
one span. Whatever lies between two such tiles needs the old duals on both sides, so it goes first. The three phases:

SEAMS     the faces between two bands, in every step
EDGES     the nodes between two spans, and the two outer ones
INTERIOR  all the rest, one step after another

Each phase also brings back to space those parts of the multiplier that it is the first to need.
"""

from typing import NamedTuple

from ..compiler.jit import inline, share
from .layout import Band, Grid, Tiling
from .stencil import is_end

SEAMS, EDGES, INTERIOR = range(3)


class Tile(NamedTuple):
    """A thread's span, which runs from node `begin` to node `end`, and its group of bands."""

    span: int
    begin: int
    end: int
    group: int
    bands: range


class Visit(NamedTuple):
    """A thread's stop at one node."""

    node: int
    with_node: bool  # The node is to be advanced.
    with_faces: bool  # So are the faces of the step that leads to it,
    with_cells: bool  # and the cells.
    spectra: range  # The multipliers of these steps are needed now, and are not yet back in space.


@inline
def tile_of(grid: Grid, tiling: Tiling, part: int) -> Tile:
    span, group = divmod(part, tiling.groups)
    begin, end = share(grid.steps, span, tiling.spans)
    first, last = share(tiling.bands, group, tiling.groups)
    return Tile(span, begin, end, group, range(first, last))


@inline
def band_of(grid: Grid, tiling: Tiling, index: int, phase: int) -> Band:
    """Its lower seam lies below its first layer, which is all that the first phase visits."""
    low, high = share(grid.cells // grid.layer, index, tiling.bands)
    layers = range(low, low + 1 if phase == SEAMS else high)
    planes = layers if grid.dimensions == 3 else range(0, 1)
    rows = layers if grid.dimensions == 2 else range(0, grid.rows)
    if grid.dimensions == 1:
        return Band(index, 0, grid.cells, planes, rows)
    return Band(index, low * grid.layer, high * grid.layer, planes, rows)


@inline
def visits_in(tile: Tile, phase: int) -> int:
    """Each span takes the edge where it begins. The first also takes the last one."""
    return 1 + (tile.span == 0) if phase == EDGES else tile.end - tile.begin


@inline
def visit_of(grid: Grid, tile: Tile, phase: int, turn: int) -> Visit:
    node = tile.begin + turn + 1
    if phase == SEAMS:  # The ghosts go with the first and the last step.
        first = node - 1 - (node == 1 and not grid.has_start)
        last = node - 1 + (node == grid.steps and not grid.has_end)
        return Visit(node, False, True, False, range(first, last + 1))
    if phase == EDGES:
        node = grid.steps if turn else tile.begin
        first = node if node == 1 or (grid.has_start and node == 0) else node - 1  # A single step has had its turn.
        return Visit(node, True, False, False, range(first, node if is_end(grid, node) else node + 1))
    return Visit(node, node < tile.end, True, True, range(node, min(node + 1, tile.end - 1)))


@inline
def cells_to_transform(grid: Grid, tiling: Tiling, band: Band, phase: int, side: int) -> tuple[int, int]:
    """Of a multiplier. A seam takes the layers on both its sides, one `side` at a time."""
    if phase == SEAMS:
        first = (band.first + grid.cells - side * grid.layer) % grid.cells
        return first, first + grid.layer
    taken = grid.layer if tiling.bands > 1 else 0
    return band.first + taken, band.last - taken
