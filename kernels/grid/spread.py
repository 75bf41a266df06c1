"""The density that a map makes of another. Space has three axes, the unused leading ones of length 1.

The map is known at the centres of cells and is linear between them, so the images of the cells tile the box, and no
moiré arises. Each image is cut into small boxes, which give their mass to the cells that they overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, serial
from .advect import Vector, Wraps, ahead

TORN = 3.0  # A link to a neighbour crosses a tear if it is so many times the opposite link, and a cell longer.
LONGEST = 0.75  # of a piece's edges, in cells. Its box must stay within one.
MOST_ASLANT = 0.125  # cells that an edge may stray from its axis. Upright boxes stand in for the pieces.
THINNEST = 1e-9  # of a cell. A box must have some width to be divided by.


class Map(NamedTuple):
    """Lengths are in cells of the grid that is mapped to."""

    numbers: np.ndarray  # on the grid that is mapped: each cell's entry in `mass` and `moves`, or -1
    mass: np.ndarray
    moves: np.ndarray  # (3, count)
    sizes: Vector  # of the cells that are mapped
    origin: Vector  # their first corner
    dimensions: int
    wraps: Wraps
    keeps: bool  # What passes a side stops there. Otherwise it is lost.


@inline
def _move(job: Map, number: int) -> Vector:
    return job.moves[0, number], job.moves[1, number], job.moves[2, number]


@inline
def _link(job: Map, cell: tuple[int, int, int], axis: int, side: int) -> tuple[Vector, float]:
    """From the image of a centre to its neighbour's, and the length of that. It is infinite if there is none."""
    size, count, place = side * job.sizes[axis], job.numbers.shape[axis], cell[axis] + side
    link = (size * (axis == 0), size * (axis == 1), size * (axis == 2))
    if not 0 <= place < count:
        if not job.wraps[axis]:
            return link, np.inf
        place -= side * count
    other = job.numbers[
        place if axis == 0 else cell[0], place if axis == 1 else cell[1], place if axis == 2 else cell[2]
    ]
    if other < 0:
        return link, np.inf
    link = ahead(ahead(link, _move(job, other), 1.0), _move(job, job.numbers[cell]), -1.0)
    return link, math.sqrt(link[0] ** 2 + link[1] ** 2 + link[2] ** 2)


@inline
def _edge(link: Vector, share: float, coarseness: float) -> tuple[Vector, float]:
    """The edge of one piece of a `share` of a link, and how many there are."""
    along = max(abs(link[0]), abs(link[1]), abs(link[2]))
    needed = max(along / LONGEST, (abs(link[0]) + abs(link[1]) + abs(link[2]) - along) / MOST_ASLANT)
    count = max(np.ceil(needed * abs(share) / coarseness), 1.0)
    return ahead((0.0, 0.0, 0.0), link, share / count), count


@inline
def _halves(job: Map, cell: tuple[int, int, int], axis: int, coarseness: float) -> tuple[tuple[Vector, float], ...]:
    """The edges towards a cell's two faces. Towards a tear or an empty cell, the map goes on as it came."""
    if axis < 3 - job.dimensions:
        return ((0.0, 0.0, 0.0), 1.0), ((0.0, 0.0, 0.0), 0.0)
    (down, below), (up, above) = _link(job, cell, axis, -1), _link(job, cell, axis, 1)
    lower = _edge(up, -0.5, coarseness) if below > TORN * above + 1 else _edge(down, 0.5, coarseness)
    return lower, _edge(down, -0.5, coarseness) if above > TORN * below + 1 else _edge(up, 0.5, coarseness)


@inline
def _overlaps(job: Map, centre: float, width: float, axis: int, side: int) -> tuple[tuple[int, float], ...]:
    """The two cells that a box overlaps along an axis, each with its share."""
    first = math.floor(centre - width / 2)
    beyond = min(max((centre - first - 1) / width + 0.5, 0.0), 1.0)
    if 0 <= first < side - 1:
        return (first, 1 - beyond), (first + 1, beyond)
    if job.wraps[axis]:
        return (first % side, 1 - beyond), ((first + 1) % side, beyond)
    lower = min(max(first, 0), side - 1), (1 - beyond) * (job.keeps or 0 <= first < side)
    return lower, (min(max(first + 1, 0), side - 1), beyond * (job.keeps or 0 <= first + 1 < side))


@inline
def _width(first: Vector, second: Vector, third: Vector, axis: int) -> float:
    """The box has the piece's variance along each axis."""
    return min(max(math.sqrt(first[axis] ** 2 + second[axis] ** 2 + third[axis] ** 2), THINNEST), 1.0)


@inline
def _add_box(job: Map, centre: Vector, widths: Vector, mass: float, out: np.ndarray) -> None:
    rows = _overlaps(job, centre[1], widths[1], 1, out.shape[1])
    left, right = _overlaps(job, centre[2], widths[2], 2, out.shape[2])
    planes = _overlaps(job, centre[0], widths[0], 0, out.shape[0]) if job.dimensions == 3 else ((0, 1.0), (0, 0.0))
    for plane, share in planes:
        if share:
            for row, part in rows:
                out[plane, row, left[0]] += mass * share * part * left[1]
                out[plane, row, right[0]] += mass * share * part * right[1]


@inline
def _add_image(job: Map, cell: tuple[int, int, int], coarseness: float, budget: float, out: np.ndarray) -> float:
    """Return what is left of a `budget` of pieces."""
    number = job.numbers[cell]
    start = (job.sizes[0] * (cell[0] + 0.5), job.sizes[1] * (cell[1] + 0.5), job.sizes[2] * (cell[2] + 0.5))
    place = ahead(ahead(start, job.origin, 1.0), _move(job, number), 1.0)
    downwards, across = _halves(job, cell, 1, coarseness), _halves(job, cell, 2, coarseness)
    for first, planes in _halves(job, cell, 0, coarseness):
        for second, rows in downwards:
            for third, columns in across:
                pieces = planes * rows * columns
                budget -= pieces
                if pieces == 0 or budget < 0:
                    continue
                widths = (
                    _width(first, second, third, 0),
                    _width(first, second, third, 1),
                    _width(first, second, third, 2),
                )
                mass = job.mass[number] / (pieces * (1 << job.dimensions))
                for plane in range(int(planes)):
                    for row in range(int(rows)):
                        line = ahead(ahead(place, first, plane + 0.5), second, row + 0.5)
                        for column in range(int(columns)):
                            _add_box(job, ahead(line, third, column + 0.5), widths, mass, out)
    return budget


@serial
def spread(job: Map, coarseness: float, budget: float, out: np.ndarray) -> bool:
    """Add the mass to `out`, in pieces that are longer by a `coarseness`. Return False if they exceed the `budget`."""
    for plane in range(job.numbers.shape[0]):
        for row in range(job.numbers.shape[1]):
            for column in range(job.numbers.shape[2]):
                if job.numbers[plane, row, column] >= 0:
                    budget = _add_image(job, (plane, row, column), coarseness, budget, out)
    return budget >= 0
