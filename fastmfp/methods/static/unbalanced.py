"""The path under a reach."""

import functools
import math
import operator

import numpy as np

from ...problem import Problem
from ..grid import averaged
from ..path import Arrays, Path, Record
from ..settings import Settings
from .parameters import PARAMETERS
from .path import PotentialPath
from .terms import masses_of


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """In place: 0 at `low`, and 1 at `high`."""
    values -= low
    values /= high - low
    return np.clip(values, 0, 1, out=values)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)


class UnbalancedPath(PotentialPath):
    """Each end is carried whole by its own map, and the two cross-fade. So a grain's mass is linear in time.

    The potentials are those of the two ends scaled to one mass. Mass without a partner in reach only rides the drift.
    """

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        restore = PotentialPath.restore if problem.reach is None else super().restore
        return restore(problem, settings, record, reported)

    def _tilt(self, end: int) -> np.ndarray:
        """What takes part in the transport, of an end with a mean of 1."""
        from ...kernels.static.newton import MOST_TILT

        tilted = np.multiply(self.potentials[end], self._terms.ease)
        np.exp(np.minimum(tilted, MOST_TILT, out=tilted), out=tilted)
        tilted *= averaged(self.ends[end], self.grid.shape)
        return np.divide(tilted, self.ends[end].mean() or 1.0, out=tilted)

    def _moving(self, end: int) -> np.ndarray:
        """The share of each cell that moves. The stop leaves the map arbitrary where next to nothing takes part."""
        if (name := f"moving {end}") not in self._made:
            self._operators().push(1 - end, self.potentials[1 - end].copy(), matched := self._tilt(1 - end))
            matched /= np.maximum(self._tilt(end), np.finfo(np.float32).tiny)
            shares = _ramp(matched, *PARAMETERS.matched).astype(np.float32)
            travel = np.multiply(matched, 0, out=matched)
            for axis in range(travel.ndim):
                travel += np.square(slope := self._slope(self.potentials[end], axis), out=slope)
                del slope
            np.sqrt(np.multiply(travel, self._terms.ease, out=travel), out=travel)
            shares *= _ramp(travel, *(PARAMETERS.farthest + sign * PARAMETERS.fade_width for sign in (1, -1)))
            self._made[name] = shares
        return self._made[name]

    @property
    def splits(self) -> tuple[int, ...]:
        """How many of the potentials' cells lie along each axis of one of the problem's."""
        return tuple(map(operator.floordiv, self._with_all_axes(self._first).shape, self.problem.shape))

    def grains(self, end: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """On the potentials' cells: the share of an end that moves, and its velocity towards the other end."""
        slopes = [self._slope(self.potentials[end], axis) for axis in range(len(self.grid.shape))]
        return self._with_all_axes(self._moving(end)), self._all_components(slopes)

    def _carried(self, end: int, share: float, moves: bool) -> np.ndarray:
        """At a time, the part of an end that `moves`, or else the rest. That may drift out of the box."""
        time, shares = 1 - share if end else share, self._moving(end)
        density = averaged(self.ends[end], self.grid.shape) * (shares if moves else 1 - shares)
        if time and moves:
            self._operators().push(end, self.potentials[end] * time, density, time=time)
        elif time and any(self._terms.drift):
            for axis, count in enumerate(self.grid.shape):
                if not self.grid.periodic[axis]:
                    places = (
                        np.arange(count) + (-time if end else time) * self._terms.drift[axis] / self.grid.spacing[axis]
                    )
                    np.moveaxis(density, axis, -1)[...] *= np.clip(np.minimum(places + 1, count - places), 0, 1)
            self._operators().push(end, np.zeros(self.grid.shape), density, time=time)
        return density

    def _blend(self, share: float, weight: float, moves: bool) -> np.ndarray:
        """`_carried` from both ends, with this `weight` on the final one."""
        first, second = (self._carried(end, share, moves) for end in (0, 1))
        first *= 1 - weight
        second *= weight
        return np.add(first, second, out=first)

    def _frame(self, share: float) -> np.ndarray:
        frame = self._blend(share, share, moves=True)
        return np.add(frame, self._blend(share, share, moves=False), out=frame)

    def _crossings(self, start: float, stop: float) -> list[np.ndarray]:
        from .frames import carried_across, crossings

        def frames(moves: bool) -> list[np.ndarray]:
            """With the weights held, no mass is made."""
            return [self._blend(share, (start + stop) / 2, moves) for share in (start, stop)]

        operators, potentials = self._operators(), [self._fine_potential(share) for share in (start, stop)]
        crossed = crossings(operators, frames(moves=True), potentials, stop - start)
        if any(self._terms.drift):
            carried_across(operators, frames(moves=False), [np.zeros(self.grid.shape)] * 2, stop - start, crossed)
        return crossed

    def _steering(self, axis: int, share: float) -> np.ndarray:
        return super()._steering(axis, share) * self._remembered(
            "moving", share, functools.partial(self._mobile, share)
        )

    def _mobile(self, share: float) -> np.ndarray:
        """The share of a frame that moves against the drift."""
        frame = self._fine_density(share)
        return _share(self._blend(share, share, moves=True), frame)

    def balance_during(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        share = (start + stop) / 2 / self.problem.horizon
        (first, last), rest = ([self._carried(end, share, moves) for end in (0, 1)] for moves in (True, False))
        moving, made = first + share * (last - first), last - first + rest[1] - rest[0]
        frame = self._remembered("density", share, lambda: moving + (1 - share) * rest[0] + share * rest[1])
        self._remembered("moving", share, lambda: _share(moving, frame))  # The velocity will ask for it.
        density, source = (averaged(each, self.own.shape) for each in (frame, made))
        return self._given(density, 1.0), self._given(source, 1 / self.problem.horizon)

    def source_during(self, start: float, stop: float) -> np.ndarray:
        first, last = (time / self.problem.horizon for time in (start, stop))
        made = self._density(last) - self._density(first)
        for axis, size in enumerate(self.own.spacing):
            made += np.diff(self._crossed(axis, first, last), axis=axis) / size
        return self._given(made, 1 / (stop - start))

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        assert self.problem.reach is not None
        potentials = self._end_potential(0), -self._end_potential(1)
        found = prices(potentials, masses_of(self.problem), (self._length / self.problem.reach) ** 2)
        first, second = (self._given(price, self._speed * self._length) for price in found)
        return first, second


def prices(potentials: tuple[np.ndarray, np.ndarray], masses: tuple[float, float], ease: float) -> list[np.ndarray]:
    """The derivatives of the cost by two ends of these masses, from their potentials."""
    steepest = math.log(PARAMETERS.steepest)
    if all(masses):
        offsets = [sign * (math.log(masses[1]) - math.log(masses[0])) / 2 for sign in (1, -1)]
    else:
        offsets = [steepest if other else -math.inf for other in masses[::-1]]
    pairs = zip(potentials, offsets, strict=True)
    return [-np.expm1(np.minimum(ease * potential, steepest) + offset) / ease for potential, offset in pairs]
