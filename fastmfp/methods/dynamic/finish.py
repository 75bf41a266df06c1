"""Make an iterate keep a result's promises: within its bounds, at the exact mass, and continuous."""

import numpy as np

from ...machine import arrays
from ..frames import EMPTY
from .level import Level
from .parameters import PARAMETERS
from .workspace import Workspace


def settle(work: Workspace, floor: float = 0.0) -> np.ndarray:
    """Clip each free slice and restore its mass, then mend the flux. Return the multiplier that this overwrites."""
    level, slab, density, multiplier = (
        work.level,
        work.level.slab,
        work.state.density,
        arrays.blend(work.multiplier[1:-1]),
    )
    free = range(slab.has_start, slab.steps + (not slab.has_end or level.final is None))
    caps = [level.during("cap", node) for node in range(slab.steps + 1)]
    for node in free:
        arrays.blend(density[node], floor=floor, cap=caps[node], out=density[node])
    if level.problem.growth is not None and not level.bars_growth:
        work.project()
        return multiplier
    masses = level.initial.sum() + np.append(0, level.added.cumsum())
    if level.bars_growth:
        masses = np.maximum(masses + _settle_growth(work, masses), 0)
    elif level.problem.exits is not None:
        masses = np.maximum(masses - _settle_outflow(work, masses), 0)
    for node in free:
        mass = masses[slab.first + node]
        for _ in range(20):
            if not (total := arrays.sums_of(density[node]).total):
                break
            arrays.blend(density[node], mass / total, out=density[node])
            if caps[node] is None or mass <= total * (1 + PARAMETERS.rounding):
                break
            arrays.blend(density[node], floor=floor, cap=caps[node], out=density[node])
        else:
            density[node] *= mass / density[node].sum(dtype=float)
    work.project(keeps_source=True)
    return multiplier


def _open_exits(level: Level, step: int) -> np.ndarray:
    exits = level.during("exits", step)
    assert exits is not None
    return (exits > 0) & ~level.closed(level.dimensions, step) if level.has_walls else exits > 0


def _settle_outflow(work: Workspace, supplied: np.ndarray) -> np.ndarray:
    """Let mass leave by the exits alone, as much as the density has lost. Return how much has gone by each node."""
    level, slab, sources = work.level, work.level.slab, work.by_step(work.state.flux)[-1]
    own = np.zeros((2, slab.time_steps))
    own[0, slab.first : slab.last] = work.state.density[1:].sum(axis=1, dtype=float)
    own[1, slab.first : slab.last] = [_open_exits(level, step).any() for step in range(slab.steps)]
    masses, is_open = slab.sum(own)
    # What the density loses while all exits are shut leaves when one was last open, or else when one first opens.
    lost, opened = np.diff(np.maximum.accumulate(np.append(0, supplied[1:] - masses))), np.flatnonzero(is_open)
    losses = np.zeros(slab.time_steps)
    losses[opened] = np.add.reduceat(lost, opened)
    losses[opened[:1]] += lost[: opened.min(initial=len(lost))].sum()
    if level.final is not None and losses.any():
        losses *= max(supplied[-1] - masses[-1], 0) / losses.sum()
    rates = losses / (level.timeline.shares * level.source_scale)
    for step, (source, rate) in enumerate(zip(sources, rates[slab.first :], strict=False)):
        exits = _open_exits(level, step)
        shares = np.maximum(-source[exits], 0) + np.finfo(level.dtype).tiny
        source[~level.closed(level.dimensions, step) if level.has_walls else ...] = 0  # A wall keeps its dual.
        source[exits] = -rate * (shares / shares.sum())
    return np.append(0, losses.cumsum())


def _settle_growth(work: Workspace, supplied: np.ndarray) -> np.ndarray:
    """Let mass change only where it may, as much as the density has. Return how much has been gained by each node."""
    level, slab, sources = work.level, work.level.slab, work.by_step(work.state.flux)[-1]

    def allowed(step: int) -> tuple[np.ndarray, np.ndarray]:
        """The open cells, and the source that is left in them."""
        is_open = ~level.closed(level.dimensions, step) if level.has_walls else np.ones(level.cells, bool)
        ease, source = level.during("growth", step), sources[step]
        assert ease is not None
        leaves = False if level.problem.exits is None else _open_exits(level, step) & (source < 0)
        return is_open, np.where((ease > 0) | leaves, source, 0)[is_open]

    own = np.zeros((3, slab.time_steps))
    for step in range(slab.steps):
        source = allowed(step)[1].astype(float)
        own[:, slab.first + step] = work.state.density[step + 1].sum(dtype=float), source.sum(), abs(source).sum()
    masses, gains, sizes = slab.sum(own)
    wanted = np.diff(np.append(0, masses - supplied[1:])) * (sizes > 0)
    if level.final is not None and sizes.any():
        wanted += (masses[-1] - supplied[-1] - wanted.sum()) * sizes / sizes.sum()
    shares = (wanted / (level.timeline.shares * level.source_scale) - gains) / np.where(sizes > 0, sizes, 1)
    for step in range(slab.steps):
        is_open, source = allowed(step)
        sources[step][is_open] = source + shares[slab.first + step] * abs(source)  # A wall keeps its dual.
    return np.append(0, wanted.cumsum())


def excess(work: Workspace) -> float:
    """What settling cannot remove, relative to what is promised: the density above the cap, and the leak.

    The leak is the largest continuity defect of any step with the closed faces at 0, as a share of the mass.
    """
    level, worst = work.level, 0.0
    for node, density in enumerate(work.state.density):
        if (cap := level.during("cap", node)) is not None:
            worst = max(worst, float((density / cap).max()) - 1)
    if level.has_walls or level.problem.exits is not None:
        mass = max(level.initial.sum(), level.added.sum() * EMPTY)
        worst = max(worst, *(float(abs(_defect(work, step)).sum()) / mass for step in range(level.slab.steps)))
    return level.slab.max(worst)


def _defect(work: Workspace, step: int) -> np.ndarray:
    """The density that a step leaves unaccounted for."""
    level, flux, at = work.level, work.by_step(work.state.flux)[:, step], work.level.slab.first + step
    earlier, later = work.state.density[step : step + 2].astype(float).reshape(2, *level.shape)
    inflow = level.during("inflow", step)
    rate = np.zeros(level.shape) if inflow is None else -inflow.reshape(level.shape).astype(float)
    for component, weight in enumerate(level.grid.inverse_spacing[: level.components]):
        lower, is_source = flux[component].reshape(level.shape), component == level.dimensions
        if level.terms is not None and level.terms.diffusion and not is_source:
            mean = earlier + level.implicit[at] * (later - earlier)
            edge = mean.take([-1 if level.problem.periodic[component] else 0], component)
            lower = lower - level.terms.diffusion * weight * np.diff(mean, axis=component, prepend=edge)
        if level.has_walls:
            lower = np.where(level.closed(component, step).reshape(level.shape), 0, lower)
        rate += weight * ((0 if is_source else np.roll(lower, -1, component)) - lower)
    return later - earlier + rate * level.timeline.shares[at]
