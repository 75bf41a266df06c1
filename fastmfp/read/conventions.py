"""The CF conventions: which cells are missing, what the others are worth, and where they lie."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import projections
from ..model.geometry import BOUNDS, POSITION, SLACK, role_of
from ..support.hdf5 import as_text
from .contents import Contents, Coordinate, Request, unnamed

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_REFERENCES = ("bounds", "coordinates", "climatology")
_DESCRIPTIONS = ("units", "standard_name", "axis", "positive", "calendar", "projection", "origin")  # two of ours
_ALWAYS_FILL = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}
# These are ordinary values in a plain HDF5 file, such as a saturated pixel.
_NETCDF_FILL = {"u2": 2**16 - 1, "u4": 2**32 - 1, "i8": -(2**63) + 2, "u8": 2**64 - 2}
_MUCH = 0.05  # of a grid: more than saturated pixels usually fill
_IF_NO_DATA = "If that marks missing data, give the dataset an attribute _FillValue."


@dataclass(frozen=True)
class Variable:
    """An array of a file, not yet read."""

    shape: tuple[int, ...]
    dims: tuple[str, ...] | None  # with their groups, so that a dimension's coordinate is the variable of that name
    attributes: Mapping[str, Any]
    read: Callable[[tuple[slice, ...]], np.ndarray]
    fill: Any = None  # what the file says that unwritten cells hold

    def text(self, key: str) -> str:
        return as_text(self.attributes.get(key, ""))

    @property
    def described(self) -> dict[str, Any]:
        found: dict[str, Any] = {key: self.text(key) for key in _DESCRIPTIONS if key in self.attributes}
        if np.shape(direction := self.attributes.get("direction", ())) == (3,):
            found["direction"] = np.array(direction, np.float64)
        return found


def referenced(variables: Mapping[str, Variable]) -> list[str]:
    """List the variables that only describe others."""
    return [
        _beside(name, word)
        for name, variable in variables.items()
        for key in _REFERENCES
        for word in variable.text(key).split()
    ]


def _beside(name: str, other: str) -> str:
    return name[: name.rfind("/") + 1] + other


def _short(name: str) -> str:
    return name.rpartition("/")[2]


def contents_of(
    name: str, variables: Mapping[str, Variable], request: Request, described: Mapping[str, Any]
) -> Contents:
    """Read the selected part of a variable with its coordinates. All variables' attributes are `described`."""
    variable = variables[name]
    paths = variable.dims or ()
    dims = tuple(map(_short, paths)) or unnamed(len(variable.shape))
    scales = {
        axis: variables[path]
        for axis, path in enumerate(paths)
        if path in variables and variables[path].shape == (variable.shape[axis],)
    }
    roles = [role_of(dim, scales[axis].described if axis in scales else {}) for axis, dim in enumerate(dims)]
    index = request.part(dims, variable.shape, roles.index("time") if "time" in roles else None)
    contents = Contents(np.empty(0), dims, name=name, unit=variable.text("units") or None, selected=True)
    contents.values = _decoded(variable.read(index), variable, request, contents.remarks)
    contents.times = _times(variable, variables, scales, roles, request)
    for axis, scale in scales.items():
        centres = _unpacked(scale.read(index[axis : axis + 1]), scale.attributes)
        contents.coordinates[dims[axis]] = Coordinate((axis,), centres, scale.described)
        bounds = variables.get(_beside(paths[axis], scale.text("bounds")))
        if bounds is not None and bounds.shape == (*scale.shape, 2) and roles[axis] != "time":
            ends = np.sort(_unpacked(bounds.read((index[axis], slice(None))), bounds.attributes)).T
            contents.coordinates |= {dims[axis] + BOUNDS[at]: Coordinate((axis,), ends[at], {}) for at in (0, 1)}
    for other, candidate in variables.items():
        if other != name and candidate.dims and set(candidate.dims) <= set(paths) and other not in paths:
            _add_auxiliary(contents, _short(other), candidate, tuple(map(paths.index, candidate.dims)), index)
    mapping = projections.mapping_for(variable.text("grid_mapping"), dims)
    attributes = described.get(_beside(name, mapping), described.get(mapping.lstrip("./"), {}))
    if projection := projections.of_mapping(attributes):
        for coordinate in contents.coordinates.values():
            coordinate.attributes["projection"] = projection
    return contents


def _times(
    variable: Variable,
    variables: Mapping[str, Variable],
    scales: dict[int, Variable],
    roles: list[Any],
    request: Request,
) -> Coordinate | None:
    """Those along an axis of time, or else the one time that the file names."""
    axes = tuple(axis for axis, role in enumerate(roles) if role == "time")[:1]
    if axes and not 0 < variable.shape[axes[0]] <= request.max_cells:
        return None
    lone = (it for name, it in variables.items() if math.prod(it.shape) == 1 and role_of(_short(name), {}) == "time")
    if (scale := scales.get(axes[0]) if axes else next(lone, None)) is None:
        return Coordinate(axes, np.arange(variable.shape[axes[0]]), {}) if axes else None
    values = _unpacked(np.ravel(scale.read((slice(None),) * len(scale.shape))), scale.attributes)
    return Coordinate(axes, values, {key: scale.text(key) for key in ("units", "calendar") if key in scale.attributes})


def _decoded(raw: np.ndarray, variable: Variable, request: Request, remarks: list[str]) -> np.ndarray:
    attributes, kind = variable.attributes, raw.dtype.str[1:]
    values = _unpacked(raw, attributes)
    absent = _out_of_range(raw, values, attributes) | np.isnan(values)
    if "_FillValue" not in attributes and "_Unsigned" not in attributes:
        if variable.fill is not None and variable.fill == _NETCDF_FILL.get(kind):
            absent |= raw == variable.fill
        elif kind == "u1" and variable.fill == 255 and raw.ndim and (raw == 255).all(axis=-1).any():
            # NetCDF itself advises against taking a byte's default for missing: it is also a picture's white.
            if request.missing is None:
                remarks.append("has whole lines of 255, as unwritten bytes do. If they are that, pass missing=0.")
            else:
                absent |= raw == 255
        elif kind[0] in "iu" and (share := np.mean((raw == (top := np.iinfo(kind).max)) & ~absent)) > _MUCH:
            remarks.append(f"has its type's largest value, {top}, in {share:.0%} of its cells. " + _IF_NO_DATA)
    return np.where(absent, np.nan, values) if absent.any() else values


def _unpacked(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Let xarray turn fill values into NaN, and give packed integers their scale and offset."""
    import xarray

    packing = {key: np.ravel(attributes[key]) for key in _PACKING if key in attributes}
    options: dict[str, Any] = {key: value[0] if value.size == 1 else value for key, value in packing.items()}
    if "_Unsigned" in options:
        options["_Unsigned"] = as_text(options["_Unsigned"])
    elif "_FillValue" not in options and values.dtype.str[1:] in _ALWAYS_FILL:
        options["_FillValue"] = values.dtype.type(_ALWAYS_FILL[values.dtype.str[1:]])
    raw = xarray.Dataset({"values": (unnamed(values.ndim), values, options)})
    return xarray.decode_cf(raw)["values"].to_numpy()


def _out_of_range(raw: np.ndarray, values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """xarray leaves the valid range alone. It is in stored units, unless it is a float beside packed integers."""
    limits = {key: np.ravel(attributes[key]) for key in ("valid_range", "valid_min", "valid_max") if key in attributes}
    outside = np.zeros(raw.shape, bool)
    for key, limit in limits.items():
        if limit.dtype.kind not in "iuf" or limit.size != 1 + (key == "valid_range"):
            continue
        compared, slack = raw, 0.0
        if limit.dtype.kind == "f" and raw.dtype.kind in "iu" and {"scale_factor", "add_offset"} & set(attributes):
            compared, slack = values, abs(float(np.ravel(attributes.get("scale_factor", 1))[0])) / 2
        elif raw.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")).lower() == "true":
            compared = raw.astype(f"u{raw.itemsize}")
            limit = limit.astype(compared.dtype)
        elif raw.dtype.kind == "f":
            limit = limit.astype(raw.dtype)
        if key != "valid_max":
            outside |= compared < limit[0] - slack
        if key != "valid_min":
            outside |= compared > limit[-1] + slack
    return outside


def _add_auxiliary(
    contents: Contents, name: str, variable: Variable, axes: tuple[int, ...], index: tuple[slice, ...]
) -> None:
    """Take a variable such as lat(row) or lat(row, column) as a coordinate, where the dimensions give no place."""
    if name.endswith(POSITION) and len(axes) == 1 and {"units", "origin", "long_name"} & set(variable.attributes):
        places = _unpacked(variable.read((index[axes[0]],)), variable.attributes)
        contents.coordinates[name] = Coordinate(axes, places, variable.described)
        return
    if role_of(name, variable.described) not in ("x", "y") or len(set(axes)) < len(axes):
        return
    stated = {
        coordinate.axes[0]: coordinate for coordinate in contents.coordinates.values() if coordinate.axes[1:] == ()
    }
    kept = tuple(axis for axis in axes if contents.values.shape[axis] > 1)
    if not kept or any("units" in stated[axis].attributes for axis in kept[-1:] if axis in stated and len(kept) == 1):
        return
    places = _unpacked(variable.read(tuple(index[axis] for axis in axes)), variable.attributes).squeeze()
    if places.ndim == 3:  # Some models repeat their grid at every time.
        places, kept = places[0], kept[1:]
    for axis in range(2 if places.ndim == 2 else 0):
        line = places.take(0, 1 - axis)
        if np.ptp(places, axis=1 - axis).max() < SLACK * abs(np.diff(line)).min():
            places, kept = line, kept[axis : axis + 1]
            break
    if places.ndim == 2:
        contents.coordinates[name] = Coordinate(kept, places, variable.described)
    elif places.ndim == 1 and kept[0] not in stated:
        contents.coordinates[name.removesuffix(POSITION) + POSITION] = Coordinate(kept, places, variable.described)
