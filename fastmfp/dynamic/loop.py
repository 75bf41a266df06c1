"""The loop that stops every method."""

import math
from collections.abc import Callable

from ..kernels.dynamic.sums import Costs
from ..method.monitor import Monitor
from . import convert
from .iteration import Measures, Method
from .stretch import Stretch

_PATIENCE = 2000  # iterations without progress before a solve can count as stalled


class Loop:
    """Advances one method after another, and keeps the numbers of the last iteration."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self.measures = Measures(Costs._make(0.0 for _ in Costs._fields), 0.0, 0.0, 0.0, 1.0)
        self.iterations = 0  # on this level; whoever begins another sets it to 0

    def run(
        self,
        method: Method,
        depth: int,
        tol: float,
        limit: int,
        stretch: Stretch | None,
        between: Callable[[], None] | None,
    ) -> str:
        """Advance a method until its residuals are below `tol`, or it stops for another reason. Return the status.

        `between` is called after each iteration that does not end the solve.
        """
        level, monitor = method.work.level, self._monitor
        shape = (level.slab.time_steps, *level.shape)
        best, best_at = math.inf, self.iterations
        while self.iterations < limit:
            measures = self.measures = method.advance()
            self.iterations += 1
            objective = math.fsum(convert.costs_of(level, measures.costs).values())
            monitor.record(depth, shape, self.iterations, objective, measures.residuals)
            if method.failure:
                return method.failure
            if stretch is not None and not stretch.done:
                stretch.update(measures)
            if tol and measures.worst <= tol and (stretch is None or stretch.done):
                return "converged"
            if tol and method.change <= tol:
                return "small change"
            if between is not None:
                between()
            if level.slab.max(monitor.stop):
                monitor.stop = True
                return "interrupted"
            if measures.worst < 0.9 * best:
                best, best_at = measures.worst, self.iterations
            elif tol and self.iterations > 8 * best_at + _PATIENCE:
                return "stalled"
        return "iteration limit"
