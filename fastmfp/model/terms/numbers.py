"""The terms that are one number."""

from typing import Any

import numpy as np

from ...support import checks
from ..base import Model
from ..units import Units
from .base import Number

_SHORTEST, _LONGEST = 1e-9, 1e12  # reaches over the size of the box. Beyond them, the kernels would leave their range.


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


class Reach(Number):
    name = "reach"
    geometric = True
    changes_mass = True

    def confirm(self, problem: Model) -> None:
        side = max(np.multiply(problem.shape, problem.spacing))
        if not _SHORTEST < self.of(problem) / side < _LONGEST:
            raise ValueError(
                f"reach={self.of(problem):g} is out of all proportion to the grid, whose longest side is {side:g}; "
                "give it in the units of spacing"
            )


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
