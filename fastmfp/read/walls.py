"""Obstacles from a drawing or a mask."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .contents import MAX_CELLS, Request
from .grids import read_field
from .resize import checked_size, resize

if TYPE_CHECKING:
    from xarray import DataArray


def read_walls(path: Path, threshold: float, size: Any, ndim: int, options: dict[str, Any]) -> "DataArray":
    """Block the cells above `threshold`. A resized cell is blocked if any part of it was, so no wall opens."""
    drawn = read_field(path, **options) > threshold
    if not drawn.any():
        warnings.warn(f"{path} blocks no cell, since none is above threshold={threshold:g}.", stacklevel=2)
    if (shape := checked_size(size)) is None:
        return drawn
    walls = resize(drawn, shape, ndim, Request(path, max_cells=options.get("max_cells", MAX_CELLS))) > 0
    if drawn.ndim == ndim and _count_rooms(walls) > _count_rooms(drawn):
        warnings.warn(f"{path}: resizing has closed a passage. Raise size to keep it open.", stacklevel=2)
    return walls


def _count_rooms(walls: "DataArray") -> int:
    from scipy import ndimage

    return int(ndimage.label(~walls.to_numpy())[1])


def outside(density: "DataArray", end: str, walls: "DataArray", erase: bool) -> "DataArray":
    """Return the "initial" or "final" density, with no mass in the walls that stand at that end."""
    blocked = walls.to_numpy() > 0
    if blocked.ndim > density.ndim:
        blocked = blocked[0 if end == "initial" else -1]
    values = density.to_numpy()
    if not values[blocked].any():
        return density
    share = f"{100 * values[blocked].sum() / values.sum():.3g}% of the mass of {end}"
    if erase and values[~blocked].any():
        warnings.warn(f"erased the {share} that lay inside obstacles.", stacklevel=2)
        return density.copy(data=np.where(blocked, 0.0, values))
    raise ValueError(
        f"{share} lies inside obstacles, which cover {blocked.mean():.0%} of the grid. Light cells are blocked; for "
        "walls drawn black on white, give obstacles invert=True. To drop the mass inside walls, give it erase=True."
    )
