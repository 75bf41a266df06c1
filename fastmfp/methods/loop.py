"""The one loop that stops every iteration: those of a solve, and the rounds of equilibria and barycentres."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .monitor import Monitor

PROGRESS = 0.75  # The residual must fall to this share of its best. Sublinear rates down to n ** -0.26 pass.


class Check(NamedTuple):
    """What an iteration says of itself."""

    residual: float
    status: str | None = None  # if it is the last
    afresh: bool = False  # The grid has changed, so earlier residuals do not count.


class Loop:
    """Counts `iterations`, and ends them. It stalls once the last `patience`, and 2 in 3 of all, made no progress.

    `anyone` tells whether any process of several has said yes.
    """

    def __init__(self, monitor: Monitor, patience: float, anyone: Callable[[bool], float] = bool) -> None:
        self._monitor, self._patience, self._anyone = monitor, patience, anyone
        self.iterations = 0

    def run(self, step: Callable[[bool], Check], limit: int, between: Callable[[], None] | None = None) -> str:
        """Call `step` until there is a reason to stop, and return the status. It is told if it may be the last.

        `between` is called after each iteration that does not end by itself.
        """
        monitor, best, best_at = self._monitor, math.inf, self.iterations
        while self.iterations < limit:
            self.iterations += 1
            overdue = self.iterations >= max(3 * best_at, best_at + self._patience)
            residual, status, afresh = step(overdue or self.iterations == limit)
            if status is None and between is not None:
                between()
            # Ctrl-C goes before convergence, or it would often be lost: one iteration can be much of a solve.
            if self._anyone(monitor.ctrl_c or (monitor.stop and status is None)):
                monitor.stop = True
                return "interrupted"
            if status is not None:
                return status
            if afresh or residual < PROGRESS * best:
                best, best_at = residual, self.iterations
            elif overdue:
                return "stalled"
        return "iteration limit"
