"""Maps, which GDAL reads: GeoTIFF and ESRI ASCII, with the files beside them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..model import projections
from ..model.affine import axes_of_affine
from ..model.geometry import POSITION
from ..support import gdal
from ..support.encodings import decode
from . import text
from .contents import Contents, Coordinate, Refusal, Request
from .images import grey, picture

_ENTRY = r"\s*(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+\S+[ \t]*(?=[\r\n])"
_HEADER = re.compile(rf"(?=.*ncols)(?=.*nrows)({_ENTRY}){{2,}}", re.IGNORECASE | re.DOTALL)
_NO_NUMBER = re.compile(r"(?<!\S)(?![-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)(?!\S))\S+", re.IGNORECASE)


def is_esri(head: bytes) -> bool:
    return _HEADER.match(decode(head)) is not None


def read_esri(request: Request) -> Contents:
    """GDAL knows no encodings, takes any word for 0 and ignores a surplus of values. So it is given checked text."""
    with request.path.open("rb") as stream:
        header = _HEADER.match(decode(stream.read(2048)))[0]  # type: ignore[index]
    if request.skip_rows not in (None, len(header.splitlines())) or request.skip_columns:
        return text.read_text(request)
    entries = dict(re.findall(r"(\S+)\s+(\S+)", header.lower()))
    if not all(re.fullmatch(r"0*[1-9]\d*([.,]0*)?", entries.get(key, "")) for key in ("nrows", "ncols")):
        raise Refusal("its nrows and ncols are not positive whole numbers. Mend its header.")
    rows, columns = (int(re.split("[.,]", entries[key])[0]) for key in ("nrows", "ncols"))
    request.check_header((rows, columns))
    body = decode(request.path.read_bytes())[len(header) :].rstrip("\x1a\0").translate(str.maketrans("−dD", "-ee"))
    words = re.sub(r"(?i)#?\b(n/?a|none|null)\b", "nan", body).split()
    if wrong := _NO_NUMBER.search(" ".join([*entries.values(), *words])):
        raise Refusal(f"{wrong[0][:40]!r} is not a number. Correct it.")
    if len(words) != rows * columns:
        raise Refusal(f"it announces {rows} rows of {columns} values, but {len(words):,} follow. Export it again.")
    corners = {f"{axis}llcorner": "0" for axis in "xy" if f"{axis}llcenter" not in entries}
    stated = {"ncols": "", "nrows": "", "nodata_value": "-9999"} | corners | entries
    stated |= {} if (is_sized := entries.keys() & {"cellsize", "dx"}) else {"cellsize": "1"}
    tidy = "".join(f"{key} {value}\n" for key, value in stated.items()) + " ".join(["", *words])
    contents = read_raster(tidy.encode(), "AAIGrid", request)
    y, x = (contents.coordinates.pop(name + POSITION) for name in "yx")
    # Without a projection, only a grid that spans the globe shows that it is in degrees.
    goes_round = abs(columns * (step := np.ptp(x.values[:2])) - 360) < 0.1 * step and x.values[0] <= step
    if goes_round and not x.attributes and y.values.min() < 0 and abs(y.values).max() <= 90:
        x.attributes["units"], y.attributes["units"] = "degrees_east", "degrees_north"
    if is_sized:  # A caller who skips the header by hand keeps the unit of a plain text grid.
        suffix, contents.dims = ("", ("y", "x")) if request.skip_rows is None else (POSITION, None)
        contents.coordinates = {f"y{suffix}": y, f"x{suffix}": x}
    return contents


def read_raster(source: Path | bytes, driver: str, request: Request, pages: Sequence[int] = (0,)) -> Contents:
    """One band, or the grey of three colours. Several `pages` of a TIFF make a stack, described by the first."""
    beside = gdal.sidecars(request.path)
    with gdal.apart(source, driver, beside) as opened, opened() as raster:
        shape = (len(pages), *raster.shape)[len(pages) == 1 :]
        index = request.part(("dim_0", "y", "x")[-len(shape) :], shape)
        window = tuple(part.indices(side)[:2] for part, side in zip(index[-2:], raster.shape, strict=True))
        kinds = dict(zip(raster.indexes, (kind.name for kind in raster.colorinterp), strict=True))
        alpha = next((band for band, kind in kinds.items() if kind == "alpha"), None)
        channels = {f"channel{band}": raster.shape for band in kinds if band != alpha}
        is_colour = list(kinds.values())[:3] == ["red", "green", "blue"] and request.variable is None
        name = None if is_colour or len(channels) == 1 else request.choose(channels)
        bands = [1, 2, 3] if is_colour else [int((name or "channel1").removeprefix("channel"))]
        layers = map(opened, pages[index[0]]) if len(pages) > 1 else [raster]
        values = np.stack([_values(layer, raster, bands, window, request) for layer in layers])[... if shape[2:] else 0]
        if "msk" in beside:
            with gdal.apart(beside["msk"], "GTiff", {}) as open_mask, open_mask() as mask:
                if mask.shape != raster.shape:
                    raise Refusal(f"its mask {beside['msk'].name!r} has another size. Export both again.")
                values[..., _read(mask, [min(bands[0], mask.count)], window, request)[0] == 0] = np.nan
        white = {"uint8": 255, "uint16": 65535}.get(raster.dtypes[0])
        contents = picture(values, white) if is_colour else Contents(values, name=name)
        if alpha is not None:
            opacity = np.broadcast_to(_read(raster, [alpha], window, request)[0], values.shape)
            if request.missing is None or is_colour:
                contents.opacity = opacity / (white or 255) if is_colour else opacity > 0
            else:
                contents.values[opacity == 0] = np.nan
        contents.selected, contents.unit = True, raster.units[bands[0] - 1] or None
        return _placed(contents, raster, beside, index[-2:], raster.shape)


def _read(raster: Any, bands: list[int], window: Any, request: Request) -> np.ndarray:
    request.check_header((*raster.block_shapes[0], -(-raster.count // 4)), raster.dtypes[0].removesuffix("_int16"))
    return raster.read(bands, window=window)


def _values(page: Any, raster: Any, bands: list[int], window: Any, request: Request) -> np.ndarray:
    """With their scale and offset, and NaN where they are missing. Where nodata is 0, reading it so needs no option."""
    stored, band = _read(page, bands, window, request), bands[0] - 1
    nodata, offset = raster.nodatavals[band], raster.offsets[band]
    values = (grey(np.moveaxis(stored, 0, -1)) if len(bands) > 1 else stored[0].astype(float)) * raster.scales[band]
    if nodata is not None and (nodata or offset or request.missing is not None):
        # The text may have fewer digits than the largest float needs.
        values[np.isclose(stored, nodata, rtol=1e-5 if abs(nodata) > 1e30 else 0, atol=0).all(axis=0)] = np.nan
    if [flag.name for flag in raster.mask_flag_enums[band]] == ["per_dataset"]:
        values[raster.read_masks(band + 1, window=window) == 0] = np.nan
    return values + offset


def place_picture(contents: Contents, request: Request) -> Contents:
    """A picture's sidecars are shown to GDAL beside a TIFF of one pixel."""
    if not (beside := gdal.sidecars(request.path)).keys() - {"prj", "msk"}:
        return contents
    with gdal.apart(gdal.blank(), "GTiff", beside) as opened, opened() as raster:
        return _placed(contents, raster, beside, (slice(None),) * 2, contents.values.shape)


def _placed(contents: Contents, raster: Any, beside: dict[str, Path], index: Sequence[slice], shape: Any) -> Contents:
    if raster.transform.is_identity and raster.driver == "GTiff":
        if raster.gcps[0] or raster.rpcs:
            contents.remarks.append("is placed by control points, which are not used. Resample it with gdalwarp.")
        return contents
    matrix = np.reshape(raster.transform, (3, 3))[:, [1, 0]] * [[1], [1], [0]]
    lines = axes_of_affine(matrix, np.append(raster.xy(0, 0), 0), shape)
    projection = raster.crs.to_wkt() if raster.crs else gdal.description_in(beside["prj"]) if "prj" in beside else None
    for axis, (name, centres, attributes) in enumerate(lines):
        attributes |= projections.described(projection, name)
        at = (contents.values.ndim - 2 + axis,)
        contents.coordinates[name + POSITION] = Coordinate(at, centres[index[axis]], attributes)
    return contents
