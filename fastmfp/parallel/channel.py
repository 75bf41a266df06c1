"""Messages between MPI ranks, in which an error on one rank cannot leave the others waiting.

Every wait is for a message from one rank. A rank that leaves a `jointly` block, with or without an error, says so to
all the others, which ends their waits, and then discards what they send until each has said the same.
"""

import contextlib
import functools
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_DATA, _LEFT, _FAILED = range(3)
_PATIENCE = 60.0  # seconds that a failed rank waits for the others, which may be stuck in the user's own MPI calls
_NOTHING = np.empty(0, np.uint8)


class _Abandoned(BaseException):
    """The rank that was to send has left the block. Its error takes this one's place there."""


class RankTraceback(Exception):
    """Where an error happened on another rank."""


def _wait_until(ready: Callable[[], Any]) -> None:
    """MPI's own waits spin, which starves a rank that shares the core and keeps Python from seeing Ctrl-C."""
    began = time.perf_counter()
    while not ready():
        if (waited := time.perf_counter() - began) < 0.002 and hasattr(os, "sched_yield"):
            os.sched_yield()
        else:
            time.sleep(min(waited / 100, 0.01))


class Channel:
    """A private copy of a communicator. Use `channel_of`."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi, self._status = MPI, MPI.Status()
        self._comm = comm.Dup()
        self.rank, self.size = comm.rank, comm.size
        self._others = [rank for rank in range(self.size) if rank != self.rank]
        self._pending: list[Any] = []  # requests, which keep their arrays alive
        self._gone: dict[int, int] = {}  # the ranks that have left the block, and how
        self._depth = 0
        self.bytes_sent = 0

    def close(self) -> None:
        """Free the copy, of which MPI has only a few thousand. MPI calls this when it frees the original."""
        if not self._mpi.Is_finalized():
            self._comm.Free()

    def send(self, array: np.ndarray, rank: int, tag: int = _DATA) -> None:
        """Start to send a contiguous array, which must not change before `flush`."""
        self._pending.append(self._comm.Isend(array, rank, tag))
        self.bytes_sent += array.nbytes

    def flush(self) -> None:
        """Wait for all sends."""
        _wait_until(lambda: self._mpi.Request.Testall(self._pending))
        self._pending.clear()

    def receive(self, rank: int, out: np.ndarray | None = None) -> np.ndarray:
        """The next message from a rank: in `out`, or else as bytes."""
        _wait_until(lambda: self._comm.Iprobe(rank, status=self._status))
        tag = self._status.tag
        if out is None or tag != _DATA:
            out = np.empty(self._status.Get_count(), np.uint8)
        if tag != _DATA:
            self._gone[rank] = tag
        self._pending.append(request := self._comm.Irecv(out, rank, tag))
        _wait_until(request.Test)
        if tag != _DATA:
            raise _Abandoned
        return out

    def combine(self, value: Any, function: Callable[[list[Any]], Any] = list) -> Any:
        """What `function` makes of every rank's small value, worked out once so that all get the same."""

        def send(value: Any, ranks: list[int]) -> None:
            message = np.frombuffer(pickle.dumps(value), np.uint8)
            for rank in ranks:
                self.send(message, rank)

        if self.rank:
            send(value, [0])
            result = pickle.loads(self.receive(0).data)
        else:
            result = function([value, *(pickle.loads(self.receive(rank).data) for rank in self._others)])
            send(result, self._others)
        self.flush()
        return result

    @contextlib.contextmanager
    def jointly(self) -> Iterator[None]:
        """A block whose first exception, on whichever rank, is raised on all of them."""
        depth = self._depth = self._depth + 1
        error = None
        try:
            yield
        except BaseException as caught:
            error = caught
        if self._depth >= depth:  # Otherwise an inner block has met a rank that was leaving this one.
            error = self._leave(error)
        if error is not None:
            if self.rank:
                _keep_quiet(error)
            raise error

    def _leave(self, error: BaseException | None) -> BaseException | None:
        own = None if isinstance(error, _Abandoned) else error
        for rank in self._others:
            self.send(_NOTHING, rank, _LEFT if own is None else _FAILED)
        self._drain(own)
        reports = self._comm.allgather((self._depth, error is not None, None if own is None else _portable(own)))
        self._depth = min(depth for depth, _, _ in reports) - 1
        for rank, (_, _, report) in enumerate(reports):
            if report is not None:
                shared, text = report
                if rank == self.rank or (type(own), str(own)) == (type(shared), str(shared)):
                    return own
                shared.__cause__ = RankTraceback(f"on rank {rank}\n{text}")
                return shared
        if any(waiting for _, waiting, _ in reports):
            return RuntimeError("some ranks left out a call that the others made; call solve and save on every rank")
        return None

    def _drain(self, error: BaseException | None) -> None:
        """Discard messages until every rank has left the block."""
        deadline = time.monotonic() + _PATIENCE

        def done() -> bool:
            for rank in self._others:
                if rank not in self._gone and self._comm.Iprobe(rank):
                    with contextlib.suppress(_Abandoned):
                        self.receive(rank)
            first = not any(tag == _FAILED for rank, tag in self._gone.items() if rank < self.rank)
            if error is not None and first and time.monotonic() > deadline:
                traceback.print_exception(error)
                sys.stderr.flush()
                self._comm.Abort(1)
            return len(self._gone) == len(self._others)

        _wait_until(done)
        self.flush()
        self._gone.clear()


def _portable(error: BaseException) -> tuple[BaseException, str]:
    """A copy of an error that another process can rebuild, and its traceback."""
    text = "".join(traceback.format_tb(error.__traceback__))
    try:
        return pickle.loads(pickle.dumps(error)), text
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}"), text


def _keep_quiet(error: BaseException) -> None:
    """Leave it to rank 0 to print this error, should nothing catch it."""
    vars(error)["_reported_by_rank_0"] = True
    _install_hook()


@functools.cache
def _install_hook() -> None:
    previous = sys.excepthook

    def hook(kind: Any, error: BaseException, trace: Any) -> None:
        if not hasattr(error, "_reported_by_rank_0"):
            previous(kind, error, trace)

    sys.excepthook = hook


@functools.cache
def _key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, channel: channel.close())


def channel_of(comm: Any) -> Channel:
    """The one channel of a communicator. The first call is collective."""
    module = sys.modules.get("mpi4py.MPI")
    if module is None or not isinstance(comm, module.Intracomm) or not comm:
        raise TypeError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}")
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), Channel(comm))
    return comm.Get_attr(_key())
