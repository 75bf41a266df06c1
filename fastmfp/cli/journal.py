"""The distances that a run has found so far, kept on disk so that another run can go on."""

import contextlib
import hashlib
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

_HEADER = "# fastmfp distances: finished pairs\n"


def fingerprint(*parts: Any) -> str:
    """A digest of arrays and of values whose `repr` says all about them."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = part.shape, hashlib.sha256(np.ascontiguousarray(part).data).hexdigest()
        digest.update(f"{part!r}\n".encode())
    return digest.hexdigest()[:32]


class Journal:
    """One line per pair: the fingerprint of all that decides its distance, the distance, and a checksum of both."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.known: dict[str, float] = {}
        text = path.read_text("ascii", "replace") if path.exists() else ""
        if not _HEADER.startswith(text[: len(_HEADER)]):
            raise ValueError(f"{path} is in the way of the record of finished pairs. Move it, or choose another --out.")
        self._started, self._warned = text.startswith(_HEADER), False
        for key, value, checksum in re.findall(r"^(\w+) (\S+) (\w+)$", text, re.MULTILINE):
            if checksum == fingerprint(key, value):  # A kill or a full disk can cut a line short.
                self.known[key] = float(value)

    def add(self, key: str, distance: float) -> None:
        """Record a distance. If the disk is full, it is kept in memory and the run goes on."""
        self.known[key] = float(distance)
        value = repr(self.known[key])
        try:
            with self.path.open("a" if self._started else "w", encoding="ascii") as stream:
                stream.write(f"{'' if self._started else _HEADER}\n{key} {value} {fingerprint(key, value)}")
            self._started = True
        except OSError as error:
            if not self._warned:
                warnings.warn(f"{self.path}: {error.strerror}. If this run stops, pairs may be lost.", stacklevel=2)
            self._warned = True

    def remove(self) -> None:
        """Delete the file, once the matrix holds all of it."""
        with contextlib.suppress(OSError):
            self.path.unlink()
