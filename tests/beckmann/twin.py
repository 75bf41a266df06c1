"""One iteration of the splitting, with dense matrices. Faces and cells are as in `kernels/beckmann/layout.py`."""

import numpy as np
from scipy.optimize import brentq


def sides_of(grid, is_open):
    """For each axis, the matrices that take the flux to each cell's lower and upper face. Closed faces count as 0."""
    index, found = np.arange(grid.cells).reshape(grid.shape), []
    for axis, periodic in enumerate(grid.periodic):
        passes = is_open & np.roll(is_open, 1, axis) & (periodic | (np.indices(grid.shape)[axis] > 0))
        lower = np.kron(np.eye(len(grid.shape))[axis], np.diag(passes.ravel()))
        found.append([lower, lower[np.roll(index, -1, axis).ravel()]])
    return np.array(found)


def divergence(grid, sides):
    return sum((upper - lower) / size for (lower, upper), size in zip(sides, grid.spacing, strict=True))


def projected(grid, difference, weights, wishes, source_weights, source_wishes):
    """The flux and the source that keep continuity and are nearest to the wishes. A wall has the weight 0."""
    sides, inverse = sides_of(grid, weights.reshape(grid.shape) > 0), 0.5 / np.where(weights > 0, weights, np.inf)
    stacked, inverses = sides.reshape(-1, sides.shape[-1]), np.tile(inverse, 2 * len(sides))
    conductances = np.linalg.pinv(stacked.T @ (inverses[:, None] * stacked))
    mean, outflow = conductances @ stacked.T @ (inverses * wishes.ravel()), divergence(grid, sides)
    matrix = outflow @ conductances @ outflow.T + np.diag(source_weights)
    potential = np.linalg.lstsq(matrix, difference + source_wishes - outflow @ mean)[0]
    return mean + conductances @ outflow.T @ potential, source_wishes - source_weights * potential


def nearest_slope(mean, tilt):
    """The nearest point under the parabola tilt = (1 − mean²) / 2."""
    if mean**2 + 2 * tilt <= 1:
        return mean, tilt
    root = min(brentq(lambda x: x - mean + x * (tilt - (1 - x**2) / 2), 0, mean + 1), 1)
    return root, (1 - root**2) / 2


def wished(grid, terrain, weights, wishes, flux, relaxation):
    """Each open cell's next wishes, as (axis, side, cell)."""
    turn, new = np.array([[1, 1], [-1, 1]]) / 2, np.zeros(wishes.shape)  # from two faces to a mean and a tilt
    faces = sides_of(grid, terrain.reshape(grid.shape) > 0) @ flux
    for cell in np.flatnonzero(terrain):
        got = turn @ faces[..., cell].T
        view = (got - turn @ wishes[..., cell].T) / weights[cell]
        aim = view + got / weights[cell]
        lengths = np.linalg.norm(aim, axis=1) / terrain[cell]
        view += relaxation * (aim * (nearest_slope(*lengths) / lengths)[:, None] - view)
        new[..., cell] = np.linalg.solve(turn, got - weights[cell] * view).T
    return new
