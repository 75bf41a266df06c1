"""The cost of a free end: a price in each cell, or a `Target`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...costs import Target
from ...support import checks
from ...support.keys import NUMBER, GridFile
from ...support.resample import average_to
from ..base import Model
from ..timeline import When
from ..units import Units
from .base import Keys, Term


class Terminal(Term):
    name = "terminal"

    def check(self, given: Any, problem: Model) -> np.ndarray | Target | None:
        if given is None:
            return None
        if problem.final is not None:
            raise ValueError("terminal is the cost of a free end, but final fixes the end; give only one of the two")
        if isinstance(given, Target):
            return Target(problem._on_grid(self.name, given._given, checks.finite_array), given.weight)
        return problem._on_grid(self.name, given, checks.finite_array)

    def choose_units(self, value: np.ndarray | Target, units: Units) -> dict[str, Any]:
        return {"terminal_offset": float(value.min())} if units.conserved and not isinstance(value, Target) else {}

    def stake(self, value: np.ndarray | Target, units: Units) -> float:
        if isinstance(value, Target):
            return value.weight * units.density / units.time
        return float(abs(value - units.terminal_offset).mean()) / units.time

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        weight = 0.0
        if value is None:
            values = np.empty((0, *shape))
        elif isinstance(value, Target):
            values = average_to(value.density / units.density, shape)
            weight = value.weight * units.density / units.price
        else:
            values = average_to((value - units.terminal_offset) / units.price, shape)
        return {"terminal": values.reshape(-1, np.prod(shape)).astype(dtype), "target_weight": weight}

    def record(self, problem: Model) -> dict[str, Any]:
        value = self.of(problem)
        return {"target_weight": value.weight if isinstance(value, Target) else None}

    def meanings(self) -> dict[str, str]:
        return {"terminal": "terminal cost per unit mass", "target": "target density"}

    def arrays(self, problem: Model, times: Sequence[When]) -> dict[str, Any]:
        value = self.of(problem)
        return {"target": value.density} if isinstance(value, Target) else {"terminal": value}

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
        return Target(arrays["target"], record["target_weight"]) if "target" in arrays else arrays.get("terminal")

    def difference(self, problem: Model, record: dict[str, Any]) -> str | None:
        return "target" if super().difference(problem, record) else None

    def keys(self) -> Keys:
        return {"target": GridFile("density", options={"weight": NUMBER}), "terminal": GridFile("values")}

    def from_scenario(self, document: dict[str, Any], grids: dict[str, Any]) -> Any:
        if "target" in grids:
            return Target(grids["target"], document["target"].get("weight", 1.0))
        return grids.get("terminal")
