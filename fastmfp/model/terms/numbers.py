"""The terms that are one number."""

import math
from typing import Any

import numpy as np

from ...support import checks
from ..base import Model
from ..units import Units
from .base import Number


class MaxDensity(Number):
    name = "max_density"

    def check(self, given: Any, problem: Model) -> float | None:
        return None if np.array_equal(given, math.inf) else super().check(given, problem)

    def confirm(self, problem: Model) -> None:
        cap = self.of(problem)
        for name, end in problem._ends.items():
            if (above := end > cap * (1 + 1e-12)).any():
                raise ValueError(
                    f"{name} exceeds max_density={cap:g} {checks.locate(above)}; "
                    f"raise max_density to {end.max():.17g} or more"
                )

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        return {"cap": (value or math.inf) / units.density}


class Growth(Number):
    name = "growth"
    geometric = True
    changes_mass = True

    def choose_units(self, value: float, units: Units) -> dict[str, Any]:
        return {"source_price": value}

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        """Its price is in the unit of the source."""
        return {"growth": value is not None}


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
