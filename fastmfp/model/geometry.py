"""What an xarray or pandas object says about where its cells lie.

An axis has up to two sets of cell centres. Its dimension coordinate sets the unit in which a problem is stated.
A coordinate named like `x_position` says where the cells lie in the world, and leaves that unit alone.
Two named like `x_lower` and `x_upper` are the bounds of its cells.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..support import measures
from . import projections

POSITION = "_position"
BOUNDS = ("_lower", "_upper")
SLACK = 0.01  # of a cell: centres that differ by less are the same
ASKEW = 1e-3  # radians: a scan's header holds directions no better
_ROLES = {
    "x": r"x|lon|long|longitude|nav_lon|xlong|easting|projection_x_coordinate|rlon|grid_longitude",
    "y": r"y|lat|latitude|nav_lat|xlat|northing|projection_y_coordinate|rlat|grid_latitude",
    "z": r"z",
    "time": r"t|time|times|valid_time",
}


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of an array. All but `dim` and `size` describe `centres`, and the coordinate that they come from."""

    dim: Any
    size: int
    name: str
    centres: np.ndarray | None = None
    unit: str | None = None
    role: str | None = None  # "x", "y", "z" or "time"
    degrees: str | None = None  # "east" for a longitude, "north" for a latitude
    positive: str | None = None  # "up" or "down", if it is vertical
    calendar: str | None = None
    widths: np.ndarray | None = None  # of uneven cells with bounds, over the mean distance of the centres
    direction: np.ndarray | None = None  # a unit vector, if it is not that of the role
    floating: bool = False  # The file gives a cell size, but no origin or direction.
    counts: bool = False  # The centres are the row numbers that pandas gives by default.
    coordinate: Any = None  # its name in the array
    dates: np.ndarray | None = None  # They only label the cells, until `common_grid` turns them into days.
    own: "Axis | None" = None  # If `centres` are positions: the same axis, described by its dimension coordinate.

    @property
    def stated(self) -> "Axis":
        """The axis as its dimension coordinate describes it."""
        return self.own or self

    @property
    def sign(self) -> float:
        """1 if the centres rise, -1 if they fall, and 0 without any."""
        return 0.0 if self.centres is None else float(np.sign(self.centres[-1] - self.centres[0]))

    @property
    def step(self) -> float | None:
        """From one centre to the next, if they are evenly spaced."""
        if self.centres is None or self.widths is not None:
            return None
        step = float(self.centres[-1] - self.centres[0]) / (self.size - 1)
        deviation = abs(self.centres - self.centres[0] - step * np.arange(self.size)).max()
        return step if step and deviation <= SLACK * abs(step) else None

    @property
    def spans_globe(self) -> bool:
        """Whether this is a longitude whose cells go round exactly once."""
        step = self.step
        return self.degrees == "east" and step is not None and abs(360 / abs(step) - self.size) < 0.1


@dataclass(frozen=True, eq=False)
class Geometry:
    """The axes of an array in its own order."""

    axes: tuple[Axis, ...]
    projection: str | None = None  # as `projections` writes it
    flaw: str | None = None  # why the cells are no rectangular grid, and the cure

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def is_placed(self) -> bool:
        return any(axis.centres is not None for axis in self.axes)

    @property
    def own_projection(self) -> str | None:
        """That in which the axes are measured: longitudes may stand in for a projection's coordinates."""
        given = self.projection
        if not any(axis.degrees for axis in self.axes):
            return given
        is_angular = given and (projections.is_globe(given) or projections.is_rotated_pole(given))
        return given if is_angular else projections.GLOBE

    @property
    def stated(self) -> "Geometry":
        """Without positions."""
        return replace(self, axes=tuple(axis.stated for axis in self.axes))


def is_xarray(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords") and hasattr(value, "shape")


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "axes")


def geometry_of(value: Any, shape: tuple[int, ...]) -> Geometry:
    """The geometry of any array. A plain one has `shape` and nothing else."""
    if is_pandas(value):
        return Geometry(tuple(_of_index(number, index) for number, index in enumerate(value.axes)))
    if not is_xarray(value):
        return Geometry(tuple(Axis(f"axis_{number}", size, f"axis_{number}") for number, size in enumerate(shape)))
    axes = tuple(_of_dimension(value, dim) for dim in value.dims)
    return Geometry(axes, _projection(value), _flaw(value, axes))


def _projection(value: Any) -> str | None:
    """That which `read_density` leaves on the coordinates, or else that of a grid mapping among them."""
    described = [entry.attrs for entry in value.coords.values()]
    if found := next((str(attributes["projection"]) for attributes in described if "projection" in attributes), None):
        return found
    return next(map(projections.of_mapping, filter(projections.is_mapping, described)), None)


def with_days(density: Any) -> Any:
    """Turn dates and durations, which only a common grid compares, into numbers."""
    if is_pandas(density) and density.ndim == 1 and density.index.dtype.kind in "mM":
        from xarray import DataArray

        density = DataArray(density.to_numpy(), [(density.index.name or "time", density.index.values)])
    for dim in density.dims if is_xarray(density) else ():
        times, described = density[dim].to_numpy(), {"units": "days since 1970-01-01"}
        if times.dtype.kind in "mM":
            days = (times - np.zeros((), times.dtype)) / np.timedelta64(1, "D")
            described = described if times.dtype.kind == "M" else {"units": "days"}
        elif calendar := getattr(times[0], "calendar", None):
            import cftime

            days, described["calendar"] = cftime.date2num(times, described["units"], calendar), calendar
        else:
            continue
        density = density.assign_coords({dim: (dim, days, described)})
    return density


def role_of(name: Any, attributes: Mapping[Any, Any]) -> str | None:
    """Which direction of space a coordinate measures, or "time", by the CF conventions and by its name."""
    units = str(attributes.get("units", "")).lower()
    if " since " in units:
        return "time"
    if _positive(attributes):
        return "z"
    if degrees := _degrees(name, attributes):
        return "x" if degrees == "east" else "y"
    words = [str(word).lower() for word in (attributes.get("axis"), attributes.get("standard_name"), name)]
    words = [word.removesuffix(POSITION) for word in words]
    return next((role for word in words for role, names in _ROLES.items() if re.fullmatch(names, word)), None)


def _positive(attributes: Mapping[Any, Any]) -> str | None:
    ways = {"up": "up", "down": "down", "height": "up", "altitude": "up", "depth": "down"}
    return ways.get(str(attributes.get("positive", attributes.get("standard_name"))).lower())


def _degrees(name: Any, attributes: Mapping[Any, Any]) -> str | None:
    units = str(attributes.get("units", "")).strip().lower()
    if found := re.fullmatch(r"degrees?[ _]?(e|n)(?:ast|orth)?", units):
        return "east" if found[1] == "e" else "north"
    if measures.symbol(units) in (None, measures.DEGREES):
        for word in (str(attributes.get("standard_name")), str(name).lower().removesuffix(POSITION)):
            if found := re.fullmatch(r"(?:nav_|x)?(lon|long|longitude|lat|latitude)", word):
                return "east" if found[1][1] == "o" else "north"
    return None


def _of_index(number: int, index: Any) -> Axis:
    import pandas

    plain = Axis(f"axis_{number}", len(index), f"axis_{number}")
    if isinstance(index, pandas.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    values = index.mid if isinstance(index, pandas.IntervalIndex) else index
    if values.dtype.kind in "mM":
        return replace(plain, dates=values.values)
    if values.dtype.kind not in "iuf" or len(index) < 2:
        return plain
    name = plain.name if index.name is None else str(index.name)
    counts = isinstance(index, pandas.RangeIndex) and (index.start, index.step) == (0, 1)
    centres = values.to_numpy(np.float64, na_value=np.nan)
    return replace(_described(plain, name, centres, {}), coordinate=None, counts=counts, own=plain)


def _of_dimension(value: Any, dim: Any) -> Axis:
    plain = Axis(dim, value.sizes[dim], str(dim), role=role_of(dim, {}))
    if dim in value.coords and value.coords[dim].dtype.kind in "mM":
        plain = replace(plain, role="time", dates=value.coords[dim].to_numpy())
    found = {
        name: _described(plain, name, np.asarray(entry, dtype=np.float64), entry.attrs)
        for name, entry in value.coords.items()
        if entry.dims == (dim,) and entry.dtype.kind in "iuf" and plain.size > 1
    }
    own = found.pop(dim, plain)
    if own.centres is not None and all(f"{dim}{end}" in found for end in BOUNDS):
        own = _bounded(own, *(found[f"{dim}{end}"].centres for end in BOUNDS))
    for name, axis in found.items():
        if str(name).endswith(POSITION) or (axis.degrees and own.centres is None and axis.sign):
            return replace(axis, own=own)
    return own


def _bounded(axis: Axis, lower: Any, upper: Any) -> Axis:
    """Bounds count if they hold the centres and leave no gaps, which a slice or new coordinates may change."""
    widths, order = upper - lower, np.argsort(lower)
    slack, middles = SLACK * widths.min(), (lower + upper) / 2
    if not (slack > 0 and (abs(axis.centres - middles) <= widths / 2 + slack).all()):
        return axis
    if step := axis.step:  # The bounds may say no more than the centres, though a pole cuts the last cell short.
        halfway = axis.centres + abs(step) * np.array([[-0.5], [0.5]])
        ways = halfway, halfway.clip(-90, 90) if axis.degrees == "north" else halfway
        if any(abs(each - [lower, upper]).max() <= SLACK * abs(step) for each in ways):
            return axis
    if abs(lower[order][1:] - upper[order][:-1]).max() > slack:
        return axis
    return replace(axis, centres=middles, widths=None if np.ptp(widths) <= slack else widths / mean_distance(middles))


def mean_distance(centres: np.ndarray) -> float:
    return float(np.ptp(centres)) / (len(centres) - 1)


def _described(plain: Axis, name: Any, centres: np.ndarray, attributes: Mapping[Any, Any]) -> Axis:
    degrees, direction = _degrees(name, attributes), attributes.get("direction")
    return replace(
        plain,
        name=str(name).removesuffix(POSITION),
        centres=centres,
        unit=measures.DEGREES if degrees else measures.symbol(attributes.get("units")),
        role=role_of(name, attributes),
        degrees=degrees,
        positive=_positive(attributes),
        calendar=str(attributes["calendar"]).lower() if "calendar" in attributes else None,
        direction=direction if isinstance(direction, np.ndarray) and direction.shape == (3,) else None,
        floating=str(attributes.get("origin")) == "unknown",
        coordinate=name,
    )


def direction_of(axis: Axis) -> np.ndarray | None:
    """The unit vector along which the centres are measured, if that is known."""
    if axis.direction is not None or axis.role not in ("x", "y", "z"):
        return axis.direction
    return np.eye(3)["xyz".index(axis.role)]


def _flaw(value: Any, axes: tuple[Axis, ...]) -> str | None:
    numbered = {
        axis.dim
        for axis in axes
        if axis.centres is None or (axis.unit is None and axis.step == 1 and axis.centres[0] in (0, 1))
    }
    for name, entry in value.coords.items():
        if entry.ndim == 2 and numbered & set(entry.dims) and role_of(name, entry.attrs) in ("x", "y"):
            return (
                f"lies on a curvilinear grid: its coordinate {name!r} varies along two axes. "
                "Regrid it to a rectangular one, for example with xESMF or cdo remapcon"
            )
    directions = np.array([vector for axis in axes if (vector := direction_of(axis)) is not None])
    is_oblique = any(axis.direction is not None for axis in axes)
    if is_oblique and abs(directions @ directions.T - np.eye(len(directions))).max() > ASKEW:
        return (
            "lies on a sheared grid: its axes are not at right angles. "
            "Resample it, for example with nibabel.processing.resample_to_output or gdalwarp"
        )
    return None
