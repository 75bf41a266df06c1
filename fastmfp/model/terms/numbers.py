"""The terms that are one number."""

from typing import Any

import numpy as np

from ...support import checks
from ..base import Model
from ..units import Units
from .base import Number

_SHORTEST, _LONGEST = 1e-9, 1e12  # reaches over the size of the box. Beyond them, the kernels would leave their range.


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
