"""The terms of a series, as each of its pairs sees them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model.clock import Clock
from ...model.geometry import is_xarray
from ...model.terms import DRIFT, FIELDS
from .frames import time_axis

ByPair = Callable[[int], Any]


class _Later:
    """A function of the series' time, as one of a pair's own."""

    def __init__(self, function: Callable[..., Any], start: float) -> None:
        self._function, self._start = function, start

    def __call__(self, time: float, *coordinates: np.ndarray) -> Any:
        return self._function(self._start + time, *coordinates)


def _shape_of(value: Any) -> tuple[int, ...] | None:
    """That of nested lists too, without copying their arrays. None if they are ragged, or hold a function."""
    if not isinstance(value, list | tuple):
        return None if callable(value) else tuple(np.shape(value))
    shapes = set(map(_shape_of, value))
    return (len(value), *shape) if len(shapes) == 1 and (shape := shapes.pop()) is not None else None


class Terms:
    """`Problem`'s keywords for each pair. A field may have an entry for each interval, or for each frame."""

    def __init__(self, stating: dict[str, Any], clock: Clock, shape: tuple[int, ...]) -> None:
        self._clock, self._shape, self._count = clock, shape, len(clock.intervals)
        drift = stating.get("drift")
        if isinstance(drift, str) and drift != "estimate":
            raise ValueError(f"drift must be 'estimate' or a velocity, not {drift!r}")
        self.estimates, self._stating = isinstance(drift, str), stating
        self._fields = {name: self._field(name, stating[name]) for name in stating.keys() & FIELDS.keys() - {"drift"}}
        self._fields["drift"] = self._drift((0.0,) * len(shape) if self.estimates else drift)

    def of(self, pair: int) -> dict[str, Any]:
        fields = {name: field(pair) for name, field in self._fields.items()}
        return self._stating | fields | {"horizon": float(self._clock.intervals[pair])}

    def _is_in_time(self, value: Any, *entries: tuple[int, ...]) -> bool:
        """Whether it has one of these shapes for each interval or frame."""
        shape = _shape_of(value)
        return shape is not None and shape[:1] in ((self._count,), (self._count + 1,)) and shape[1:] in entries

    def _in_time(self, name: str, value: Any) -> ByPair:
        """Between two frames, a mask holds where either does, and all else has their mean."""
        if len(value) == self._count:
            return value.__getitem__

        def between(pair: int) -> Any:
            first, second = (each if is_xarray(each) else np.asarray(each) for each in (value[pair], value[pair + 1]))
            return np.maximum(first, second) if FIELDS[name].dtype is bool else first / 2 + second / 2

        return between

    def _field(self, name: str, value: Any) -> ByPair:
        if callable(value):
            return lambda pair: _Later(value, float(self._clock.numbers[pair]))
        shape = _shape_of(value)
        if is_xarray(value) and (dim := time_axis(value)) is not None:
            value = value.transpose(dim, ...)
        elif shape is None or shape == self._shape or len(shape) not in (1, len(self._shape) + 1):
            return lambda pair: value
        if len(value) not in (self._count, self._count + 1):
            raise ValueError(
                f"{name} has shape {shape}; give it the shape of a frame, {self._shape}, or one such for each of the "
                f"{self._count} intervals"
            )
        return self._in_time(name, value)

    def _drift(self, value: Any) -> ByPair:
        """Where both readings fit, a tuple goes by axis, as in `Problem`, and a list or an array by interval."""
        axes = len(self._shape)
        if value is None or callable(value):
            return self._field("drift", value)
        if is_xarray(value) and (dim := time_axis(value)) is not None:
            value = value.transpose(dim, ...)
        is_by_interval = self._is_in_time(value, (axes,), (axes, *self._shape))
        if is_by_interval and not (isinstance(value, tuple) and len(value) == axes):
            return self._in_time("drift", value)
        if isinstance(value, list) and len(value) == self._count and all(isinstance(each, tuple) for each in value):
            return value.__getitem__
        shape = _shape_of(value)
        if axes > 1 and shape and (shape[0] != axes or (not isinstance(value, tuple) and len(shape) > axes + 1)):
            raise ValueError(
                f"drift has shape {shape}; give a number or a field for each of the {axes} axes, in the frames' order, "
                f"or for each interval an array of shape {(self._count, axes)} or {(self._count, axes, *self._shape)}"
            )
        parts = [self._field("drift", part) for part in DRIFT.by_axis(value, axes)]
        return lambda pair: tuple(part(pair) for part in parts)
