"""TIFF pictures and stacks."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .contents import Contents, MissingExtra, Refusal, Request
from .images import from_pillow, grey, picture

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_PREMULTIPLIED, _STRAIGHT = 1, 2
_FAX = (2, 3, 4)  # compressions that older versions of tifffile do not know, even with imagecodecs


def read_tiff(request: Request) -> Contents:
    import tifffile

    with _quiet(), tifffile.TiffFile(request.path) as file:
        for page in file.pages:
            request.check_header(page.shape[:2] if page.axes.endswith("S") else page.shape[-2:])
        _check_complete(file)
        series = [part for part in file.series if not part.keyframe.is_reduced] or file.series
        first, page = series[0], series[0].keyframe
        if any((part.shape, part.dtype) != (first.shape, first.dtype) for part in series):
            raise Refusal("its pages differ in size or type. Save one page, or a stack of equal pages.")
        shape, axes = first.shape, first.axes
        if len(series) > 1:
            shape, axes = (len(series), *shape), "I" + axes
        # Up to four samples make one cell.
        cells = [side for side, axis in zip(shape, axes, strict=True) if axis != "S" or side > 4]
        request.check_header(cells, first.dtype)
        if page.is_tiled:
            request.check_header(page.tile or ())
        if page.photometric > _PALETTE or page.compression in _FAX:
            return _decode_with_pillow(request, page, shape, axes)
        try:
            pixels = np.stack([part.asarray(maxworkers=1) for part in series]).reshape(shape)
        except Exception as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
            return _decode_with_pillow(request, page, shape, axes)
        contents = _interpret(pixels, axes, page, request)
        contents.values = _upright(contents.values, page)
        if contents.opacity is not None:
            contents.opacity = _upright(contents.opacity, page)
        return contents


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
    white = 2**page.bitspersample - 1 if pixels.dtype.kind in "bu" and page.bitspersample <= 16 else None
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


def _decode_with_pillow(request: Request, page: Any, shape: tuple[int, ...], axes: str) -> Contents:
    """Read what tifffile alone cannot (LZW, JPEG, fax, CMYK), provided that Pillow loses nothing of it."""
    from PIL import ImageSequence
    from PIL.TiffImagePlugin import TiffImageFile

    plain_grey = page.samplesperpixel == 1 and page.photometric == _BLACK_IS_ZERO
    exact = page.dtype.kind in "bu" if page.bitspersample <= 8 else plain_grey and page.bitspersample in (16, 32)
    if "C" in axes or not exact or page.dtype.name in ("float16", "uint32"):
        if page.photometric > _PALETTE:
            raise Refusal("its colour model is not supported. Save it as grey or RGB.")
        raise MissingExtra(request.path, "imagecodecs", "tiff")
    with request.path.open("rb") as stream:
        frames = [
            from_pillow(frame, request)
            for frame, described in zip(ImageSequence.Iterator(TiffImageFile(stream)), page.parent.pages, strict=True)
            if described.shape == page.shape
        ]
    stack = [side for side, axis in zip(shape, axes, strict=True) if axis not in "YXS"]
    values = np.stack([frame.values for frame in frames]).reshape(*stack, *frames[0].values.shape)
    opacities = [frame.opacity for frame in frames if frame.opacity is not None]
    return picture(values, None, np.stack(opacities).reshape(values.shape) if opacities else None)
