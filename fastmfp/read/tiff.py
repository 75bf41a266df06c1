"""TIFF pictures and stacks."""

import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import tiff_places
from .contents import Contents, MissingExtra, Refusal, Request
from .images import from_pillow, grey, picture

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_PREMULTIPLIED, _STRAIGHT = 1, 2
_FAX = (2, 3, 4)  # compressions that older versions of tifffile do not know, even with imagecodecs
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113


def read_tiff(request: Request) -> Contents:
    import tifffile

    with _quiet(), tifffile.TiffFile(request.path) as file:
        for page in file.pages:
            request.check_header(page.shape[:2] if page.axes.endswith("S") else page.shape[-2:])
        _check_complete(file)
        whole = [part for part in file.series if not part.keyframe.is_reduced] or file.series
        series = [part for part in whole if not part.keyframe.is_mask] or whole
        first, page = series[0], series[0].keyframe
        if any((part.shape, part.dtype) != (first.shape, first.dtype) for part in series):
            raise Refusal("its pages differ in size or type. Save one page, or a stack of equal pages.")
        shape, axes = first.shape, first.axes
        if len(series) > 1:
            shape, axes = (len(series), *shape), "I" + axes
        request.check_header(page.tile or () if page.is_tiled else (), first.dtype)
        index = _selection(shape, axes, request)
        contents = _decode(series, shape, axes, index, request)
        _apply_gdal_tags(contents, page, request)
        for mask in (part for part in whole if part not in series and part.shape == contents.values.shape[-2:]):
            contents.values = np.where(mask.asarray(), contents.values, np.nan)
        tiff_places.place(contents, re.sub("[CS]", "", axes), file, page)
        contents.selected = True
        return contents


def _selection(shape: tuple[int, ...], axes: str, request: Request) -> tuple[slice, ...]:
    """The index for `select`, whose names are time, z, y and x, or for other stacks dim_0 and so on."""
    grid = [axis for axis, letter in enumerate(axes) if letter not in "CS"]
    names = [{"T": "time", "Z": "z", "Y": "y", "X": "x"}.get(axes[axis], f"dim_{at}") for at, axis in enumerate(grid)]
    parts = request.part(names, [shape[axis] for axis in grid], names.index("time") if "time" in names else None)
    index = [parts[grid.index(axis)] if axis in grid else slice(None) for axis in range(len(axes))]
    # All channels are read, and up to four samples make one cell.
    sides = [len(range(side)[part]) for side, part in zip(shape, index, strict=True)]
    request.check_header([side for side, letter in zip(sides, axes, strict=True) if letter != "S" or side > 4])
    return tuple(index)


def _decode(
    series: list[Any], shape: tuple[int, ...], axes: str, index: tuple[slice, ...], request: Request
) -> Contents:
    page = series[0].keyframe
    stacked = len(shape) - len(page.shape)
    if page.photometric <= _PALETTE and page.compression not in _FAX:
        try:
            pixels = _pixels(series, shape, index, request)
        except Exception as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
        else:
            contents = _interpret(pixels, axes, page, request)
            contents.values = _upright(contents.values, page)
            if contents.opacity is not None:
                contents.opacity = _upright(contents.opacity, page)
            return contents
    numbers = np.arange(math.prod(shape[:stacked])).reshape(shape[:stacked])[index[:stacked]]
    contents = _decode_with_pillow(request, page, numbers, axes)
    within = (..., index[axes.index("Y")], index[axes.index("X")])
    contents.values = contents.values[within]
    contents.opacity = None if contents.opacity is None else contents.opacity[within]
    return contents


def _pixels(series: list[Any], shape: tuple[int, ...], index: tuple[slice, ...], request: Request) -> np.ndarray:
    """Decode only the pages that are selected."""
    first, stacked = series[0], len(shape) - len(series[0].keyframe.shape)
    if not request.select:
        return np.stack([part.asarray(maxworkers=1) for part in series]).reshape(shape)
    if len(series) == 1 and first.dataoffset is not None:  # ImageJ's largest stacks describe only their first page.
        dtype = first.dtype.newbyteorder(first.parent.byteorder)
        return np.memmap(request.path, dtype, "r", first.dataoffset, shape)[index].astype(first.dtype)
    pages = [page for part in series for page in part]
    numbers = np.arange(len(pages)).reshape(shape[:stacked])[index[:stacked]]
    chosen = np.stack([pages[number].asarray(maxworkers=1)[index[stacked:]] for number in np.ravel(numbers)])
    return chosen.reshape(np.shape(numbers) + chosen.shape[1:])


def _apply_gdal_tags(contents: Contents, page: Any, request: Request) -> None:
    """Mark the cells that hold the nodata value, and give packed ones their scale and offset."""
    nodata = str(page.tags.valueof(_GDAL_NODATA, "")).strip().replace(",", ".")
    band = int((contents.name or "channel1").removeprefix("channel")) - 1
    pattern = rf'<Item (?=[^>]*sample="{band}")[^>]*role="(scale|offset)"[^>]*>([^<]+)<'
    packing = {role: float(value) for role, value in re.findall(pattern, page.tags.valueof(_GDAL_METADATA, ""))}
    scale, offset = packing.get("scale", 1.0), packing.get("offset", 0.0)
    # Where nodata is 0, reading it as 0 needs no option.
    if re.fullmatch(r"[-+]?([\d.]+(e[-+]?\d+)?|inf)", nodata, re.IGNORECASE) and (
        float(nodata) or offset or request.missing is not None
    ):
        value = float(nodata)
        if page.dtype.kind == "f":  # The text may have fewer digits than the largest float needs.
            marks = np.isclose(contents.values, page.dtype.type(value), rtol=1e-5 if abs(value) > 1e30 else 0, atol=0)
        elif page.photometric == _PALETTE and 0 <= value < page.colormap.shape[1]:
            marks = contents.values == _interpret(np.array([value], page.dtype), "X", page, request).values
        else:
            white = _white(page)
            level = value / (white or 1)
            marks = contents.values == (1 - level if page.photometric == _WHITE_IS_ZERO else level)
        contents.values = np.where(marks, np.nan, contents.values)
        if contents.white is not None and _white(page) is None:
            contents.white = float(contents.values.max(initial=1.0, where=np.isfinite(contents.values)))
    if (scale, offset) != (1, 0):
        contents.values, contents.white = contents.values * (_white(page) or 1) * scale + offset, None


def _white(page: Any) -> int | None:
    return 2**page.bitspersample - 1 if page.dtype.kind in "bu" and page.bitspersample <= 16 else None


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep tifffile's remarks on damaged files off stderr: the error says it once."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def _check_complete(file: Any) -> None:
    """Refuse a stack that was cut short, of which tifffile would return the first pages."""
    handle, layout = file.filehandle, file.tiff
    ends = [sum(piece) for page in file.pages for piece in zip(page.dataoffsets, page.databytecounts, strict=False)]
    handle.seek(file.pages.next_page_offset)
    (following,) = struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))
    if following or not ends or max(ends) > handle.size:
        raise EOFError("it ends before its last page does")


def _interpret(pixels: np.ndarray, axes: str, page: Any, request: Request) -> Contents:
    channel = None
    if "C" in axes:
        channel, pixels = _one_channel(pixels, axes.index("C"), request)
        axes = axes.replace("C", "")
    samples = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    white = _white(page)
    colours = 3 if page.photometric == _RGB else 1
    alpha = page.extrasamples[0] if page.extrasamples else None
    opacity = samples[..., colours] / (white or 1) if alpha in (_PREMULTIPLIED, _STRAIGHT) else None
    if page.photometric == _PALETTE:
        # Writers widen 8-bit palettes by 256 or by 257, or not at all.
        palette = page.colormap.T
        white = 255 if palette.max() < 256 else 65535 if (palette % 256).any() else 255 * 256
        values = grey(palette)[samples[..., 0].astype(np.intp)]
    elif page.photometric == _RGB:
        values = grey(samples)
    elif opacity is None and samples.shape[-1] > 1:
        channel, values = _one_channel(samples, -1, request)
    else:
        values = samples[..., 0]
    if alpha == _PREMULTIPLIED and opacity is not None:
        values = np.divide(values, opacity, out=np.zeros(values.shape), where=opacity > 0).clip(max=white or np.inf)
    contents = picture(values, white, opacity)
    contents.name = channel
    if page.photometric == _WHITE_IS_ZERO:
        contents.values = np.subtract(contents.white or 1.0, contents.values)
    return contents


def _one_channel(pixels: np.ndarray, axis: int, request: Request) -> tuple[str, np.ndarray]:
    channels = {f"channel{number}": channel for number, channel in enumerate(np.moveaxis(pixels, axis, 0), 1)}
    chosen = request.choose({name: channel.shape for name, channel in channels.items()})
    return chosen, channels[chosen]


def _upright(values: np.ndarray, page: Any) -> np.ndarray:
    orientation = int(page.tags.valueof("Orientation", 1))
    if orientation in (5, 6, 7, 8):
        values = values.swapaxes(-1, -2)
    if orientation in (2, 3, 6, 7):
        values = values[..., ::-1]
    return values[..., ::-1, :] if orientation in (3, 4, 7, 8) else values


def _decode_with_pillow(request: Request, page: Any, numbers: np.ndarray, axes: str) -> Contents:
    """Read the numbered pages where tifffile alone cannot (LZW, JPEG, fax, CMYK), if Pillow loses nothing of them."""
    from PIL.TiffImagePlugin import TiffImageFile

    plain_grey = page.samplesperpixel == 1 and page.photometric == _BLACK_IS_ZERO
    exact = page.dtype.kind in "bu" if page.bitspersample <= 8 else plain_grey and page.bitspersample in (16, 32)
    swaps_bytes = page.parent.byteorder == ">" and page.bitspersample > 8 and page.dtype.name != "uint16"
    if "C" in axes or not exact or swaps_bytes or page.dtype.name in ("float16", "uint32"):
        if page.photometric > _PALETTE:
            raise Refusal("its colour model is not supported. Save it as grey or RGB.")
        raise MissingExtra(request.path, "imagecodecs", "tiff")
    alike = [
        at for at, other in enumerate(page.parent.pages) if other.shape == page.shape and not other.keyframe.is_mask
    ]
    with request.path.open("rb") as stream:
        image, frames = TiffImageFile(stream), []
        for number in np.ravel(numbers):
            image.seek(alike[number])
            frames.append(from_pillow(image, request))
    values = np.stack([frame.values for frame in frames]).reshape(*np.shape(numbers), *frames[0].values.shape)
    opacities = [frame.opacity for frame in frames if frame.opacity is not None]
    return picture(values, None, np.stack(opacities).reshape(values.shape) if opacities else None)
