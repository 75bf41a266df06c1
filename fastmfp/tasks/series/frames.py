"""The frames and times that a caller gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.clock import Clock
from ...model.geometry import is_pandas, is_xarray, role_of
from ...support.slices import Lazy


def _is_time(name: Any, coordinate: Any) -> bool:
    is_dated = coordinate.dtype.kind in "mM" or any(hasattr(each, "calendar") for each in coordinate.values.flat[:1])
    return is_dated or role_of(name, coordinate.attrs) == "time"


def time_axis(array: Any) -> Any:
    """The dimension of an xarray object that is time, if it has one."""
    found = [dim for dim in array.dims if _is_time(dim, array[dim])]
    found += [each.dims[0] for name, each in array.coords.items() if each.ndim == 1 and _is_time(name, each)]
    return next(iter(found), None)


def _rising(candidates: list[Any]) -> Any:
    """Of several times, the first that changes. A forecast also names its start, which is the same for all frames."""
    return next(
        (times for times in candidates if len(set(np.asarray(times).tolist())) > 1), next(iter(candidates), None)
    )


def _of_xarray(array: Any) -> tuple[Sequence[Any], Any]:
    if (dim := time_axis(array)) is None:
        dim = array.dims[0]
        if role_of(dim, array[dim].attrs):
            raise ValueError(f"frames has no time among its axes, {array.dims}; name that axis 'time', or put it first")
    along = [each for name, each in array.coords.items() if each.dims == (dim,) and _is_time(name, each)]
    numbers = [array[dim]] if dim in array.coords and array[dim].dtype.kind in "iuf" else []
    along.sort(key=lambda each: each.name != dim)
    return Lazy(array.sizes[dim], lambda index: array.isel({dim: index}, drop=True)), _rising(along or numbers)


def _own_times(frames: Sequence[Any]) -> Any:
    """Those of xarray frames that each carry theirs."""
    first = frames[0]
    names = (
        [name for name, each in first.coords.items() if not each.ndim and _is_time(name, each)]
        if is_xarray(first)
        else []
    )
    if not names:
        return None
    for index, frame in enumerate(frames):
        if not (is_xarray(frame) and all(name in frame.coords for name in names)):
            raise ValueError(f"frames[{index}] has no {names[0]!r}, unlike frames[0]; give it one, or give times")
    return _rising([np.array([frame[name].values[()] for frame in frames]) for name in names])


def frames_and_clock(frames: Any, times: Any) -> tuple[Sequence[Any], Clock]:
    """No frame's values are read yet."""
    own = None
    if hasattr(frames, "data_vars"):
        raise TypeError(f"frames is a Dataset; give one of its variables, {', '.join(map(repr, frames.data_vars))}")
    if (
        isinstance(frames, str | bytes)
        or hasattr(frames, "__fspath__")
        or not hasattr(frames, "__getitem__" if hasattr(frames, "shape") else "__iter__")
    ):
        raise TypeError(
            f"frames must be a stack or list of arrays, not {frames!r}; read files with fastmfp.read_density"
        )
    if is_xarray(frames):
        frames, own = _of_xarray(frames)
    elif is_pandas(frames):
        frames, own = (
            Lazy(len(frames), frames.iloc.__getitem__),
            frames.index if frames.index.dtype.kind in "iufmM" else None,
        )
    elif not (isinstance(frames, Sequence) or hasattr(frames, "shape")):
        frames = list(frames)
    count = frames.shape[0] if hasattr(frames, "shape") else len(frames)
    frames, is_list = Lazy(count, frames.__getitem__), isinstance(frames, list | tuple)
    if count < 2:
        raise ValueError(f"frames has {count} frame{'s' * (count != 1)}; give two or more, along the first axis")
    if is_list and (absent := [index for index, frame in enumerate(frames) if frame is None]):
        raise missing(absent[0])
    if times is None:
        times = _own_times(frames) if is_list else own
    return frames, Clock.of(np.arange(count) if times is None else times, count)


def missing(index: int) -> ValueError:
    return ValueError(f"frames[{index}] is missing; leave it out with its time, since the times need not be even")
