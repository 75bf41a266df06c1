"""Where mass leaves, enters and grows."""

import math
from typing import Any

import numpy as np

from ...support import checks
from ...support.keys import GridFile
from ..base import Model
from ..units import Units
from .base import Field, Keys, Limit


class Growth(Limit):
    """The price of a change of mass. In a field, infinity forbids any. What counts in a mean is its inverse."""

    name = "growth"
    meaning = "price of a change of mass"
    geometric = changes_mass = True
    needs_duals = False

    def check(self, given: Any, problem: Model) -> Any:
        price = super().check(given, problem)
        return None if isinstance(price, np.ndarray) and price.min() == np.inf else price

    def check_values(self, values: np.ndarray) -> None:
        if values.min() <= 0:
            raise ValueError(
                f"growth is not positive {checks.locate(values <= 0)}; it is a price, so use inf where mass may not "
                "grow, as in numpy.where(region, price, numpy.inf)"
            )

    def is_field(self, problem: Model) -> bool:
        """Whether it is there, and more than one number."""
        return self.is_in(problem) and not isinstance(self.of(problem), float)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return values, None

    def to_mean(self, values: np.ndarray, problem: Model) -> np.ndarray:
        return 1 / values

    def from_mean(self, mean: np.ndarray, problem: Model) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 1 / np.maximum(mean, 0)

    def choose_units(self, value: np.ndarray, units: Units) -> dict[str, Any]:
        """The harmonic mean over the cells where mass may grow. If there are none just then, any unit does."""
        if not any(value.strides):
            return {"source_price": float(value.flat[0])}
        prices = value[value < np.inf]
        return {"source_price": float(1 / (1 / prices).mean()) if prices.size else units.length**2}

    def stake(self, value: np.ndarray, units: Units) -> float:
        return (units.source_price or 0.0) / units.time**2

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        """The ease: a source s costs s² / (2 ρ) over it, in the unit that growth or exits have chosen for s."""
        assert units.source_price is not None
        return units.source_price * (units.growth_scale / units.source_scale) ** 2 / values


class Exits(Field):
    name = "exits"
    meaning = "cells where mass may leave"
    dtype = bool
    changes_mass = directed = needs_duals = True
    is_integrated = False

    def check_values(self, values: np.ndarray) -> None:
        if ((values != 0) & (values != 1)).any():
            raise ValueError("exits must be booleans, True where mass may leave; threshold it, for example with > 0")

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return values, None

    def choose_units(self, value: np.ndarray, units: Units) -> dict[str, Any]:
        """The projection drains every cell alike. At this rate it is as far from exits as from the closed rest."""
        return {"exit_scale": math.sqrt(math.pi / math.sqrt(max(value.mean(), 1 / value.size)))}

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        return super().coarsened(values if walls is None else values & ~walls, shape, walls) > 0

    def keys(self) -> Keys:
        return {self.name: GridFile("mask", may_move=True)}


class Inflow(Field):
    name = "inflow"
    meaning = "density added per unit time"
    changes_mass = directed = True

    def check_values(self, values: np.ndarray) -> None:
        if (wrong := (values < 0) | np.isinf(values)).any():
            raise ValueError(
                f"inflow is {values[wrong][0]:g} {checks.locate(wrong)}; use finite values of 0 or more, "
                "and exits to let mass leave"
            )

    def from_mean(self, mean: np.ndarray, problem: Model) -> np.ndarray:
        return np.maximum(mean, 0)  # against rounding

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return values * (units.time / units.density)
