"""One level's iterate, and the projected step that both methods are made of."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ...kernels.compiler.lanes import BYTES
from ...kernels.dynamic import layout, sweep, tiles, tridiagonal, window
from ...kernels.dynamic.fourier import Spatial
from ...kernels.dynamic.sums import SUM, SUM_COUNT, Sums, named
from ...kernels.fft import cosine
from ...machine import arrays, memory, threads
from ...machine.transforms import Transforms
from . import poisson
from .level import Level, intervals_for
from .parameters import PARAMETERS
from .tiling import tiling_for


class Workspace:
    """The arrays of one level, all zero at first but for the given ends."""

    def __init__(self, level: Level, thread_limit: int | None, momentum: bool) -> None:
        self.level, slab, dtype = level, level.slab, level.dtype
        steps, cells = slab.steps, level.cells
        self.parts = threads.parts_for(thread_limit, steps * cells, PARAMETERS.sweep_work * steps * cells)
        self._tiling = tiling_for(steps, level.shape, dtype.itemsize, self.parts)
        nodes, faces = (steps + 1, cells), (level.components, memory.padded(steps * cells))
        self.state = layout.State(
            density=memory.zeros(nodes, dtype),
            flux=memory.zeros(faces, dtype),
            dual_density=memory.zeros((steps + 2, cells), dtype),
            dual_flux=memory.zeros(faces, dtype),
            multiplier=arrays.touched(memory.zeros((steps + 2, memory.padded(cells)), dtype)),
            bound=memory.zeros((0, 0) if momentum else nodes, dtype),
            wall_density=memory.zeros((steps, cells) if level.reflects else (0, 0), dtype),
            momentum_density=memory.zeros(nodes if momentum else (0, 0), dtype),
            momentum_flux=memory.zeros(faces if momentum else (0, 0), dtype),
        )
        self.fix_ends()
        self.flux_step = 1.0  # the step size of the last iteration: how much flux counts as a unit of its dual
        self._transforms = Transforms(level.shape, level.problem.periodic, dtype, self.parts)
        self._address = self._transforms.address()
        self._scratch = self._make_scratch(2 if momentum or level.reflects else 1)
        self._weights = np.tile(level.timeline.shares[slab.first : slab.last, None] / cells, SUM_COUNT)
        self._modes, self._tasks = poisson.modes_for(level, self.parts)

    def _make_scratch(self, points: int) -> layout.Scratch:
        level, (spans, groups, bands), grid = self.level, self._tiling, self.level.grid
        cells, dtype, parts = level.cells, level.dtype, spans * groups
        regions = [(spans + 1, cells), (parts, 2 * cells), (parts, memory.padded(window.face_entries(grid)))]
        regions.append((grid.steps * bands * (bands > 1), grid.layer))
        ends = list(itertools.accumulate(rows * length for rows, length in regions))
        copies = memory.zeros((points, memory.padded(ends[-1])), dtype)
        edges, nodes, faces, _ = (
            region.reshape(shape) for region, shape in zip(np.split(copies[0], ends), regions, strict=False)
        )
        # Rows are padded to keep the threads off each other's cache lines.
        return layout.Scratch(
            edges=edges,
            nodes=nodes,
            faces=faces,
            seams=faces.size,
            second_point=copies.shape[1] if points == 2 else 0,
            lower=memory.zeros((parts, memory.padded(grid.components)), np.intp),
            upper=memory.zeros((parts, memory.padded(grid.components)), np.intp),
            buffer=memory.zeros((parts, memory.padded(BYTES)), dtype),
            laplacian=memory.zeros((parts if level.problem.diffusion else 0, cells), dtype),
            lane_sums=memory.zeros((parts, SUM_COUNT, BYTES // 2 // dtype.itemsize), dtype),
            sums=np.zeros((groups, level.slab.steps + 1, SUM_COUNT)),
        )

    def by_step(self, faces: np.ndarray) -> np.ndarray:
        """A view of the flux or its dual as (components, steps, cells)."""
        steps, cells = self.level.slab.steps, self.level.cells
        return faces[:, : steps * cells].reshape(-1, steps, cells)

    @property
    def multiplier(self) -> np.ndarray:
        """A view of the multiplier as (steps + 2, cells)."""
        return self.state.multiplier[:, : self.level.cells]

    def fix_ends(self) -> None:
        """Write the given ends into the iterate."""
        level = self.level
        if level.slab.has_start:
            arrays.blend(level.initial, out=self.state.density[0])
        if level.slab.has_end and level.final is not None:
            arrays.blend(level.final, out=self.state.density[-1])

    @contextlib.contextmanager
    def lending_momentum(self) -> Iterator[None]:
        """Let the primal-dual method run on a workspace made for FISTA."""
        state = self.state
        self.state = state._replace(bound=state.momentum_density)
        yield
        self.state = state
        state.momentum_density[:] = 0

    def set_scaling(self, scaling: np.ndarray) -> None:
        """Multiply the step sizes of the density and of the flux by a factor for each time step.

        The sums of squares are then taken in the metric that this makes.
        """
        level, slab = self.level, self.level.slab
        level.grid.intervals[:] = intervals_for(slab, level.timeline.shares, level.implicit, scaling)
        own, weights = slice(slab.first, slab.last), self._weights
        weights[:] = level.timeline.shares[own, None] / level.cells
        by_block = scaling[[0, 1, 0], own].T
        weights[:, SUM.move] /= by_block
        weights[:, SUM.mismatch] /= by_block
        weights[:, SUM.dual_size] *= by_block

    def sizes_by_step(self) -> np.ndarray:
        """The last sweep's squared sizes, as (iterate or duals, density or flux, every process's steps)."""
        slab = self.level.slab
        sizes = np.zeros((2, 2, slab.time_steps))
        sizes[..., slab.first : slab.last] = (
            self._scratch.sums[:, 1:].sum(axis=0).T[[SUM.size[:2], SUM.dual_size[:2]], :]
        )
        return slab.sum(sizes)

    def release(self) -> layout.State:
        """Free the working memory, and give up the rest. The workspace cannot be advanced again."""
        nothing = np.empty((0, 0))
        freed = dict.fromkeys(("multiplier", "wall_density", "momentum_density", "momentum_flux"), nothing)
        self.state = self.state._replace(**freed)
        del self._scratch, self._modes, self._transforms
        return self.state

    @property
    def keeps_continuity(self) -> bool:
        """Whether a step may trust that the iterate still meets continuity, and so take a short way to the defect."""
        return not (self.level.has_walls or self.level.problem.diffusion)

    @property
    def _sweeps_transform(self) -> bool:
        """Whether the sweeps make all of the transform. It takes lines in pairs, so not in 1D."""
        return self._tiling.bands == 1 and self.level.dimensions > 1

    def _transform_first_axis(self, action: int) -> None:
        if not self._sweeps_transform:
            grid, pitch = self.level.grid, self.state.multiplier.shape[1]
            self._transforms.run(action, 0, self.state.multiplier, cosine.Lines(pitch, grid.steps, pitch, grid.layer))

    def _sweep(self, update: layout.Update) -> None:
        tiling, own = self._tiling, self._transforms
        spatial = Spatial(self._address, own.axes, own.no_divisor, own.scratch, self._sweeps_transform)
        arguments = (self.level.grid, self.state, self.level.terms, update, tiling, spatial, self._scratch)
        first = tiles.SEAMS if tiling.bands > 1 else tiles.EDGES
        if update.mode == layout.DEFECT and update.continuous:  # The short way to the defect advances nothing.
            first = tiles.INTERIOR
        for phase in range(first, tiles.INTERIOR + 1):
            threads.spread(sweep.sweep_part, tiling.spans * tiling.groups, phase, *arguments)

    def advance(self, update: layout.Update) -> Sums[float]:
        """Take one projected step, and return the sweep's sums as means over all cells."""
        level, state, slab = self.level, self.state, self.level.slab
        self._transforms.expect(slab.steps)
        diffusion = 0.0 if level.terms is None else level.terms.diffusion
        self.flux_step = update.tau_flux if update.pull else self.flux_step
        tau_source = 0.0 if update.keeps_source else update.tau_flux * level.source_scale**2
        tau_end = update.tau_end if level.grid.free_end else 0.0
        if not self.keeps_continuity:
            update = update._replace(continuous=False)
        system = tridiagonal.System(update.tau_density, update.tau_flux, tau_source, tau_end, diffusion)

        def solve(first: int, last: int, passed: np.ndarray, finish: bool) -> None:
            arguments = (level.grid, self._modes, system, state.multiplier, first, last, passed, finish)
            threads.spread(tridiagonal.solve_part, self.parts, *arguments)

        if update.pull or update.mode != layout.FISTA:  # Otherwise FISTA only moves along its momentum.
            slab.exchange(state.dual_density)
            self._sweep(update._replace(mode=layout.DEFECT))
            self._transform_first_axis(cosine.FORWARD)
            slab.solve_in_time(solve, self._modes.carry, self._tasks)
            self._transform_first_axis(cosine.BACKWARD)
            slab.exchange(state.multiplier)
        self._scratch.sums[:] = 0
        self._sweep(update)
        return named(slab.sum(np.einsum("ij,gij->j", self._weights, self._scratch.sums[:, 1:])).tolist())

    def mirror_walls(self) -> None:
        """Set the walls' density to the iterate's own, so that closed faces cancel its diffusion exactly."""
        density, shares = self.state.density, self.level.implicit[self.level.slab.first :]
        for step, out in enumerate(self.state.wall_density):
            out[:] = (1 - shares[step]) * density[step] + shares[step] * density[step + 1]

    def wall_pressure(self, step: int) -> np.ndarray:
        """What reflecting walls add to the density's dual beside them. The rest is the slope of the cell cost."""
        level, flux, pressure = self.level, self.by_step(self.state.flux), np.zeros(self.level.shape, self.level.dtype)
        assert level.terms is not None
        for axis, weight in enumerate(level.inverse_spacing):
            lower = np.where(level.closed(axis, step), flux[axis, step], 0).reshape(level.shape)
            pressure += (level.terms.diffusion * weight) * (lower - np.roll(lower, -1, axis))
        return np.where(level.closed(level.dimensions, step), 0, pressure.ravel())

    def project(
        self, tau_density: float = 0.0, tau_flux: float = 1.0, tau_end: float = 0.0, keeps_source: bool = False
    ) -> None:
        """Meet the continuity equation with the least change. By default only the flux and the source change."""
        self.mirror_walls()
        self.advance(layout.Update(layout.PROJECT, tau_density, tau_flux, tau_end, pull=0.0, keeps_source=keeps_source))
