"""Walls that advance. They jump between two steps, so the cells that they will cover must be left before then."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class _Move(NamedTuple):
    """From some cells to their neighbours along an axis, as flat indices."""

    cells: np.ndarray
    targets: np.ndarray
    axis: int
    sign: int


class Escape:
    """The shortest ways along the axes from the cells that walls will cover to those that stay open.

    `distance` is the length of each cell's way, and the cells that have none are `trapped`.
    """

    def __init__(
        self, before: np.ndarray | None, after: np.ndarray, periodic: Sequence[bool], spacing: Sequence[float]
    ) -> None:
        is_open = np.ones(after.shape, bool) if before is None else ~before
        places, front = np.arange(after.size).reshape(after.shape), is_open & ~after
        self._moves: list[_Move] = []
        self.distance, self.trapped = np.zeros(after.shape), is_open & after
        while front.any():
            reached, front = front, np.zeros_like(front)
            for axis, sign in itertools.product(range(after.ndim), (-1, 1)):
                found = self.trapped & np.roll(reached, -sign, axis)
                if not periodic[axis]:
                    np.moveaxis(found, axis, 0)[-1 if sign > 0 else 0] = False
                if found.any():
                    self._moves.append(move := _Move(places[found], np.roll(places, -sign, axis)[found], axis, sign))
                    self.distance.flat[move.cells] = self.distance.flat[move.targets] + spacing[axis]
                    self.trapped, front = self.trapped & ~found, front | found
        self._free = is_open & ~self.trapped

    def penalise(self, value: np.ndarray, slope: float) -> None:
        """Let the value rise into the covered cells as steeply as this, so that players leave in time."""
        for move in self._moves:
            value.flat[move.cells] = value.flat[move.targets]
        value += slope * self.distance
        value[self.trapped] = value[self._free].max(initial=0) + slope

    def push(self, density: np.ndarray, crossed: np.ndarray) -> None:
        """Move out those who are still there, and add them to what has `crossed` each cell's lower faces."""
        for cells, targets, axis, sign in reversed(self._moves):
            moved = density.flat[cells]
            density.flat[targets] += moved
            density.flat[cells] = 0
            crossed[axis].flat[targets if sign > 0 else cells] += sign * moved
