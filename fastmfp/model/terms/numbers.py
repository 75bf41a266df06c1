"""The terms that are one number."""

from typing import Any

import numpy as np

from ...support import checks
from ..base import Model
from ..units import Units
from .base import Number


class Growth(Number):
    name = "growth"
    geometric = True
    changes_mass = True

    def choose_units(self, value: float, units: Units) -> dict[str, Any]:
        return {"source_price": value}

    def stake(self, value: float, units: Units) -> float:
        return value / units.time**2

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        """Its price is in the unit of the source, unless exits have chosen a larger one."""
        return {"growth_ease": 0.0 if value is None else (units.growth_scale / units.source_scale) ** 2}


class Diffusion(Number):
    name = "diffusion"
    absent = 0.0
    directed = True

    def is_in(self, problem: Model) -> bool:
        return self.of(problem) > 0

    def check(self, given: Any, problem: Model) -> float:
        return checks.number(self.name, given, zero=True)

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        return {"diffusion": value * units.time / units.length**2}
