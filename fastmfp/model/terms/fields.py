"""The terms that have a value in each cell, and may move."""

from typing import Any

import numpy as np

from ...support import checks
from ...support.keys import FLAG, GridFile
from ..base import Model
from ..units import Units
from .base import Field, Keys

_STEEP = 1e3  # A dimensionless potential so high that mass would rather cross the box 40 times than stay in it.


class Potential(Field):
    name = "potential"
    meaning = "cost per unit mass and time"
    restless = True

    def check_values(self, values: np.ndarray) -> None:
        if values.min() == -np.inf:
            raise ValueError(
                f"potential is -inf {checks.locate(values == -np.inf)}; use finite values, or +inf for an obstacle"
            )

    def choose_units(self, value: np.ndarray, units: Units) -> dict[str, Any]:
        return {"potential_offset": float(value.min())} if units.conserved else {}

    def stake(self, value: np.ndarray, units: Units) -> float:
        return float(abs(value - units.potential_offset).mean())

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return (values - units.potential_offset) / units.rate

    def repels(self, values: np.ndarray, problem: Model, units: Units) -> np.ndarray | None:
        """Where it is steep, and holds no mass at either end. Noise reaches even there, and an inflow may."""
        if problem.diffusion or problem.inflow is not None:
            return None
        steep = values - units.potential_offset > _STEEP * units.rate
        for end in problem._ends.values():
            steep &= end == 0
        return steep

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        """What has become a wall is left out of the means."""
        return super().coarsened(values if walls is None else np.where(walls, 0.0, values), shape, walls)


class Obstacles(Field):
    name = "obstacles"
    meaning = "blocked cells"
    dtype = bool
    only_blocks = geometric = True
    is_integrated = False

    def check_values(self, values: np.ndarray) -> None:
        if ((values != 0) & (values != 1)).any():
            raise ValueError(
                "obstacles must be booleans, True where blocked; threshold it, for example with obstacles > 0"
            )

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return values, values

    def keys(self) -> Keys:
        return {self.name: GridFile("mask", may_move=True, options={"erase": FLAG})}


class Terrain(Field):
    name = "terrain"
    meaning = "factor on the cost of motion"
    geometric = True

    def check_values(self, values: np.ndarray) -> None:
        if values.min() < 0:
            raise ValueError(f"terrain is not positive {checks.locate(values < 0)}; use 1 for ordinary ground")

    def check_scene(self, values: dict[str, np.ndarray], blocked: np.ndarray | None) -> None:
        if values[self.name].all():
            return
        boundless = (values[self.name] == 0) & np.isinf(values.get("max_speed", np.inf))
        if (boundless := boundless if blocked is None else boundless & ~blocked).any():
            raise ValueError(
                f"terrain is not positive {checks.locate(boundless)}, and nothing limits the speed there; "
                "use 1 for ordinary ground, or give a finite max_speed"
            )

    def to_mean(self, values: np.ndarray, problem: Model) -> np.ndarray:
        """The speed that a given force buys."""
        with np.errstate(divide="ignore", over="ignore"):
            return values ** (-1 / (problem.exponent - 1))

    def from_mean(self, mean: np.ndarray, problem: Model) -> np.ndarray:
        return mean ** (1 - problem.exponent)

    def choose_units(self, value: np.ndarray, units: Units) -> dict[str, Any]:
        """The harmonic mean, which the easy ground decides. If some is free, `units_of` asks for the stakes."""
        return {"effort": float(1 / (1 / value).mean()) if value.all() else 0.0}

    def stake(self, value: np.ndarray, units: Units) -> float:
        return float(value.mean()) * units.speed**units.exponent

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return values / units.effort

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        """Its root is a factor on lengths, and their mean keeps what a crossing costs."""
        return super().coarsened(np.sqrt(values), shape, walls) ** 2
