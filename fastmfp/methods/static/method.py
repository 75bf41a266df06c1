"""The static method as the driver sees it."""

import dataclasses
import math

import numpy as np

from ...machine import memory
from ...parallel.slab import Slab
from ...problem import Problem
from ..method import EXACT, Answer, Measures, Method, Visit
from ..monitor import RESIDUALS
from ..outcome import Result
from ..path import Path
from ..settings import Settings
from .ascent import Ascent, Region
from .grid import Grid, averaged, interpolated, length_of, long_axes
from .parameters import PARAMETERS
from .path import PotentialPath
from .quantiles import QuantilePath
from .stopping import Convergence

_BYTES = np.dtype(float).itemsize
_ARRAYS, _ARRAYS_IN_1D = 8, 32  # at the peak, besides one of weights for each axis


def build(problem: Problem, settings: Settings, slab: Slab, threads: int | None) -> Method:
    return (BackAndForth if len(long_axes(problem)) > 1 else Quantiles)(problem, settings, slab, threads)


def _shortage(grid: Grid, split: bool) -> str | None:
    """A `split` grid holds its own copies of the ends."""
    arrays = _ARRAYS + len(grid.shape) + 2 * split if len(grid.shape) > 1 else _ARRAYS_IN_1D
    return memory.shortage(_BYTES * grid.cells * arrays)


class _Static(Method):
    parameters = PARAMETERS

    def check(self) -> None:
        problem, self._own, self._dtype = self.problem, Grid.of(self.problem), np.dtype(self.settings.dtype)
        if lack := _shortage(self._own.fine_enough(), split=self._own.fine_enough() != self._own):
            raise MemoryError(f"a grid of {' x '.join(map(str, problem.shape))} needs about {lack}; use fewer cells")
        mass = float(problem.initial.sum()) * math.prod(problem.spacing)
        self._unit = mass * length_of(problem) ** 2 / problem.horizon  # of the cost

    def answer(self, status: str) -> Answer:
        return EXACT


class Quantiles(_Static):
    """On a line, one step gives the exact answer."""

    def begin(self, start: Result | None) -> list[Visit]:
        return [Visit(0)]

    def transfer(self, depth: int) -> None:
        self._path = QuantilePath(self.problem, self._dtype)

    def step(self, tol: float, last: bool) -> Measures:
        cost, shape = self._path.cost * self._unit, (self.settings.time_steps, *self.problem.shape)
        return Measures({"kinetic": cost}, dict.fromkeys(RESIDUALS, 0.0), shape, cost, status="converged")

    def path(self, final: bool) -> Path:
        return self._path


class BackAndForth(_Static):
    """From the coarsest grid to the user's, and on to split cells where that pays."""

    _ascent: Ascent | None = None
    _stop: Convergence
    _best: np.ndarray | None = None  # the initial end's potential, if the last iterate is not the best

    def begin(self, start: Result | None) -> list[Visit]:
        return self._begin_on(self._own.fine_enough(), start)

    def _begin_on(self, finest: Grid, start: Result | None) -> list[Visit]:
        problem, own = self.problem, self._own
        assert self.settings.accuracy is not None
        self._accuracy, self._regions = self.settings.accuracy, [Region(), Region()]
        self._ends = tuple(end.reshape(own.shape) for end in problem._ends.values())
        self._levels = [(finest, self._ends)]
        if self.settings.tol and problem._is_at_rest:
            return []
        while start is None and len(self._levels) != self.settings.levels and (grid := self._levels[-1][0].coarser()):
            source = self._levels[-1][1] if self._levels[-1][0].cells <= own.cells else self._ends
            self._levels.append((grid, tuple(averaged(end, grid.shape) for end in source)))
        self._start = np.zeros(self._levels[-1][0].shape) if start is None else self._resume(start)
        return [Visit(depth) for depth in reversed(range(len(self._levels)))]

    def _resume(self, start: Result) -> np.ndarray:
        """The potential of an earlier solution, on its own cells or stretched to this box."""
        problem = start.path.problem
        potential = start.path.record(start.outcome.settings.time_steps).state.get("initial_potential")
        if potential is not None and problem.shape == self.problem.shape:
            self._levels = [(self._own._replace(shape=potential.shape), self._ends)]
            return potential.copy()
        values = start.path.gradient()[0] * (-problem.horizon / length_of(problem) ** 2)
        values = values[tuple(slice(None) if count > 1 else 0 for count in self.problem.shape)]
        return np.nan_to_num(np.array(values, float), posinf=0, neginf=0)

    def transfer(self, depth: int) -> None:
        (grid, ends), self._levels = self._levels[depth], self._levels[: depth + 1]
        if self._ascent is not None:
            self._ascent.end()
            self._start, self._ascent = self._ascent.potential() if self._best is None else self._best, None
        potential, self._best = interpolated(self._start, grid), None
        del self._start
        self._ascent = Ascent(grid, ends, potential, self._regions, self.threads)
        self._stop = Convergence(min(grid.spacing), self._accuracy)
        counts = iter(grid.shape)
        sides = (min(next(counts), count) if depth and count > 1 else count for count in self.problem.shape)
        self._shape = (self.settings.time_steps, *sides)

    def step(self, tol: float, last: bool) -> Measures:
        ascent, stop = self._ascent, self._stop
        assert ascent is not None
        aim = tol or PARAMETERS.tightest
        earlier = ascent.potential() if stop.last_is_best else self._best
        # An error in the frames shows in the cost only as its square.
        ascent.advance(aim, min(aim / 4, (PARAMETERS.negligible * self._accuracy) ** 2))
        stop.update(ascent.pushes[-2:], aim)
        self._best, settled = None if stop.last_is_best else earlier, stop.settled(math.inf if last else self._accuracy)
        is_spent = self._iterations >= max(PARAMETERS.coarse_iterations, PARAMETERS.most_work / ascent.grid.cells)
        gives_up = tol and is_spent and not (settled and max(stop.residuals.values()) <= tol)
        costs, scale = {"kinetic": stop.cost * self._unit}, stop.scale * self._unit
        return Measures(costs, stop.residuals, self._shape, scale, settled, "stalled" if gives_up else None)

    @property
    def _iterations(self) -> int:
        return 0 if self._ascent is None else len(self._ascent.pushes) // 2

    def answer(self, status: str) -> Answer:
        """Frames are too dear to compare, and their residual is the mismatch."""
        if (ascent := self._ascent) is None:
            return EXACT
        stop, frames_left, mismatch = self._stop, self._stop.frames_left, ascent.pushes[-1].mismatch
        if ascent.grid.cells > self._own.cells and mismatch:  # What cancels within a user's cell is no error.
            frames_left *= float(abs(averaged(ascent.residual, self._own.shape)).mean()) / mismatch
        cost, scale, cost_left = (each * self._unit for each in (stop.cost, stop.scale, stop.cost_left))
        return Answer(cost, scale, (1, *ascent.grid.shape), [], cost_left, frames_left)

    def companion(self) -> tuple[Method, list[Visit]]:
        twin = BackAndForth(self.problem, dataclasses.replace(self.settings, levels="auto"), self.slab, self.threads)
        twin._own, twin._dtype, twin._unit = self._own, self._dtype, self._unit  # `check` would ask for memory twice
        return twin, twin._begin_on(self._levels[0][0], None)[:-1]

    def refine(self, error: dict[str, float] | None, iterations_left: int) -> bool:
        """Split the cells, as long as they are fewer than `small_grid` times the factor by which an aim is missed."""
        if error is None:
            return False
        tol, finer = self.settings.tol, self._levels[0][0].finer()
        excess = max(error["objective"] / max(tol, PARAMETERS.tightest), error["density"] / self._accuracy)
        affordable = min(PARAMETERS.small_grid * excess, PARAMETERS.most_cells)
        affordable = min(affordable, PARAMETERS.most_work / self._iterations)
        pays = excess > 1 and finer.cells <= affordable and iterations_left >= PARAMETERS.coarse_iterations
        if not (pays and self.settings.levels == "auto"):
            return False
        if lack := _shortage(finer, split=True):
            self.notes.append(f"finer cells would lower the error, and need {lack}; free some")
            return False
        self._levels = [(finer, self._ends)]
        self.transfer(0)
        return True

    def path(self, final: bool) -> Path:
        if self._ascent is None:
            still = np.zeros(self._levels[0][0].shape)
            return PotentialPath(self.problem, self._dtype, (still, still), self.threads)
        if final:
            self._ascent.end()
        return PotentialPath(self.problem, self._dtype, self._ascent.potentials(self._best), self.threads)
