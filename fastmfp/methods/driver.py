"""One solve by any method: its levels, its stop, its checkpoints and its estimate."""

import functools
import math
from collections.abc import Callable

from .estimate import whole_error
from .loop import Check, Loop
from .method import Measures, Method, Visit
from .monitor import RESIDUALS, Monitor, Progress
from .outcome import Outcome, Result

Snapshot = Callable[[], Result]  # Its arrays may be those of the live iterate.


class Driver:
    """Takes a method, which has this `name`, to a result. `keep` is offered each iterate of the finest level."""

    def __init__(self, name: str, method: Method, monitor: Monitor, keep: Callable[[Snapshot], None] | None) -> None:
        self._name, self._method, self._monitor, self._settings = name, method, monitor, method.settings
        self._keep, method.is_stopping = keep, lambda: monitor.stop
        self._loop = Loop(monitor, method.parameters.patience if method.settings.tol else math.inf, method.slab.max)
        self._measures = Measures({"kinetic": 0.0}, dict.fromkeys(RESIDUALS, 0.0), (), 0.0)
        self._below: float | None = None  # the objective on the grid before this one

    def solve(self, start: Result | None) -> Result:
        """Pass through the levels, and go on for as long as the method refines the finest."""
        method, loop, status = self._method, self._loop, "converged"
        visits = method.begin(start)
        for index, visit in enumerate(visits, 1):
            if index < len(visits) and method.slab.max(self._monitor.stop):
                continue
            self._below = self._objective if loop.iterations and status != "infeasible" else None
            method.transfer(visit.depth)
            loop.iterations = 0
            status = self._iterate(visit)
        estimate = functools.partial(self._error, "converged")
        while visits and status == "converged" and method.refine(estimate, self._settings.max_iter - loop.iterations):
            self._below = self._objective
            status = self._iterate(visits[-1])
        return self._result(status)

    def _iterate(self, visit: Visit) -> str:
        tol, limit, parameters = self._settings.tol, self._settings.max_iter, self._method.parameters
        if visit.iterations is not None:
            tol, limit = 0.0, visit.iterations
        elif visit.depth and tol:
            tol, limit = max(tol, parameters.coarse_tol), min(limit, parameters.coarse_iterations)
        keep = self._keep and functools.partial(self._keep, lambda: self._result("running"))
        return self._loop.run(functools.partial(self._step, visit.depth, tol), limit, None if visit.depth else keep)

    def _step(self, depth: int, tol: float, last: bool) -> Check:
        shape = self._measures.shape
        measures = self._measures = self._method.step(tol, last)
        residuals = {name: measures.residuals[name] for name in RESIDUALS}
        worst = max(residuals.values()) if math.isfinite(sum(residuals.values())) else math.inf
        iteration, seconds, objective = self._loop.iterations, self._monitor.seconds, self._objective
        report = Progress(depth, measures.shape, iteration, seconds, objective, residuals)
        self._monitor.defer_interrupts()
        self._monitor.record(report, (depth, iteration, seconds, objective, *residuals.values()), worst)
        status = measures.status or ("converged" if tol and worst <= tol and measures.settled else None)
        return Check(worst, status, afresh=measures.shape != shape)

    @property
    def _objective(self) -> float:
        return math.fsum(self._measures.costs.values())

    def _error(self, status: str) -> dict[str, float] | None:
        method = self._method
        grid = method.grid_error(status == "converged")
        return whole_error(grid, self._measures, self._below, method.parameters, self._settings.tol)

    def _result(self, status: str) -> Result:
        error = self._error(status)  # Making the path may use up the iterate.
        path = self._method.path(final=status != "running")
        outcome = Outcome(
            settings=self._settings,
            costs=self._measures.costs,
            status=status,
            method=self._name,
            iterations=self._loop.iterations,
            residuals=dict(self._measures.residuals),
            error=error,
            notes=tuple(self._method.notes),
            history=self._monitor.history,
            seconds=self._monitor.seconds,
        )
        return Result(path, outcome)
