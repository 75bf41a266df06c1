"""TIFF pictures and stacks. Maps are passed on to `rasters`."""

import itertools
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..support import gdal
from . import microscopes, rasters
from .contents import Contents, MissingExtra, Refusal, Request
from .images import grey, picture

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_AS_RGB = (5, 6, 8)  # CMYK, YCbCr and Lab
_PREMULTIPLIED, _STRAIGHT = 1, 2
_FAX = (2, 3, 4)  # compressions that older versions of tifffile do not know, even with imagecodecs
_OF_MAPS = (33922, 34264, 42113)  # the tags of tie points, of a transformation, and of GDAL's nodata


def read_tiff(request: Request) -> Contents:
    import tifffile

    with _quiet(), tifffile.TiffFile(request.path) as file:
        _check_complete(file)
        parts = [part for part in file.series if not (part.keyframe.is_reduced or part.keyframe.is_mask)] or file.series
        image = request.variable if file.is_ome and parts[1:] else None
        parts, request = _one_image(parts, request) if file.is_ome else (parts, request)
        first, page = parts[0], parts[0].keyframe
        if any((part.shape, part.dtype) != (first.shape, first.dtype) for part in parts):
            raise Refusal("its pages differ in size or type. Save one page, or a stack of equal pages.")
        tags = [str(page.tags.valueof(code)) for code in (34737, 42112) if code in page.tags]  # those that are text
        is_map = any(code in page.tags for code in _OF_MAPS) or re.search('role="(scale|offset)"', "".join(tags))
        if not file.is_ome and (is_map or gdal.sidecars(request.path).keys() - {"prj"}):
            if any(map(gdal.names_a_file, tags)):
                raise gdal.NamesAFile("its header")
            offsets = [each.offset for part in parts for each in part if each is not None]
            return rasters.read_raster(request.path, "GTiff", request, offsets)
        shape, axes = (first.shape, first.axes) if len(parts) == 1 else ((len(parts), *first.shape), "I" + first.axes)
        if page.photometric > _PALETTE and (page.photometric not in _AS_RGB or page.bitspersample != 8):
            raise Refusal("its colour model is not supported. Save it as grey or RGB.")
        for decoded_whole in page.tile or (), (page.imagelength, page.imagewidth):
            request.check_header(decoded_whole, first.dtype)
        pixels = _pixels(parts, shape, _selection(shape, axes, request), request)
        contents = _interpret(pixels, axes, page, request)
        contents.name, contents.selected = image or contents.name, True
        microscopes.describe(contents, dict(zip(axes, shape, strict=True)), file, file.series.index(first))
        return contents


def _one_image(parts: list[Any], request: Request) -> tuple[list[Any], Request]:
    """The images of an OME file are unrelated, as wells are. A channel of one is called "image/channel2"."""
    if len(parts) > 1:
        is_named = len({part.name for part in parts if part.name}) == len(parts)
        owners: dict[str, Any] = {}
        for number, part in enumerate(parts, 1):
            name = part.name if is_named else f"image{number}"
            channels = [f"channel{n + 1}" for n in range(part.sizes.get("channel", 0))]
            owners |= {f"{name}/{each}" if each else name: (part, each or None) for each in channels or [""]}
        part, channel = owners[request.choose({name: part.shape for name, (part, _) in owners.items()})]
        parts, request = [part], replace(request, variable=channel)
    if parts[0].dataoffset is None and any(page is None for page in parts[0]):
        raise Refusal("some of its planes are missing, or in other files that are absent. Put all of them beside it.")
    return parts, request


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


def _pixels(parts: list[Any], shape: tuple[int, ...], index: tuple[slice, ...], request: Request) -> np.ndarray:
    """Decode only the pages that are selected."""
    first, stacked = parts[0], len(shape) - len(parts[0].keyframe.shape)
    # ImageJ's largest stacks describe only their first page.
    if len(parts) == 1 and first.dataoffset is not None and first.keyframe.photometric <= _PALETTE:
        dtype = first.dtype.newbyteorder(first.parent.byteorder)
        return np.memmap(first.parent.filehandle.path, dtype, "r", first.dataoffset, shape)[index].astype(first.dtype)
    pages = [page for part in parts for page in part]
    numbers = np.asarray(np.arange(len(pages)).reshape(shape[:stacked])[index[:stacked]])
    chosen = np.stack([each[index[stacked:]].copy() for each in _decoded([pages[at] for at in numbers.flat], request)])
    return chosen.reshape(np.shape(numbers) + chosen.shape[1:])


def _decoded(pages: list[Any], request: Request) -> Iterator[np.ndarray]:
    """GDAL has codecs that tifffile alone lacks, such as LZW, JPEG and fax, and turns other colour models into RGB."""
    model = pages[0].keyframe
    if model.photometric <= _PALETTE and model.compression not in _FAX:
        try:
            yield from (page.asarray(maxworkers=1) for page in pages)
            return
        except Exception as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
    try:
        for path, own in itertools.groupby(pages, lambda page: Path(page.parent.filehandle.path)):
            with gdal.apart(path, "GTiff", {}) as opened:
                for bands in (opened(page.offset).read() for page in own):
                    yield np.moveaxis(bands, 0, model.axes.index("S")) if "S" in model.axes else bands[0]
    except OSError as error:
        raise MissingExtra(request.path, "imagecodecs", "tiff") if "codec" in str(error) else error from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep tifffile's remarks on damaged files off stderr: the error says it once."""
    logging.getLogger("tifffile").addFilter(drop := lambda record: False)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(drop)


def _check_complete(file: Any) -> None:
    """Refuse a stack that was cut short, of which tifffile would return the first pages."""
    handle, layout = file.filehandle, file.tiff
    ends = [sum(piece) for page in file.pages for piece in zip(page.dataoffsets, page.databytecounts, strict=False)]
    handle.seek(file.pages.next_page_offset)
    (following,) = struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))
    if following or not ends or max(ends) > handle.size:
        raise EOFError("it ends before its last page does")


def _interpret(pixels: np.ndarray, axes: str, page: Any, request: Request) -> Contents:
    channel, pixels = _one_channel(pixels, axes.index("C"), request) if "C" in axes else (None, pixels)
    axes = axes.replace("C", "")
    samples = _upright(np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None], page)
    white = 2**page.bitspersample - 1 if page.dtype.kind in "bu" and page.bitspersample <= 16 else None
    is_colour = page.photometric == _RGB or page.photometric > _PALETTE
    alpha = page.extrasamples[0] if page.extrasamples else None
    opacity = samples[..., 3 if is_colour else 1] / (white or 1) if alpha in (_PREMULTIPLIED, _STRAIGHT) else None
    if page.photometric == _PALETTE and microscopes.calibration(page.parent) is None:
        # Writers widen 8-bit palettes by 256 or by 257, or not at all.
        palette = page.colormap.T
        white = 255 if palette.max() < 256 else 65535 if (palette % 256).any() else 255 * 256
        values = grey(palette)[samples[..., 0].astype(np.intp)]
    elif is_colour:
        values = grey(samples)
    elif opacity is None and samples.shape[-1] > 1:
        channel, values = _one_channel(samples, -1, request)
    else:
        values = samples[..., 0]
    if white and not is_colour and (calibrated := microscopes.calibration(page.parent)):
        return Contents(calibrated(values.astype(np.float64)), name=channel)
    if alpha == _PREMULTIPLIED and opacity is not None:
        values = np.divide(values, opacity, out=np.zeros(values.shape), where=opacity > 0).clip(max=white or np.inf)
    contents = replace(picture(values, white, opacity), name=channel)
    if page.photometric == _WHITE_IS_ZERO:
        contents.values = np.subtract(contents.white or 1.0, contents.values)
    return contents


def _one_channel(pixels: np.ndarray, axis: int, request: Request) -> tuple[str, np.ndarray]:
    channels = {f"channel{number}": channel for number, channel in enumerate(np.moveaxis(pixels, axis, 0), 1)}
    chosen = request.choose({name: channel.shape for name, channel in channels.items()})
    return chosen, channels[chosen]


def _upright(samples: np.ndarray, page: Any) -> np.ndarray:
    orientation = int(page.tags.valueof("Orientation", 1))
    samples = samples.swapaxes(-2, -3) if orientation > 4 else samples
    return np.flip(samples, (-2,) * (orientation in (2, 3, 6, 7)) + (-3,) * (orientation in (3, 4, 7, 8)))
