"""Map projections, which PROJ understands. One is passed around as text: "EPSG:32633", or else WKT."""

import contextlib
import functools
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..support import measures
from ..support.hdf5 import as_text

GLOBE = "EPSG:4326"
_WRITTEN_OUT = ("crs_wkt", "spatial_ref")
_BESIDE_CF = ("proj4", "proj4text", "proj4_params", "proj4_string", "proj4string", "epsg_code", "esri_pe_string")


@functools.lru_cache(64)
def crs_of(projection: str) -> Any:
    """The horizontal part as pyproj's CRS, or None if PROJ does not understand it. PROJ is shown no path."""
    import pyproj

    from ..support import gdal

    if gdal.names_a_file(projection) or not re.match(r"(?i)\s*((EPSG|ESRI):\d+$|\+|[A-Z_]+\s*\[)", projection):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            crs: Any = pyproj.CRS(projection)
    except pyproj.exceptions.CRSError:
        return None
    while crs.is_bound or crs.is_compound:
        crs = crs.source_crs if crs.is_bound else crs.sub_crs_list[0]
    return crs.to_2d()


def tidied(projection: str) -> str | None:
    """The code of a projection that has one. None if it is no place on a globe."""
    if (crs := crs_of(projection)) is None or not (crs.is_projected or crs.is_geographic):
        return None
    code = crs.to_json_dict().get("id", {})
    return f"EPSG:{code['code']}" if code.get("authority") == "EPSG" and _is_coded(crs, code["code"]) else crs.to_wkt()


def _is_coded(crs: Any, code: Any) -> bool:
    return (known := crs_of(f"EPSG:{code}")) is not None and known.equals(crs, ignore_axis_order=True)


def is_mapping(attributes: Mapping[Any, Any]) -> bool:
    """Whether these are the attributes of a grid mapping."""
    return any(key in attributes for key in ("grid_mapping_name", *_WRITTEN_OUT))


def mapping_for(reference: str, dims: Sequence[str]) -> str:
    """The variable that `grid_mapping` names. Its long form, "crs: x y wgs84: lat lon", may list several."""
    listed = re.findall(r"(\S+?)(?::\s|:?$)(.*?)(?=\S+:\s|$)", reference.strip())
    return max(listed, key=lambda entry: len(set(entry[1].split()) & set(dims)), default=("",))[0]


def of_mapping(attributes: Mapping[Any, Any]) -> str | None:
    """The projection that a CF grid mapping describes. One that PROJ cannot make out keeps its parameters as text."""
    plain = {}
    for key, value in attributes.items():
        numbers = np.ravel(value)
        if numbers.dtype.kind in "iuf":  # Going through the text keeps a float32 at its few digits.
            listed = [float(str(number)) for number in numbers]
            plain[str(key)] = listed[0] if len(listed) == 1 else listed
        elif not str(key).startswith("_"):
            plain[str(key)] = as_text(value)  # type: ignore[assignment]
    return _of_mapping(json.dumps(plain, sort_keys=True)) if plain else None


@functools.lru_cache(64)
def _of_mapping(listed: str) -> str | None:
    import pyproj

    given = json.loads(listed)
    found = (tidied(str(given[key])) for key in _WRITTEN_OUT + _BESIDE_CF if key in given)
    if projection := next(filter(None, found), None):
        return projection
    numbers = {key: value for key, value in given.items() if not isinstance(value, str)}
    parameters = numbers | {key: given[key] for key in given if key.endswith(("_name", "_axis"))}
    with contextlib.suppress(pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
        return tidied(pyproj.CRS.from_cf(parameters).to_wkt())
    kind = given.get("grid_mapping_name")
    return kind and " ".join([f"CF:{kind}", *(f"{key}={value}" for key, value in numbers.items())])


def as_mapping(projection: str) -> dict[str, Any]:
    """The attributes of a CF grid mapping. CF has no name for some projections, which then have only their WKT."""
    if (crs := crs_of(projection)) is None:
        return {}
    with warnings.catch_warnings(action="ignore"):
        return crs.to_cf()


def is_rotated_pole(projection: str) -> bool:
    return (crs := crs_of(projection)) is not None and crs.is_geographic and crs.is_derived


def is_globe(projection: str) -> bool:
    """Whether its coordinates are plain longitude and latitude."""
    return (crs := crs_of(projection)) is not None and crs.is_geographic and not crs.is_derived


def unit_of(projection: str) -> str | None:
    """That of its coordinates."""
    return None if (crs := crs_of(projection)) is None else measures.symbol(crs.axis_info[0].unit_name)


def described(projection: str | None, role: str) -> dict[str, str]:
    """The attributes of the coordinate "x" or "y" in a projection's own unit."""
    if projection is None or (projection := tidied(projection)) is None:
        return {}
    unit = unit_of(projection)
    if is_globe(projection) and unit == measures.DEGREES:
        unit = "degrees_east" if role == "x" else "degrees_north"
    return {"projection": projection} | ({"units": unit} if unit else {})


def in_words(projection: str) -> str:
    if (crs := crs_of(projection)) is None or projection.startswith("EPSG:"):
        return f"{projection!r:.60}"
    if crs.name.lower() not in ("unknown", "undefined", "unnamed") or crs.coordinate_operation is None:
        return f"{crs.name!r:.60}"
    values = ", ".join(f"{parameter.value:g}" for parameter in crs.coordinate_operation.params)
    return f"{crs.coordinate_operation.method_name!r:.60} at {values}"


@functools.lru_cache(64)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    with contextlib.suppress(pyproj.exceptions.ProjError):
        return pyproj.Transformer.from_crs(crs_of(source), crs_of(target), always_xy=True)
    return None


def projected(projection: str, longitude: float, latitude: float) -> tuple[float, float]:
    """Where a point of the globe lies on the map."""
    if (crs := crs_of(projection)) is None:
        raise KeyError(projection)
    return _transformer(crs.geodetic_crs.to_wkt(), projection).transform(longitude, latitude)


def displacement(source: str, target: str, points: np.ndarray, unit: str | None) -> float:
    """How far any of some points, x over y, would be misplaced if one projection were taken for the other."""
    ours, theirs = unit_of(source) or "", unit_of(target) or ""
    given = measures.converted(points, unit or ours, ours)
    if given is None or (transformer := _transformer(source, target)) is None:
        return np.inf
    moved = measures.converted(np.array(transformer.transform(*given)), theirs, unit or ours)
    if moved is None or not (inside := np.isfinite(moved).all(axis=0)).any():
        return np.inf
    shifts = (moved - points)[:, inside]
    return float(abs((shifts + 180) % 360 - 180 if (unit or ours) == measures.DEGREES else shifts).max())
