"""The time steps that this process holds, and all that it needs from the other processes."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np


class Slab:
    """All of the time axis, in one process. `ranks.RankSlab` overrides the exchanges for a part of it."""

    rank, size = 0, 1

    def __init__(self, time_steps: int) -> None:
        self.time_steps = time_steps
        self.first, self.last = self.span(self.rank)
        self.steps = self.last - self.first
        self.has_start, self.has_end = self.first == 0, self.last == time_steps

    def span(self, rank: int) -> tuple[int, int]:
        """The first step of a process, and the one after its last. It holds the nodes on both sides of each."""
        return self.time_steps * rank // self.size, self.time_steps * (rank + 1) // self.size

    def resized(self, time_steps: int) -> "Slab":
        """This process's part of another time axis."""
        return Slab(time_steps)

    def continues(self, earlier: "Slab") -> bool:
        """Whether these processes can reach every step of an earlier solve."""
        return earlier.size == 1

    def share_of_node(self) -> tuple[int | None, list[int]]:
        """How many threads this process may run if it has neighbours, and the steps of each one on its machine."""
        return None, [self.steps]

    def gather(self, value: Any) -> list[Any]:
        """Every process's small value."""
        return [value]

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum over the processes, to the same last bit in each."""
        return values

    def max(self, value: float) -> float:
        """The largest value of any process."""
        return value

    def exchange(self, array: np.ndarray) -> None:
        """Fill the ghosts of an array of `steps + 2` rows with the neighbours' nearest steps."""

    def fetch(self, array: np.ndarray, first: int, last: int) -> np.ndarray:
        """Rows `first` to `last` (exclusive) of a field of which `array` is this process's steps, or its nodes."""
        return array[first:last]

    def rows(self, array: np.ndarray, first: int, last: int) -> list[np.ndarray]:
        """The same for a range that covers all of `array`, whose own rows are not copied."""
        return [*self.fetch(array, first, self.first), *array, *self.fetch(array, self.first + len(array), last)]

    def collect(self, array: Any, take: Callable[[int, np.ndarray], None] | None) -> None:
        """Call `take(index, row)` in the first process for each row of such a field, one row at a time."""
        for index in range(len(array)):
            if take is not None:
                take(index, array[index])

    def jointly(self) -> contextlib.AbstractContextManager[None]:
        """A block whose exception, if there is one in any process, is raised in all."""
        return contextlib.nullcontext()

    def solve_in_time(self, run: Callable[[int, int, np.ndarray, bool], None], carry: np.ndarray, tasks: int) -> None:
        """Solve the tridiagonal systems. `run(first, last, passed, finish)` is `tridiagonal.solve`."""
        run(0, tasks, carry, True)
