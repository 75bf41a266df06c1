"""W1 by POT's exact solver, between the centres of split cells."""

import numpy as np
import ot


def by_linear_program(problem, split):
    """Only the difference of the ends moves. With a reach, one more point makes and takes any mass."""
    shape, sides = np.multiply(problem.shape, split), np.multiply(problem.shape, problem.spacing)
    points = (np.indices(shape).reshape(len(shape), -1).T + 0.5) * sides / shape
    masses = np.kron(problem.initial - problem.final, np.ones((split,) * len(shape))).ravel() * np.prod(sides / shape)
    moves = abs(points[masses > 0, None] - points[masses < 0])
    costs = np.linalg.norm(np.where(problem.periodic, np.minimum(moves, sides - moves), moves), axis=-1)
    given, wanted = masses[masses > 0], -masses[masses < 0]
    if problem.reach is not None:
        costs = np.pad(costs, (0, 1), constant_values=problem.reach)
        costs[-1, -1], given, wanted = 0, np.append(given, wanted.sum()), np.append(wanted, given.sum())
    return ot.emd2(given, wanted * given.sum() / wanted.sum(), costs, numItermax=10**8)


def objective_of(problem, split):
    """Extrapolated from two splittings, since the error of points falls with the square of their spacing."""
    coarse, fine = (by_linear_program(problem, count) for count in (split, 2 * split))
    return (4 * fine - coarse) / 3
