"""Recognise a file's format from its first bytes, and run that format's reader."""

import functools
import gzip
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from ..model.affine import NoPlace
from ..support import encodings, gdal, hdf5
from . import arrays, datasets, foreign, images, matlab, rasters, scans, text, tiff
from .contents import Contents, MissingExtra, NoSuchAxis, Refusal, Request

# Each reader, and the bytes that its files begin with, if those tell.
_FORMATS: dict[str, tuple[Callable[[Request], Contents], bytes | None]] = {
    "PNG": (images.read_png, rb"\x89PNG"),
    "JPEG": (functools.partial(images.read_plain, "Jpeg"), rb"\xff\xd8\xff"),
    "BMP": (functools.partial(images.read_plain, "Bmp"), rb"BM.{13}\0\0\0"),
    "TIFF": (tiff.read_tiff, rb"II[*+]\0|MM\0[*+]"),
    "NPY": (arrays.read_npy, rb"\x93NUMPY"),
    "NPZ": (arrays.read_npz, rb"PK(\x03\x04|\x05\x06)"),
    "MATLAB": (matlab.read_mat, None),
    "MATLAB v7.3": (matlab.read_mat_hdf5, None),
    "NetCDF": (datasets.read_classic, rb"CDF[\x01\x02]"),
    "NetCDF-4 or HDF5": (datasets.read_hdf5, rb"\x89HDF"),
    "NIfTI": (scans.read_nifti, None),
    "Analyze": (scans.read_pair, None),
    "MGH": (scans.read_mgh, None),
    "ESRI ASCII": (rasters.read_esri, None),
    "text": (text.read_text, None),
}
_BINARY_SUFFIXES = ".png .jpg .jpeg .bmp .tif .tiff .npy .npz .mat .nc .nc4 .h5 .nii .mgz .mgh .mnc"


def read_contents(request: Request) -> Contents:
    """Read a file of any supported format. Whatever its library raises becomes a Refusal."""
    head = _head(request.path)
    kind = "gzip"
    try:
        kind = _recognise(request.path, head)
        with warnings.catch_warnings(action="ignore"):
            contents = _FORMATS[kind][0](request)
            return rasters.place_picture(contents, request) if kind in ("PNG", "JPEG", "BMP") else contents
    except (MissingExtra, NoSuchAxis):
        raise
    except gdal.NamesAFile as part:
        raise Refusal(f"{part} points to another file, which is not opened. Copy it with gdal_translate.") from None
    except hdf5.Busy as reason:
        raise Refusal(f"{reason}. Wait until it is closed, or run h5clear -s on it.") from None
    except MemoryError:
        raise Refusal(f"there is not enough memory to read this {kind} file. Save a smaller grid.") from None
    except Exception as error:  # Decoders raise anything on damaged input: KeyError, struct.error, zlib.error...
        if head[128:132] == b"DICM":  # DICOM may begin as a TIFF does, and even be one.
            foreign.refuse(request.path, head)
        if isinstance(error, Refusal | NoPlace):
            raise Refusal(*error.args) from None
        detail = ascii(str(error)[:120])[1:-1]
        raise Refusal(
            f"this {kind} file is truncated, damaged or of an unsupported kind ({detail}). Copy or export it again."
        ) from None


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{path}: this is a folder. {foreign.cure_for_folder(path)}")
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file. Check the name and the folder.")
    if not path.is_file():
        raise OSError(f"{path}: this is a pipe or a device. Save the grid to a file first.")
    try:
        with path.open("rb") as stream:
            return stream.read(1024)
    except OSError as error:
        raise type(error)(f"{path}: cannot open it ({error.strerror}). Check its permissions.") from None


def _recognise(path: Path, head: bytes) -> str:
    if not head:
        raise Refusal("the file is empty. Copy or export it again.")
    for kind, (_, start) in _FORMATS.items():
        if start and re.match(start, head, re.DOTALL):
            return kind
    if head.startswith(b"MATLAB ") and b" MAT-file" in head[:24]:
        return "MATLAB v7.3" if head.startswith(b"MATLAB 7.3") or hdf5.is_hdf5(path) else "MATLAB"
    if hdf5.is_hdf5(path):
        return "NetCDF-4 or HDF5"
    if is_packed := head.startswith(b"\x1f\x8b"):
        with gzip.open(path) as stream:
            head = stream.read(1024)
    if kind_of_scan := scans.recognise(path, head):
        return kind_of_scan
    foreign.refuse(path, head)
    if is_packed:
        raise Refusal("it is compressed with gzip, and is not NIfTI or MGZ. Unpack it first.")
    suffix = path.suffix.lower()
    if suffix == ".mat" and b"\0" in head[:4]:  # Version 4 has no signature.
        return "MATLAB"
    if suffix in _BINARY_SUFFIXES.split():
        raise Refusal(
            f"it does not begin as a {suffix} file does. Export it again, or rename it to .csv if it is text."
        )
    if not encodings.is_text(head):
        raise Refusal("its format is not supported. Save the grid as PNG, TIFF, NPY, MAT, NetCDF, NIfTI or CSV.")
    return "ESRI ASCII" if rasters.is_esri(head) else "text"
