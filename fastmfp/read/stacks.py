"""The frames of a series and their times: from a file for each, or from one with an axis of time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.geometry import geometry_of
from ..support.slices import Lazy
from .contents import Coordinate, NoSuchAxis, unnamed
from .grids import read_density, read_stack

if TYPE_CHECKING:
    from xarray import DataArray

_READ_WHOLE = 2**24  # cells. A larger file is read frame by frame, where its format allows that.


def _decoded(times: Coordinate | None) -> "DataArray | None":
    """Dates, where the units and the calendar can be understood. Otherwise the numbers serve as well."""
    import xarray

    if times is None:
        return None
    stored = xarray.Dataset({"times": ("frame", times.values, times.attributes)})
    try:
        return xarray.decode_cf(stored, decode_timedelta=False)["times"].load()
    except (ValueError, OverflowError):
        return stored["times"]


def frames_of_files(files: Sequence[Path], options: dict[str, Any], timed: bool) -> tuple[Sequence["DataArray"], Any]:
    """Each frame is read when it is asked for. If they are to be `timed`, the times are the files' own, or None."""
    frames = Lazy(len(files), lambda index: read_density(files[index], empty=True, **options), kept=1)

    def time_in(file: Path) -> "DataArray | None":
        times = read_stack(file, **options)[1]
        return _decoded(times) if times is not None and times.values.size == 1 and times.attributes else None

    if not timed or (first := time_in(files[0])) is None:
        return frames, None
    times = [first]
    for file in files[1:]:
        time = time_in(file)
        if time is None or (time.dtype.kind, time.attrs.get("units")) != (first.dtype.kind, first.attrs.get("units")):
            raise ValueError(f"{file} does not give its time as {files[0]} does. Give them all with --times.")
        times.append(time)
    joined = np.concatenate(times)
    return frames, None if (joined == joined[0]).all() else type(first)(joined, attrs=first.attrs)


def frames_of_file(file: Path, options: dict[str, Any]) -> tuple[Sequence["DataArray"], Any]:
    """If no axis is known to be time, the first is, unless that is known to be space."""
    try:
        first, times = read_stack(file, **_at(options, 0))
    except NoSuchAxis:
        times = None
    if times is not None and first.size * times.values.size > _READ_WHOLE:
        frames = Lazy(times.values.size, lambda at: read_density(file, empty=True, **_at(options, at)), kept=1)
        return frames, _decoded(times)
    stack = read_stack(file, **options)[0]
    axes = geometry_of(stack, stack.shape).axes
    axis = next((axis for axis in axes if axis.role == "time"), axes[0])
    if stack.ndim < 2 or (axis.role != "time" and (axis.role or times is not None)):
        raise ValueError(f"{file} has no axis of time, so it holds one frame. Name a file for each frame.")
    if stack.dims == unnamed(stack.ndim) and axis is axes[0]:  # A frame's own axes count from 0.
        stack = stack.rename(dict(zip(stack.dims, ("time", *stack.dims), strict=False)))
        axis = replace(axis, dim="time")
    return Lazy(axis.size, lambda index: stack.isel({axis.dim: index}, drop=True)), _decoded(times)


def _at(options: dict[str, Any], index: int) -> dict[str, Any]:
    return options | {"select": (options.get("select") or {}) | {"time": index}}
