"""The density and the flux between the ends, from their two potentials."""

import numpy as np

from ..poisson import Poisson
from .operators import Operators
from .parameters import PARAMETERS


def _pushed(
    operators: Operators, end: int, potential: np.ndarray, share: float, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """A density moved by a share of a potential's slope, and how far it is suspect: 1 if half comes from torn cells."""
    untorn, work = density.copy(), potential * share
    operators.push(end, work, untorn, time=share, skips_torn=True)
    if untorn.sum() >= (1 - PARAMETERS.rounding) * density.sum():
        return untorn, 0.0
    whole = density.copy()
    operators.push(end, np.multiply(potential, share, out=work), whole, time=share)
    torn = np.subtract(whole, untorn, out=untorn)
    np.clip(np.multiply(torn, 2, out=torn), 0, whole, out=torn)
    return whole, np.divide(torn, whole, out=torn, where=whole > 0)


def frame(
    operators: Operators, ends: tuple[np.ndarray, ...], potentials: tuple[np.ndarray, ...], share: float
) -> np.ndarray:
    """The density at a share of the way: the pushes from both ends, each weighted by its nearness.

    A cell on a tear is smeared over the gap, which the push from the other end rightly leaves empty. So wherever one
    push is suspect and the other is not, the other takes over.
    """
    first, first_suspect = _pushed(operators, 0, potentials[0], share, ends[0])
    second, lead = _pushed(operators, 1, potentials[1], 1 - share, ends[1])
    lead -= first_suspect  # from −1, where only the second is sound, to 1
    del first_suspect
    weight = np.where(np.broadcast_to(lead, first.shape) > 0, share, 1 - share)
    weight *= lead
    weight += 1 - share
    first -= second
    result, mass = np.add(np.multiply(weight, first, out=weight), second, out=weight), ends[0].sum()
    if result.sum() < mass / 2:  # Both are suspect, and in different places.
        result = (1 - share) * first + second
    np.maximum(result, 0, out=result)
    result *= mass / result.sum()
    return result


def carried_across(
    operators: Operators, frames: list[np.ndarray], potentials: list[np.ndarray], span: float, crossed: list[np.ndarray]
) -> np.ndarray:
    """Carry two frames to the time between them, and return what they then differ by.

    `crossed` gains the mass per area that passes the lower face of each cell, along each axis.
    """
    part, middles = np.empty(operators.grid.shape), []
    for density, potential, sign in zip(frames, potentials, (1, -1), strict=True):
        density, potential = density.copy(), potential * (sign * span / 2)
        for axis in operators.axes(0):
            operators.carry(axis, potential, density, sign * span / 2, crossed=part)
            part *= sign * operators.grid.spacing[axis]
            crossed[axis] += part
        middles.append(density)
    return np.subtract(middles[0], middles[1], out=part)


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
