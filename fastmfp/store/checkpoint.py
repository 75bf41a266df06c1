"""Keep a long solve on disk, and take it up again."""

import contextlib
import os
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ..methods.outcome import Result
from ..parallel.slab import Slab
from ..problem import Problem
from . import atomic, results
from .checked import Damaged
from .stored import StoredResult

Kept = TypeVar("Kept")


def checked_path(path: atomic.PathLike, writes: bool = True) -> str:
    """A checkpoint's full name. If this process `writes` it, refuse one that cannot be written."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a file name, not {path!r}")
    if writes:
        atomic.check_writable(path)
    return os.path.join(os.getcwd(), os.path.expanduser(path))


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """Word an error of reading for a file that would have been overwritten."""
    try:
        yield
    except ValueError as error:
        reason, _, cure = str(error).rpartition("; ")
        if isinstance(error, Damaged):
            cure = "remove it"
        elif "not a fastmfp result" in reason:
            cure = "move it"
        raise ValueError(f"checkpoint {reason}; it is left as it is, so {cure} or give another name") from None


class KeptFile(ABC, Generic[Kept]):
    """A file that is written now and then. Over MPI, every rank makes each call."""

    def __init__(self, path: atomic.PathLike, every: float, slab: Slab) -> None:
        self._path = checked_path(path, writes=not slab.rank)
        self._every, self._slab, self._written = every, slab, time.monotonic()
        self._open = contextlib.ExitStack()

    @abstractmethod
    def _save(self, found: Kept, compact: bool, /) -> None: ...

    def _exists(self) -> bool:
        return bool(
            self._slab.max(not self._slab.rank and os.path.exists(self._path) and os.path.getsize(self._path) > 0)
        )

    def close(self) -> None:
        """Stop reading the earlier file."""
        self._open.close()

    def after_iteration(self, snapshot: Callable[[], Kept]) -> None:
        """Write the iterate if that is due."""
        self.close()
        if self._slab.max(time.monotonic() - self._written >= self._every):
            self.write(snapshot(), compact=True)

    def write(self, found: Kept, compact: bool = False) -> None:
        """Replace the file, or warn: a solve is worth more than its checkpoint."""
        self.close()
        try:
            self._save(found, compact)
        except (OSError, MemoryError) as error:
            if not self._slab.rank:
                message = f"the checkpoint was not written, and any earlier one is kept: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._written = time.monotonic()


class Checkpoint(KeptFile[Result]):
    """The file that a solve resumes from and writes to."""

    def resume(self, problem: Problem) -> Result | None:
        """The start that the file holds, if any. It can be read until the first iteration has ended."""
        if not self._exists():
            return None
        with refusing():
            stored = self._open.enter_context(StoredResult(self._path))
            if not self._slab.rank and (argument := stored.difference_from(problem)):
                raise ValueError(f"{stored.name} holds another problem (it differs in {argument}); remove it")
        self._slab.max(0)  # No rank starts before the file has passed.
        start = stored.on_disk(problem)
        outcome = start.outcome
        # The coarse levels give a better start than a solve that was stopped in them.
        early = outcome.status == "interrupted" and outcome.iterations <= 1 and outcome.history["level"].any()
        return None if early or outcome.status == "infeasible" else start

    def _save(self, result: Result, compact: bool) -> None:
        results.save(result, self._path, compact)
