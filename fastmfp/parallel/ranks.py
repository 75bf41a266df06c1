"""One MPI rank's slab of the time axis."""

import contextlib
import itertools
import math
import os
import platform
from collections.abc import Callable
from typing import Any

import numpy as np

from ..machine import limits
from .channel import Channel, channel_of
from .slab import Slab

_BATCH_BYTES = 2**15  # A smaller message costs more to handle than it saves in waiting.
_BATCHES_PER_RANK = 8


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

    def continues(self, earlier: Slab) -> bool:
        return not isinstance(earlier, RankSlab) or earlier.channel is self.channel

    def gather(self, value: Any) -> list[Any]:
        return self.channel.combine(value)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.array(self.channel.combine(values.tolist(), lambda parts: np.sum(parts, axis=0).tolist()))

    def max(self, value: float) -> float:
        return self.channel.combine(float(value), lambda parts: float(np.max(parts)))

    def exchange(self, array: np.ndarray) -> None:
        sides = []  # a neighbour, the row that it gets, and the ghost that it fills
        if not self.has_start:
            sides.append((self.rank - 1, 1, 0))
        if not self.has_end:
            sides.append((self.rank + 1, -2, -1))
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

    def share_of_node(self) -> tuple[int | None, list[int]]:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
        quotas = limits.cpu_quotas()
        ranks = self.gather((platform.node(), {*cores, *quotas}, self.steps))
        near = [(used, steps) for node, used, steps in ranks if node == platform.node()]

        def sharing(core_or_group: Any) -> int:
            return sum(core_or_group in used for used, _ in near)

        shares = [sum(1 / sharing(core) for core in cores)]
        shares += [math.ceil(quota) / sharing(group) for group, quota in quotas.items()]
        return max(int(min(shares) + 1e-9), 1), [steps for _, steps in near]


def slab_for(comm: Any, time_steps: int) -> Slab:
    """This process's part of the time axis."""
    return Slab(time_steps) if comm is None or comm.size == 1 else RankSlab(channel_of(comm), time_steps)
