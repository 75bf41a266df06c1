"""Move the mass of one line: each cell is spread evenly between the places of its two faces.

The images of the cells tile the line, so no mass is lost and no moiré arises. The work is done on the running sum of
the mass, whose differences cannot be negative and are exactly 0 where nothing lands.
"""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, gather, load, maximum, minimum, store, total, width
from ..compiler.pointers import Entries, skip
from .envelope import Line

_TINY = 1e-300
_WIDE, _TORN = 1.5, 3.0  # widths of a cell's image, between which it comes to count as torn


class Mass(NamedTuple):
    """The mass of a line, before and after the move."""

    given: Entries  # of each cell, margins included
    before: Entries  # the mass up to each face, margins included
    after: Entries  # the same once it has moved, without margins
    travelled: Entries  # how far the mass at each of those faces has come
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
def _share(part: Lanes, whole: Lanes) -> Lanes:
    return minimum(maximum(part / (whole + _TINY), 0.0), 1.0)


@inline
def remap(line: Line, mass: Mass, out: Entries) -> None:
    """Write the new mass of each cell."""
    length, owners, so_far = line.length, line.at_faces, 0.0
    mass.before[0] = 0.0
    for cell in range(length + 2 * line.margin):
        so_far = mass.before[cell + 1] = so_far + mass.given[cell]
    # Both sides of a seam cut one cell alike, so the mass is kept whatever the rounding.
    first = owners[0] = min(owners[0], 2 * line.margin - 1) if line.margin else 0
    last = owners[length] = first + length if line.margin else length - 1
    for face in range(length if line.margin else 0):
        owners[face] = min(owners[face], last)
    for face in range(0, length, width(out)):
        sources, own = skip(owners, face), load(line.ramp, face, length - face)
        low = gather(line.places, sources)
        share = _share(own - low, gather(skip(line.places, 1), sources) - low)
        store(mass.after, face, length - face, gather(mass.before, sources) + share * gather(mass.given, sources))
        store(mass.travelled, face, length - face, (own + line.margin - gather(line.ramp, sources)) - share)
    if line.margin:
        mass.travelled[length] = mass.travelled[0]
        mass.after[length] = mass.before[last] + (line.margin - first - mass.travelled[0]) * mass.given[last]
    else:
        mass.travelled[length], mass.after[length] = 0.0, so_far
    for cell in range(length):
        out[cell] = max(mass.after[cell + 1] - mass.after[cell], 0.0)


@inline
def cost_of(line: Line, mass: Mass, moved: Entries) -> float:
    """W2²/2 between the line before and after `remap`, exactly, for mass that is even within each cell."""
    first, last, cells = line.at_faces[0], line.at_faces[line.length], line.halves
    for face in range(line.length + 1):
        rank = face + line.at_faces[face]
        mass.levels[rank], mass.moves[rank] = mass.after[face], mass.travelled[face]
    for face in range(first + 1, last + 1):  # From here on, this has the new cell that each old face lands in.
        cells[face] = min(max((cells[face] - 1) >> 1, 0), line.length - 1)
    for face in range(first + 1, last + 1, width(moved)):
        targets, count = skip(cells, face), last + 1 - face
        share = _share(load(mass.before, face, count) - gather(mass.after, targets), gather(moved, targets))
        move = gather(line.ramp, targets) + line.margin - load(line.ramp, face, count)
        store(mass.travelled, face, count, move + share)
    for face in range(first + 1, last + 1):
        rank = face + cells[face]
        mass.levels[rank], mass.moves[rank] = mass.before[face], mass.travelled[face]
    cost, end = full(moved, 0.0), last + line.length
    for piece in range(first, end, width(moved)):
        count = end - piece
        low, high = load(mass.moves, piece, count) - line.drift, load(mass.moves, piece + 1, count) - line.drift
        weight = load(mass.levels, piece + 1, count) - load(mass.levels, piece, count)
        cost += weight * (low * low + low * high + high * high)
    return total(cost) / 6
