"""Where mass leaves and enters."""

import math
from typing import Any

import numpy as np

from ...support import checks
from ...support.keys import GridFile
from ..base import Model
from ..units import Units
from .base import Field, Keys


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
