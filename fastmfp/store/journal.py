"""Add to a file in place, whole or not at all.

What lies beyond the file's end is written at once, since no reader looks there. Changes before the end are held back,
and are first put behind all else as a journal. If a kill or a power cut interrupts them, `mend` makes them again.
"""

import contextlib
import hashlib
import io
import os
import struct
from collections.abc import Iterator
from typing import Any

from .shield import ShieldedFile, holding_signals

_CHANGE = struct.Struct("<QQ")  # its place and its length
_FOOT = struct.Struct("<Q32s16s")  # where the journal begins, its digest, and the mark
_MARK = b"fastmfp journal\n"


class _Growing(ShieldedFile):
    def __init__(self, file: io.FileIO) -> None:
        super().__init__(file)
        self._size = self._kept = file.seek(0, os.SEEK_END)

    def truncate(self, size: int | None = None) -> int:
        return super().truncate(max(self._position if size is None else size, self._kept))

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        if held := bytes(whole[: max(self._kept - self._position, 0)]):
            self._unwritten.append((self._position, held))
            self.seek(len(held), 1)
        return len(held) + super().write(whole[len(held) :])

    def journal(self) -> bytes:
        changes = b"".join(_CHANGE.pack(place, len(data)) + data for place, data in self._unwritten)
        return changes + _FOOT.pack(self._file.seek(0, os.SEEK_END), hashlib.sha256(changes).digest(), _MARK)


def _put(file: io.FileIO, place: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    file.seek(place)
    while rest:
        rest = rest[file.write(rest) :]


def _replay(file: io.FileIO) -> None:
    """Make the changes of a whole journal, if the file ends in one, and then drop it."""
    if (end := file.seek(0, os.SEEK_END) - _FOOT.size) < 0:
        return
    file.seek(end)
    start, digest, mark = _FOOT.unpack(file.read(_FOOT.size))
    if mark != _MARK or start > end:
        return
    file.seek(start)
    changes = memoryview(file.readall())[: end - start]
    if hashlib.sha256(changes).digest() != digest:
        return
    while changes:
        place, length = _CHANGE.unpack_from(changes)
        _put(file, min(place, start), changes[_CHANGE.size :][:length])
        changes = changes[_CHANGE.size + length :]
    os.fsync(file.fileno())
    file.truncate(start)


@contextlib.contextmanager
def _locked(file: io.FileIO) -> Iterator[None]:
    """Against another process that adds to it, where the system has locks. HDF5's own are of another kind."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX)
            stack.callback(fcntl.lockf, file, fcntl.LOCK_UN)
        yield


def mend(file: io.FileIO) -> None:
    """Finish an addition that was cut short."""
    with _locked(file):
        _replay(file)


@contextlib.contextmanager
def adding_to(file: io.FileIO) -> Iterator[ShieldedFile]:
    """Yield a stream for HDF5 to write. The file changes only if the block ends without error."""
    with _locked(file):
        _replay(file)
        stream, before = _Growing(file), file.seek(0, os.SEEK_END)
        with holding_signals(stream):
            try:
                yield stream
                stream.check()
                os.fsync(file.fileno())
                journal = stream.journal()
                _put(file, file.seek(0, os.SEEK_END), journal)
                os.fsync(file.fileno())
            except BaseException:
                file.truncate(before)
                raise
            _replay(file)
    stream.check()
