"""The dimensionless problem on one grid, in the form that the kernels take."""

import math

import numpy as np

from ...kernels.dynamic import layout
from ...machine import arrays
from ...model import feasibility
from ...model.routes import move_out
from ...model.scaling import scaled_scene
from ...model.scene import Scene
from ...model.terms import terms_in
from ...model.timeline import Timeline
from ...model.units import Units
from ...parallel.slab import Slab
from ...problem import Problem
from .. import grid
from .damping import implicit_shares
from .layers import fitted
from .parameters import PARAMETERS
from .terms import kernel_terms


class Level:
    """A problem on the user's grid, or on a coarser one over the same box.

    If it is `damped`, diffusion leans towards each step's later density, and the drift is `fitted` at walls.
    If it is `averaged`, so are moving fields over each step. `added` is what the inflow adds to the sum of the
    densities in each step.
    """

    def __init__(
        self,
        problem: Problem,
        units: Units,
        shape: tuple[int, ...],
        slab: Slab,
        timeline: Timeline,
        dtype: np.dtype,
        damped: bool = False,
        averaged: bool = False,
    ) -> None:
        self.problem, self.units, self.shape, self.slab, self.dtype = problem, units, shape, slab, dtype
        self.timeline, self.cells, self.dimensions = timeline, math.prod(shape), len(shape)
        self.coarse, self.damped, self.averaged = shape != problem.shape, damped, averaged
        self.inverse_spacing = tuple(
            units.length * new / (old * size)
            for new, old, size in zip(shape, problem.shape, problem.spacing, strict=True)
        )
        self.source_scale = units.source_scale
        self.components = self.dimensions + 1 if self.source_scale else self.dimensions
        self.implicit = implicit_shares(problem, shape, timeline, damped)
        self.inverse_last_step = 1 / timeline.shares[-1]
        sides = (1, 1, *shape)[-3:]
        self.grid = layout.Grid(
            steps=slab.steps,
            cells=self.cells,
            planes=sides[0],
            rows=sides[1],
            columns=sides[2],
            layer=self.cells // shape[0],
            dimensions=self.dimensions,
            components=self.components,
            periodic=sum(wraps << axis for axis, wraps in enumerate(problem.periodic)),
            inverse_spacing=np.array([*self.inverse_spacing, self.source_scale]),
            intervals=intervals_for(slab, timeline.shares, self.implicit, np.ones((2, timeline.steps))),
            has_start=slab.has_start,
            has_end=slab.has_end,
            free_end=problem.final is None,
        )
        self.term_names = {term.name for term in terms_in(problem)}
        self.terms = kernel_terms(problem, units, shape, slab, dtype, self._scene) if self.term_names else None
        self.offsets = {  # the constants that the solver leaves out of each cost
            "congestion": units.entropy_offset / units.rate,
            "potential": units.potential_offset / units.rate,
            "terminal": units.terminal_offset / units.price,
        }
        self.is_quadratic = not self.term_names & {"exponent", "max_speed"}
        self.top_speed, self.free_speed = self._limits()
        self.has_walls = self.terms is not None and len(self.terms.walls) > 0
        self.reflects = self.has_walls and problem.diffusion > 0
        self.bars_growth = self.terms is not None and bool(slab.max(float(not self.terms.growth.all())))
        self.initial, self.final = self._ends()
        self.added = np.zeros(timeline.steps) if problem.inflow is None else self._place_inflow()

    def _scene(self, step: int) -> Scene:
        """The dimensionless scene of one of this level's steps."""
        when = self.timeline.when(step, self.averaged)
        values, blocked = scene = scaled_scene(self.problem, when, self.units, self.shape if self.coarse else None)
        if self.damped and self.problem.diffusion and "drift" in values:
            noise = np.multiply(self.inverse_spacing, self.problem.diffusion / (self.units.speed * self.units.length))
            values["drift"] = fitted(values["drift"], blocked, self.problem.periodic, noise.tolist())
        return scene

    def _limits(self) -> tuple[float, float]:
        """The highest speed that is allowed, and the highest that costs nothing."""
        if self.terms is None or not len(self.terms.max_speed):
            return math.inf, 0.0
        limit, terrain = self.terms.max_speed, self.terms.terrain
        free = np.where((terrain == 0) & (limit < np.inf), limit, 0).max() if len(terrain) else 0.0
        return max(self.slab.max(float(limit.max())), PARAMETERS.faint), self.slab.max(float(free))

    def _ends(self) -> tuple[np.ndarray, np.ndarray | None]:
        ends = [
            arrays.blend(grid.averaged(end, self.shape), 1 / self.units.density).ravel()
            for end in self.problem._ends.values()
        ]
        if self.coarse and self.has_walls:
            self._clear_walls(ends, [self._scene(step).blocked for step in (0, self.slab.time_steps - 1)])
        return ends[0], ends[1] if len(ends) > 1 else None

    def _clear_walls(self, ends: list[np.ndarray], walls: list[np.ndarray | None]) -> None:
        """Move the mass that thickened walls cover to the nearest open cells, and even out what changed rooms."""
        for end, blocked in zip(ends, walls, strict=False):
            if blocked is not None:
                move_out(end, blocked)
        if len(ends) == 2 and self.units.conserved and walls[0] is not None and walls[1] is not None:
            labels = feasibility.rooms(walls[0] & walls[1], self.problem.periodic).ravel()
            masses = [np.bincount(labels, end) for end in ends]
            for end, mass in zip(ends, masses, strict=True):
                end *= (np.minimum(*masses) / np.where(mass > 0, mass, 1))[labels]

    def _place_inflow(self) -> np.ndarray:
        """Keep the inflow out of this level's walls, and make it meet a fixed end exactly. Return `added`."""
        assert self.terms is not None
        inflow, slab = self.terms.inflow, self.slab
        if self.has_walls:
            if len(inflow) < len(self.terms.walls):
                inflow = inflow.repeat(slab.steps, axis=0)
                self.terms = self.terms._replace(inflow=inflow)
            for step, row in enumerate(inflow):
                move_out(row, self.closed(self.dimensions, step).reshape(self.shape))
        added = np.zeros(slab.time_steps)
        added[slab.first : slab.last] = inflow.sum(axis=1, dtype=float)
        added = slab.sum(added) * self.timeline.shares
        if self.final is not None and added.any() and self.problem.growth is None:
            needed = max(self.final.sum() - self.initial.sum(), 0) / added.sum()
            factor = needed if self.problem.exits is None else max(needed, 1)
            inflow *= factor
            added *= factor
        return added

    def during(self, name: str, step: int) -> np.ndarray | None:
        """A field of the kernels' `Terms` in one of this process's steps, if the level has it."""
        field = getattr(self.terms, name, ())
        return field[step % len(field)] if len(field) else None

    def blocked_node(self, node: int) -> np.ndarray:
        """Where the density must be 0 at one of this process's nodes. Only for a level with walls."""
        assert self.terms is not None
        return self.terms.blocked_nodes[node % len(self.terms.blocked_nodes)].view(bool)

    def closed(self, component: int, step: int) -> np.ndarray:
        """Where a component of the flux must be 0 in one of this process's steps. Only for a level with walls."""
        assert self.terms is not None
        bit = 1 << component if component < self.dimensions else layout.BLOCKED
        return self.terms.walls[step % len(self.terms.walls)] & bit > 0


def intervals_for(slab: Slab, lengths: np.ndarray, implicit: np.ndarray, scaling: np.ndarray) -> np.ndarray:
    """`Grid.intervals`, from arrays over every process's steps. `scaling` has the density's and the flux's.

    A node's scaling is the longest that is stable between those of its two steps.
    """
    steps = np.clip(np.arange(slab.first - 1, slab.last + 2), 0, slab.time_steps - 1)  # An end repeats its step.
    this, following = steps[:-1], steps[1:]
    both = lengths[this] + lengths[following]
    columns = {
        "inverse_dt": 1 / lengths[this],
        "implicit": implicit[this],
        "node_inverse_dt": 2 / both,
        "before": lengths[this] / both,
        "after": lengths[following] / both,
        "next_implicit": implicit[following],
        "density_scaling": scaling[0, this],
        "flux_scaling": scaling[1, this],
        "node_scaling": both / (lengths[this] / scaling[0, this] + lengths[following] / scaling[0, following]),
    }
    return np.stack([columns[name] for name in layout.Interval._fields], axis=1)
