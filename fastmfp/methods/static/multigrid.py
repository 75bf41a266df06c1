"""Solve −div(weights ∇step) + masses step = source roughly, by conjugate gradients with a multigrid cycle."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...kernels.static import ascent
from ...kernels.static import multigrid as kernel
from ...machine import memory, threads
from ...machine.arrays import touched
from ..grid import Grid
from .parameters import PARAMETERS

_MARGIN = 64  # before the first slice and after the last. Kernels read one entry beyond a row.

Program = list[tuple[int, np.ndarray]]  # actions, each with the number of threads that share them


class Stage(NamedTuple):
    """Actions with their depths, between which the threads need not wait for each other."""

    cells: int
    actions: list[tuple[int, int]]


class _Plan(NamedTuple):
    levels: np.ndarray
    size: int  # of all slices
    set_up: Program
    cycle: Program
    turn: Program
    advance: Program


@functools.lru_cache
def _plan_for(grid: Grid, parts: int, has_masses: bool = False) -> _Plan:
    """Each level halves the axis whose cells are finest, until two cells are left."""
    shape, sizes = [1, 1, *grid.shape][-3:], [math.inf, math.inf, *grid.spacing][-3:]
    levels, start, axis = [], _MARGIN - kernel.STEP * memory.padded(grid.cells), 0
    while True:
        levels.append(level := kernel.Level(shape[0], shape[1], shape[2], axis, start, memory.padded(math.prod(shape))))
        start += (kernel.FACES + len(grid.shape) + has_masses) * level.pitch
        if math.prod(shape) <= 2:
            break
        axis = min((axis for axis in range(3) if shape[axis] > 1), key=sizes.__getitem__)
        shape[axis], sizes[axis] = (shape[axis] + 1) // 2, 2 * sizes[axis]

    def program(*stages: Stage) -> Program:
        """Consecutive stages of one thread go in one call."""
        found = []
        for count, group in itertools.groupby(stages, lambda stage: threads.worth(parts, stage.cells)):
            lists = [np.array(stage.actions, np.intp) for stage in group]
            found += [(count, each) for each in (lists if count > 1 else [np.concatenate(lists)])]
        return found

    def on(depth: int, *actions: int) -> Stage:
        """A transfer goes through the cells of the finer level."""
        is_transfer = actions[0] in (kernel.INTERPOLATE, kernel.COARSEN, kernel.RESTRICT, kernel.PROLONG)
        return Stage(math.prod(levels[depth - is_transfer][:3]), [(action, depth) for action in actions])

    set_up, down, up = [on(0, kernel.CONNECT)], [on(0, kernel.RELAX)], [on(0, kernel.SMOOTH)]
    for depth in range(1, len(levels)):
        set_up += [on(depth, kernel.INTERPOLATE), on(depth, kernel.COARSEN)]
        down += [on(depth - 1, kernel.DEFECT), on(depth, kernel.RESTRICT, kernel.RELAX)]
        up = [on(depth, kernel.SMOOTH), on(depth, kernel.PROLONG), *up]
    turn, advance = program(on(0, kernel.TURN), on(0, kernel.APPLY)), program(on(0, kernel.ADVANCE))
    return _Plan(np.array(levels, np.intp), start + _MARGIN, program(*set_up), program(*down, *up), turn, advance)


class Multigrid:
    """Fill `weights`, each over twice its axis's squared cell size, and `source`, whose sum is 0. Then call `solve`.

    These and `step` are float32, with a flat slice in each row. A solve uses up the first two. If it `has_masses`, they
    are the last row of both. Between solves, `spare` has two float64 arrays to lend, which must be left at 0.
    """

    def __init__(self, grid: Grid, parts: int, has_masses: bool = False) -> None:
        self._plan, self._cells, dimensions = _plan_for(grid, parts, has_masses), grid.cells, len(grid.shape)
        pitch, finest = memory.padded(grid.cells), kernel.FACES - kernel.STEP + dimensions + has_masses
        self._pool = touched(memory.zeros((max(self._plan.size, _MARGIN + (finest + 4) * pitch),), np.float32))
        self._sums = np.zeros(grid.cells // grid.shape[-1])
        wraps = sum(periodic << axis for axis, periodic in enumerate(grid.periodic, 3 - dimensions))
        self._job = kernel.Job(dimensions, wraps, 0.0, 0.0, True, has_masses)
        slices = self._pool[_MARGIN : _MARGIN + (finest + 4) * pitch].reshape(-1, pitch)
        self.step, self.weights, self.source = (
            slices[:1],
            slices[1:finest],
            slices[kernel.SOURCE - kernel.STEP : finest],
        )
        coarser = slices[finest:].reshape(2, -1).view(float)
        self.spare = [each[: grid.cells].reshape(grid.shape) for each in coarser]

    def _run(self, program: Program, job: kernel.Job) -> np.ndarray:
        for parts, actions in program:
            threads.spread(kernel.iterate_part, parts, job, actions, self._plan.levels, self._pool, self._sums)
        return self._sums

    def solve(self, negligible: float) -> tuple[float, float]:
        """Return half the mean of `step` times `source`, which is the gain that it promises, and its largest size.

        A round is the last if it gains a `negligible` amount, or little against those before.
        """
        plan, job, gain, previous = self._plan, self._job, 0.0, math.inf
        self._run(plan.set_up, job)
        for done in range(PARAMETERS.rounds):
            size = float(self._run(plan.cycle, job).sum())
            if done and not 0 < size < math.inf:
                break
            curvature = float(self._run(plan.turn, job._replace(turn=size / previous, is_first=not done)).sum())
            length = size / curvature if size > 0 and curvature > 0 else 0.0
            largest = float(self._run(plan.advance, job._replace(length=length, is_first=not done)).max())
            gained, previous = length * size / (2 * self._cells), size
            gain += gained
            if gained <= max(PARAMETERS.forcing * gain, negligible):
                break
        return gain, largest

    def compiled(self) -> ascent.Solver:
        """What a kernel needs to `solve`. With one thread, each program is one list of actions."""
        plan = self._plan
        set_up, cycle, turn, advance = (each for ((_, each),) in (plan.set_up, plan.cycle, plan.turn, plan.advance))
        arrays = plan.levels, self._pool, self._sums
        address = kernel.iterate_part(0, 0, self._job, set_up, *arrays)
        return ascent.Solver(address, self._job, set_up, cycle, turn, advance, *arrays)
