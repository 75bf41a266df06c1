"""One solve: the passage through the levels, and the loop that stops every method."""

import math
from collections.abc import Callable

import numpy as np

from ..kernels.dynamic.sums import Costs
from ..method.monitor import Monitor
from ..method.outcome import Outcome, Result
from ..method.path import Arrays
from ..method.settings import Settings
from ..model.scaling import units_of
from ..model.timeline import Timeline
from ..parallel.slab import Slab
from ..problem import Problem
from . import convert, finish, hierarchy, transfer
from .fista import FistaMethod, start_safely
from .iteration import Measures, Method, Steps
from .level import Level
from .path import SteppedPath
from .primal_dual import PrimalDual
from .transfer import Iterate
from .workspace import Workspace

_PATIENCE = 2000  # iterations without progress before a solve can count as stalled
_COARSE_TOL, _COARSE_ITERATIONS = 1e-3, 2000  # More effort on a coarse level is lost in its discretisation error.


class Run:
    """A problem on its way to a result.

    `after_iteration`, if set, is called on the finest level with a function that returns the present state as a
    result. Its arrays are `Slices` of the live iterate, valid until the call returns.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        slab: Slab,
        threads: int | None,
        monitor: Monitor,
        after_iteration: Callable[[Callable[[], Result]], None] | None,
    ) -> None:
        self.problem, self.settings, self.threads, self.monitor = problem, settings, threads, monitor
        self.units = units_of(problem, settings.time_steps)
        self.finest = Level(
            problem,
            self.units,
            problem.shape,
            slab,
            Timeline.even(problem.horizon, settings.time_steps),
            np.dtype(settings.dtype),
        )
        self.after_iteration = after_iteration
        self._measures, self._iterations = Measures(Costs._make(0.0 for _ in Costs._fields), 0.0, 0.0, 0.0), 0
        self._name = FistaMethod.name if settings.fista else PrimalDual.name
        if settings.fista and (self.finest.has_walls or problem.max_density):
            raise ValueError(
                "method FISTA needs a positive, unbounded density, so it cannot keep to obstacles or max_density; "
                "use method='auto'"
            )

    def solve(self, start: Result | None) -> Result:
        """Solve from a given start on the finest level, or else from the coarsest level up."""
        if self.settings.tol and not self.finest.term_names and self.problem._is_at_rest:
            return self._at_rest()
        if start is None:
            return self._conclude(self._climb())
        arrays = start.arrays()
        steps = Steps(*arrays.restart.steps) if start.outcome.method == self._name else None
        return self._conclude(
            self._begin(
                self.finest,
                convert.iterate_of(
                    start.path.problem, arrays, Timeline.even(start.path.problem.horizon, arrays.slab.time_steps)
                ),
                steps,
            )
        )

    def _at_rest(self) -> Result:
        work = Workspace(self.finest, self.threads, momentum=False)
        work.state.density[:] = self.finest.initial
        arrays = convert.take_arrays(work, np.array(work.multiplier[1:-1]), (1.0, 1.0, 1.0))
        return self._result(arrays, "converged")

    def _begin(self, level: Level, start: Iterate | None, steps: Steps | None) -> Method:
        options = self.settings.fista
        work = Workspace(level, self.threads, momentum=options is not None)
        if start is None and options and options.step is None:
            start_safely(work)
        elif start is None:
            transfer.start_cold(work)
        else:
            transfer.start_from(work, start)
            if options:
                work.project(*(steps or (1.0, 1.0, 1.0)))
        return FistaMethod(work, steps, options) if options else PrimalDual(work, steps)

    def _climb(self) -> Method:
        """Solve the coarse levels, and return the method at its start on the finest."""
        settings, slab = self.settings, self.finest.slab
        wanted = None if isinstance(settings.levels, str) else settings.levels
        sizes = hierarchy.sizes_for(self.problem, self.units, settings.time_steps, wanted, slab.size)
        levels = [self.finest] + [
            Level(
                self.problem,
                self.units,
                shape,
                slab.resized(steps),
                Timeline.even(self.problem.horizon, steps),
                self.finest.dtype,
            )
            for steps, shape in sizes[1:]
        ]
        if settings.fista and settings.fista.smoothing and len(levels) > 1:
            return self._multigrid(levels, settings.fista.smoothing)
        start, steps = None, None
        for depth in range(len(levels) - 1, 0, -1):
            method = self._begin(levels.pop(), start, steps)
            status = self._iterate_coarse(method, depth)
            # A coarse problem can be infeasible when the user's is not.
            hopeless = status == "infeasible" or (self._iterations >= _COARSE_ITERATIONS and self._measures.gap > 1)
            start, steps = (None, None) if hopeless else (transfer.hand_over(method.work), method.steps)
            del method
            if status == "interrupted":
                break
        return self._begin(self.finest, start, None if self.monitor.stop else steps)

    def _multigrid(self, levels: list[Level], smoothing: int) -> Method:
        """Smooth on the way down. On the way up, add each coarse level's change to the smoothed iterate above it."""
        methods, start = [], None
        for depth, level in enumerate(levels):
            methods.append(self._begin(level, start, None))
            self._iterate(methods[-1], depth, 0.0, smoothing)
            start = transfer.hand_over(methods[-1].work)
        before = transfer.primal_copy(methods[-1].work)
        while len(methods) > 1:
            coarse, fine = methods.pop(), methods[-1]
            self._iterate_coarse(coarse, len(methods))
            smoothed = transfer.primal_copy(fine.work)
            transfer.add_change(fine.work, coarse.work, before)
            fine.work.project(*fine.steps)
            fine.resume()
            before = smoothed
        return methods[0]

    def _iterate_coarse(self, method: Method, depth: int) -> str:
        tol, limit, options = self.settings.tol, self.settings.max_iter, self.settings.fista
        if tol and not (options and options.stop == "change"):
            tol, limit = max(tol, _COARSE_TOL), min(limit, _COARSE_ITERATIONS)
        return self._iterate(method, depth, tol, limit)

    def _iterate(self, method: Method, depth: int, tol: float, limit: int, done: int = 0) -> str:
        """Advance a method until its residuals are below `tol`, or it stops for another reason. Return the status."""
        level, monitor = method.work.level, self.monitor
        shape = (level.slab.time_steps, *level.shape)
        best, best_at = math.inf, done
        for iteration in range(done + 1, limit + 1):
            measures = self._measures = method.advance()
            self._iterations = iteration
            monitor.record(
                depth, shape, iteration, math.fsum(convert.costs_of(level, measures.costs).values()), measures.residuals
            )
            if method.failure:
                return method.failure
            if tol and measures.worst <= tol:
                return "converged"
            if tol and method.change <= tol:
                return "small change"
            if depth == 0 and self.after_iteration is not None:
                self.after_iteration(lambda: self._result(convert.running_arrays(method.work, method.steps), "running"))
            if level.slab.max(monitor.stop):
                monitor.stop = True
                return "interrupted"
            if measures.worst < 0.9 * best:
                best, best_at = measures.worst, iteration
            elif tol and iteration > 8 * best_at + _PATIENCE:
                return "stalled"
        return "iteration limit"

    def _conclude(self, method: Method) -> Result:
        """Solve the finest level, and go on with a tighter tolerance while the settled result breaks a promise."""
        work, tol, done = method.work, self.settings.tol, 0
        while True:
            status = self._iterate(method, 0, tol, self.settings.max_iter, done)
            multiplier, done = np.array(work.multiplier[1:-1]), self._iterations
            finish.settle(work)
            if status != "converged" or (excess := finish.excess(work) / self.settings.tol) <= 0.99:
                return self._result(convert.take_arrays(work, multiplier, method.steps), status)
            if done == self.settings.max_iter:
                return self._result(convert.take_arrays(work, multiplier, method.steps), "iteration limit")
            del multiplier
            tol = self._measures.worst * min(max(0.7 / excess, 0.1), 0.7)
            method.resume()

    def _result(self, arrays: Arrays, status: str) -> Result:
        outcome = Outcome(
            settings=self.settings,
            costs=convert.costs_of(self.finest, self._measures.costs),
            status=status,
            method=self._name,
            iterations=self._iterations,
            residuals=self._measures.residuals,
            history=self.monitor.history,
            seconds=self.monitor.seconds,
        )
        return Result(SteppedPath(self.problem, arrays), outcome)
