"""Keep moving points out of obstacles."""

import numpy as np

from ..problem import Problem
from .cells import MARGIN, cell_of, confine


def slide(problem: Problem, blocked: np.ndarray | None, positions: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Move points, which slide along the walls that they meet.

    A point crosses one face at a time, so it cannot jump a thin wall or slip between two cells that share a corner.
    """
    if blocked is None:
        return confine(problem, positions + moves)
    positions, hops = positions.copy(), np.floor(abs(moves).max(0) / 0.9) + 1
    for hop in range(int(hops.max(initial=0))):
        chosen = np.flatnonzero(hops > hop)
        here = positions[:, chosen]
        for along, move in zip(here, moves[:, chosen] / hops[chosen], strict=True):
            cell = np.floor(along)
            along += move
            hit = blocked[cell_of(problem, confine(problem, here))]
            along[hit] = cell[hit] + np.where(move[hit] > 0, 1 - MARGIN, MARGIN)
        positions[:, chosen] = here
    return positions


def evade(problem: Problem, blocked: np.ndarray | None, coming: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Walk the points that are where a wall is `coming` to the nearest free cell. NaN marks those that are shut in."""
    caught = np.flatnonzero(coming[cell_of(problem, positions)])
    if not caught.size:
        return positions
    positions, ways = (
        positions.copy(),
        _ways_out(problem, np.zeros_like(coming) if blocked is None else blocked, coming),
    )
    while caught.size:
        way = ways[cell_of(problem, positions[:, caught])]
        positions[:, caught[way == 0]] = np.nan
        caught, way = caught[way != 0], way[way != 0]
        axis = abs(way) - 1
        positions[axis, caught] = np.floor(positions[axis, caught]) + np.where(way > 0, 1 + MARGIN, -MARGIN)
        caught = caught[coming[cell_of(problem, positions[:, caught])]]
    return positions


def _ways_out(problem: Problem, blocked: np.ndarray, coming: np.ndarray) -> np.ndarray:
    """The first move of the shortest walk out of each cell that is about to close: ±(axis + 1), or 0 if none."""
    ways, safe, waiting = np.zeros(problem.shape, np.int8), ~(blocked | coming), coming & ~blocked
    while True:
        for axis, periodic in enumerate(problem.periodic):
            for sign in (1, -1):
                beside = np.roll(safe, -sign, axis)
                if not periodic:
                    np.moveaxis(beside, axis, 0)[-1 if sign > 0 else 0] = False
                ways[beside & waiting] = sign * (axis + 1)
        found = waiting & (ways != 0)
        if not found.any():
            return ways
        safe, waiting = safe | found, waiting & ~found
