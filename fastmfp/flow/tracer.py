"""Carry points through the steps, forwards or backwards."""

import functools
import math

import numpy as np

from ..methods.path import Path
from . import walls
from .cells import cell_of, confine, occupied
from .exits import exits_at, stop_at, used_exits
from .faces import ENDED, FaceFlow
from .straight import follow
from .velocity import NearbyFlow

_BATCH = 2**13  # points whose temporaries fit in the cache


class _Step:
    """Points in the mass ride its flux. The others, for which the path says nothing, move like the mass nearby.

    Those end at the first open exit among the `used` ones.
    """

    def __init__(self, path: Path, step: int, blocked: np.ndarray | None, used: np.ndarray | None) -> None:
        self._problem, exits = path.problem, exits_at(path.problem, path.timeline.middles[step])
        self._exits = None if used is None else exits & used & (True if blocked is None else ~blocked)
        self._step, self._faces = step, FaceFlow(path, step, blocked)
        self._nearby = functools.cache(lambda: NearbyFlow(path, step, blocked))

    def carry(
        self, positions: np.ndarray, riding: np.ndarray, kept: np.ndarray, start: float, stop: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The new positions, and the new shares of the points' mass that have not left by an exit."""
        share, span, result = float(start - self._step), float(stop - start), np.empty_like(positions)
        riding, kept = riding.copy(), kept.copy()
        riding[riding] = self._faces.has_mass(positions.compress(riding, 1), share)
        for batch in _batches(riding):
            result[:, batch] = self._faces.carry(positions.take(batch, 1), share, span, shares := kept[batch])
            kept[batch] = shares
        for batch in _batches(~riding):
            ends = self._nearby().carry(starts := positions.take(batch, 1), span)
            if self._exits is not None:
                kept[batch[stop_at(self._problem, self._exits, starts, ends)]] = 0
            result[:, batch] = ends
        return result, kept


def _batches(chosen: np.ndarray) -> list[np.ndarray]:
    indices = np.flatnonzero(chosen)
    return [indices[first : first + _BATCH] for first in range(0, len(indices), _BATCH)]


def trace(path: Path, positions: np.ndarray, start: float, stops: np.ndarray) -> np.ndarray:
    """The positions at each stop, ``(stops, dimensions, count)``, or NaN for points that are in an obstacle.

    `start` and `stops` count the path's steps. The stops lie on one side of the start, in any order. On the way
    forwards, a point that leaves by an exit stays where it left.
    """
    problem, steps, began = path.problem, path.timeline.steps, path.timeline.time_of(start)
    if (frame := path.moving_frame()) is not None:
        seen = trace(frame.seen, confine(frame.seen.problem, frame.inward(positions, began)), start, stops)
        for places, stop in zip(seen, stops, strict=True):
            places[...] = positions if stop == start else frame.outward(places, path.timeline.time_of(stop))
            confine(problem, places)
        return seen
    if (straight := path.motion_at(began)) is not None:
        return follow(problem, straight, positions, np.array([path.timeline.time_of(stop) for stop in stops]) - began)
    result, forwards = np.full((len(stops), *positions.shape), np.nan), bool((stops >= start).all())
    sign, last = (1, stops.max(initial=start)) if forwards else (-1, stops.min())
    step, now = path.timeline.step_of(start) if forwards else math.ceil(start) - 1, start
    blocked, cells = path.blocked_during(step), cell_of(problem, positions)
    riding = occupied(path.density_at(began))[cells]
    alive = np.arange(len(riding)) if blocked is None else np.flatnonzero(~blocked[cells])
    positions, kept = positions[:, alive], np.ones(len(riding), np.float32)
    used = used_exits(path) if forwards and problem.exits is not None else None
    while True:
        for stop in np.flatnonzero(stops == now):
            result[stop][:, alive] = positions
        if now == last or not alive.size:
            return result
        motion, end = _Step(path, step, blocked, used), min(step + 1, last) if forwards else max(step, last)
        for stop in np.flatnonzero((sign * now < sign * stops) & (sign * stops < sign * end)):
            result[stop][:, alive] = motion.carry(positions, riding[alive], kept[alive], now, stops[stop])[0]
        positions, kept[alive] = motion.carry(positions, riding[alive], kept[alive], now, end)
        now, step = end, step + sign
        if (ended := kept[alive] < ENDED).any():
            for stop in np.flatnonzero(stops >= now):
                result[stop][:, alive[ended]] = positions[:, ended]
            positions, alive = positions[:, ~ended], alive[~ended]
        if now % 1 == 0 and 0 <= step < steps:
            before, blocked = blocked, path.blocked_during(step)
            if blocked is not None:
                positions = walls.evade(problem, before, blocked, positions)
                free = ~np.isnan(positions[0])
                positions, alive = positions[:, free], alive[free]
