"""See one array's axes as another's: which is which, and where its cells lie in the other's unit and frame."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..support import measures
from . import projections
from .geometry import ASKEW, SLACK, Axis, Geometry, direction_of, mean_distance

_REPROJECT = "Reproject one, for example with gdalwarp -t_srs"


class Unrelated(ValueError):
    """Two geometries cannot be compared. The message follows "A and B", and ends with the cure."""


def comparable(lead: Geometry, other: Geometry) -> tuple[Geometry, Geometry]:
    """Leave out what would mislead: positions that only one of two arrays on the same grid has kept, row numbers.

    A depth becomes a height beside one, and the other way round.
    """
    ways = {axis.positive for axis in lead.axes}
    other = replace(other, axes=tuple(_turned_over(axis) if _opposes(axis, ways) else axis for axis in other.axes))
    has_positions = [any(axis.own for axis in geometry.axes) for geometry in (lead, other)]
    if sum(has_positions) == 1 and _same_cells(lead.stated, other.stated):
        return lead.stated, other.stated
    return _without_counts(lead, other), _without_counts(other, lead)


def _opposes(axis: Axis, ways: set[str | None]) -> bool:
    if axis.positive is None or not ways - {None, axis.positive}:
        return False
    return measures.converted(np.ones(1), axis.unit or "m", "m") is not None  # A pressure keeps its sign.


def _turned_over(axis: Axis) -> Axis:
    assert axis.centres is not None
    return replace(axis, centres=-axis.centres, positive="up" if axis.positive == "down" else "down")


def _same_cells(lead: Geometry, other: Geometry) -> bool:
    theirs = {axis.name: axis for axis in other.axes}
    return all(axis.name in theirs and coincide(axis, theirs[axis.name]) for axis in lead.axes)


def _without_counts(geometry: Geometry, other: Geometry) -> Geometry:
    """Row numbers are positions beside other whole numbers, and otherwise only a default."""
    if all(axis.centres is None or (axis.coordinate is None and not (axis.centres % 1).any()) for axis in other.axes):
        return geometry
    return replace(geometry, axes=tuple(axis.stated if axis.counts else axis for axis in geometry.axes))


def coincide(ours: Axis, theirs: Axis) -> bool:
    """Whether two axes have the same centres, in either direction."""
    if ours.centres is None or theirs.centres is None or ours.size != theirs.size:
        return False
    centres = theirs.centres[::-1] if ours.sign * theirs.sign < 0 else theirs.centres
    return bool(abs(centres - ours.centres).max() <= SLACK * abs(np.diff(ours.centres)).min())


def pairing(lead: Geometry, other: Geometry) -> list[int]:
    """The order that turns the other's axes into the lead's. Any spare one, such as time, comes first.

    Axes pair by name, then by what they measure, and otherwise in the order stored.
    """
    same_count = len(lead.axes) == len(other.axes)

    def name(axis: Axis) -> str | None:
        return axis.name if same_count or not axis.name.startswith(("dim_", "axis_")) else None

    free, found = list(range(len(other.axes))), {}
    keys: tuple[Callable[[Axis], Any], ...] = (name, lambda axis: axis.role)
    for key in keys:
        for place, axis in enumerate(lead.axes):
            matches = [index for index in free if key(other.axes[index]) == key(axis)]
            if place not in found and key(axis) is not None and len(matches) == 1:
                found[place] = matches[0]
                free.remove(matches[0])
    free.sort(key=lambda index: same_count or other.axes[index].role != "time")
    for place in reversed(range(len(lead.axes))):
        if place not in found:
            found[place] = free.pop()
    return free + [found[place] for place in range(len(lead.axes))]


def check_projections(lead: Geometry, other: Geometry) -> bool:
    """Refuse two projections that put the lead's cells at different places. Return False if PROJ cannot tell."""
    ours, theirs = lead.own_projection, other.own_projection
    if ours is None or theirs is None or ours == theirs:
        return True
    first, second = projections.crs_of(ours), projections.crs_of(theirs)
    is_globe = [projections.is_globe(each) for each in (ours, theirs)]
    if (first is None) != (second is None) and not any(is_globe):
        return False
    if all(is_globe) and None in (lead.projection, other.projection):  # Any datum will do for one that names none.
        return True
    if first and second and (first.equals(second, ignore_axis_order=True) or _stay_put(lead, ours, theirs)):
        return True
    names = " and ".join(map(projections.in_words, (ours, theirs)))
    raise Unrelated(f"are in different map projections ({names}). {_REPROJECT}")


def _stay_put(lead: Geometry, ours: str, theirs: str) -> bool:
    """Whether the grid's corners and middle are the same in both, as when only the names or the units differ."""
    by_role = {axis.role: axis for axis in lead.axes if axis.centres is not None}
    if not {"x", "y"} <= by_role.keys() or by_role["x"].unit != by_role["y"].unit:
        return False
    axes: list[Any] = [by_role["x"], by_role["y"]]
    along = np.reshape(np.meshgrid(*(axis.centres[[0, axis.size // 2, -1]] for axis in axes)), (2, -1))
    points = np.array([direction_of(axis) for axis in axes]).T[:2] @ along
    cell = min(mean_distance(axis.centres) for axis in axes)
    return projections.displacement(ours, theirs, points, axes[0].unit) <= SLACK * cell


def in_frame(lead: Axis, other: Axis) -> Axis:
    """The other axis, with its centres in the lead's unit and frame."""
    if lead.centres is None or other.centres is None:
        return other
    centres: np.ndarray | None = other.centres
    calendars = [measures.calendar_of(axis.calendar) for axis in (lead, other)]
    if calendars[0] != calendars[1] and all(" since " in (axis.unit or "") for axis in (lead, other)):
        raise Unrelated(
            f"count {lead.name!r} in the calendars {calendars[0]!r} and {calendars[1]!r}. "
            "Convert one, for example with xarray's convert_calendar"
        )
    if lead.unit and other.unit:
        centres = measures.converted(other.centres, other.unit, lead.unit, (other.calendar, lead.calendar))
    if centres is None:
        maps = measures.DEGREES in (lead.unit, other.unit)
        cure = f"They are different map projections. {_REPROJECT}"
        raise Unrelated(
            f"measure {lead.name!r} in {lead.unit!r} and in {other.unit!r}. {cure if maps else 'Convert one of them'}"
        )
    if lead.floating != other.floating:
        # Without an origin or a direction, a grid begins where the other does and runs the same way.
        centres = _first_face(lead.centres) + lead.sign * abs(centres - _first_face(centres))
    elif not lead.floating:
        _check_directions(lead, other)
    degrees = lead.degrees or other.degrees
    if degrees == "east":
        centres = unwrapped(centres)
        centres = centres + 360 * np.round((unwrapped(lead.centres).mean() - centres.mean()) / 360 * (1 - 1e-9))
    return replace(other, centres=centres, unit=lead.unit or other.unit, degrees=degrees)


def unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes without a jump, as from 355 to 0. Also mends a region that was sorted across its seam."""
    if len(longitudes) < 3 or not np.isfinite(longitudes).all():
        return longitudes
    longitudes = np.unwrap(longitudes, period=360) if abs(np.diff(longitudes)).max() > 180 else longitudes
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered)
    if np.ptp(ordered) < 360 and gaps.max() > 2 * max(360 - np.ptp(ordered), np.median(gaps)):
        return np.where(longitudes > ordered[gaps.argmax()], longitudes - 360, longitudes)
    return longitudes


def _first_face(centres: np.ndarray) -> float:
    return float(1.5 * centres[0] - 0.5 * centres[1])


def _check_directions(lead: Axis, other: Axis) -> None:
    ours, theirs = direction_of(lead), direction_of(other)
    from_headers = bool(lead.own and other.own) or lead.direction is not None or other.direction is not None
    if from_headers and ours is not None and theirs is not None and abs(ours - theirs).max() > ASKEW:
        angle = np.degrees(np.arccos(np.clip(ours @ theirs, -1, 1)))
        raise Unrelated(
            f"are rotated against each other: their axes {lead.name!r} and {other.name!r} differ by {angle:.3g}°. "
            "Resample one onto the other, for example with nibabel.processing.resample_from_to or gdalwarp"
        )
