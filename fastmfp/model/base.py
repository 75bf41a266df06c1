"""A problem's checked data, as the terms see it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .axes import Axes


class Model:
    """What `Problem` is made of. Each term's value is the attribute of its name."""

    initial: np.ndarray
    final: np.ndarray | None
    shape: tuple[int, ...]
    horizon: float
    periodic: tuple[bool, ...]
    _axes: Axes
    _courses: dict[str, Any]  # of the fields that are functions, as found for the solve in hand, or why not

    # The terms that other terms depend on.
    diffusion: float
    max_density: Any
    exponent: float
    max_speed: Any
    exits: Any
    inflow: Any
    growth: Any
    reach: float | None

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._axes.spacing

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        return self._axes.coordinates

    @property
    def _ends(self) -> dict[str, np.ndarray]:
        """The initial density, and the final one if it is given."""
        return {"initial": self.initial} if self.final is None else {"initial": self.initial, "final": self.final}

    @property
    def _typical(self) -> list[np.ndarray]:
        """Densities such as will occur: the ends that have mass, or else a density of 1."""
        return [end for end in self._ends.values() if end.any()] or [np.ones(self.shape)]

    @property
    def _ceiling(self) -> float | None:
        """What no density can exceed, if that is known."""
        cap = self.max_density
        return None if cap is None or callable(cap) or np.max(cap) == np.inf else float(np.max(cap))

    def _on_grid(self, name: str, value: Any, check: Callable[[str, Any], np.ndarray]) -> np.ndarray:
        """Check an array that has one value for each cell."""
        array = check(name, self._axes.align(name, value))
        if array.shape != self.shape:
            raise ValueError(
                f"{name} has shape {array.shape} but initial has {self.shape}; resize one to match the other"
            )
        return array
