"""The dimensionless problem on one grid, in the form that the kernels take."""

import math

import numpy as np

from ..costs import Congestion, Entropy, Inverse, Quadratic, Target
from ..kernels.dynamic import layout
from ..model import feasibility, fields
from ..model.units import Units
from ..parallel.slab import Slab
from ..problem import Problem
from ..support.resample import average_to

_STEEP = 1e3  # A dimensionless potential so high that mass would rather cross the box 40 times than stay in it.


def coarse_walls(blocked: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Block every coarse cell that touches a wall, so that none becomes too thin to stop anything."""
    return average_to(blocked, shape) > 0


def walls_in(problem: Problem, units: Units, scene: fields.Scene) -> np.ndarray | None:
    """What coarse grids treat as walls: obstacles, and steep potentials that hold no mass at either end."""
    if scene.potential is None or problem.diffusion:
        return scene.blocked
    steep = (scene.potential - units.potential_offset > _STEEP * units.rate) & (problem.initial == 0)
    if problem.final is not None:
        steep &= problem.final == 0
    if not steep.any():
        return scene.blocked
    return steep if scene.blocked is None else steep | scene.blocked


class Level:
    """A problem on the user's grid, or on a coarser one over the same box."""

    def __init__(
        self, problem: Problem, units: Units, shape: tuple[int, ...], slab: Slab, time_steps: int, dtype: np.dtype
    ) -> None:
        self.problem, self.units, self.shape, self.slab, self.dtype = problem, units, shape, slab, dtype
        self.cells, self.dimensions = math.prod(shape), len(shape)
        self.coarse = shape != problem.shape or slab.time_steps != time_steps
        self.inverse_spacing = tuple(
            units.length * new / (old * size)
            for new, old, size in zip(shape, problem.shape, problem.spacing, strict=True)
        )
        self.source_scale = units.source_scale(problem.growth)
        self.components = self.dimensions + (problem.growth is not None)
        sides = (1, 1, *shape)[-3:]
        self.grid = layout.Grid(
            steps=slab.steps,
            cells=self.cells,
            planes=sides[0],
            rows=sides[1],
            columns=sides[2],
            dimensions=self.dimensions,
            components=self.components,
            periodic=sum(wraps << axis for axis, wraps in enumerate(problem.periodic)),
            inverse_spacing=np.array([*self.inverse_spacing, self.source_scale]),
            inverse_dt=float(slab.time_steps),
            has_start=slab.has_start,
            has_end=slab.has_end,
            free_end=problem.final is None,
        )
        self.terms = self._terms(time_steps) if problem._terms() else None
        self.has_walls = self.terms is not None and len(self.terms.walls) > 0
        self.initial, self.final = self._ends(time_steps)

    def _scene(self, step: int, time_steps: int) -> fields.Scene:
        """The dimensionless fields during one of this level's steps, flat."""
        problem, units = self.problem, self.units
        scene = fields.scene(problem, (2 * step + 1) * time_steps // (2 * self.slab.time_steps), time_steps)
        potential, terrain, blocked = scene
        if potential is not None:
            potential = (potential - units.potential_offset) / units.rate
        if self.coarse and (walls := walls_in(problem, units, scene)) is not None:
            blocked = coarse_walls(walls, self.shape)
            potential = None if potential is None else np.where(walls, 0.0, potential)
        return fields.Scene(
            None if potential is None else average_to(potential, self.shape).ravel(),
            None if terrain is None else average_to(terrain / units.terrain, self.shape).ravel(),
            None if blocked is None else blocked.ravel(),
        )

    def _fields(self, time_steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The potential, the terrain, and the blocked cells and nodes: with no row, one, or one per step or node."""
        slab, moves = self.slab, {name: fields.moves(self.problem, name) for name in fields.NAMES}
        first = self._scene(slab.first, time_steps)
        potential, terrain = (
            np.empty((0 if field is None else slab.steps if moves[name] else 1, self.cells), self.dtype)
            for name, field in (("potential", first.potential), ("terrain", first.terrain))
        )
        moving = any(moves.values())
        blocked = np.zeros((slab.steps + 2 if moving else 1, self.cells), bool)  # with ghosts if it moves
        for step in range(max(slab.first - 1, 0), min(slab.last + 1, slab.time_steps)) if moving else [slab.first]:
            scene, row = first if step == slab.first else self._scene(step, time_steps), step - slab.first
            if scene.blocked is not None:
                blocked[row + moving] = scene.blocked
            for array, values in ((potential, scene.potential), (terrain, scene.terrain)):
                if 0 <= row < len(array):
                    array[row] = values
        if not slab.max(float(blocked.any())):
            return potential, terrain, blocked[:0], blocked[:0]
        if not moving or not slab.max(float(any(self._differ(blocked)))):
            return potential, terrain, blocked[moving : moving + 1], blocked[moving : moving + 1]
        return potential, terrain, blocked[1:-1], blocked[:-1] | blocked[1:]

    def _differ(self, blocked: np.ndarray) -> list[bool]:
        rows = blocked[self.slab.has_start : len(blocked) - self.slab.has_end]
        return [not np.array_equal(row, rows[0]) for row in rows]

    def _terms(self, time_steps: int) -> layout.Terms:
        problem, units = self.problem, self.units
        potential, terrain, blocked, blocked_nodes = self._fields(time_steps)
        cells = blocked.reshape(-1, *self.shape)
        walls = cells * np.uint8(layout.BLOCKED)
        for axis in range(self.dimensions):
            closed = cells | np.roll(cells, 1, axis + 1)
            if not problem.periodic[axis]:
                closed[(slice(None),) * (axis + 1) + (0,)] = False  # The boundary needs no dual.
            walls |= closed * np.uint8(1 << axis)

        price, target_weight = units.rate * units.time, 0.0
        terminal = np.empty((0, *self.shape))
        if isinstance(problem.terminal, Target):
            terminal = average_to(problem.terminal.density / units.density, self.shape)
            target_weight = problem.terminal.weight * units.density / price
        elif problem.terminal is not None:
            terminal = average_to((problem.terminal - units.terminal_offset) / price, self.shape)

        kind, weight, custom = layout.NONE, 0.0, 0
        if isinstance(problem.congestion, Congestion):
            kind, weight, custom = layout.CUSTOM, 1.0, problem.congestion._function(self.dtype).address
        elif problem.congestion is not None and problem.congestion.weight:
            powers = {Entropy: (layout.ENTROPY, 0), Quadratic: (layout.QUADRATIC, 1), Inverse: (layout.INVERSE, -2)}
            kind, power = powers[type(problem.congestion)]
            weight = problem.congestion.weight * units.density**power
        return layout.Terms(
            walls=walls.reshape(-1, self.cells),
            blocked_nodes=blocked_nodes.astype(np.uint8),
            potential=potential,
            terrain=terrain,
            terminal=terminal.reshape(-1, self.cells).astype(self.dtype),
            target_weight=target_weight,
            cap=(problem.max_density or math.inf) / units.density,
            diffusion=problem.diffusion * units.time / units.length**2,
            growth=float(problem.growth is not None),
            congestion=kind,
            weight=weight / units.rate,
            shift=0.0 if units.conserved else math.log(units.density),
            custom=custom,
            density_unit=units.density,
        )

    def _ends(self, time_steps: int) -> tuple[np.ndarray, np.ndarray | None]:
        problem = self.problem
        ends = [
            average_to(end / self.units.density, self.shape).ravel()
            for end in (problem.initial, problem.final)
            if end is not None
        ]
        if self.coarse and self.has_walls:
            self._clear_walls(ends, [self._scene(step, time_steps).blocked for step in (0, self.slab.time_steps - 1)])
        return ends[0], ends[1] if len(ends) > 1 else None

    def _clear_walls(self, ends: list[np.ndarray], walls: list[np.ndarray | None]) -> None:
        """Move the mass that thickened walls cover to the nearest open cells, and even out what changed rooms."""
        from scipy import ndimage

        for end, blocked in zip(ends, walls, strict=False):
            if blocked is not None and not blocked.all():
                nearest = ndimage.distance_transform_edt(
                    blocked.reshape(self.shape), return_distances=False, return_indices=True
                )
                end[:] = np.bincount(np.ravel_multi_index(tuple(nearest), self.shape).ravel(), end, self.cells)
        if len(ends) == 2 and self.units.conserved and walls[0] is not None and walls[1] is not None:
            labels = feasibility.rooms((walls[0] & walls[1]).reshape(self.shape), self.problem.periodic).ravel()
            masses = [np.bincount(labels, end) for end in ends]
            for end, mass in zip(ends, masses, strict=True):
                end *= (np.minimum(*masses) / np.where(mass > 0, mass, 1))[labels]

    def blocked_node(self, node: int) -> np.ndarray:
        """Where the density must be 0 at one of this process's nodes. Only for a level with walls."""
        assert self.terms is not None
        return self.terms.blocked_nodes[node % len(self.terms.blocked_nodes)].view(bool)

    def closed(self, component: int, step: int) -> np.ndarray:
        """Where a component of the flux must be 0 in one of this process's steps. Only for a level with walls."""
        assert self.terms is not None
        bit = 1 << component if component < self.dimensions else layout.BLOCKED
        return self.terms.walls[step % len(self.terms.walls)] & bit > 0
