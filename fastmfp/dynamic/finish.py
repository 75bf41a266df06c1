"""Make an iterate keep a result's promises: within its bounds, at the exact mass, and continuous."""

import numpy as np

from .workspace import Workspace


def settle(work: Workspace, floor: float = 0.0) -> None:
    """Clip each free slice and restore its mass, then mend the flux. This overwrites the multiplier."""
    level, slab = work.level, work.level.slab
    cap, mass = np.inf if level.terms is None else level.terms.cap, level.initial.sum()
    free = slice(1 if slab.has_start else 0, -1 if slab.has_end and level.final is not None else None)
    for density in work.state.density[free]:
        for _ in range(20):
            np.clip(density, floor, cap, out=density)
            total = density.sum(dtype=float)
            if not level.units.conserved or not total:
                break
            density *= mass / total
            if cap == np.inf or mass <= total * (1 + 1e-9):
                break
    work.project()


def excess(work: Workspace) -> float:
    """What settling cannot remove, relative to what is promised: the density above the cap, and the leak at walls.

    The leak is the largest continuity defect of any step with the closed faces at 0, as a share of the mass.
    """
    level, density, flux = work.level, work.state.density, work.by_step(work.state.flux)
    worst = 0.0 if level.terms is None or level.terms.cap == np.inf else float(density.max()) / level.terms.cap - 1
    lengths = level.timeline.shares[level.slab.first :]
    for step in range(level.slab.steps if level.has_walls else 0):
        defect = (density[step + 1] - density[step].astype(float)).reshape(level.shape)
        for component in range(level.components):
            lower = np.where(level.closed(component, step), 0, flux[component, step]).reshape(level.shape)
            upper = np.roll(lower, -1, component) if component < level.dimensions else 0
            defect += (upper - lower) * (level.grid.inverse_spacing[component] * lengths[step])
        worst = max(worst, abs(defect).sum() / level.initial.sum())
    return level.slab.max(worst)
