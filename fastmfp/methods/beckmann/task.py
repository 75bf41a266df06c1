"""A problem as the method sees it: without axes of one cell, and in units in which its numbers are near 1."""

import math
from typing import NamedTuple, Self

import numpy as np

from ...machine import arrays
from ...model.feasibility import rooms
from ...model.scene import scene_at
from ...problem import Problem
from ..grid import Grid, averaged, length_of


class Task(NamedTuple):
    """The longest side, the mean size of the `difference` of the ends and the easiest terrain are 1."""

    grid: Grid
    difference: np.ndarray
    terrain: np.ndarray | None  # 0 in walls. None is open ground.
    reach: float  # infinite if there is none
    density: float  # the unit of the difference
    price: float  # the unit of the potential

    @classmethod
    def of(cls, problem: Problem) -> Self:
        assert problem.final is not None
        grid, (terrain, price) = Grid.of(problem), ground_of(problem)
        difference = (
            np.zeros(problem.shape) if problem._is_at_rest else arrays.blend(problem.initial, 1, problem.final, -1)
        )
        difference = difference.reshape(grid.shape)
        if terrain is not None and problem.reach is None:
            _balance(difference, rooms(terrain == 0, grid.periodic))
        density = arrays.sums_of(difference).size / grid.cells or 1.0
        arrays.blend(difference, 1 / density, out=difference)
        return cls(grid, difference, terrain, (problem.reach or math.inf) / price, density, price)

    def on(self, grid: Grid) -> Self:
        """With other cells. Among walls or terrain they must split the present ones."""
        terrain = None if self.terrain is None else averaged(self.terrain, grid.shape)
        return self._replace(grid=grid, difference=averaged(self.difference, grid.shape), terrain=terrain)


def ground_of(problem: Problem) -> tuple[np.ndarray | None, float]:
    """The terrain of a `Task`, and its price."""
    (values, blocked), length = scene_at(problem, 0.0), length_of(problem)
    if "terrain" not in values and blocked is None:
        return None, length
    terrain = np.where(False if blocked is None else blocked, 0.0, values.get("terrain", 1.0))
    easiest = float(terrain.min(where=terrain > 0, initial=terrain.max())) or 1.0
    terrain = np.ascontiguousarray(terrain / easiest).reshape(Grid.of(problem).shape)
    return None if (terrain == 1).all() else terrain, length * easiest


def _balance(difference: np.ndarray, labels: np.ndarray) -> None:
    """Take from each sealed room the rounding by which its masses may differ, which no flux can mend."""
    sizes = abs(difference)
    surplus, whole = (np.bincount(labels.ravel(), values.ravel()) for values in (difference, sizes))
    difference -= sizes * (surplus / np.where(whole > 0, whole, 1))[labels]
