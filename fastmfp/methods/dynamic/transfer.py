"""Start a level: from nothing, or from an iterate on any other grid over the same box."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...costs import Target
from ...kernels.dynamic import interpolate
from ...kernels.dynamic.layout import Interval
from ...machine import memory, threads
from ...model.timeline import Timeline
from ...parallel.slab import Slab
from .parameters import PARAMETERS
from .workspace import Workspace


class Scaled(NamedTuple):
    """An array of (steps or nodes, *space) whose dimensionless values are `scale * values`."""

    values: Any
    scale: float = 1.0


class Iterate(NamedTuple):
    """What one grid hands to another. It is 0 in walls. A flux may hold both boundary faces or only the lower."""

    slab: Slab
    timeline: Timeline
    density: Scaled
    flux: list[Scaled]
    dual_density: Scaled | None = None
    dual_flux: list[Scaled] | None = None
    bound: Scaled | None = None
    multiplier: Scaled | None = None


Table = tuple[np.ndarray, np.ndarray]  # (2, positions): the neighbours, and their weights
_ALONE: Table = np.zeros((2, 1), np.intp), np.array([[1.0], [0.0]])  # for an axis of one entry


def _table(positions: np.ndarray, lowest: int, highest: int, extrapolate: bool = False) -> Table:
    lower = np.clip(np.floor(positions), lowest, max(highest - 1, lowest)).astype(np.intp)
    share = positions - lower if extrapolate and highest > lowest else np.clip(positions - lower, 0, 1)
    return np.stack([lower, np.minimum(lower + 1, highest)]), np.stack([1 - share, share])


def _places(times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where times lie among rising ones, as fractional indices that go on past both ends."""
    if len(known) == 1:
        return np.zeros(len(times))
    lower = np.clip(np.searchsorted(known, times) - 1, 0, len(known) - 2)
    places = lower + (times - known[lower]) / (known[lower + 1] - known[lower])
    return np.where(abs(places - places.round()) < PARAMETERS.rounding, places.round(), places)


@functools.lru_cache
def _axis_table(old: int, new: int, stored: int, wraps: bool, of_faces: bool) -> Table:
    if of_faces:
        indices, weights = _table(np.arange(new) * old / new, 0, old)
    else:
        indices, weights = _table(((2 * np.arange(new) + 1) * old - new) / (2 * new), -wraps, old - 1 + wraps)
    return indices % stored, weights


def _space_tables(
    work: Workspace, shape: tuple[int, ...], stored: tuple[int, ...], face_axis: int | None
) -> list[Table]:
    axes = enumerate(zip(shape, work.level.shape, stored, work.level.problem.periodic, strict=True))
    return [_ALONE] * (3 - len(shape)) + [_axis_table(*sides, axis == face_axis) for axis, sides in axes]


def _interpolate(work: Workspace, values: np.ndarray, scale: float, tables: list[Table], out: np.ndarray) -> None:
    dtype, lengths = work.level.dtype, [table[0].shape[1] for table in tables]
    indices, weights = np.zeros((4, 2, max(lengths)), np.uint32), np.zeros((4, 2, max(lengths)), dtype)
    for axis, table in enumerate(tables):
        indices[axis, :, : lengths[axis]], weights[axis, :, : lengths[axis]] = table
    weights[0] *= scale
    source = np.require(values, dtype, ["C", "W"]).reshape(len(values), *(1, 1, *values.shape[1:])[-3:])
    lines = memory.zeros((work.parts, memory.padded(source.shape[-1])), dtype)
    arguments = (source, indices, weights, lines, out.reshape(lengths))
    threads.spread(interpolate.interpolate_part, work.parts, *arguments)


class _Carrier:
    """Interpolates the fields of an iterate onto a workspace's grid."""

    def __init__(self, start: Iterate, work: Workspace) -> None:
        self.start, self.work, self.shape = start, work, start.density.values.shape[1:]
        slab, old = work.level.slab, start.slab.time_steps
        before, now = (timeline.nodes / timeline.nodes[-1] for timeline in (start.timeline, work.level.timeline))
        now = now[slab.first : slab.last + 1]
        nodes = _places(now, before)
        self.nodes, self.inner_nodes = _table(nodes, 0, old), _table(nodes, 1, max(old - 1, 1))
        middles = _places((now[:-1] + now[1:]) / 2, (before[:-1] + before[1:]) / 2)
        self.steps = _table(middles, 0, old - 1, extrapolate=True)

    def slice(self, values: np.ndarray, scale: float = 1.0) -> np.ndarray:
        out = np.empty(self.work.level.cells, self.work.level.dtype)
        tables = [_ALONE, *_space_tables(self.work, self.shape, self.shape, None)]
        _interpolate(self.work, values[None], scale, tables, out)
        return out

    def carry(self, field: Scaled, times: Table, out: np.ndarray, face_axis: int | None = None) -> None:
        first = int(times[0].min())
        values = self.start.slab.fetch(field.values, first, int(times[0].max()) + 1)
        tables = [(times[0] - first, times[1]), *_space_tables(self.work, self.shape, values.shape[1:], face_axis)]
        _interpolate(self.work, values, field.scale, tables, out)


def _terminal_price(work: Workspace) -> np.ndarray | float:
    """What a linear terminal cost adds to the last node's dual."""
    level, terms = work.level, work.level.terms
    if terms is None or not len(terms.terminal) or terms.target_weight or not level.slab.has_end:
        return 0.0
    return level.inverse_last_step * terms.terminal[0]


def _close_walls(work: Workspace, seeded: bool = False) -> None:
    """Empty the walls. If `seeded`, give their duals, and their pressure, the values that balance the multiplier."""
    level, state, multiplier = work.level, work.state, work.multiplier
    for node in range(level.slab.steps + 1 if level.has_walls else 0):
        blocked, rate = level.blocked_node(node), Interval(*level.grid.intervals[node]).node_inverse_dt
        state.density[node, blocked] = 0
        state.bound[node, blocked] = rate * (multiplier[node + 1, blocked] - multiplier[node, blocked]) if seeded else 0
    for step in range(level.slab.steps if level.has_walls else 0):
        blocked, here = level.closed(level.dimensions, step), multiplier[step + 1].reshape(level.shape)
        if level.reflects and not seeded:
            state.dual_density[step + 1] -= work.wall_pressure(step)
        state.dual_density[step + 1, blocked] = work.by_step(state.dual_flux)[:, step, blocked] = 0
        for axis, flux in enumerate(work.by_step(state.flux)):
            closed, below = level.closed(axis, step), np.roll(here, 1, axis) if axis < level.dimensions else 0
            flux[step, closed] = level.grid.inverse_spacing[axis] * (below - here).ravel()[closed] if seeded else 0
        if level.reflects and seeded:
            state.dual_density[step + 1] += work.wall_pressure(step)


def start_at(work: Workspace, start: Iterate | None) -> None:
    """Give a new workspace its first iterate. A cold one blends the ends linearly, with the least flux that does so."""
    if start is not None:
        return _start_from(work, start)
    level, slab = work.level, work.level.slab
    for node, density in enumerate(work.state.density, slab.first):
        share = level.timeline.nodes[node] / level.problem.horizon
        density[:] = level.initial if level.final is None else (1 - share) * level.initial + share * level.final
        if level.final is None and level.problem.inflow is not None:
            density += level.added[:node].sum() / level.cells
    work.fix_ends()
    if len(work.state.bound):
        work.state.bound[-1] = _terminal_price(work)
    _close_walls(work)
    work.project()


def _start_from(work: Workspace, start: Iterate) -> None:
    """Interpolate an iterate, with its duals if the method keeps any. The result does not yet meet continuity."""
    level, state, carrier = work.level, work.state, _Carrier(start, work)
    carrier.carry(start.density, carrier.nodes, state.density)
    for component, (field, out) in enumerate(zip(start.flux, work.by_step(state.flux), strict=False)):
        carrier.carry(field, carrier.steps, out, component)
        if component < level.dimensions and not level.problem.periodic[component]:
            out.reshape(-1, *level.shape)[(slice(None),) * (component + 1) + (0,)] = 0
    if len(state.bound):
        _carry_duals(work, start, carrier)
    work.fix_ends()
    work.mirror_walls()


def _carry_duals(work: Workspace, start: Iterate, carrier: _Carrier) -> None:
    level, state = work.level, work.state
    if start.dual_density is not None:
        carrier.carry(start.dual_density, carrier.steps, state.dual_density[1:-1])
    for field, out in zip(start.dual_flux or [], work.by_step(state.dual_flux), strict=False):
        carrier.carry(field, carrier.steps, out)
    if start.bound is None:
        state.bound[-1] = _terminal_price(work)
    else:
        if start.slab.time_steps > 1:
            carrier.carry(start.bound, carrier.inner_nodes, state.bound)
        if level.slab.has_end:
            state.bound[-1] = carrier.slice(start.bound.values[-1], level.inverse_last_step * start.timeline.shares[-1])
    if level.slab.has_end and level.problem.max_density is None and not isinstance(level.problem.terminal, Target):
        np.minimum(state.bound[-1], _terminal_price(work), out=state.bound[-1])  # It is lower where no mass ends.
    if level.has_walls and start.multiplier is not None:
        multiplier = state.multiplier.reshape(-1)[: level.slab.steps * level.cells].reshape(-1, level.cells)
        carrier.carry(start.multiplier, carrier.steps, multiplier)
        for step in reversed(range(level.slab.steps)):  # Spread the slices out to their padded rows.
            work.multiplier[step + 1] = multiplier[step].copy()
        state.multiplier[0] = 0
        level.slab.exchange(state.multiplier)
    _close_walls(work, seeded=True)


def hand_over(work: Workspace) -> Iterate:
    """The iterate of a workspace that will not be advanced again."""
    level, state = work.level, work.state
    _close_walls(work)

    def view(array: np.ndarray) -> Scaled:
        return Scaled(array.reshape(-1, *level.shape))

    return Iterate(
        slab=level.slab,
        timeline=level.timeline,
        density=view(state.density),
        flux=[view(component) for component in work.by_step(state.flux)],
        dual_density=view(state.dual_density[1:-1]),
        dual_flux=[view(component) for component in work.by_step(state.dual_flux)],
        bound=view(state.bound) if len(state.bound) else None,
        multiplier=view(work.multiplier[1:-1]) if level.has_walls else None,
    )


def primal_copy(work: Workspace) -> list[np.ndarray]:
    """A copy of the density and of each component of the flux."""
    return [work.state.density.copy(), *work.by_step(work.state.flux).copy()]


def add_change(fine: Workspace, coarse: Workspace, before: list[np.ndarray]) -> None:
    """Add to a fine iterate how a coarse one has changed since its `primal_copy`."""
    start = hand_over(coarse)
    carrier, targets = _Carrier(start, fine), [fine.state.density, *fine.by_step(fine.state.flux)]
    for index, (now, then, target) in enumerate(zip([start.density, *start.flux], before, targets, strict=True)):
        change, times = np.empty_like(target), carrier.steps if index else carrier.nodes
        carrier.carry(Scaled(now.values - then.reshape(now.values.shape)), times, change, index - 1)
        target += change
    fine.fix_ends()
