"""Recognise a file's format from its first bytes, and run that format's reader."""

import gzip
import warnings
from collections.abc import Callable
from pathlib import Path

from . import arrays, datasets, images, matlab, nifti, text, tiff
from .contents import Contents, MissingExtra, Refusal, Request

_READERS: dict[str, Callable[[Request], Contents]] = {
    "PNG": images.read_png,
    "JPEG": images.read_jpeg,
    "BMP": images.read_bmp,
    "TIFF": tiff.read_tiff,
    "NPY": arrays.read_npy,
    "NPZ": arrays.read_npz,
    "MATLAB": matlab.read_mat,
    "MATLAB v7.3": matlab.read_mat_hdf5,
    "NetCDF": datasets.read_classic,
    "NetCDF-4 or HDF5": datasets.read_hdf5,
    "NIfTI": nifti.read_nifti,
    "text": text.read_text,
}
_SIGNATURES = {
    "PNG": (b"\x89PNG",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NPY": (b"\x93NUMPY",),
    "NPZ": (b"PK\x03\x04", b"PK\x05\x06"),
    "MATLAB v7.3": (b"MATLAB 7.3 MAT",),
    "MATLAB": (b"MATLAB 5.0 MAT",),
    "NetCDF": (b"CDF\x01", b"CDF\x02"),
    "NetCDF-4 or HDF5": (b"\x89HDF",),
}
_BINARY_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".npy", ".npz", ".nc", ".nc4", ".h5", ".nii"}
_SUPPORTED = "Save the grid as PNG, JPEG, BMP, TIFF, NPY, NPZ, MAT, NetCDF, HDF5, NIfTI or CSV."


def read_contents(request: Request) -> Contents:
    """Read a file of any supported format. Whatever its library raises becomes a Refusal."""
    head = _head(request.path)
    kind = "gzip"
    try:
        kind = _recognise(request.path, head)
        with warnings.catch_warnings(action="ignore"):
            return _READERS[kind](request)
    except (Refusal, MissingExtra):
        raise
    except MemoryError:
        raise Refusal(f"there is not enough memory to read this {kind} file. Save a smaller grid.") from None
    except Exception as error:  # Decoders raise anything on damaged input: KeyError, struct.error, zlib.error...
        detail = ascii(str(error)[:120])[1:-1]
        raise Refusal(
            f"this {kind} file is truncated, damaged or of an unsupported kind ({detail}). Copy or export it again."
        ) from None


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise IsADirectoryError(f"{path}: this is a folder. Name a file in it.")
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
    for kind, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return kind
    if head.startswith(b"BM") and head[15:18] == b"\0\0\0":
        return "BMP"
    if head[512:516] == b"\x89HDF":
        return "NetCDF-4 or HDF5"
    if head.startswith(b"CDF\x05"):
        raise Refusal("this is NetCDF in the CDF-5 layout. Convert it with: nccopy -k nc4 OLD NEW")
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(path) as stream:
            if not nifti.version(stream.read(1024)):
                raise Refusal("it is compressed with gzip, and is not NIfTI. Unpack it first.")
        return "NIfTI"
    if nifti.version(head):
        return "NIfTI"
    suffix = path.suffix.lower()
    if suffix == ".mat" and b"\0" in head[:4]:  # Version 4 has no signature.
        return "MATLAB"
    if suffix in _BINARY_SUFFIXES or suffix == ".mat":
        raise Refusal(
            f"it does not begin as a {suffix} file does. Export it again, or rename it to .csv if it is text."
        )
    if not text.is_text(head):
        raise Refusal(f"its format is not supported. {_SUPPORTED}")
    return "text"
