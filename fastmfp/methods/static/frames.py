"""The density and the flux between the ends, from their two potentials."""

import numpy as np

from ...kernels.static.frames import merge_part
from ...machine.arrays import blend, spread, sums_of, touched
from ..poisson import Poisson
from .operators import Operators
from .parameters import PARAMETERS


def _pushed(
    operators: Operators, end: int, potential: np.ndarray, share: float, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A density moved by a share of a potential's slope: all of it, and without the cells that are torn."""
    untorn, work = blend(density), blend(potential, share)
    operators.push(end, work, untorn, time=share, skips_torn=True)
    if sums_of(untorn).total >= (1 - PARAMETERS.rounding) * sums_of(density).total:
        return untorn, untorn
    operators.push(end, blend(potential, share, out=work), whole := blend(density), time=share)
    return whole, untorn


def frame(
    operators: Operators, ends: tuple[np.ndarray, ...], potentials: tuple[np.ndarray, ...], share: float
) -> np.ndarray:
    """The density at a share of the way: the pushes from both ends, each weighted by its nearness.

    A cell on a tear is smeared over the gap, which the push from the other end rightly leaves empty. So wherever one
    push is suspect and the other is not, the other takes over. It is wholly suspect if half comes from torn cells.
    """
    pushes = _pushed(operators, 0, potentials[0], share, ends[0])
    first, _, second, _ = all_four = *pushes, *_pushed(operators, 1, potentials[1], 1 - share, ends[1])
    result, mass = np.empty(first.shape), sums_of(ends[0]).total
    spread(merge_part, result.size, share, tuple(each.reshape(-1) for each in all_four), result.reshape(-1))
    if (total := sums_of(result).total) < mass / 2:  # Both are suspect, and in different places.
        total = sums_of(blend(first, 1 - share, second, share, out=result)).total
    return blend(result, mass / total, out=result)


def carried_across(
    operators: Operators, frames: list[np.ndarray], potentials: list[np.ndarray], span: float, crossed: list[np.ndarray]
) -> np.ndarray:
    """Carry two frames to the time between them, and return what they then differ by.

    `crossed` gains the mass per area that passes the lower face of each cell, along each axis.
    """
    part, middles = touched(np.zeros(operators.grid.shape)), []
    for density, potential, sign in zip(frames, potentials, (1, -1), strict=True):
        density, potential = blend(density), blend(potential, sign * span / 2)
        for axis in operators.axes(0):
            operators.carry(axis, potential, density, sign * span / 2, crossed=part)
            blend(crossed[axis], 1, part, sign * operators.grid.spacing[axis], out=crossed[axis])
        middles.append(density)
    return blend(middles[0], 1, middles[1], -1, out=part)


def crossings(
    operators: Operators, frames: list[np.ndarray], potentials: list[np.ndarray], span: float
) -> list[np.ndarray]:
    """What passes the faces between two frames of one mass. It keeps the continuity equation exactly.

    To that end, what `carried_across` leaves over takes the shortest way.
    """
    grid = operators.grid
    part = carried_across(operators, frames, potentials, span, crossed := [np.zeros(grid.shape) for _ in grid.shape])
    Poisson(operators.grid, operators.parts).solve(part)
    for axis, (size, periodic) in enumerate(zip(grid.spacing, grid.periodic, strict=True)):
        crossed[axis] -= np.diff(part, axis=axis, prepend=part.take([-1 if periodic else 0], axis)) / size
    return crossed
