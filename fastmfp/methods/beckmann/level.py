"""The iteration on one grid."""

import math

import numpy as np

from ...kernels.beckmann import control, layout, sweep
from ...kernels.compiler.lanes import MOST_BYTES
from ...machine import memory, threads
from ..grid import Grid
from ..poisson import Poisson
from .flow import Flow
from .multigrid import Multigrid
from .parameters import PARAMETERS
from .task import Task


def box_of(grid: Grid) -> layout.Box:
    """The grid as kernels see it."""
    fineness = (1.0, 1.0, *(1 / size for size in grid.spacing))
    return layout.Box(len(grid.shape), (1, 1, *grid.shape)[-3:], fineness[-3:], (False, False, *grid.periodic)[-3:])


def rule_of(grid: Grid, reach: float, is_open: bool) -> control.Rule:
    own = {"reach": reach, "least_flux": PARAMETERS.least_flux * min(*grid.spacing, reach), "is_open": is_open}
    return control.Rule._make(map((vars(PARAMETERS) | own).get, control.Rule._fields))


def scratch_for(parts: int) -> np.ndarray:
    """The threads' running sums."""
    return memory.zeros((parts, layout.SUMS * MOST_BYTES // 8), float)


class Level:
    """On open ground all cells have one weight, and FFTs find the potential. Elsewhere each has its own."""

    def __init__(self, task: Task, most_threads: int | None, adapts: bool = False, balance: float = 1.0) -> None:
        self.task, grid, cells = task, task.grid, task.grid.cells
        self.is_open = task.terrain is None and not adapts
        self._box, self._rule = box_of(grid), rule_of(grid, task.reach, self.is_open)
        rows, dimensions, pitch = cells // grid.shape[-1], len(grid.shape), memory.padded(cells)
        self._parts = threads.parts_for(most_threads, rows, cells)
        self._sums, self._lanes = np.zeros((rows, layout.SUMS)), scratch_for(self._parts)
        self._fields = layout.Fields(
            difference=task.difference.reshape(-1),
            flux=memory.zeros((dimensions, pitch), float),
            potential=memory.zeros((cells,), float),
            wishes=memory.zeros((2 * dimensions, pitch), np.float32),
            source=memory.zeros(((2 if self.is_open else 3) * math.isfinite(task.reach), pitch), float),
            terrain=memory.zeros((0 if self.is_open else cells,), float),
            weights=memory.zeros((0 if self.is_open else cells,), float),
        )
        self._fields.terrain[:] = 1.0 if task.terrain is None else task.terrain.reshape(-1)
        self._solver = Poisson(grid, self._parts) if self.is_open else Multigrid(self._box, self._parts)
        self._step, self.iterations, self._is_stale = control.first_step.py_func(self._rule, balance), 0, True
        self.means = np.zeros(layout.SUMS)
        flux = tuple(row[:cells].reshape(grid.shape) for row in self._fields.flux)
        self.flow = Flow(flux, self._fields.potential.reshape(grid.shape))

    def _sweep(self, action: int, values: np.ndarray | None = None) -> None:
        values = self._fields.potential if values is None else values
        arguments = action, self._box, self._step, self._fields, values, self._sums, self._lanes
        threads.spread(sweep.sweep_part, self._parts, *arguments)

    def _means(self, action: int, values: np.ndarray | None = None) -> np.ndarray:
        self._sweep(action, values)
        return self._sums.sum(axis=0) / self.task.grid.cells

    def _measure(self) -> np.ndarray:
        return self._means(sweep.MEASURE, self._solver.source if isinstance(self._solver, Multigrid) else None)

    @property
    def balance(self) -> float:
        """The factor on the weight that the iterations have found, for the next level."""
        return self._step.balance

    @property
    def source(self) -> np.ndarray | None:
        grid, source = self.task.grid, self._fields.source
        return source[0, : grid.cells].reshape(grid.shape) if len(source) else None

    def guess(self) -> None:
        """Make a first `flow` from nothing."""
        terrain = self._fields.terrain
        np.divide(1, terrain**2, out=self._fields.weights, where=terrain > 0)
        self._fields.source[layout.WEIGHT :] = self._step.source_weight
        self._project(PARAMETERS.first_forcing)
        self._fields.potential[:] = 0

    def start(self) -> None:
        """Begin from `flow` and `source`, as they have been filled."""
        self.means = self._measure()
        self._step = control.step_after.py_func(self._step, self._rule, self.means, True)
        self._sweep(sweep.START)
        self._is_stale = True

    def advance(self) -> None:
        """Take one iteration. `flow` is then the one that `means` describe."""
        self.iterations += 1
        reweighs = control.reweighs_in.py_func(self.iterations)
        self._step = control.step_after.py_func(self._step, self._rule, self.means, reweighs)
        self._project(PARAMETERS.forcing if self.iterations > 1 else PARAMETERS.first_forcing)
        self.means = self._means(sweep.REWEIGH if reweighs else sweep.UPDATE)
        self._is_stale = reweighs

    def _project(self, share: float) -> None:
        """Find the flux that keeps continuity and is nearest to the wishes."""
        if isinstance(self._solver, Poisson):
            self._sweep(sweep.AVERAGE)
            self._sweep(sweep.DEFECT)
            self._solver.solve(self._fields.potential, self._step.source_weight / self._step.weight)
            self._sweep(sweep.CORRECT)
        else:
            self._sweep(sweep.GRANT)
            self._mend(self._solver, self._fields.potential, share)
            self._sweep(sweep.GRANT)

    def _mend(self, solver: Multigrid, potential: np.ndarray, share: float) -> None:
        if self._is_stale:
            solver.connect(self._fields.weights, self._fields.source[layout.WEIGHT :].reshape(-1))
            self._is_stale = False
        self._sweep(sweep.DEFECT, solver.source)
        energy = self.task.grid.cells * (self.means[layout.MOTION] + self.means[layout.GROWTH]) / PARAMETERS.weight
        solver.solve(potential, share, PARAMETERS.rounding**2 * energy)

    def polish(self) -> None:
        """Remove the small defect that rough solves have left in the flux."""
        if isinstance(self._solver, Multigrid):
            for _ in range(2):
                self._mend(
                    self._solver, rest := memory.zeros(self._fields.potential.shape, float), PARAMETERS.last_forcing
                )
                self._sweep(sweep.CORRECT, rest)

    def grid_error(self, with_rims: bool) -> float:
        """What the size of the cells may leave in the cost, if need be with what the true flux saves at rims."""
        means, terrain = self._measure(), self.task.terrain
        error = PARAMETERS.open_share * means[layout.ROUGH] + means[layout.STEEP]
        if with_rims and terrain is not None and isinstance(self._solver, Multigrid):
            rough = self._solver.source.reshape(terrain.shape)
            error += PARAMETERS.rim_share * (rough * _contrast(terrain, self.task.grid.periodic) ** 2).mean()
        return float(error)


def _contrast(terrain: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """From 0 on even ground to 1 next to a wall, also across a corner."""
    from scipy import ndimage

    modes = ["wrap" if wraps else "nearest" for wraps in periodic]
    least, most = (extreme(terrain, 3, mode=modes) for extreme in (ndimage.minimum_filter, ndimage.maximum_filter))
    return 1 - least / np.maximum(most, 1)
