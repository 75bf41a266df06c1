"""FISTA's levels, which with `smoothing` are the paper's multigrid cycle."""

from ..method import Visit
from ..outcome import Result
from . import transfer
from .iteration import Iteration
from .method import SpaceTime


class Multigrid(SpaceTime):
    """Smooth on the way down. On the way up, add each coarse level's change to the smoothed iterate above it."""

    def begin(self, start: Result | None) -> list[Visit]:
        up = super().begin(start)
        assert self._fista is not None
        self._cycles = len(up) > 1 and self._fista.smoothing > 0
        self._above: list[Iteration] = []
        self._smoothed: list = []  # the iterate with which the level in hand began its way up
        return [Visit(depth, self._fista.smoothing) for depth in range(len(up) * self._cycles)] + up

    def transfer(self, depth: int) -> None:
        if self._depth < 0 or not self._cycles:
            return super().transfer(depth)
        if depth > self._depth:
            self._above.append(self._iteration)
            self._depth, steps = depth, self._even.coarsened(self._sizes[depth][0])
            self._set_up(steps, transfer.hand_over(self._iteration.work), None)
        elif not self._smoothed:
            self._smoothed = transfer.primal_copy(self._iteration.work)
        while len(self._above) > depth:
            fine = self._above.pop()
            before, self._smoothed = self._smoothed, transfer.primal_copy(fine.work) if self._above else []
            transfer.add_change(fine.work, self._iteration.work, before)
            fine.work.project(*fine.sizes)
            fine.resume()
            self._iteration = fine
        self._depth = depth
