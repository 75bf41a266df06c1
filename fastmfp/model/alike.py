"""Several densities that must share a grid."""

from typing import Any

from ..support import checks
from .feasibility import ROUNDING


def alike(densities: Any, cure_for_mass: str | None) -> list[Any]:
    """List the densities, and refuse one that is odd. Their masses must be equal too, if there is a cure to name."""
    try:
        source = iter(densities)
    except TypeError:
        raise TypeError(f"densities must be a list or other iterable of arrays, not {densities!r}") from None
    given = list(source)
    for index, density in enumerate(given):
        array = checks.density(f"densities[{index}]", density)
        if index == 0:
            first = array
        elif array.shape != first.shape:
            raise ValueError(
                f"densities[{index}] has shape {array.shape} but densities[0] has {first.shape}; resize one of them"
            )
        elif cure_for_mass and not abs((ratio := array.sum() / first.sum()) - 1) <= ROUNDING:
            raise ValueError(f"densities[{index}] has {ratio:.8g} times the mass of densities[0]; {cure_for_mass}")
    return given
