"""The velocity that carries a solution's density, continued into the cells that have none."""

import numpy as np

from ..solution import Solution


def transport_during(solution: Solution, step: int) -> np.ndarray:
    """A step's mean density, followed by its flow along each axis at the cell centres, diffusion included."""
    problem = solution.problem
    density = (solution.density[step].astype(float) + solution.density[step + 1]) / 2
    flows = [density * component[step] for component in solution.velocity]
    for axis, flow in enumerate(flows if problem.diffusion else ()):
        mode = "wrap" if problem.periodic[axis] else "clip"
        before, after = (density.take(np.arange(len(problem.coordinates[axis])) + by, axis, mode=mode) for by in (-1, 1))
        flow -= (after - before) * (problem.diffusion / (2 * problem.spacing[axis]))
    return np.array([density, *flows])
