"""Follow points through a steady current. Space has three axes, the unused leading ones of length 1."""

import math

import numpy as np

from ..compiler.jit import inline, serial

Vector = tuple[float, float, float]
Wraps = tuple[bool, bool, bool]


@inline
def ahead(point: Vector, way: Vector, share: float) -> Vector:
    return point[0] + share * way[0], point[1] + share * way[1], point[2] + share * way[2]


@inline
def _around(place: float, count: int, wraps: bool) -> tuple[int, int, float]:
    """The cells whose centres lie on both sides of a place, and the share of the second."""
    place = place - 0.5 if wraps else min(max(place - 0.5, 0.0), count - 1.0)
    first = math.floor(place)
    if wraps:
        return first % count, (first + 1) % count, place - first
    return first, min(first + 1, count - 1), place - first


@inline
def _add(total: Vector, field: np.ndarray, plane: int, row: int, column: int, share: float) -> Vector:
    return ahead(
        total, (field[plane, row, column, 0], field[plane, row, column, 1], field[plane, row, column, 2]), share
    )


@inline
def _current(field: np.ndarray, wraps: Wraps, point: Vector) -> Vector:
    """Linear between the centres, and beyond a side the same as there."""
    low, high, depth = _around(point[0], field.shape[0], wraps[0])
    upper, lower, down = _around(point[1], field.shape[1], wraps[1])
    left, right, across = _around(point[2], field.shape[2], wraps[2])
    total = (0.0, 0.0, 0.0)
    for layer in range(2 if depth else 1):
        plane, share = (high, depth) if layer else (low, 1 - depth)
        total = _add(total, field, plane, upper, left, share * (1 - down) * (1 - across))
        total = _add(total, field, plane, upper, right, share * (1 - down) * across)
        total = _add(total, field, plane, lower, left, share * down * (1 - across))
        total = _add(total, field, plane, lower, right, share * down * across)
    return total


@serial
def advect(field: np.ndarray, wraps: Wraps, step: float, steps: int, positions: np.ndarray) -> None:
    """Move `positions`, ``(3, count)``, by classical Runge–Kutta steps in a `field` of ``(*shape, 3)``, in cells."""
    for _ in range(steps):
        for index in range(positions.shape[1]):
            point = (positions[0, index], positions[1, index], positions[2, index])
            end, slope = point, (0.0, 0.0, 0.0)
            for share, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                slope = _current(field, wraps, ahead(point, slope, share * step))
                end = ahead(end, slope, weight * step)
            positions[0, index], positions[1, index], positions[2, index] = end
