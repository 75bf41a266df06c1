"""NumPy's NPY and NPZ files."""

import io
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .contents import Contents, Refusal, Request

_HEADER_BYTES = 2**14  # NumPy refuses longer headers, but only after reading them.


def read_npy(request: Request) -> Contents:
    with request.path.open("rb") as stream:
        return Contents(_read(stream, request))


def read_npz(request: Request) -> Contents:
    with zipfile.ZipFile(request.path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.removesuffix(".npy")] = _header(stream)
        if not headers:
            raise Refusal("it is a ZIP archive without NumPy arrays. Unpack it, or save a spreadsheet as CSV.")
        name = request.choose(
            {name: shape for name, (shape, _) in headers.items()},
            auxiliary=[name for name, (_, dtype) in headers.items() if dtype.kind not in "biufc"],
        )
        with archive.open(name + ".npy") as stream:
            return Contents(_read(stream, request), name=name)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    head = io.BytesIO(stream.read(_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(head)
    return shape, dtype


def _read(stream: IO[bytes], request: Request) -> np.ndarray:
    request.check_header(*_header(stream))
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
