"""PNG, JPEG and BMP pictures, and the conversion of any picture to grey."""

import importlib
from typing import Any

import numpy as np

from .contents import Contents, Refusal, Request

# The plugins' classes are used instead of Image.open, whose process-wide size limit would override max_cells.


def read_png(request: Request) -> Contents:
    from PIL.PngImagePlugin import PngImageFile

    with request.path.open("rb") as stream:
        head = stream.read(26)
        if len(head) >= 24 and head[12:16] == b"IHDR":  # Merely opening an animated PNG allocates a frame.
            request.check_header((int.from_bytes(head[20:24]), int.from_bytes(head[16:20])))
        stream.seek(0)
        image = PngImageFile(stream)
        if image.is_animated:
            raise Refusal("it is an animation. Save one frame, or save the frames as a TIFF stack.")
        image.load()
        if "transparency" in image.info:
            image.info["transparency"] = _in_eight_bits(image.info["transparency"], head[24], image.mode)
        return _decoded(image, request)


def _in_eight_bits(colour: Any, depth: int, mode: str) -> Any:
    """Pillow brings the pixels to 8 bits, but leaves the transparent colour as it is stored."""
    if mode == "L" and depth < 8 and colour < 2**depth:
        return colour * 255 // (2**depth - 1)
    return tuple(part >> 8 for part in colour) if mode == "RGB" and depth == 16 else colour


def read_plain(kind: str, request: Request) -> Contents:
    """`kind` is "Jpeg" or "Bmp"."""
    plugin = importlib.import_module(f"PIL.{kind}ImagePlugin")
    with request.path.open("rb") as stream:
        return _decoded(getattr(plugin, f"{kind}ImageFile")(stream), request)


def _decoded(image: Any, request: Request) -> Contents:
    """Decode an opened picture, turned as a viewer shows it."""
    from PIL import ImageOps

    request.check_header((image.height, image.width))
    image.load()
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith("I"):  # a PNG of 16 bits
        pixels, clear = np.asarray(image), image.info.get("transparency")
        return picture(pixels, 65535, None if clear is None else pixels != clear)
    if image.has_transparency_data:
        pixels = np.asarray(image.convert("RGBA"))
        return picture(grey(pixels), 255, pixels[..., 3] / 255)
    if image.mode in ("1", "L"):
        return picture(np.asarray(image.convert("L")), 255)
    return picture(grey(np.asarray(image.convert("RGB"))), 255)


def grey(pixels: np.ndarray) -> np.ndarray:
    """Return the Rec. 601 luma of RGB on the last axis, arranged so that a grey pixel keeps its exact value."""
    green = pixels[..., 1].astype(np.float64)
    return green + 0.299 * (pixels[..., 0] - green) + 0.114 * (pixels[..., 2] - green)


def picture(values: np.ndarray, white: int | None, opacity: np.ndarray | None = None) -> Contents:
    """Scale white to 1. Where the pixel type has no white, keep the values, and let white be 1 or the largest."""
    if white is not None:
        return Contents(np.divide(values, white, dtype=np.float64), white=1.0, opacity=opacity)
    values = values.astype(np.float64)
    return Contents(values, white=float(values.max(initial=1.0, where=np.isfinite(values))), opacity=opacity)
