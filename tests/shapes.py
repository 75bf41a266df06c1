"""Densities and problems that several test files use."""

import numpy as np

import fastmfp as mfp


def centres(*shape):
    """The cell centres of a grid whose longest side has length 1, one array per axis."""
    return np.meshgrid(*((np.arange(side) + 0.5) / max(shape) for side in shape), indexing="ij")


def squared_distance(shape, centre):
    return sum((axis - at) ** 2 for axis, at in zip(centres(*shape), np.broadcast_to(centre, len(shape)), strict=True))


def of_unit_mass(density):
    return density / density.sum() * max(density.shape) ** density.ndim


def gaussian(shape, centre, deviation, background=0.0):
    return of_unit_mass(np.exp(-squared_distance(shape, centre) / (2 * deviation**2)) + background)


def smooth_ends(shape):
    """Two positive densities that both methods can join."""
    box = np.divide(shape, max(shape))
    return gaussian(shape, 0.35 * box, 0.15, 0.3), gaussian(shape, 0.7 * box, 0.2, 0.3)


def problem_of(fields):
    """The problem that the keywords of `conic.optimum` describe."""
    keywords = {name: value for name, value in fields.items() if name not in ("time_steps", "target")}
    if "congestion" in fields:
        keywords["congestion"] = getattr(mfp, fields["congestion"][0])(fields["congestion"][1])
    if "target" in fields:
        keywords["terminal"] = mfp.Target(*fields["target"])
    return mfp.Problem(**keywords)


def solved(fields, **options):
    """A converged solution for the keywords of `conic.optimum`."""
    return converged(problem_of(fields), time_steps=fields["time_steps"], **options)


def converged(problem, **options):
    solution = mfp.solve(problem, **options)
    assert solution.converged, solution
    return solution


def relative_error(found, expected):
    """In the L1 norm."""
    return abs(np.subtract(found, expected)).sum() / abs(np.asarray(expected)).sum()
