"""Where a TIFF's pixels lie, by its GeoTIFF tags or by ImageJ's or OME's description."""

import hashlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..model.geometry import POSITION
from ..support import measures
from .affine import axes_of_affine
from .contents import Contents, Coordinate

_SCALE, _TIEPOINTS, _TRANSFORMATION, _KEYS, _DOUBLES = 33550, 33922, 34264, 34735, 34736
_MODEL, _RASTER, _PROJECTED, _LINEAR_UNIT = 1024, 1025, 3072, 3076
_UNITS = {9001: "m", 9002: "ft", 9003: "US survey ft", 9036: "km"}


def place(contents: Contents, axes: str, file: Any, page: Any) -> None:
    """Add coordinates to a picture or stack. `axes` has tifffile's letter for each of its axes."""
    if "T" in axes:
        times = np.arange(contents.values.shape[axes.index("T")], dtype=float)
        contents.coordinates[f"time{POSITION}"] = Coordinate((axes.index("T"),), times, {})
    turned = int(page.tags.valueof("Orientation", 1))
    if any(code in page.tags for code in (_TIEPOINTS, _TRANSFORMATION)):
        _on_the_map(contents, page, turned)
        return
    cells = _by_ome(file.ome_metadata) if file.is_ome else _by_imagej(file.imagej_metadata or {}, page)
    if not {"x", "y"} <= cells.keys():
        return
    if turned > 4:
        cells["x"], cells["y"] = cells["y"], cells["x"]
    for axis, (letter, side) in enumerate(zip(axes, contents.values.shape, strict=True)):
        name = "z" if letter in "IQ" and file.is_imagej and not {"Z", "T"} & set(axes) else letter.lower()
        if name in cells:
            step, unit, origin = cells[name]
            attributes = {"origin": "unknown"} | ({"units": unit} if unit else {})
            contents.coordinates[name + POSITION] = Coordinate(
                (axis,), (np.arange(side) + 0.5 - origin) * step, attributes
            )
        elif name == "z" and side > 1:
            contents.remarks.append(
                "gives its pixels a size, but its planes no distance. Pass spacing=NUMBER for each."
            )


def _sized(cells: dict[str, tuple[Any, Any, Any]]) -> dict[str, tuple[float, str | None, float]]:
    """Keep the axes with a usable size, all in the first one's unit."""
    found: dict[str, tuple[float, str | None, float]] = {}
    for name, (step, unit, origin) in cells.items():
        try:
            step, unit, origin = abs(float(step)), measures.symbol(unit), float(origin)
        except (TypeError, ValueError):
            continue
        first = next((entry[1] for entry in found.values()), None)
        if unit and first and (converted := measures.converted(np.array(step), unit, first)) is not None:
            step, unit = float(converted), first
        if 0 < step < np.inf and np.isfinite(origin):
            found[name] = step, unit, origin
    return found


def _by_imagej(described: dict[str, Any], page: Any) -> dict[str, tuple[float, str | None, float]]:
    unit = described.get("unit")
    if measures.symbol(unit) is None and described.get("spacing", 1) == 1:
        return {}
    fractions = {name: page.tags.valueof(f"{name.upper()}Resolution", (1, 1)) for name in "xy"}
    steps = {name: units / pixels for name, (pixels, units) in fractions.items() if pixels}
    steps["z"] = described.get("spacing", 1)  # ImageJ leaves out a depth of 1.
    return _sized(
        {
            name: (step, described.get(f"{name}unit", unit), described.get(f"{name}origin", 0))
            for name, step in steps.items()
        }
    )


def _by_ome(description: str) -> dict[str, tuple[float, str | None, float]]:
    try:
        pixels = ElementTree.fromstring(description).find(".//{*}Pixels")
    except ElementTree.ParseError:
        return {}
    sizes = {} if pixels is None else pixels.attrib
    keys = {name: f"PhysicalSize{name.upper()}" for name in "xyz"}
    return _sized({name: (sizes.get(key), sizes.get(f"{key}Unit", "µm"), 0) for name, key in keys.items()})


def _on_the_map(contents: Contents, page: Any, turned: int) -> None:
    directory = np.reshape(page.tags.valueof(_KEYS, (0,) * 4), (-1, 4))[1:].tolist()
    doubles = np.ravel(page.tags.valueof(_DOUBLES, ()))
    keys = {key: value for key, location, _, value in directory if location == 0}
    keys |= {key: float(f"{doubles[index]:.7g}") for key, location, _, index in directory if location == _DOUBLES}
    if _TRANSFORMATION in page.tags:
        transformation = np.reshape(page.tags.valueof(_TRANSFORMATION), (4, 4))
        matrix, corner = transformation[:2, [1, 0]], transformation[:2, 3]
    elif _SCALE in page.tags:
        (width, height, *_), tiepoint = page.tags.valueof(_SCALE), np.ravel(page.tags.valueof(_TIEPOINTS))
        matrix = np.array([[0, width], [-height, 0]])
        corner = tiepoint[3:5] - matrix @ tiepoint[[1, 0]]
    else:
        contents.remarks.append("is placed by control points, which are not used. Resample it with gdalwarp.")
        return
    origin = corner if keys.get(_RASTER) == 2 else corner + matrix.sum(axis=1) / 2  # 2: the tie is at a centre
    stored = page.imagelength, page.imagewidth
    lines = axes_of_affine(np.vstack([matrix, [0, 0]]), np.append(origin, 0), stored)
    flips = turned in (3, 4, 7, 8), turned in (2, 3, 6, 7)
    for axis, (name, centres, attributes) in enumerate(lines[::-1] if turned > 4 else lines):
        at = (contents.values.ndim - 2 + axis,)
        described = attributes | _described(name, keys)
        contents.coordinates[name + POSITION] = Coordinate(at, centres[::-1] if flips[axis] else centres, described)


def _described(name: str, keys: dict[int, Any]) -> dict[str, str]:
    code = keys.get(_PROJECTED, 0)
    if keys.get(_MODEL) == 2 or (_MODEL not in keys and not code and 2048 in keys):
        return {"units": "degrees_east" if name == "x" else "degrees_north"}
    is_metric = code == 3857 or 32601 <= code <= 32760  # Web Mercator and UTM; GeoTIFF 1.1 may leave out the unit.
    unit = _UNITS.get(keys.get(_LINEAR_UNIT, 9001 if is_metric else 0))
    described = {"units": unit} if unit else {}
    if 0 < code < 32767:
        return described | {"projection": f"EPSG:{code}"}
    parameters = sorted((key, value) for key, value in keys.items() if 3074 <= key < 4096 and key != _LINEAR_UNIT)
    digest = hashlib.sha256(repr(parameters).encode()).hexdigest()[:8]
    return described | ({"projection": f"GeoTIFF:{digest}"} if parameters else {})
