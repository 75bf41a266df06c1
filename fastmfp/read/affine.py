"""Turn the matrix that takes a cell's indices to its place into one coordinate for each axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .contents import Refusal


def axes_of_affine(matrix: np.ndarray, origin: np.ndarray, shape: Sequence[int]) -> list[tuple[str, np.ndarray, Any]]:
    """For each column of `matrix`: the nearest of "x", "y" and "z", the centres along it, and their attributes.

    `origin` is the centre of the first cell. An axis at an angle gets the attribute `direction`.
    """
    from scipy.optimize import linear_sum_assignment

    steps = np.linalg.norm(matrix, axis=0)
    if not (np.isfinite(origin).all() and np.isfinite(steps).all() and steps[np.array(shape) > 1].all()):
        raise Refusal("its header gives cells no size, or no finite place. Mend its affine or geotransform.")
    units = matrix.T / np.where(steps, steps, 1)[:, None]
    axes = []
    for axis, world in zip(*linear_sum_assignment(-abs(units)), strict=True):
        sign = -1 if units[axis, world] < 0 else 1
        direction = sign * units[axis]
        attributes = {"direction": direction} if abs(direction - np.eye(3)[world]).max() > 1e-6 else {}
        axes.append(("xyz"[world], direction @ origin + sign * steps[axis] * np.arange(shape[axis]), attributes))
    return axes
