"""Several densities that must share a grid."""

from typing import Any

import numpy as np

from ..support import checks
from .feasibility import ROUNDING


def alike(
    densities: Any, cure_for_mass: str | None, name: str = "densities", *, empty: bool = False, signed: bool = False
) -> list[Any]:
    """List the densities, and refuse one that is odd. Their masses must be equal too, if there is a cure to name."""
    try:
        source = iter(densities)
    except TypeError:
        raise TypeError(f"{name} must be a list or other iterable of arrays, not {densities!r}") from None
    given = list(source)
    for index, density in enumerate(given):
        array = checks.density(f"{name}[{index}]", density, empty=empty, signed=signed)
        if index == 0:
            first = array
        elif array.shape != first.shape:
            raise ValueError(
                f"{name}[{index}] has shape {array.shape} but {name}[0] has {first.shape}; resize one of them"
            )
        elif cure_for_mass and (difference := _difference(array, first)):
            raise ValueError(f"{name}[{index}] has {difference} {name}[0]; {cure_for_mass}")
    return given


def _difference(array: np.ndarray, first: np.ndarray) -> str | None:
    """How a mass differs from the first, if by more than rounding."""
    ours, theirs = array.sum(), first.sum()
    if min(array.min(), first.min()) >= 0 and theirs:
        return None if abs(ours / theirs - 1) <= ROUNDING else f"{ours / theirs:.8g} times the mass of"
    is_equal = abs(ours - theirs) <= ROUNDING * (abs(array).sum() + abs(first).sum())
    return None if is_equal else f"the sum {ours:.8g}, against {theirs:.8g} of"
