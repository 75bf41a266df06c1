"""Bring the grids of several files onto one set of axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..model.axes import axes_of

if TYPE_CHECKING:
    from xarray import DataArray


def matched(names: Sequence[Any], grids: Sequence["DataArray"], spacing: Any, size: Any) -> list["DataArray"]:
    """Check that the grids cover the same cells, and give them all the coordinates of the first that has any.

    The first grid is static, and the others may have a leading time axis. `size` is what they were resized with.
    """
    from xarray import DataArray

    ndim = grids[0].ndim
    lead = next((index for index, grid in enumerate(grids) if grid.coords and grid.ndim == ndim), 0)
    reference = grids[lead]
    axes = axes_of(reference, reference.shape, spacing)
    dims, result = ("time step", *reference.dims), []
    for name, grid in zip(names, grids, strict=True):
        if grid.dims == tuple(f"dim_{axis}" for axis in range(grid.ndim)):  # xarray's placeholders name no axis.
            grid = grid.rename(dict(zip(grid.dims, dims[-grid.ndim :], strict=True)))
        try:
            grid = axes.align(str(name), grid)
        except ValueError:
            raise ValueError(
                f"{name} and {names[lead]} have different coordinates or cell sizes. "
                "Interpolate them onto one grid, or pass spacing=NUMBER to ignore the coordinates."
            ) from None
        if grid.shape[-ndim:] != reference.shape:
            raise ValueError(_mismatch(names[lead], reference.shape, name, grid.shape, size))
        result.append(DataArray(grid.to_numpy(), reference.coords, dims[-grid.ndim :]))
    return result


def check_axes(first: Any, ndim: int, name: Any, grid: "DataArray", *, may_move: bool = False) -> None:
    """Refuse a grid with another number of axes than the file `first` has."""
    if grid.ndim not in (ndim, ndim + may_move):
        moving = f", or {ndim + 1} with time first" * may_move
        raise ValueError(
            f"{name} has {grid.ndim} axes ({cells(grid.shape)} cells), but {first} has {ndim}. "
            f"Give a grid with {ndim}{moving}."
        )


def cells(shape: Sequence[int]) -> str:
    """A shape, as people write it."""
    return " x ".join(map(str, shape))


def _mismatch(first: Any, shape: tuple[int, ...], other: Any, other_shape: tuple[int, ...], size: Any) -> str:
    sizes = f"{first} has {cells(shape)} cells and {other} has {cells(other_shape)}"
    scaled = tuple(round(side * max(shape) / max(other_shape[-len(shape) :])) for side in other_shape[-len(shape) :])
    if size is None and scaled == shape:
        return f"{sizes}. Pass size={max(shape)} to resize them to one grid."
    return (
        f"{sizes}{' after resizing' * (size is not None)}: their proportions differ. "
        f"Crop or pad one, or pass size={shape} to stretch them to one grid."
    )
