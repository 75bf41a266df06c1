"""Where a problem's cells lie in the world, as part of a file's JSON."""

from typing import Any

import numpy as np

from ..model.geometry import Axis, Geometry
from ..support import checks

_WORDS = ("unit", "role", "degrees", "positive", "calendar")


def record_of(world: Geometry) -> dict[str, Any]:
    return {"projection": world.projection, "axes": [_of_axis(axis) for axis in world.axes]}


def _of_axis(axis: Axis) -> dict[str, Any]:
    """Uneven positions are left out."""
    if axis.own is not None and not axis.step:
        return _of_axis(axis.own)
    found = {"floating": axis.floating} | {key: getattr(axis, key) for key in _WORDS}
    found["ends"] = None if axis.centres is None else axis.centres[[0, -1]].tolist()
    found["direction"] = None if axis.direction is None else axis.direction.tolist()
    found["own"] = axis.own and _of_axis(axis.own)
    return {"name": axis.name} | {key: value for key, value in found.items() if value}


def restored(record: dict[str, Any], names: tuple[str, ...], shape: tuple[int, ...]) -> Geometry:
    axes = tuple(_axis(*entry) for entry in zip(record["axes"], names, shape, strict=True))
    return Geometry(axes, record["projection"] and str(record["projection"]))


def _axis(record: dict[str, Any], dim: str, size: int) -> Axis:
    words: dict[str, Any] = {key: str(record[key]) for key in _WORDS if key in record}
    ends, direction = (
        checks.finite_array(key, record[key]).reshape(count) if key in record else None
        for key, count in (("ends", 2), ("direction", 3))
    )
    return Axis(
        dim,
        size,
        str(record["name"]),
        None if ends is None else np.linspace(ends[0], ends[1], size),
        direction=direction,
        floating=bool(record.get("floating")),
        own=_axis(record["own"], dim, size) if "own" in record else None,
        **words,
    )
