"""The convex conjugate along one line, in units of its cells.

Cell i spans [i, i + 1]. A potential p stands for the convex function x²/2 + p, whose slope is the place that x goes
to. Its conjugate is written the same way: q(y) is the least of (x − y)²/2 + p(x), and −q is the other end's potential.
"""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.pointers import Entries, skip

_FLAT = 1e-12  # the least curvature, so that it has a reciprocal


class Line(NamedTuple):
    """A line of `length` cells. A periodic one is unrolled, with `margin` more cells at both ends."""

    length: int
    margin: int
    potential: Entries  # at the cell centres, margins included
    places: Entries  # where each face goes
    owners: Entries  # for y = 0, ½, 1, ..., the cell that covers it


@inline
def margin_for(length: int, periodic: bool) -> int:
    """No point goes more than half way round, and curvatures need a few neighbours."""
    return length // 2 + 3 if periodic else 0


@inline
def half_steps(place: float, length: int) -> int:
    """How many of y = 0, ½, ..., `length` lie before a place."""
    last = 2 * length + 1
    later = last - 2 * place
    return last - int(min(later, last) if later > 0 else 0.0)  # Not even NaN may lead out of the table.


@inline
def _make_increasing(places: Entries, firsts: Entries, cells: int) -> None:
    """Replace each run of slopes that falls by its mean, which gives those of the lower hull."""
    falls = 0
    for face in range(2, cells):
        falls += places[face] < places[face - 1]
    if not falls:
        return
    firsts[1] = 1
    for face in range(2, cells):  # The last face of a run holds its mean, and its first face.
        first, total = face, places[face]
        if total < places[face - 1]:
            while first > 1 and total < places[first - 1] * (face + 1 - first):
                total += places[first - 1] * (first - firsts[first - 1])
                first = firsts[first - 1]
            places[face] = total / (face + 1 - first)
        firsts[face] = first
    least = places[cells - 1]
    for face in range(cells - 2, 0, -1):  # The other faces of a run hold earlier means, which are larger.
        least = places[face] = min(places[face], least)


@inline
def find_places(line: Line, firsts: Entries) -> None:
    """Fill `places` and `owners`. The line has four cells or more."""
    length, margin, potential, places, owners = line
    cells = length + 2 * margin
    for face in range(1, cells):
        places[face] = (potential[face] - potential[face - 1]) + (face - margin)
    lowest = 0  # Round a circle, the hull touches the lowest potential, so one lap from there gives all of it.
    for cell in range(length if margin else 0):
        if potential[cell] < potential[lowest]:
            lowest = cell
    _make_increasing(skip(places, lowest), firsts, length + 1 if margin else length)
    if margin:
        for face in range(lowest + 1):
            places[face] = places[face + length] - length
        for face in range(lowest + length + 1, cells + 1):
            places[face] = places[face - length] + length
    else:
        places[0] = places[1] - min(places[2] - places[1], places[3] - places[2])
        last = cells - 1
        places[cells] = places[last] + min(places[last] - places[last - 1], places[last - 1] - places[last - 2])

    for face in range(1, cells):
        firsts[face] = half_steps(places[face], length)
    for half in range(2 * length + 2):
        owners[half] = 0
    for face in range(1, cells):
        owners[firsts[face]] = face
    owner = 0
    for half in range(2 * length + 1):
        owner = owners[half] = max(owners[half], owner)


@inline
def _gain(distance: float, curvature: float) -> float:
    """What the parabola around a face gains over a cell's centre, at a slope this far from the face's own."""
    reach = max(curvature / 2 - distance, 0.0)
    shift = min(reach / curvature, 0.5)  # The limit acts only at a wall.
    return shift * (reach - curvature * shift / 2)


@inline
def conjugate(line: Line, curvatures: Entries, out: Entries) -> None:
    """Write q at the cell centres.

    Between two centres the function is a parabola, or else a move by part of a cell would cost too much. Its curvature
    is the mean of the two second differences, but at most twice the smaller, so that a kink does not ring.
    """
    length, margin, potential, places, owners = line
    cells = length + 2 * margin
    for face in range(1, cells):
        before, after = places[face] - places[face - 1], places[face + 1] - places[face]
        curvatures[face] = max(min(2 * min(before, after), (before + after) / 2), _FLAT)
    curvatures[0] = max(places[1] - places[0], _FLAT)
    curvatures[cells] = max(places[cells] - places[cells - 1], _FLAT)
    for cell in range(length):
        source, centre = owners[2 * cell + 1], cell + 0.5
        below = _gain(centre - places[source], curvatures[source])
        above = _gain(places[source + 1] - centre, curvatures[source + 1])
        move = float(source - margin - cell)
        out[cell] = move * move / 2 + potential[source] - max(below, above)
