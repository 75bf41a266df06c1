"""Resize a grid that was read from a file, with its coordinates."""

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..support.resample import average_to
from .contents import Refusal, Request

if TYPE_CHECKING:
    from xarray import DataArray


def is_count(value: Any, least: int = 1) -> bool:
    """Tell whether an option is a whole number of at least `least`."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def checked_size(size: Any) -> int | tuple[int, ...] | None:
    """Return the `size` option as plain integers."""
    if size is None or is_count(size):
        return size and int(size)
    if isinstance(size, Sequence | np.ndarray) and np.iterable(size) and len(size) and all(map(is_count, size)):
        return tuple(map(int, size))
    raise ValueError(f"size must be a positive whole number, or one per axis, not {size!r}")


def resize(grid: "DataArray", size: int | tuple[int, ...], space_ndim: int, request: Request) -> "DataArray":
    """Average over the cells of a new grid on the same box. Only the last `space_ndim` axes are space."""
    from xarray import DataArray

    time, space = grid.shape[:-space_ndim], grid.shape[-space_ndim:]
    if isinstance(size, int):
        # An axis needs two cells to show its spacing.
        size = tuple(max(min(2, size), round(side * size / max(space))) for side in space)
    if len(size) not in (len(space), grid.ndim):
        raise Refusal(f"its shape is {grid.shape}, which size={size} does not fit. Give one number, or one per axis.")
    shape = size if len(size) == grid.ndim else (*time, *size)
    try:
        request.check_header(shape)
    except Refusal:
        raise Refusal(
            f"resizing to {shape} exceeds max_cells={request.max_cells}. Lower size=N, or raise it."
        ) from None
    coordinates = {
        dim: (dim, _centres(grid[dim].to_numpy(), count, str(dim)), grid[dim].attrs)
        for dim, count in zip(grid.dims, shape, strict=True)
        if dim in grid.coords
    }
    return DataArray(average_to(grid.to_numpy(), shape), coordinates, grid.dims, grid.name)


def _centres(old: np.ndarray, count: int, dim: str) -> np.ndarray:
    if count == len(old):
        return old
    rounding = 4 * np.finfo(old.dtype).eps * np.abs(old).max() if old.dtype.kind == "f" else 0
    old = old.astype(np.float64)
    step = (old[-1] - old[0]) / (len(old) - 1)
    if not step or not np.allclose(np.diff(old), step, rtol=1e-3, atol=rounding):
        raise Refusal(f"its coordinate {dim!r} is not evenly spaced. Interpolate it to a regular grid first.")
    return old[0] - step / 2 + (np.arange(count) + 0.5) * (step * len(old) / count)
