"""The time steps that this process holds, and all that it needs from the other processes."""

from collections.abc import Callable

import numpy as np


class Slab:
    """All of the time axis, in one process. `fastmfp.mpi.RankSlab` overrides the exchanges for a part of it."""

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

    def solve_in_time(self, run: Callable[[int, int, np.ndarray, bool], None], carry: np.ndarray, tasks: int) -> None:
        """Solve the tridiagonal systems. `run(first, last, passed, finish)` is `kernels.tridiagonal.solve`."""
        run(0, tasks, carry, True)
