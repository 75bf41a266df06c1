"""What the command says, where, and with which exit code."""

import argparse
import enum
import json
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..mpi import world
from .wording import as_flags, as_keys


class Exit(enum.IntEnum):
    """The exit codes."""

    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


class Console:
    """Results go to stdout and everything else to stderr. Under MPI, only rank 0 speaks."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.comm: Any = None
        self.json, self.quiet = getattr(options, "json", False), getattr(options, "quiet", False)
        self._command = options.command
        values = [item for value in vars(options).values() for item in (value if isinstance(value, list) else [value])]
        self._files = [str(value) for value in values if isinstance(value, Path)]

    @property
    def speaks(self) -> bool:
        return self.comm is None or self.comm.rank == 0

    def join_ranks(self) -> None:
        """Find the other processes, if mpiexec started this one."""
        self.comm = world()
        if self.comm is not None and self._command not in ("transport", "demo", "run"):
            raise ValueError(f"fastmfp {self._command} does not use MPI. Run it without mpiexec.")

    def result(self, text: str, data: dict[str, Any]) -> None:
        """Print the text, or with --json the data."""
        self._write(json.dumps(_finite(data), indent=2, allow_nan=False) if self.json else text, sys.stdout)

    def tell(self, text: str) -> None:
        """Say what was done to the data. It is part of the result, unless that must be pure JSON."""
        if not self.quiet:
            self._write(text, sys.stderr if self.json else sys.stdout)

    def progress(self, text: str) -> None:
        if not self.quiet:
            self._write(text, sys.stderr)

    def warn(self, text: str) -> None:
        """Pass on a message, with the library's keywords put as the user would type them."""
        reword = as_keys if self._command == "run" else as_flags
        self._write(f"fastmfp: {reword(text, self._files)}", sys.stderr)

    def notes(self, notes: Iterable[str]) -> None:
        """Pass on what made a solve slower or rougher than it need be."""
        for note in [] if self.quiet else notes:
            self.warn(f"note: {note}")

    def error(self, error: BaseException, context: str = "") -> None:
        text = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.strerror:
            text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
        elif isinstance(error, MemoryError) and " needs " not in text:
            text = "out of memory. Use a smaller size=N, fewer time_steps, or dtype='float32'."
        self.warn(f"error: {context}{text}")

    def _write(self, text: str, stream: Any) -> None:
        if self.speaks:
            # A file's name may hold terminal escapes, or characters that the stream cannot encode.
            text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)
            encoding = stream.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
