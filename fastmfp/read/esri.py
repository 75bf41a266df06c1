"""ESRI ASCII grids, with the projection from a .prj file beside them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..model.geometry import POSITION
from . import numerals, text
from .contents import Contents, Coordinate, Refusal, Request

_KEYS = r"ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value"
_LINE = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)[ \t]*(?:\r\n|\r|\n)", re.IGNORECASE)


def _header(contents: str) -> tuple[dict[str, str], int]:
    """The entries at the top, and where they end."""
    entries, end = {}, 0
    while line := _LINE.match(contents, end):
        entries[line[1].lower()], end = line[2], line.end()
    return entries, end


def is_esri(head: bytes) -> bool:
    return {"ncols", "nrows"} <= _header(text.decode(head))[0].keys()


def read_esri(request: Request) -> Contents:
    with request.path.open("rb") as stream:
        head = text.decode(stream.read(2048))
    entries, end = _header(head)
    if request.skip_rows not in (None, len(head[:end].splitlines())) or request.skip_columns:
        return text.read_text(request)
    header = {key: _number(value, key) for key, value in entries.items()}
    if not all(header[key] >= 1 and header[key].is_integer() for key in ("nrows", "ncols")):
        raise Refusal("its nrows and ncols are not positive whole numbers. Mend its header.")
    shape = int(header["nrows"]), int(header["ncols"])
    request.check_header(shape)
    values = _values(text.decode(request.path.read_bytes())[end:].rstrip("\x1a\0"), shape)
    nodata = header.get("nodata_value", -9999.0)
    if nodata or request.missing is not None:
        values[np.isclose(values, nodata, rtol=1e-5 if abs(nodata) > 1e30 else 0, atol=0)] = np.nan
    contents = Contents(values)
    if header.keys() & {"cellsize", "dx", "dy"}:
        y, x = _centres(header, "y", shape[0])[::-1], _centres(header, "x", shape[1])
        # A caller who skips the header by hand keeps the unit of a plain text grid.
        suffix, contents.dims = ("", ("y", "x")) if request.skip_rows is None else (POSITION, None)
        north, east = _attributes(request.path, y, x)
        contents.coordinates = {f"y{suffix}": Coordinate((0,), y, north), f"x{suffix}": Coordinate((1,), x, east)}
    return contents


def _number(word: str, place: str) -> float:
    value = numerals.parse(word, "," if "," in word else ".")
    if value is None:
        raise Refusal(f"{place}: {word[:40]!r} is not a number. Correct it.")
    return value


def _values(body: str, shape: tuple[int, int]) -> np.ndarray:
    words = body.split()
    if len(words) != shape[0] * shape[1]:
        raise Refusal(
            f"its header announces {shape[0]} rows of {shape[1]} values, but {len(words):,} values follow. "
            "Copy or export it again."
        )
    try:
        return np.array(words, dtype=np.float64).reshape(shape)
    except ValueError:
        return np.reshape([_number(word, f"row {index // shape[1] + 1}") for index, word in enumerate(words)], shape)


def _centres(header: dict[str, float], axis: str, count: int) -> np.ndarray:
    step = header.get(f"d{axis}", header.get("cellsize", 0.0))
    first = header.get(f"{axis}llcenter", header.get(f"{axis}llcorner", 0.0) + step / 2)
    if not (0 < step < np.inf and np.isfinite(first)):
        raise Refusal(f"its cells have no size or no place along {axis}. Mend cellsize or {axis}llcorner.")
    return first + step * np.arange(count)


def _attributes(path: Path, y: np.ndarray, x: np.ndarray) -> tuple[dict[str, Any], dict[str, Any]]:
    """The unit and projection. Without a .prj file, only a grid that spans the globe shows that it is in degrees."""
    described = ""
    if (beside := path.with_suffix(".prj")).is_file():
        with beside.open("rb") as stream:
            described = text.decode(stream.read(2**14)).strip()
    is_global = len(x) > 1 and abs(len(x) * (x[1] - x[0]) - 360) < 0.1 * (x[1] - x[0]) and abs(y).max() <= 90
    is_global = is_global and x[0] - (x[1] - x[0]) <= 0 and y.min() < 0
    if re.match(r"GEOGC|Projection\s+GEOGRAPHIC", described) or (is_global and not described):
        return {"units": "degrees_north"}, {"units": "degrees_east"}
    attributes = {}
    if name := re.match(r'PROJCS\["([^"]*)"', described):
        units = re.findall(r'UNIT\["([^"]*)"', described)
        attributes = {"projection": f"PRJ:{name[1]}"} | ({"units": units[-1]} if len(units) > 1 else {})
    return attributes, dict(attributes)
