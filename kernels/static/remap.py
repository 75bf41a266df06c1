"""Move the mass of one line: each cell is spread evenly between the places of its two faces.

The images of the cells tile the line, so no mass is lost and no moiré arises. The work is done on the running sum of
the mass, whose differences cannot be negative and are exactly 0 where nothing lands.
"""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.lanes import full, load, total, width
from ..compiler.pointers import Entries
from .envelope import Line, half_steps

_TINY = 1e-300
_WIDE, _TORN = 1.5, 3.0  # widths of a cell's image, between which it comes to count as torn


class Mass(NamedTuple):
    """The mass of a line, before and after the move."""

    given: Entries  # of each cell, margins included
    before: Entries  # the mass up to each face, margins included
    after: Entries  # the same once it has moved, without margins
    # Where a face of either grid cuts the mass, in order: the mass up to there, and how far that point moves.
    levels: Entries
    moves: Entries


@inline
def keep_inside(line: Line) -> None:
    """Stop the places at the walls, if there are any."""
    if not line.margin:
        for face in range(line.length + 1):
            line.places[face] = min(max(line.places[face], 0.0), line.length)


@inline
def drop_torn(line: Line, given: Entries) -> None:
    """Empty the cells that would be spread over many."""
    for cell in range(line.length + 2 * line.margin):
        given[cell] *= min(max((_TORN - (line.places[cell + 1] - line.places[cell])) / (_TORN - _WIDE), 0.0), 1.0)


@inline
def _cut(line: Line, mass: Mass, face: int, source: int, share: float) -> None:
    """A face of the new line has this share of the cell `source` before it."""
    mass.after[face] = mass.levels[face + source] = mass.before[source] + share * mass.given[source]
    mass.moves[face + source] = (face + line.margin - source) - share


@inline
def _share(line: Line, face: int, source: int) -> float:
    low = line.places[source]
    return min(max((face - low) / (line.places[source + 1] - low + _TINY), 0.0), 1.0)


@inline
def remap(line: Line, mass: Mass, out: Entries) -> tuple[int, int]:
    """Write the new mass of each cell. Return the first and the last of the cells that it came from."""
    length, so_far = line.length, 0.0
    mass.before[0] = 0.0
    for cell in range(length + 2 * line.margin):
        so_far = mass.before[cell + 1] = so_far + mass.given[cell]
    if line.margin:  # Both sides of the seam cut a cell alike, so the mass is kept whatever the rounding.
        first = min(line.owners[0], 2 * line.margin - 1)
        last, first_share = first + length, _share(line, 0, first)
        last_share = first_share
    else:
        first, last, first_share, last_share = 0, length - 1, 0.0, 1.0
    _cut(line, mass, 0, first, first_share)
    for face in range(1, length):
        source = min(line.owners[2 * face], last)
        _cut(line, mass, face, source, _share(line, face, source))
    _cut(line, mass, length, last, last_share)
    for cell in range(length):
        out[cell] = max(mass.after[cell + 1] - mass.after[cell], 0.0)
    return first, last


@inline
def cost_of(line: Line, mass: Mass, moved: Entries, first: int, last: int) -> float:
    """W2²/2 between the line before and after `remap`, exactly, for mass that is even within each cell."""
    for face in range(first + 1, last + 1):
        cell = min(max((half_steps(line.places[face], line.length) - 1) >> 1, 0), line.length - 1)
        share = min(max((mass.before[face] - mass.after[cell]) / (moved[cell] + _TINY), 0.0), 1.0)
        mass.levels[face + cell] = mass.before[face]
        mass.moves[face + cell] = (cell + line.margin - face) + share
    cost, end = full(moved, 0.0), last + line.length
    for piece in range(first, end, width(moved)):
        count = end - piece
        low, high = load(mass.moves, piece, count), load(mass.moves, piece + 1, count)
        weight = load(mass.levels, piece + 1, count) - load(mass.levels, piece, count)
        cost += weight * (low * low + low * high + high * high)
    return total(cost) / 6
