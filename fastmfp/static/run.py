"""One solve by the static method: from the coarsest grid to the user's, and on to split cells where that pays."""

import math
from collections.abc import Callable

import numpy as np

from ..machine import memory
from ..method.monitor import Monitor
from ..method.outcome import Outcome, Result
from ..method.path import Path
from ..method.settings import Settings
from ..problem import Problem
from .ascent import Ascent, Trust
from .footprint import bytes_needed
from .grid import Grid, averaged, interpolated, length_of
from .path import PotentialPath
from .quantiles import QuantilePath
from .stopping import FRAME_SHARE, Judge

_COARSE_TOL, _COARSE_ITERATIONS = 3e-4, 60
_PATIENCE = 1000  # iterations without progress before a solve can count as stalled
_MOST_ROUNDS, _CHEAP = 12, 2**17  # Conjugate gradients get at least as many rounds as cost _CHEAP cells.
_ROUNDS_FOR_SPIKES, _ROUNDS_FOR_SMALL_MOVES = 25, 40
_SMALL_MOVE = 3  # cells
# Cells are split while the grid stays below _AFFORDABLE cells times the ratio of the error to the one asked for.
_AFFORDABLE, _MOST_CELLS, _TIGHTEST = 2**16, 2**22, 1e-4
_NO_RESIDUALS = {"primal": 0.0, "dual": 0.0, "gap": 0.0}


class Run:
    """A plain transport problem on its way to a result.

    `after_iteration`, if set, is called on the finest level with a function that returns the present state.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        threads: int | None,
        monitor: Monitor,
        after_iteration: Callable[[Callable[[], Result]], None] | None,
    ) -> None:
        assert problem.final is not None and settings.accuracy is not None
        self.problem, self.settings, self.threads, self.monitor = problem, settings, threads, monitor
        self.after_iteration, self._accuracy = after_iteration, settings.accuracy
        self._own = Grid.of(problem)
        self._ends = problem.initial.reshape(self._own.shape), problem.final.reshape(self._own.shape)
        mass = float(problem.initial.sum()) * math.prod(problem.spacing)
        self._unit = mass * length_of(problem) ** 2 / problem.horizon  # of the cost
        self._trust, self._iterations = (Trust(), Trust()), 0

    def solve(self, start: Result | None) -> Result:
        """Solve from a given start on the finest level, or else from the coarsest level up."""
        dtype, grid = np.dtype(self.settings.dtype), self._own
        if len(grid.shape) == 1:
            line = QuantilePath(self.problem, dtype)
            self._iterations = 1
            self._record(0, grid, 1, line.cost, _NO_RESIDUALS)
            return self._exact(line, line.cost)
        grid = grid.fine_enough()
        self._small_cost = (_SMALL_MOVE * min(grid.spacing)) ** 2 / 2
        if self.settings.tol and self.problem._is_at_rest:
            still = np.zeros(grid.shape)
            return self._exact(PotentialPath(self.problem, dtype, (still, still), self.threads), 0.0)
        potential, expected = self._climb(grid) if start is None else self._resume(start, grid)
        grid = grid._replace(shape=potential.shape)
        while True:
            ascent = Ascent(grid, self._ends, potential, self._trust, self.threads)
            judge = Judge(ascent, expected, warm=start is not None and not self._iterations)
            status = self._finish(ascent, judge)
            ascent.end()
            result, grid = self._result(ascent, judge, status), grid.finer()
            if status != "converged" or not self._should_split(result.outcome, grid, judge.spikiness):
                return result
            expected, potential = judge.cost, judge.potentials()[0]
            del ascent, judge, result
            potential = interpolated(potential, grid)

    def _resume(self, start: Result, grid: Grid) -> tuple[np.ndarray, float]:
        """The potential of an earlier solution, stretched to this box, and its cost."""
        earlier, expected = start.path, start.outcome.objective / self._unit
        if isinstance(earlier, PotentialPath) and earlier.problem.shape == self.problem.shape:
            return earlier.potentials[0].copy(), expected
        problem = earlier.problem
        values = earlier.gradient()[0] * (-problem.horizon / length_of(problem) ** 2)
        values = values[tuple(slice(None) if count > 1 else 0 for count in self.problem.shape)]
        return interpolated(np.nan_to_num(np.array(values, float), posinf=0, neginf=0), grid), expected

    def _climb(self, finest: Grid) -> tuple[np.ndarray, float]:
        """Solve the coarse levels. Return the potential on the finest, and the last cost."""
        levels = [(finest, self._ends)]
        while len(levels) != self.settings.levels and (grid := levels[-1][0].coarser()):
            source = levels[-1][1] if levels[-1][0].cells <= self._own.cells else self._ends
            levels.append((grid, (averaged(source[0], grid.shape), averaged(source[1], grid.shape))))
        potential, cost = np.zeros(levels[-1][0].shape), math.inf
        while len(levels) > 1 and not self.monitor.stop:
            grid, ends = levels.pop()
            ascent = Ascent(grid, ends, interpolated(potential, grid), self._trust, self.threads)
            judge = Judge(ascent, cost)
            self._iterate_coarse(ascent, judge, len(levels))
            potential, cost = judge.potentials()[0], judge.cost
            del ascent, judge
        return interpolated(potential, finest), cost

    def _advance(self, ascent: Ascent, judge: Judge, depth: int, iteration: int) -> None:
        rounds = max(len(ascent.pushes) // 2 + 2, _CHEAP // ascent.grid.cells)
        rounds = min(rounds, _MOST_ROUNDS) + round(_ROUNDS_FOR_SPIKES * judge.spikiness)
        # An error in the frames shows in the cost only as its square.
        trifle = 0.0 if judge.spikiness else min(self.settings.tol / 10, (self._accuracy / 100) ** 2)
        if judge.cost < self._small_cost:  # The problem is all but linear.
            rounds, trifle = max(rounds, _ROUNDS_FOR_SMALL_MOVES), trifle / 100
        ascent.advance(rounds, trifle)
        judge.update()
        self._record(depth, ascent.grid, iteration, judge.cost, judge.residuals)

    def _record(self, depth: int, grid: Grid, iteration: int, cost: float, residuals: dict[str, float]) -> None:
        counts = iter(grid.shape)
        shape = [min(next(counts), count) if depth and count > 1 else count for count in self.problem.shape]
        self.monitor.record(depth, (self.settings.time_steps, *shape), iteration, cost * self._unit, residuals)

    def _iterate_coarse(self, ascent: Ascent, judge: Judge, depth: int) -> None:
        tol, limit = self.settings.tol, self.settings.max_iter
        for iteration in range(1, (min(limit, _COARSE_ITERATIONS) if tol else limit) + 1):
            self._advance(ascent, judge, depth, iteration)
            settled = judge.worst <= _COARSE_TOL + judge.doubt / 10 and judge.frames_settled(self._accuracy)
            if self.monitor.stop or (tol and settled and not judge.is_early):
                return

    def _finish(self, ascent: Ascent, judge: Judge) -> str:
        """Iterate on the user's grid, or a split one, until there is a reason to stop. Return the status."""
        tol, best, best_at = self.settings.tol, math.inf, self._iterations
        while self._iterations < self.settings.max_iter:
            self._iterations += 1
            self._advance(ascent, judge, 0, self._iterations)
            if self.monitor.stop:  # First, or Ctrl-C would often be lost: the last iteration is much of a solve.
                return "interrupted"
            last = self._iterations == self.settings.max_iter
            if tol and judge.worst <= tol and not judge.is_early and (last or judge.frames_settled(self._accuracy)):
                return "converged"
            if self.after_iteration is not None:
                self.after_iteration(lambda: self._result(ascent, judge, "running"))
            if judge.worst < 0.9 * best:
                best, best_at = judge.worst, self._iterations
            elif tol and self._iterations > 8 * best_at + _PATIENCE:
                return "stalled"
        return "iteration limit"

    def _should_split(self, outcome: Outcome, finer: Grid, spikiness: float) -> bool:
        assert outcome.error is not None
        error, settings = outcome.error, self.settings
        excess = max(
            (error["objective"] - settings.tol) / max(settings.tol, _TIGHTEST), error["density"] / self._accuracy
        )
        return (
            excess > 1
            and finer.cells <= min(_AFFORDABLE * excess, _MOST_CELLS) / (1 + 1.5 * spikiness)
            and settings.levels == "auto"
            and settings.max_iter - self._iterations >= _COARSE_ITERATIONS
            and not memory.shortage(bytes_needed(finer, split=True))
        )

    def _result(self, ascent: Ascent, judge: Judge, status: str) -> Result:
        mismatch = judge.mismatch
        if ascent.grid != self._own and ascent.pushes[-1].mismatch:  # What cancels within a user's cell is no error.
            mismatch *= float(abs(averaged(ascent.residual, self._own.shape)).mean()) / ascent.pushes[-1].mismatch
        path = PotentialPath(self.problem, np.dtype(self.settings.dtype), judge.potentials(), self.threads)
        # A stop at `tol` can hide a slow gain of that size.
        error = {"objective": judge.cost_error() + self.settings.tol, "density": FRAME_SHARE * mismatch}
        return Result(path, self._outcome(judge.cost, status, judge.residuals, error))

    def _exact(self, path: Path, cost: float) -> Result:
        status = "interrupted" if self.monitor.stop else "converged"
        return Result(path, self._outcome(cost, status, _NO_RESIDUALS, {"objective": 0.0, "density": 0.0}))

    def _outcome(self, cost: float, status: str, residuals: dict[str, float], error: dict[str, float]) -> Outcome:
        return Outcome(
            settings=self.settings,
            costs={"kinetic": cost * self._unit},
            status=status,
            method="static",
            iterations=self._iterations,
            residuals=dict(residuals),
            error=error,
            history=self.monitor.history,
            seconds=self.monitor.seconds,
        )
