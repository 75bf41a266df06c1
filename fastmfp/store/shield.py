"""Keep failures out of HDF5, which cannot recover from a write that fails and may crash the process."""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class ShieldedFile(io.RawIOBase):
    """A file whose writes always seem to succeed. After one has failed, they go to memory until `check` raises.

    Signals wait for `check` too, because their handlers would raise from inside HDF5.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._position, self._size = file, 0, 0
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []
        self.signals: list[tuple[Any, int]] = []

    def check(self) -> None:
        """Raise what was held back. Call it between calls to HDF5."""
        while self.signals:
            handler, number = self.signals.pop(0)
            handler(number, None)
        if self._failure:
            raise self._failure

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        with self._holding_back():
            self._file.truncate(self._size)
        return self._size

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        with self._holding_back():
            self._file.seek(self._position)
            while rest and not self._failure:
                rest = rest[self._file.write(rest) :]
        if self._failure:
            self._unwritten.append((self._position, bytes(whole)))
        self._size = max(self._size, self.seek(len(whole), 1))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        view, found = memoryview(buffer).cast("B"), b""
        with self._holding_back():
            self._file.seek(self._position)
            found = self._file.read(len(view))
        view[:] = found.ljust(len(view), b"\0")
        for position, data in self._unwritten:
            offset = position - self._position
            first, last = max(offset, 0), min(offset + len(data), len(view))
            if first < last:
                view[first:last] = data[first - offset : last - offset]
        self.seek(len(view), 1)
        return len(view)

    @contextlib.contextmanager
    def _holding_back(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Its traceback would keep a view of HDF5's buffer alive.
            self._failure = self._failure or error.with_traceback(None)


@contextlib.contextmanager
def holding_signals(file: ShieldedFile) -> Iterator[ShieldedFile]:
    """Keep them for the file's `check`."""
    with contextlib.ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                handlers.callback(signal.signal, number, handler)
                signal.signal(number, lambda number, _, handler=handler: file.signals.append((handler, number)))  # type: ignore[misc]
        yield file


@contextlib.contextmanager
def shielded(path: Path) -> Iterator[ShieldedFile]:
    """Open an empty file for HDF5 to write."""
    with io.FileIO(path, "r+") as raw, holding_signals(ShieldedFile(raw)) as file:
        yield file
    file.check()
