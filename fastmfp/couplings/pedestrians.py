"""People walk more slowly in a crowd."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..methods.game import Law
from ..support import checks

_WEIDMANN = 0.354  # his 1.913 per m², over his jam density of 5.4 per m²
_AT_REST = 1e-3  # a pace that counts as standing


class Walking:
    """A coupling whose `law` acts within the flow. Called as any other, it gives the pace as a factor on the speed."""

    def __init__(self, jam_density: float, law: Callable[[np.ndarray], Any] | None) -> None:
        self._jam, self._given, self.law = jam_density, law, Law(jam_density, self._pace)
        empty, jammed = self._unclipped(np.linspace(0, jam_density, 257))[[0, -1]]
        if not empty > 0:
            raise ValueError(f"law gives {empty:.3g} where nobody else is; return the share of the free speed, 1 there")
        if jammed > _AT_REST:
            raise ValueError(
                f"law still gives {jammed:.3g} at jam_density={jam_density:g}; raise that to where walkers stand still"
            )

    def _unclipped(self, density: np.ndarray) -> np.ndarray:
        density = np.clip(density, 1e-9 * self._jam, self._jam)  # Many laws divide by it.
        if self._given is None:
            return -np.expm1(-_WEIDMANN * (self._jam / density - 1))
        try:
            given = self._given(density)
        except Exception as error:
            error.add_note("law is called with an array of densities")
            raise
        pace = checks.finite_array("what law returned", given)
        if pace.shape != density.shape:
            raise ValueError(f"law returned shape {pace.shape}; return the shape of its densities, {density.shape}")
        if pace.max() > 1 + _AT_REST:
            raise ValueError(f"law returned {pace.max():.3g}; return the speed as a share of max_speed, 1 at most")
        return pace

    def _pace(self, density: np.ndarray) -> np.ndarray:
        return np.where(density < self._jam * (1 - 1e-12), np.clip(self._unclipped(density), 0, 1), 0.0)

    def __call__(self, t: float, *densities: np.ndarray) -> list[dict[str, np.ndarray]]:
        return [{"max_speed": self._pace(np.sum(densities, axis=0))}] * len(densities)
