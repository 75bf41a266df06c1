"""One solve by any method: its levels, its stop, its checkpoints and its estimate."""

import functools
import math
from collections.abc import Callable, Sequence

from .estimate import error_of, kept_from
from .loop import Check, Loop
from .method import Answer, Measures, Method, Visit
from .monitor import RESIDUALS, Monitor, Progress
from .outcome import Outcome, Result

Snapshot = Callable[[], Result]  # Its arrays may be those of the live iterate.


class Driver:
    """Takes a method, which has this `name`, to a result. `keep` is offered each iterate of the finest level.

    Unless it `estimates`, the result has no `error`, and no level is solved for that alone.
    """

    def __init__(
        self,
        name: str,
        method: Method,
        monitor: Monitor,
        keep: Callable[[Snapshot], None] | None,
        estimates: bool = True,
    ) -> None:
        self._name, self._method, self._monitor, self._settings = name, method, monitor, method.settings
        self._keep, method.is_stopping, self._estimates = keep, lambda: monitor.stop, estimates
        self._loop = Loop(monitor, method.parameters.patience if method.settings.tol else math.inf, method.slab.max)
        self._measures = Measures({"kinetic": 0.0}, dict.fromkeys(RESIDUALS, 0.0), (), 0.0)
        self._below: list[Answer] = []  # of the last levels before the one in hand
        self._is_silent = False  # as a companion is, whose iterations are no part of the solve's history

    def solve(self, start: Result | None) -> Result:
        """Pass through the levels, and go on for as long as the method refines the finest."""
        method, loop = self._method, self._loop
        status = self._climb(visits := method.begin(start))
        answer = self._answer(status)
        if answer and status == "converged" and len(visits) == 1 and not self._compare():
            return self._result("interrupted", None)
        error = self._error(answer)
        while visits and status == "converged" and method.refine(error, self._settings.max_iter - loop.iterations):
            status = self._iterate(visits[-1])
            before, answer = answer, self._answer(status)
            if before and answer and before.shape[1:] != answer.shape[1:]:
                self._below = [*self._below[-1:], before]
            error = self._error(answer)
        return self._result(status, error and kept_from(start, method, self._objective, error))

    def _climb(self, visits: Sequence[Visit]) -> str:
        method, status = self._method, "converged"
        for index, visit in enumerate(visits, 1):
            if index < len(visits) and method.slab.max(self._monitor.stop):
                continue
            method.transfer(visit.depth)
            self._loop.iterations = 0
            status = self._iterate(visit)
            if visit.iterations is None and (index < len(visits) or self._is_silent) and len(visits) - index <= 2:
                answer = self._answer(status)
                self._below = [*self._below[-1:], answer] if answer else []
        return status

    def _compare(self) -> bool:
        """Solve the levels that a warm start or a small grid has done without. Return False if that is interrupted."""
        if (companion := self._method.companion()) is None:
            return True
        driver = Driver(self._name, companion[0], self._monitor, None)
        driver._is_silent = True
        status = driver._climb(companion[1])
        self._below = driver._below
        return status != "interrupted"

    def _iterate(self, visit: Visit) -> str:
        tol, limit, parameters = self._settings.tol, self._settings.max_iter, self._method.parameters
        if visit.iterations is not None:
            tol, limit = 0.0, visit.iterations
        elif visit.depth and tol:
            tol, limit = max(tol, parameters.coarse_tol), min(limit, parameters.coarse_iterations)
        keep = self._keep and functools.partial(self._keep, self._snapshot)
        return self._loop.run(functools.partial(self._step, visit.depth, tol), limit, None if visit.depth else keep)

    def _step(self, depth: int, tol: float, last: bool) -> Check:
        shape = self._measures.shape
        measures = self._measures = self._method.step(tol, last)
        residuals = {name: measures.residuals[name] for name in RESIDUALS}
        worst = max(residuals.values()) if math.isfinite(sum(residuals.values())) else math.inf
        iteration, seconds, objective = self._loop.iterations, self._monitor.seconds, self._objective
        if not self._is_silent:
            report = Progress(depth, measures.shape, iteration, seconds, objective, residuals)
            self._monitor.defer_interrupts()
            self._monitor.record(report, (depth, iteration, seconds, objective, *residuals.values()), worst)
        status = measures.status or ("converged" if tol and worst <= tol and measures.settled else None)
        return Check(
            worst, status if math.isfinite(objective) else measures.status or "stalled", measures.shape != shape
        )

    @property
    def _objective(self) -> float:
        return math.fsum(self._measures.costs.values())

    def _answer(self, status: str) -> Answer | None:
        return self._method.answer(status) if self._estimates else None

    def _error(self, answer: Answer | None) -> dict[str, float] | None:
        return answer and error_of(self._method.problem, [*self._below, answer], self._settings)

    def _snapshot(self) -> Result:
        return self._result("running", self._error(self._answer("running")))

    def _result(self, status: str, error: dict[str, float] | None) -> Result:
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
