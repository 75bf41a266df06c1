"""The convex conjugate along one line, in units of its cells.

Cell i spans [i, i + 1]. A potential p stands for the convex function x²/2 + p, whose slope is the place that x goes
to. Its conjugate is written the same way: q(y) is the least of (x − y)²/2 + p(x), and −q is the other end's potential.
A drift adds itself to every place, and to x in that distance.
"""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, gather, load, maximum, minimum, store, width
from ..compiler.pointers import Entries, skip

_FLAT = 1e-12  # the least curvature, so that it has a reciprocal


class Line(NamedTuple):
    """A line of `length` cells. A periodic one is unrolled, with `margin` more cells at both ends."""

    length: int
    margin: int
    drift: float  # on a periodic line, at most half a cell
    potential: Entries  # at the cell centres, margins included
    places: Entries  # where each face goes
    halves: Entries  # for each face, how many of y = 0, ½, ..., `length` lie before its place
    at_faces: Entries  # the cell whose image covers y = 0, 1, ...
    at_centres: Entries  # and y = ½, 1½, ...
    ramp: Entries  # 0.0, 1.0, 2.0, ...


@inline
def margin_for(length: int, periodic: bool) -> int:
    """No point goes more than half way round, and curvatures need a few neighbours."""
    return length // 2 + 3 if periodic else 0


@inline
def _half_steps(place: float, length: int) -> int:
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
def find_places(line: Line, spare: Entries) -> None:
    """Fill `places` and the three tables that follow from it. The line has four cells or more."""
    length, margin, potential, places = line.length, line.margin, line.potential, line.places
    cells = length + 2 * margin
    for face in range(1, cells):
        places[face] = (potential[face] - potential[face - 1]) + (face - margin + line.drift)
    lowest = 0  # Round a circle, the hull touches the lowest potential, so one lap from there gives all of it.
    for cell in range(length if margin else 0):
        if potential[cell] < potential[lowest]:
            lowest = cell
    _make_increasing(skip(places, lowest), spare, length + 1 if margin else length)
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
        line.halves[face] = _half_steps(places[face], length)
    for half in range(2 * length + 2):
        spare[half] = 0
    for face in range(1, cells):
        spare[line.halves[face]] += 1
    owner = 0
    for cell in range(length):
        owner = line.at_faces[cell] = owner + spare[2 * cell]
        owner = line.at_centres[cell] = owner + spare[2 * cell + 1]


@inline
def _gain(distance: Lanes, curvature: Lanes) -> Lanes:
    """What the parabola around a face gains over a cell's centre, at a slope this far from the face's own."""
    reach = maximum(curvature * 0.5 - distance, 0.0)
    shift = minimum(reach / curvature, 0.5)  # The limit acts only at a wall.
    return shift * (reach - curvature * shift * 0.5)


@inline
def conjugate(line: Line, curvatures: Entries, bends: bool, scale: float, out: Entries) -> None:
    """Write `scale` times q at the cell centres.

    If it `bends`, the function is a parabola between two centres, or else a move by part of a cell would cost too much.
    Its curvature is the mean of the two second differences, but at most twice the smaller, so that no kink rings.
    """
    length, places, cells = line.length, line.places, line.length + 2 * line.margin
    for face in range(1, cells, width(out)):
        count = cells - face
        before = load(places, face, count) - load(places, face - 1, count)
        after = load(places, face + 1, count) - load(places, face, count)
        store(curvatures, face, count, maximum(minimum(2 * minimum(before, after), (before + after) * 0.5), _FLAT))
    curvatures[0] = max(places[1] - places[0], _FLAT)
    curvatures[cells] = max(places[cells] - places[cells - 1], _FLAT)
    for cell in range(0, length, width(out)):
        sources, own = skip(line.at_centres, cell), load(line.ramp, cell, length - cell)
        below = _gain(own + 0.5 - gather(places, sources), gather(curvatures, sources))
        above = _gain(gather(skip(places, 1), sources) - (own + 0.5), gather(skip(curvatures, 1), sources))
        move = gather(line.ramp, sources) - (own + (line.margin - line.drift))
        value = move * move * 0.5 + gather(line.potential, sources) - maximum(below, above) * (1.0 * bends)
        store(out, cell, length - cell, scale * value)
