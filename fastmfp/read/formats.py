"""Recognise a file's format from its first bytes, and run that format's reader."""

import gzip
import warnings
from collections.abc import Callable
from pathlib import Path

from ..support import hdf5
from . import arrays, datasets, esri, foreign, images, matlab, scans, text, tiff
from .contents import Contents, MissingExtra, NoSuchAxis, Refusal, Request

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
    "NIfTI": scans.read_nifti,
    "Analyze": scans.read_pair,
    "MGH": scans.read_mgh,
    "ESRI ASCII": esri.read_esri,
    "text": text.read_text,
}
_SIGNATURES = {
    "PNG": (b"\x89PNG",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NPY": (b"\x93NUMPY",),
    "NPZ": (b"PK\x03\x04", b"PK\x05\x06"),
    "NetCDF": (b"CDF\x01", b"CDF\x02"),
    "NetCDF-4 or HDF5": (b"\x89HDF",),
}
_BINARY_SUFFIXES = ".png .jpg .jpeg .bmp .tif .tiff .npy .npz .mat .nc .nc4 .h5 .nii .mgz .mgh .mnc"
_SUPPORTED = "Save the grid as PNG, JPEG, BMP, TIFF, NPY, NPZ, MAT, NetCDF, HDF5, NIfTI or CSV."


def read_contents(request: Request) -> Contents:
    """Read a file of any supported format. Whatever its library raises becomes a Refusal."""
    head = _head(request.path)
    kind = "gzip"
    try:
        kind = _recognise(request.path, head)
        with warnings.catch_warnings(action="ignore"):
            return _READERS[kind](request)
    except (MissingExtra, NoSuchAxis):
        raise
    except hdf5.Busy as reason:
        raise Refusal(f"{reason}. Wait until it is closed, or run h5clear -s on it.") from None
    except MemoryError:
        raise Refusal(f"there is not enough memory to read this {kind} file. Save a smaller grid.") from None
    except Exception as error:  # Decoders raise anything on damaged input: KeyError, struct.error, zlib.error...
        if foreign.is_dicom(head):  # It may begin as a TIFF does, and even be one.
            foreign.refuse(request.path, head)
        if isinstance(error, Refusal):
            raise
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
    for kind, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return kind
    if head.startswith(b"BM") and head[15:18] == b"\0\0\0":
        return "BMP"
    if head.startswith(b"MATLAB ") and b" MAT-file" in head[:24]:
        return "MATLAB v7.3" if head.startswith(b"MATLAB 7.3") or hdf5.is_hdf5(path) else "MATLAB"
    if hdf5.is_hdf5(path):
        return "NetCDF-4 or HDF5"
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(path) as stream:
            head = stream.read(1024)
        if kind_of_scan := scans.recognise(path, head):
            return kind_of_scan
        foreign.refuse(path, head)
        raise Refusal("it is compressed with gzip, and is not NIfTI or MGZ. Unpack it first.")
    if kind_of_scan := scans.recognise(path, head):
        return kind_of_scan
    foreign.refuse(path, head)
    suffix = path.suffix.lower()
    if suffix == ".mat" and b"\0" in head[:4]:  # Version 4 has no signature.
        return "MATLAB"
    if suffix in _BINARY_SUFFIXES.split():
        raise Refusal(
            f"it does not begin as a {suffix} file does. Export it again, or rename it to .csv if it is text."
        )
    if not text.is_text(head):
        raise Refusal(f"its format is not supported. {_SUPPORTED}")
    return "ESRI ASCII" if esri.is_esri(head) else "text"
