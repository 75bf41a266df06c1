"""Conjugate a potential along one axis, and carry a density by its slope, in one pass.

The gradient of a convex function is a product of increasing maps, one along each axis, and the conjugate along an axis
is the potential of the maps that remain. So a pass along every axis gives both the conjugate and the pushed density.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import full, load, total, width
from ..compiler.pointers import Entries, row_of, skip
from ..grid.lines import BUNDLE, bundle_of, bundles_in, fetch, put
from .envelope import Line, conjugate, find_places, margin_for
from .remap import Mass, cost_of, drop_torn, keep_inside, remap

# A thread's scratch has rows of `pitch` entries. A line's own arrays take LONG rows each, and the first is the ramp.
# Lanes past the end of a line gather at stale indices, which any line of the grid keeps within that length.
LONG, NUMBERS, INTEGERS = 3, 10, 4
BUNDLES = 3


class Pass(NamedTuple):
    """What a pass does."""

    periodic: bool
    cell_size: float
    skips_torn: bool  # Leave out the cells that would be spread over many.
    measures: bool  # Fill `costs`.
    drift: float = 0.0  # how many cells all mass is carried for free
    bends: bool = True  # Interpolate the potential. One that jumps counts at the centres alone.


@inline
def _dot(first: Entries, second: Entries, length: int) -> float:
    products = full(first, 0.0)
    for done in range(0, length, width(first)):
        products += load(first, done, length - done) * load(second, done, length - done)
    return total(products)


@inline
def _unroll(values: Entries, scale: float, line: Line, turn: int, out: Entries) -> None:
    """Copy a line, turned by so many cells, and fill the margins."""
    length, margin, kept = line.length, line.margin, line.length - turn % line.length
    for cell in range(kept):
        out[margin + length - kept + cell] = values[cell] * scale
    for cell in range(length - kept):
        out[margin + cell] = values[kept + cell] * scale
    for cell in range(margin):
        out[margin - 1 - cell] = out[margin - 1 - cell + length]
        out[margin + length + cell] = out[margin + cell]


@inline
def _carry_line(
    job: Pass, line: Line, turn: int, mass: Mass, spare: Entries, marks: Entries, potential: Entries, density: Entries
) -> tuple[bool, float, float]:
    """Return whether the line has mass, and the cost of its move: from the mass, and from the potentials."""
    length, area = line.length, job.cell_size * job.cell_size
    _unroll(potential, 1 / area, line, turn, line.potential)
    find_places(line, marks)
    dual_cost = -_dot(potential, density, length)
    conjugate(line, spare, job.bends, area, potential)
    filled = 0
    for cell in range(length):
        filled += density[cell] > 0
    if not filled:
        return False, 0.0, 0.0
    _unroll(density, 1.0, line, turn, mass.given)
    keep_inside(line)
    if job.skips_torn:
        drop_torn(line, mass.given)
    remap(line, mass, density)
    if not job.measures:
        return True, 0.0, 0.0
    return True, area * cost_of(line, mass, density), dual_cost + _dot(potential, density, length)


@inline
def _crossed(line: Line, turn: int, mass: Mass, face: int) -> float:
    """The mass that has passed a face, in the `turn` and in the move."""
    laps = (turn + line.length // 2) // line.length
    whole = mass.before[line.length] if laps else 0.0
    return laps * whole + mass.before[line.margin + face + turn - laps * line.length] - mass.after[face]


@serial
def carry_part(
    part: int,
    parts: int,
    job: Pass,
    potential: np.ndarray,
    density: np.ndarray,
    crossed: np.ndarray,
    costs: np.ndarray,
    numbers: np.ndarray,
    integers: np.ndarray,
) -> int:
    """Replace one thread's lines of `potential` by the conjugate, and those of `density` by the pushed density.

    Both are ``(before, length, after)``. Unless it is empty, `crossed` gets the mass that passes the lower face of
    each cell. `costs` gets two sums for each bundle.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    length, pitch = potential.shape[1], numbers.shape[2]
    own, marks, long = row_of(numbers, part), row_of(integers, part), LONG * pitch
    for index in range(0 if own[1] else long):  # The scratch begins as zeros.
        own[index] = index
    tables = skip(marks, long), skip(marks, 2 * long), skip(marks, 3 * long)
    turn = (
        math.floor(job.drift + 0.5) if job.periodic else 0
    )  # Round a circle, whole cells of drift only turn the line.
    margin = margin_for(length, job.periodic)
    line = Line(length, margin, job.drift - turn, skip(own, long), skip(own, 2 * long), *tables, own)
    sums = skip(own, 3 * long), skip(own, 4 * long), skip(own, 5 * long)
    mass = Mass(*sums, skip(own, 6 * long), skip(own, 7 * long), skip(own, 8 * long))
    potentials = skip(own, NUMBERS * long)
    densities, crossings = skip(potentials, BUNDLE * pitch), skip(potentials, 2 * BUNDLE * pitch)
    begin, end = share(bundles_in(potential), part, parts)
    for index in range(begin, end):
        bundle, cost, dual_cost = bundle_of(potential, index), 0.0, 0.0
        fetch(row_of(potential, 0), bundle, potentials, pitch)
        fetch(row_of(density, 0), bundle, densities, pitch)
        for start in range(0, bundle.lines * pitch, pitch):
            filled, first, second = _carry_line(
                job, line, turn, mass, skip(own, 9 * long), marks, skip(potentials, start), skip(densities, start)
            )
            cost, dual_cost = cost + first, dual_cost + second
            for face in range(length if crossed.size else 0):
                crossings[start + face] = _crossed(line, turn, mass, face) if filled else 0.0
        costs[index, 0], costs[index, 1] = cost, dual_cost
        put(row_of(potential, 0), bundle, potentials, pitch)
        put(row_of(density, 0), bundle, densities, pitch)
        if crossed.size:
            put(row_of(crossed, 0), bundle, crossings, pitch)
    return 0
