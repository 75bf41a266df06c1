"""Between the problem's coordinates and positions in cells.

Positions are ``(dimensions, count)``. Cell i spans [i, i + 1), and a position runs on past the seam of a periodic axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Problem
from ..support import checks
from ..support.resample import sampled_at

MARGIN = 1e-6  # of a cell, kept from a closed face so that rounding cannot put a point beyond it
_NEGLIGIBLE = 1e-3


def signed_spacing(problem: Problem) -> np.ndarray:
    """The change of each coordinate over one cell."""
    return np.multiply([-1 if centres[-1] < centres[0] else 1 for centres in problem.coordinates], problem.spacing)


def _frame(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of position 0, and their change over one cell."""
    step = signed_spacing(problem)
    return np.array([centres[0] for centres in problem.coordinates]) - step / 2, step


def to_cells(problem: Problem, name: str, points: ArrayLike) -> np.ndarray:
    """Check points whose last axis holds their coordinates, and return their positions."""
    given, dimensions = checks.finite_array(name, points), len(problem.shape)
    if dimensions > 1 and given.shape[-1:] != (dimensions,):
        raise ValueError(f"{name} has shape {given.shape}; give (count, {dimensions}), one row of coordinates for each")
    origin, step = _frame(problem)
    given = given.reshape(-1, dimensions)
    positions = np.ascontiguousarray(((given - origin) / step).T)
    for axis, side in enumerate(problem.shape):
        outside = abs(positions[axis] - side / 2) > side / 2 + 1e-3
        if outside.any() and not problem.periodic[axis]:
            low, high = sorted((origin[axis], origin[axis] + side * step[axis]))
            raise ValueError(
                f"{name} has the coordinate {given[outside, axis][0]:g} on axis {axis}, which spans {low:g} to "
                f"{high:g}; give coordinates like problem.coordinates, not indices"
            )
    return confine(problem, positions)


def to_points(problem: Problem, positions: np.ndarray) -> np.ndarray:
    """The coordinates of positions, ``(count, dimensions)``, inside the box."""
    origin, step = _frame(problem)
    return origin + step * np.where(problem.periodic, positions.T % problem.shape, positions.T)


def confine(problem: Problem, positions: np.ndarray) -> np.ndarray:
    """Stop positions at the sides of the box, in place."""
    for along, side, periodic in zip(positions, problem.shape, problem.periodic, strict=True):
        if not periodic:
            np.clip(along, MARGIN, side - MARGIN, out=along)
    return positions


def cell_of(problem: Problem, positions: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices of the cells that hold confined positions."""
    return tuple(
        np.floor(along).astype(np.intp) % side if periodic else along.astype(np.intp)
        for along, side, periodic in zip(positions, problem.shape, problem.periodic, strict=True)
    )


def centres(problem: Problem, shape: tuple[int, ...]) -> np.ndarray:
    """The positions of the cell centres of any grid over the same box."""
    lines = [(np.arange(count) + 0.5) * (side / count) for count, side in zip(shape, problem.shape, strict=True)]
    return np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(shape), -1)


def patches(mask: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """Number the patches of cells that touch, from 0 and in the order of their first cells. All else is -1."""
    from scipy import ndimage

    labels = ndimage.label(mask, np.ones((3,) * mask.ndim))[0]
    for axis in np.flatnonzero(periodic):  # Join the patches that meet across a seam.
        first, last = np.moveaxis(labels, axis, 0)[:1], np.moveaxis(labels, axis, 0)[-1:]
        while (apart := (first != last) & (first > 0) & (last > 0)).any():
            low, high = sorted((first[apart][0], last[apart][0]))
            labels[labels == high] = low
    return np.where(mask, np.searchsorted(np.unique(labels[mask]), labels), -1)


def sample(problem: Problem, field: np.ndarray, positions: np.ndarray, order: int) -> np.ndarray:
    """Interpolate a field of any resolution that covers the box."""
    return sampled_at(field, positions, problem.shape, problem.periodic, order)


def occupied(density: np.ndarray) -> np.ndarray:
    """All cells but the faintest, which together hold a negligible mass. Their flux is mostly the solver's error."""
    ordered = np.sort(density, axis=None).astype(float)
    mass = ordered.cumsum()
    least = min(ordered[np.searchsorted(mass, _NEGLIGIBLE * mass[-1])], _NEGLIGIBLE * ordered[-1])
    return (density >= density.dtype.type(least)) & (density > 0)
