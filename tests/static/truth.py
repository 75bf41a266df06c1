"""Exact answers for densities that are constant on each cell."""

import numpy as np
import ot


def cell_means(function, shape, split=4):
    """Of a function of position, on a box whose longest side is 1, scaled to mass 1."""
    axes = [(np.arange(count * split) + 0.5) / (max(shape) * split) for count in shape]
    values = function(np.stack(np.meshgrid(*axes, indexing="ij"), -1))
    values = values.reshape([side for count in shape for side in (count, split)]).mean(
        tuple(range(1, 2 * len(shape), 2))
    )
    return values / values.sum() * max(shape) ** len(shape)


def ellipse(centre, radii):
    return lambda x: (((x - centre) / radii) ** 2).sum(-1) < 1


def by_linear_program(problem, split):
    """W2² per unit of mass by POT, between the centres of cells that are split so many times along each axis."""
    shape = np.multiply(problem.shape, split)
    points = (np.indices(shape).reshape(len(shape), -1).T + 0.5) * problem.spacing / split
    first, second = (np.kron(end, np.ones((split,) * end.ndim)).ravel() for end in (problem.initial, problem.final))
    moves = abs(points[first > 0, None] - points[second > 0])
    moves = np.where(problem.periodic, np.minimum(moves, np.multiply(problem.shape, problem.spacing) - moves), moves)
    masses = (end[end > 0] / end.sum() for end in (first, second))
    return ot.emd2(*masses, (moves**2).sum(-1), numItermax=10**8)


def objective_of(problem, split):
    """Extrapolated from two splittings, since the error of points falls with the square of their spacing."""
    coarse, fine = (by_linear_program(problem, count) for count in (split, 2 * split))
    return (4 * fine - coarse) / 3 * problem.initial.sum() * np.prod(problem.spacing) / 2 / problem.horizon
