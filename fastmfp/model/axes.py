"""Where the cells lie: spacing, and the names and coordinates that xarray objects bring."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks


@dataclass(frozen=True)
class Axes:
    """The spatial axes, in the caller's order."""

    names: tuple[str, ...]
    spacing: tuple[float, ...]
    coordinates: tuple[np.ndarray, ...]  # of the cell centres; they may fall along an axis
    labelled: bool  # the coordinates came with the data
    directions: tuple[float, ...] = ()  # of the data's own coordinates, even if `spacing` overrides them; 0 if none

    def align(self, name: str, value: Any) -> Any:
        """Put an xarray object's axes in this order and direction, and check that it lies on this grid."""
        if not _is_labelled(value):
            return value
        if set(self.names) <= set(value.dims):
            value = value.transpose(..., *self.names)
        for axis, direction in zip(reversed(value.dims), reversed(self.directions), strict=False):
            if _direction(value, axis) * direction < 0:
                value = value.isel({axis: slice(None, None, -1)})
        if self.labelled and value.shape[-len(self.names) :] == tuple(map(len, self.coordinates)):
            for axis, ours, size in zip(value.dims[-len(self.names) :], self.coordinates, self.spacing, strict=True):
                theirs = _centres(value, axis)
                if theirs is not None and not abs(theirs - ours).max() <= 0.01 * size:
                    raise ValueError(
                        f"{name} lies on other coordinates than initial along {axis!r}; interpolate it onto the same "
                        f"grid, or pass its .values to ignore them"
                    )
        return value


def _is_labelled(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords") and hasattr(value, "shape")


def _centres(value: Any, axis: Any) -> np.ndarray | None:
    if axis in value.coords and value.coords[axis].dtype.kind in "iuf" and value.sizes[axis] > 1:
        return np.asarray(value.coords[axis], dtype=np.float64)
    return None


def _direction(value: Any, axis: Any) -> float:
    centres = _centres(value, axis)
    return 0.0 if centres is None else float(np.sign(centres[-1] - centres[0]))


def _step(axis: str, centres: np.ndarray) -> float:
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if not step or not abs(centres - centres[0] - step * np.arange(len(centres))).max() <= 0.01 * abs(step):
        raise ValueError(
            f"initial's coordinate {axis!r} is not evenly spaced; interpolate it onto a regular grid, or give spacing"
        )
    return float(step)


def axes_of(initial: Any, shape: tuple[int, ...], spacing: Any) -> Axes:
    """The axes of the initial density. A given `spacing` overrides its coordinates."""
    labelled = _is_labelled(initial)
    names = tuple(map(str, initial.dims)) if labelled else tuple(f"axis_{axis}" for axis in range(len(shape)))
    given = [_centres(initial, axis) for axis in initial.dims] if labelled and spacing is None else [None] * len(shape)
    steps = {axis: _step(names[axis], centres) for axis, centres in enumerate(given) if centres is not None}
    if spacing is not None:
        sizes = [checks.number("spacing", size) for size in checks.per_axis("spacing", spacing, len(shape))]
    elif not steps:
        sizes = [1 / max(shape)] * len(shape)
    else:
        for axis, length in enumerate(shape):
            if axis not in steps and length > 1:
                raise ValueError(
                    f"initial has no coordinate along {names[axis]!r}, unlike its other axes; give spacing"
                )
        sizes = [abs(steps.get(axis, 1.0)) for axis in range(len(shape))]
    coordinates = tuple(
        (np.arange(length) + 0.5) * size if centres is None else centres[0] + steps[axis] * np.arange(length)
        for axis, (length, size, centres) in enumerate(zip(shape, sizes, given, strict=True))
    )
    directions = tuple(_direction(initial, axis) for axis in initial.dims) if labelled else ()
    return Axes(names, tuple(sizes), coordinates, bool(steps), directions)
