"""The distances that a run has found so far, kept on disk so that another run can go on."""

import contextlib
import hashlib
import re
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
        self._started = text.startswith(_HEADER)
        for key, value, checksum in re.findall(r"^(\w+) (\S+) (\w+)$", text, re.MULTILINE):
            if checksum == fingerprint(key, value):  # A kill or a full disk can cut a line short.
                self.known[key] = float(value)

    def add(self, key: str, distance: float) -> None:
        """Record a distance."""
        self.known[key] = float(distance)
        value = repr(self.known[key])
        with self.path.open("a" if self._started else "w", encoding="ascii") as stream:
            stream.write(f"{'' if self._started else _HEADER}\n{key} {value} {fingerprint(key, value)}")
        self._started = True

    def remove(self) -> None:
        """Delete the file, once the matrix holds all of it."""
        with contextlib.suppress(OSError):
            self.path.unlink()
