"""How the cost of motion grows with the speed, and the limit on that speed."""

import math
from typing import Any

import numpy as np

from ...support import checks
from ...support.resample import average_to
from ..base import Model
from ..units import Units
from .base import Limit, Number

_MOST_DECADES = 150  # The square of a cost must be a float.


class Exponent(Number):
    name = "exponent"
    absent = 2.0
    geometric = True

    def is_in(self, problem: Model) -> bool:
        return self.of(problem) != self.absent

    def check(self, given: Any, problem: Model) -> float:
        wanted = f"exponent must be a finite number of 1 or more, not {given!r}; the default is 2"
        try:
            exponent = checks.number(self.name, given)
        except (TypeError, ValueError) as error:
            raise type(error)(wanted) from None
        if exponent < 1:
            raise ValueError(wanted)
        return exponent

    def confirm(self, problem: Model) -> None:
        speed = max(np.multiply(problem.shape, problem.spacing)) / problem.horizon
        if self.of(problem) * abs(math.log10(speed)) > _MOST_DECADES:
            raise ValueError(
                f"exponent={self.of(problem):g} is too large to compute with, at speeds of about {speed:.3g}; "
                "lower it, or use units in which the speeds are nearer to 1"
            )

    def choose_units(self, value: float, units: Units) -> dict[str, Any]:
        return {"exponent": value}

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        return {"exponent": value}


class MaxSpeed(Limit):
    """It bounds the speed against the drift. In a field, infinity is no limit, and at 0 nobody can steer."""

    name = "max_speed"
    meaning = "limit on the speed against the current"

    def check_values(self, values: np.ndarray) -> None:
        if values.min() < 0:
            raise ValueError(
                f"max_speed is negative {checks.locate(values < 0)}; use inf for no limit, or 0 where nobody can steer"
            )

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return values, None

    def scaled(self, values: np.ndarray, units: Units) -> np.ndarray:
        return values / units.speed

    def coarsened(self, values: np.ndarray, shape: tuple[int, ...], walls: np.ndarray | None) -> np.ndarray:
        """The harmonic mean over the open cells, which keeps the time that a crossing takes. Solid walls get 0."""
        is_open = np.ones(values.shape, bool) if walls is None else ~walls
        with np.errstate(divide="ignore", over="ignore"):
            share, slowness = average_to(is_open, shape), average_to(np.where(is_open, 1 / abs(values), 0.0), shape)
            return share / np.where(share > 0, slowness, 1.0)
