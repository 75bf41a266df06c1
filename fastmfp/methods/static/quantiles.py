"""Transport along a line or round a circle, exactly: mass keeps its order. Positions count cells."""

import math
from collections.abc import Sequence

import numpy as np

from ...problem import Problem
from ..grid import long_axes
from ..path import Motion
from .straight import StraightPath

_ROUNDING = 4e-15  # A smaller share of the mass is what the running sums of two ends differ by.


class Pieces:
    """Consecutive parts of a mass of 1, each of which lies within one cell of every density.

    On a circle, the parts of each density start once the share of its mass in `turns` has been passed.
    """

    def __init__(self, densities: Sequence[np.ndarray], turns: Sequence[float]) -> None:
        sums = [np.append(0, np.cumsum(density)) for density in densities]
        self._sums, self._turns = [running / running[-1] for running in sums], turns
        levels = [(running - turn) % 1 for running, turn in zip(self._sums, turns, strict=True)]
        cuts = np.unique(np.concatenate([[0.0, 1.0], *levels]))
        kept = np.diff(cuts) > _ROUNDING
        self._bounds = np.stack([cuts[:-1][kept], cuts[1:][kept]], axis=1)
        self.mass = self._bounds[:, 1] - self._bounds[:, 0]

    def places(self, density: int) -> np.ndarray:
        """Where each piece begins and ends in one of the densities."""
        running, turn = self._sums[density], self._turns[density]
        laps = np.floor(self._bounds.mean(axis=1) + turn)[:, None]
        levels = self._bounds + (turn - laps)
        cells = np.clip(np.searchsorted(running, levels.mean(axis=1)) - 1, 0, len(running) - 2)[:, None]
        shares = np.clip((levels - running[cells]) / (running[cells + 1] - running[cells]), 0, 1)
        return (laps * (len(running) - 1) + cells + shares).ravel()

    def cost(self, starts: np.ndarray, ends: np.ndarray) -> float:
        """W2²/2 between two sets of places."""
        low, high = (ends - starts).reshape(-1, 2).T
        return float(np.sum(self.mass * (low * low + low * high + high * high))) / 6

    def mass_before(self, places: np.ndarray, periodic: bool) -> np.ndarray:
        """The mass that lies before each face, if the pieces are at these places."""
        length, levels = len(self._sums[0]) - 1, np.append(0, np.cumsum(self.mass))
        levels = np.repeat(levels / levels[-1], 2)[1:-1]
        places, faces = np.maximum.accumulate(places), np.arange(length + 1)
        laps = range(int(places[0] // length), int(places[-1] // length) + 1) if periodic else range(1)
        before = sum(np.interp(faces + lap * length, places, levels) for lap in laps) - laps[-1]
        return np.maximum.accumulate(before)


def best_turn(first: np.ndarray, second: np.ndarray) -> float:
    """The turn of the second density that is cheapest on a circle. There the moves average 0 over the circle."""
    from scipy.optimize import brentq

    def mean_move(turn: float) -> float:
        pieces = Pieces([first, second], [0.0, turn])
        return float(_integrals(*_closed(pieces.places(0), pieces.places(1), len(first)))[-1])

    # Where two gaps meet the mean move jumps, and the search ends beside that turn, with a sliver that crosses them.
    turn = brentq(mean_move, -1.0, 1.0, xtol=math.ulp(0.5), maxiter=500)
    return min(
        turn, turn - _ROUNDING, turn + _ROUNDING, key=lambda near: len(Pieces([first, second], [0.0, near]).mass)
    )


def matched(ends: np.ndarray, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """For `ends` of shape ``(2, pairs, cells)``, each pair's `QuantilePath.cost`, and both ends' potentials."""
    from ...kernels.static.quantiles import match

    _, pairs, cells = ends.shape
    costs, potentials = np.zeros(pairs), np.zeros(ends.shape)
    match(periodic, _ROUNDING, ends, np.zeros((2, cells + 1)), np.zeros((2, 4 * (cells + 1))), costs, potentials)
    return costs / cells**2, potentials / cells**2


def _closed(starts: np.ndarray, ends: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The places and their moves, with the first again one lap later."""
    return np.append(starts, starts[0] + length), np.append(ends - starts, ends[0] - starts[0])


def _integrals(places: np.ndarray, moves: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.diff(places) * (moves[:-1] + moves[1:]) / 2))


def has_quantiles(problem: Problem) -> bool:
    """Whether it is plain transport along one axis."""
    return problem.reach is None and problem.drift is None and len(long_axes(problem)) == 1


class QuantilePath(StraightPath):
    """The exact path of a problem that has one axis of more than one cell."""

    def __init__(self, problem: Problem, dtype: np.dtype) -> None:
        super().__init__(problem, dtype)
        (self._cells,), (self._periodic,) = self.own.shape, self.own.periodic
        self._pieces = Pieces(self.ends, [0.0, best_turn(*self.ends) if self._periodic else 0.0])
        self._places = self._pieces.places(0), self._pieces.places(1)
        self._mass = float(self.ends[0].sum())
        self.cost = self._pieces.cost(*self._places) / self._cells**2

    def _mass_before(self, share: float) -> np.ndarray:
        starts, ends = self._places
        return self._pieces.mass_before((1 - share) * starts + share * ends, self._periodic)

    def _density(self, share: float) -> np.ndarray:
        return np.diff(self._mass_before(share)) * self._mass

    def _crossed(self, axis: int, start: float, stop: float) -> np.ndarray:
        crossed = (self._mass_before(start) - self._mass_before(stop)) * (self._mass / self._cells)
        crossed[0] = crossed[-1] = crossed[0] if self._periodic else 0.0
        return crossed

    def _sample(self, share: float, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """The potential and its slope, at so many points in each cell. The slope is linear across gaps."""
        starts, ends = self._places
        points = (np.arange(self._cells * samples) + 0.5) / samples
        if self._periodic:
            starts, moves = _closed(starts, ends, self._cells)
            values = _integrals(starts, moves)
            # Where both ends have a gap the potential may take many steps, and these make it periodic.
            room = np.append(0, np.cumsum(np.diff(starts) * np.diff(starts + moves) * (np.arange(len(ends)) % 2)))
            values -= values[-1] * room / (room[-1] or np.inf)
        else:
            moves = ends - starts
            values = _integrals(starts, moves)
        places, values = np.maximum.accumulate(starts + share * moves), values + share * moves**2 / 2
        if self._periodic:
            points = (points - places[0]) % self._cells + places[0]
        inside = np.clip(points, places[0], places[-1])
        piece = np.clip(np.searchsorted(places, inside, side="right") - 1, 0, len(places) - 2)
        width = places[piece + 1] - places[piece]
        part = (inside - places[piece]) / np.where(width > 0, width, 1)
        bend = moves[piece + 1] - moves[piece]
        slope = moves[piece] + part * bend
        value = values[piece] + part * (values[piece + 1] - values[piece]) - part * (1 - part) * width * bend / 2
        # Beyond the mass, a point of either end is matched with the outermost point of the other.
        beyond, curvature = points - inside, 2 * share - 1
        value += beyond * (slope + curvature * beyond / 2)
        return value / self._cells**2, (slope + curvature * beyond) / self._cells

    def _velocity(self, axis: int, share: float) -> np.ndarray:
        return self._sample(share, 1)[1]

    def _potential(self, share: float) -> np.ndarray:
        return self._sample(share, 1)[0]

    def _end_potential(self, end: int) -> np.ndarray:
        potential = matched(np.array(self.ends, float)[:, None], self._periodic)[1][end, 0]
        return -potential if end else potential

    def motion_at(self, time: float) -> Motion:
        samples = 2 * (2**12 // self._cells) + 1
        density = self._with_all_axes(np.repeat(self.density_at(time).ravel(), samples))
        velocity = self._sample(time / self.problem.horizon, samples)[1]
        return Motion(density, self._all_components([velocity]), np.zeros(density.shape, bool))
