"""One solve over MPI: each rank holds a slab of the time axis. Importing this module does not import mpi4py."""

import contextlib
import itertools
import os
import platform
from collections.abc import Callable
from typing import Any

import numpy as np

from .parallel.channel import Channel, channel_of
from .parallel.slab import Slab

__all__ = ["together", "world"]

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_BATCH_BYTES = 2**15  # A smaller message costs more to handle than it saves in waiting.
_BATCHES_PER_RANK = 8


def world() -> Any:
    """The world communicator if mpiexec started this process as one of several, and otherwise None.

    Raises
    ------
    ImportError
        If there are several processes, but mpi4py is missing or belongs to another MPI.

    Examples
    --------
    >>> world() is None
    True
    """
    names = _SIZE_VARIABLES + ("SLURM_STEP_NUM_TASKS",) * ("PMIX_RANK" in os.environ)
    size = next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 1)
    if size < 2:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ImportError(
            f"running on {size} ranks needs mpi4py and an MPI library ({str(error).splitlines()[0]}); "
            "install them with: pip install 'fastmfp[mpi]' mpich"
        ) from None
    if MPI.COMM_WORLD.size == 1:
        raise ImportError(f"mpiexec started {size} ranks, but mpi4py sees one; use the mpiexec of mpi4py's own MPI")
    return MPI.COMM_WORLD


def together(comm: Any) -> contextlib.AbstractContextManager[None]:
    """A block that every rank enters, and whose exception, on whichever rank, is raised on all of them.

    If nothing catches it, only rank 0 prints it. `solve` and `Solution.save` are such blocks already.

    Parameters
    ----------
    comm : mpi4py.MPI.Intracomm or None
        With None, the block is an ordinary one.
    """
    return contextlib.nullcontext() if comm is None else channel_of(comm).jointly()


class RankSlab(Slab):
    """One rank's steps. Neighbours both hold and compute the node between them. Exchanges are collective."""

    def __init__(self, channel: Channel, time_steps: int) -> None:
        self.channel, self.rank, self.size = channel, channel.rank, channel.size
        if self.size > time_steps:
            raise ValueError(
                f"{self.size} ranks cannot share time_steps={time_steps}, since each needs a step; "
                "use fewer ranks with more threads, or more time_steps"
            )
        super().__init__(time_steps)
        self._passed = self._answers = np.empty(0)

    def resized(self, time_steps: int) -> Slab:
        return RankSlab(self.channel, time_steps)

    def jointly(self) -> contextlib.AbstractContextManager[None]:
        return self.channel.jointly()

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.array(self.channel.combine(values.tolist(), lambda parts: np.sum(parts, axis=0).tolist()))

    def max(self, value: float) -> float:
        return self.channel.combine(float(value), lambda parts: float(np.max(parts)))

    def exchange(self, array: np.ndarray) -> None:
        sides = [(self.rank - 1, 1, 0)] * (not self.has_start) + [(self.rank + 1, -2, -1)] * (not self.has_end)
        for rank, own, _ in sides:
            self.channel.send(array[own], rank)
        for rank, _, ghost in sides:
            self.channel.receive(rank, array[ghost])
        self.channel.flush()

    def _owned(self, rank: int, array: Any) -> range:
        """The rows of a field that a rank answers for. A shared node falls to the later rank."""
        first, last = self.span(rank)
        return range(first, last + (len(array) > self.steps and last == self.time_steps))

    def fetch(self, array: np.ndarray, first: int, last: int) -> np.ndarray:
        for rank, (begin, end) in enumerate(self.channel.combine((first, last))):
            for row in self._owned(self.rank, array):
                if rank != self.rank and begin <= row < end:
                    self.channel.send(np.ascontiguousarray(array[row - self.first]), rank)
        out = np.empty((last - first, *array.shape[1:]), array.dtype)
        for rank in range(self.size):
            for row in self._owned(rank, array):
                if first <= row < last and rank == self.rank:
                    out[row - first] = array[row - self.first]
                elif first <= row < last:
                    self.channel.receive(rank, out[row - first])
        self.channel.flush()
        return out

    def collect(self, array: Any, take: Callable[[int, np.ndarray], None] | None) -> None:
        if take is None:
            for row in self._owned(self.rank, array):
                values = np.ascontiguousarray(array[row - self.first])
                self.channel.receive(0)  # A row is sent only when asked for, so that none pile up.
                self.channel.send(values, 0)
                self.channel.flush()
            return
        for row in self._owned(0, array):
            take(row, array[row])
        arrived = np.empty(array.shape[1:], array.dtype)
        for rank in range(1, self.size):
            for row in self._owned(rank, array):
                self.channel.send(np.empty(0), rank)
                take(row, self.channel.receive(rank, arrived))
                self.channel.flush()

    def solve_in_time(self, run: Callable[[int, int, np.ndarray, bool], None], carry: np.ndarray, tasks: int) -> None:
        """Eliminate from the first rank to the last and substitute back, in batches, so that the ranks overlap."""
        channel, before, after = self.channel, self.rank - 1, self.rank + 1
        if self._passed.shape != carry.shape:
            self._passed, self._answers = np.zeros_like(carry), np.zeros_like(carry[:, 0])
        passed, answers = self._passed, self._answers
        count = max(min(tasks, _BATCHES_PER_RANK * self.size, answers.nbytes // _BATCH_BYTES), 1)
        batches = list(itertools.pairwise(tasks * index // count for index in range(count + 1)))

        def finish(first: int, last: int) -> None:
            run(first, last, passed, True)
            if not self.has_start:
                answers[first:last] = passed[first:last, 0]
                channel.send(answers[first:last], before)

        for first, last in batches:
            if not self.has_start:
                channel.receive(before, carry[first:last])
            if self.has_end:
                finish(first, last)
            else:
                run(first, last, passed, False)
                channel.send(passed[first:last], after)
        for first, last in [] if self.has_end else batches:
            passed[first:last, 0] = channel.receive(after, answers[first:last])
            finish(first, last)
        channel.flush()

    def share_of_node(self) -> tuple[int, list[int]]:
        """How many threads this rank may run without oversubscribing, and the steps of each rank on its node."""
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
        ranks = self.channel.combine((platform.node(), cores, self.steps))
        near = [(theirs, steps) for node, theirs, steps in ranks if node == platform.node()]
        share = sum(1 / sum(core in theirs for theirs, _ in near) for core in cores)
        return max(int(share + 1e-9), 1), [steps for _, steps in near]


def slab_for(comm: Any, time_steps: int) -> Slab:
    """This process's part of the time axis."""
    return Slab(time_steps) if comm is None or comm.size == 1 else RankSlab(channel_of(comm), time_steps)
