"""Between the matrix that takes a cell's indices to its place, and one coordinate for each axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..support import measures
from . import projections
from .geometry import Axis, direction_of


class NoPlace(ValueError):
    """A file's matrix is singular or not finite."""


def axes_of_affine(matrix: np.ndarray, origin: np.ndarray, shape: Sequence[int]) -> list[tuple[str, np.ndarray, Any]]:
    """For each column of `matrix`: the nearest of "x", "y" and "z", the centres along it, and their attributes.

    `origin` is the centre of the first cell. An axis at an angle gets the attribute `direction`.
    """
    from scipy.optimize import linear_sum_assignment

    steps = np.linalg.norm(matrix, axis=0)
    if not (np.isfinite(origin).all() and np.isfinite(steps).all() and steps[np.array(shape) > 1].all()):
        raise NoPlace("its header gives cells no size, or no finite place. Mend its affine or geotransform.")
    units = matrix.T / np.where(steps, steps, 1)[:, None]
    axes = []
    for axis, world in zip(*linear_sum_assignment(-abs(units)), strict=True):
        sign = -1 if units[axis, world] < 0 else 1
        direction = sign * units[axis]
        attributes = {"direction": direction} if abs(direction - np.eye(3)[world]).max() > 1e-6 else {}
        axes.append(("xyz"[world], direction @ origin + sign * steps[axis] * np.arange(shape[axis]), attributes))
    return axes


def geotransform(rows: Axis, columns: Axis, projection: str | None) -> np.ndarray | None:
    """The matrix from a column, a row and 1 to a cell's corner, in the projection's unit. None if it is no map."""
    if {rows.role, columns.role} != {"x", "y"} or not (rows.step and columns.step) or rows.floating:
        return None
    unit, lines = projection and projections.unit_of(projection), []
    for axis in columns, rows:
        line = np.array([axis.step, axis.centres[0] - axis.step / 2])  # type: ignore[index, operator]
        converted = measures.converted(line, axis.unit, unit) if axis.unit and unit else None
        lines.append(line if converted is None else converted)
    ways, (steps, corner) = np.array([direction_of(axis) for axis in (columns, rows)])[:, :2], np.transpose(lines)
    return np.column_stack([ways.T * steps, np.linalg.solve(ways, corner)])
