"""Obstacles from a drawing or a mask."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .grids import read_field

if TYPE_CHECKING:
    from xarray import DataArray


def read_mask(path: Path, threshold: float, options: dict[str, Any], verb: str) -> "DataArray":
    """Mark the cells above `threshold`."""
    drawn = read_field(path, **options) > threshold
    if not drawn.any():
        warnings.warn(f"{path} {verb} no cell, since none is above threshold={threshold:g}.", stacklevel=2)
    return drawn


def warn_of_closed_passages(path: Path, drawn: "DataArray", walls: "DataArray") -> None:
    """A resized cell is blocked if any part of it was. So no wall opens, but a gap may close."""
    from scipy import ndimage

    if ndimage.label(~walls.to_numpy())[1] > ndimage.label(~drawn.to_numpy())[1]:
        warnings.warn(f"{path}: resizing has closed a passage. Raise size to keep it open.", stacklevel=2)


def outside(density: "DataArray", end: str, walls: "DataArray", erase: bool) -> "DataArray":
    """Return the "initial" or "final" density, with no mass in the walls that stand at that end."""
    blocked = walls.to_numpy() > 0
    if blocked.ndim > density.ndim:
        blocked = blocked[0 if end == "initial" else -1]
    values = density.to_numpy()
    if not values[blocked].any():
        return density
    share = f"{100 * abs(values[blocked]).sum() / abs(values).sum():.3g}% of the mass of {end}"
    if erase and values[~blocked].any():
        warnings.warn(f"erased the {share} that lay inside obstacles.", stacklevel=2)
        return density.copy(data=np.where(blocked, 0.0, values))
    raise ValueError(
        f"{share} lies inside obstacles, which cover {blocked.mean():.0%} of the grid. Light cells are blocked; for "
        "walls drawn black on white, give obstacles invert=True. To drop the mass inside walls, give it erase=True."
    )
