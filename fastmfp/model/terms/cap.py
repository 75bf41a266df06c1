"""The cap on the density: one number, or a field."""

import numpy as np

from ...support import checks
from ..units import Units
from .base import Limit


class MaxDensity(Limit):
    """In a field, infinity is no cap and 0 is an obstacle."""

    name = "max_density"
    meaning = "cap on the density"
    is_integrated = False

    def check_values(self, values: np.ndarray) -> None:
        if values.min() < 0:
            raise ValueError(
                f"max_density is negative {checks.locate(values < 0)}; use inf for no cap, or 0 for an obstacle"
            )

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return (values, None) if values.all() else (np.where(values > 0, values, np.inf), values == 0)

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return values / units.density
