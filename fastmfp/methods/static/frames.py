"""The density and the flux between the ends, from their two potentials."""

import numpy as np

from .operators import Operators
from .parameters import PARAMETERS


def _pushed(
    operators: Operators, end: int, potential: np.ndarray, share: float, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """A density moved by a share of a potential's slope, and how far it is suspect: 1 if half comes from torn cells."""
    untorn, work = density.copy(), potential * share
    operators.push(end, work, untorn, skips_torn=True)
    if untorn.sum() >= (1 - PARAMETERS.rounding) * density.sum():
        return untorn, 0.0
    whole = density.copy()
    operators.push(end, np.multiply(potential, share, out=work), whole)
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


def crossings(
    operators: Operators, frames: list[np.ndarray], potentials: list[np.ndarray], span: float
) -> list[np.ndarray]:
    """The mass per area that passes the lower face of each cell between two frames, along each axis.

    Both frames are carried to the time between them. What they then differ by takes the shortest way, so the result
    keeps the continuity equation exactly.
    """
    grid = operators.grid
    crossed, part, middles = [np.zeros(grid.shape) for _ in grid.shape], np.empty(grid.shape), []
    for density, potential, sign in zip(frames, potentials, (1, -1), strict=True):
        density, potential = density.copy(), potential * (sign * span / 2)
        for axis in operators.axes(0):
            operators.carry(axis, potential, density, crossed=part)
            part *= sign * grid.spacing[axis]
            crossed[axis] += part
        middles.append(density)
    operators.solve_poisson(middles[0] - middles[1], part)
    for axis, (size, periodic) in enumerate(zip(grid.spacing, grid.periodic, strict=True)):
        crossed[axis] -= np.diff(part, axis=axis, prepend=part.take([-1 if periodic else 0], axis)) / size
    return crossed
