"""Take the checkerboard out of the frames.

A flux that alternates from face to face has no mean in any cell, and so costs nothing. Where mass gathers on a line, as
along a wall or a jump in a price, the optimum uses that. It leaves stripes that the continuous problem does not have.
"""

import numpy as np

from ..frames import mass_of, variation
from .frames import frames_of
from .parameters import PARAMETERS
from .workspace import Workspace

_PASSES = 3


def _evening(values: np.ndarray, axis: int) -> np.ndarray:
    """What to move up through each lower face: only between a peak and a dip, and never past their neighbours."""
    rises = np.diff(np.moveaxis(values, axis, 0), axis=0)
    before, here, after = rises[:-2], rises[1:-1], rises[2:]
    least = np.minimum(np.minimum(abs(before), abs(after)), abs(here))
    moves = np.zeros_like(values)
    alternates = (before * here < 0) & (here * after < 0)
    np.moveaxis(moves, axis, 0)[2:-1] = np.where(alternates, -np.sign(here) * least / 4, 0)
    return moves


def _moved(values: np.ndarray) -> float:
    """The size of `_evening`, along all axes."""
    return variation(values, "STRIPES") / 4


def _is_checkered(values: np.ndarray) -> bool:
    return 4 * _moved(values) > PARAMETERS.stripes * variation(values, "FIRST")


def remove_checkerboard(work: Workspace) -> None:
    """Even out the free nodes of a settled iterate, and let the flux follow. Mass, bounds and continuity are kept."""
    level, terms, slab = work.level, work.level.terms, work.level.slab
    if level.problem.diffusion or all(_moved(each) <= PARAMETERS.visible * mass_of(each) for each in frames_of(work)):
        return
    data = [level.initial] if level.final is None else [level.initial, level.final]
    if terms is not None:
        data += [*terms.terminal, *terms.potential, *terms.terrain, *terms.inflow]
        data += [np.arctan(limit) for limit in terms.max_speed]  # It may be infinite.
    if slab.max(any(_is_checkered(values.reshape(level.shape)) for values in data)):
        return
    flux, lengths = work.by_step(work.state.flux), level.timeline.shares[slab.first :]
    for node in range(slab.has_start, slab.steps + (not slab.has_end or level.final is None)):
        density, cap = work.state.density[node].reshape(level.shape), level.during("cap", node)
        for axis in [*range(density.ndim)] * _PASSES:
            moves = _evening(density, axis)
            if level.has_walls:
                blocked = level.blocked_node(node).reshape(level.shape)
                moves[blocked | np.roll(blocked, 1, axis)] = 0
            if cap is not None:  # A peak must not spill into a cell with a lower cap.
                moves[cap.reshape(level.shape) != np.roll(cap.reshape(level.shape), 1, axis)] = 0
            density += moves - np.roll(moves, -1, axis)
            for step, sign in ((node - 1, 1), (node, -1)):
                if 0 <= step < slab.steps:
                    flux[axis, step] += moves.ravel() * (sign / (lengths[step] * level.inverse_spacing[axis]))
