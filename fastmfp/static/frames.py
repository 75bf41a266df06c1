"""The density and the flux between the ends, from their two potentials."""

import numpy as np

from .operators import Operators

_SAME_MASS = 1e-12


def pushed(
    operators: Operators, end: int, potential: np.ndarray, share: float, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """A density moved by a share of a potential's slope, and what is left of that without the torn cells.

    The second is None if no cell is torn.
    """
    whole, work = density.copy(), potential * share
    operators.push(end, work, whole, skips_torn=True)
    if whole.sum() >= (1 - _SAME_MASS) * density.sum():
        return whole, None
    untorn, whole = whole, density.copy()
    operators.push(end, np.multiply(potential, share, out=work), whole)
    return whole, untorn


def frame(
    operators: Operators, ends: tuple[np.ndarray, ...], potentials: tuple[np.ndarray, ...], share: float
) -> np.ndarray:
    """The density at a share of the way: the pushes from both ends, each weighted by its nearness.

    A cell on a tear is smeared over the gap, which the push from the other end rightly leaves empty. So wherever one
    push comes from torn cells and the other does not, the other takes over.
    """
    pushes, soundness = [], np.zeros(ends[0].shape)
    for end, distance in enumerate((share, 1 - share)):
        whole, untorn = pushed(operators, end, potentials[end], distance, ends[end])
        if untorn is not None:
            np.subtract(whole, untorn, out=untorn)
            np.divide(untorn, whole, out=untorn, where=whole > 0)
            np.clip(untorn, 0, 1, out=untorn)
            (np.add if end else np.subtract)(soundness, untorn, out=soundness)
        pushes.append(whole)
        del untorn
    # `soundness` runs from −1, where only the final end's push is sound, to 1.
    weight = np.where(soundness > 0, share, 1 - share)
    weight *= soundness
    weight += 1 - share
    first, second = pushes
    first *= weight
    second *= np.maximum(np.subtract(1, weight, out=weight), 0, out=weight)
    first += second
    first *= ends[0].sum() / first.sum()
    return first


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
