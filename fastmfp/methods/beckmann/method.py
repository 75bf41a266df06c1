"""The method as the driver sees it."""

import math

import numpy as np

from ...kernels.beckmann import control, layout
from ...machine import arrays, memory
from ...parallel.slab import Slab
from ...problem import Problem
from ..grid import Grid, averaged, length_of, long_axes
from ..method import EXACT, Answer, Measures, Method, Visit
from ..monitor import RESIDUALS
from ..outcome import Result
from ..path import Path
from ..settings import Settings
from .flow import Flow
from .level import Level
from .line import solve_lines
from .parameters import PARAMETERS
from .path import FluxPath
from .task import Task


def build(problem: Problem, settings: Settings, slab: Slab, threads: int | None) -> Method:
    is_line = len(long_axes(problem)) == 1 and problem.reach is None
    return (Line if is_line else Splitting)(problem, settings, slab, threads)


def _shortage(problem: Problem, grid: Grid, is_open: bool) -> str | None:
    dimensions = len(grid.shape)
    numbers = 4 + 2 * dimensions + 2 * (problem.reach is not None) + (0 if is_open else 16 + 3 * dimensions)
    return memory.shortage(8 * grid.cells * (numbers + 18 * (dimensions == 1)))


class _Beckmann(Method):
    parameters = PARAMETERS
    _task: Task

    def check(self) -> None:
        problem = self.problem
        if lack := _shortage(problem, Grid.of(problem), problem.terrain is None and problem.obstacles is None):
            raise MemoryError(f"a grid of {' x '.join(map(str, problem.shape))} needs about {lack}; use fewer cells")

    @property
    def _unit(self) -> float:
        """Of the cost."""
        volume = math.prod(np.multiply(self.problem.shape, self.problem.spacing).tolist())
        return self._task.density * volume * self._task.price

    def _path_of(self, flow: Flow) -> Path:
        """It takes the arrays."""
        task, potential = self._task, flow.potential
        for flux in flow.flux:
            arrays.blend(flux, task.density * length_of(self.problem), out=flux)
        if task.terrain is not None:
            potential -= potential[task.terrain > 0].mean() if self.problem.reach is None and task.terrain.any() else 0
            potential[task.terrain == 0] = 0
        arrays.blend(potential, task.price, out=potential)
        return FluxPath(self.problem, np.dtype(self.settings.dtype), flow)


class Line(_Beckmann):
    """On a line, one step gives the exact answer."""

    def begin(self, start: Result | None) -> list[Visit]:
        return [Visit(0)]

    def transfer(self, depth: int) -> None:
        task = self._task = Task.of(self.problem)
        cost, flux, potential = solve_lines(task.difference, task.terrain, task.grid.periodic[0])
        self._cost, self._path = float(cost) * self._unit, self._path_of(Flow((flux,), potential))

    def step(self, tol: float, last: bool) -> Measures:
        cost, shape = self._cost, (self.settings.time_steps, *self.problem.shape)
        return Measures({"kinetic": cost}, dict.fromkeys(RESIDUALS, 0.0), shape, cost, status="converged")

    def answer(self, status: str) -> Answer:
        return EXACT

    def path(self, final: bool) -> Path:
        return self._path


class Splitting(_Beckmann):
    """From the coarsest grid to the user's, and on to split cells where that pays. Walls have no coarser grid."""

    _level: Level | None = None
    _flow: Flow | None = None  # to start the next level from
    _source: np.ndarray | None = None

    def begin(self, start: Result | None) -> list[Visit]:
        task = self._task = Task.of(self.problem)
        self._tasks = [task.on(task.grid.fine_enough(PARAMETERS.fewest_along))]
        if start is not None and isinstance(start.path, FluxPath):
            self._resume(start.path)
        while self._flow is None and task.terrain is None and len(self._tasks) != self.settings.levels:
            if not (grid := self._tasks[-1].grid.coarser(PARAMETERS.coarsest_side)):
                break
            self._tasks.append(self._tasks[-1].on(grid))
        return [Visit(depth) for depth in reversed(range(len(self._tasks)))]

    def _resume(self, path: FluxPath) -> None:
        """An earlier flow in its own units, so that it is stretched to this box and to this mass."""
        if long_axes(path.problem) == long_axes(self.problem):
            task = self._task if path.problem is self.problem else Task.of(path.problem)
            unit = task.density * length_of(path.problem)
            self._flow = Flow(tuple(flux / unit for flux in path.flow.flux), path.flow.potential / task.price)
            self._source = self._flow.outflow(task.grid.spacing) - task.difference

    def transfer(self, depth: int) -> None:
        self._tasks = self._tasks[: depth + 1]
        self._depth = depth
        self._enter(self._tasks[depth])

    def _enter(self, task: Task, adapts: bool = False) -> None:
        balance = 1.0 if self._level is None else self._level.balance
        if self._level is not None:
            self._flow, self._source, self._level = self._level.flow, self._level.source, None
        level = self._level = Level(task, self.threads, adapts, balance)
        if self._flow is None:
            level.guess()
        else:
            self._flow.interpolate_into(level.flow, task.grid)
            if level.source is not None and self._source is not None:
                level.source[...] = averaged(self._source, task.grid.shape)
        self._flow = self._source = None
        level.start()
        counts = iter(task.grid.shape)
        sides = (min(next(counts), count) if count > 1 else 1 for count in self.problem.shape)
        self._shape = (self.settings.time_steps, *sides)

    def step(self, tol: float, last: bool) -> Measures:
        assert self._level is not None
        if self._level.is_open and self._level.iterations == PARAMETERS.even_iterations:
            task = self._level.task
            if task.grid.cells <= PARAMETERS.most_uneven and not _shortage(self.problem, task.grid, is_open=False):
                self._enter(task, adapts=True)
        level = self._level
        level.advance()
        costs = {"kinetic": float(level.means[layout.MOTION]) * self._unit}
        if self.problem.reach is not None:
            costs["growth"] = float(level.means[layout.GROWTH]) * self._unit
        residuals = dict(zip(RESIDUALS, map(float, control.residuals_of.py_func(level.means)), strict=True))
        self._measures = Measures(costs, residuals, self._shape, sum(costs.values()))
        return self._measures

    def answer(self, status: str) -> Answer | None:
        """A coarser level has lost detail of the ends, so its answer says little. Those on split cells have not."""
        assert self._level is not None
        if self._depth or not self.settings.estimates:
            return None
        if not (cost := self._measures.scale):
            return EXACT
        task = self._level.task
        left = self._level.grid_error(with_rims=task.grid == self._tasks[0].grid) * self._unit + self._half_gap * cost
        return Answer(cost, cost, (1, *task.grid.shape), cost_left=left, order=2 if task.terrain is None else 1)

    @property
    def _half_gap(self) -> float:
        """The cost is an upper bound, and the optimum lies anywhere between that and the lower one."""
        return self._measures.residuals["gap"] / 2

    def refine(self, error: dict[str, float] | None, iterations_left: int) -> bool:
        """Split the cells, as long as they are fewer than `small_grid` times the factor by which `tol` is missed."""
        assert self._level is not None
        if not (error and self.settings.levels == "auto"):
            return False
        excess = (error["objective"] - self._half_gap) / max(self.settings.tol, PARAMETERS.tightest)
        finer, affordable = self._level.task.grid.finer(), min(PARAMETERS.small_grid * excess, PARAMETERS.most_cells)
        if not (excess > 1 and finer.cells <= affordable and iterations_left >= PARAMETERS.coarse_iterations):
            return False
        if lack := _shortage(self.problem, finer, self._level.is_open):
            self.notes.append(f"finer cells would lower the error, and need {lack}; free some")
            return False
        self._enter(self._task.on(finer))
        return True

    def path(self, final: bool) -> Path:
        assert self._level is not None
        self._level.polish()
        flow = self._level.flow.merged(self._task.grid.shape)
        if final:
            self._level = None
        else:
            flow = Flow(tuple(flux.copy() for flux in flow.flux), flow.potential.copy())
        return self._path_of(flow)
