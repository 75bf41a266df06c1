"""Carry points along a path on which all mass moves in straight lines."""

import numpy as np
from scipy import ndimage

from ..methods.path import Motion
from ..problem import Problem
from ..support.slices import padded
from .cells import confine, occupied, sample

_TEAR = 3  # cells within which a torn cell finds the side that it belongs to


def _nearest(chosen: np.ndarray, problem: Problem) -> tuple[np.ndarray, ...]:
    """For each cell of a grid over the box, the indices of the nearest chosen one."""
    shape = chosen.shape
    margins = [count // 2 * periodic for count, periodic in zip(shape, problem.periodic, strict=True)]
    for axis, margin in enumerate(margins):
        chosen = padded(chosen, axis, True, margin)
    sizes = np.multiply(problem.spacing, problem.shape) / shape
    found = ndimage.distance_transform_edt(~chosen, sizes / sizes.max(), return_distances=False, return_indices=True)
    inner = tuple(slice(margin, margin + count) for margin, count in zip(margins, shape, strict=True))
    return tuple((index[inner] - margin) % count for index, margin, count in zip(found, margins, shape, strict=True))


def follow(problem: Problem, motion: Motion, positions: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The positions after each span of time, ``(spans, dimensions, count)``.

    A point in an empty place moves like the nearest mass, and one on a tear like the nearer side of it.
    """
    guides = occupied(motion.density)
    if motion.torn.any():
        sound = guides & ~motion.torn
        modes = ["wrap" if periodic else "nearest" for periodic in problem.periodic]
        guides = sound | guides & ~ndimage.maximum_filter(sound, 2 * _TEAR + 1, mode=modes)
    nearest = ... if guides.all() else _nearest(guides, problem)
    pairs = zip(motion.velocities, problem.spacing, strict=True)
    velocities = np.array([sample(problem, velocity[nearest], positions, 1) / size for velocity, size in pairs])
    result = positions + spans[:, None, None] * velocities
    for moved in result:
        confine(problem, moved)
    return result
