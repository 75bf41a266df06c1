"""The path under a reach, in a drift that differs between places."""

import operator
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...model.terms import DRIFT
from ...problem import Problem
from ...support.resample import sampled_at
from ...support.slices import padded
from ..grid import Grid, averaged
from ..path import Arrays, Entry, MovingFrame, Path, Record
from ..settings import Settings
from ..spread import spread
from .path import Recent
from .ride import Ride, centres_of, rides
from .unbalanced import UnbalancedPath

_NUDGE = 1e-4  # of the horizon: the time in which a velocity is carried out of the rider's frame


class _Grains(NamedTuple):
    """An end, on cells that are split as the potentials' are. All but the first are for those that have mass."""

    mass: np.ndarray
    entries: np.ndarray  # in the rider's frame
    shares: np.ndarray  # that move against the drift
    moves: np.ndarray  # in cells, to their partners


class RidingPath(Path):
    """The path that is `seen` in the rider's frame, carried back by the drift.

    Each end reaches a frame in one move, so the way through the rider's grid does not blur it. Mass may drift across a
    side of the box, in either direction.
    """

    ENTRIES: ClassVar[Mapping[str, Entry]] = {
        **UnbalancedPath.ENTRIES,
        "margins": Entry("list", "cells that the potentials' box has before each axis, and then after each"),
    }
    CLOSED_FORM = True

    def __init__(self, ride: Ride, seen: Path) -> None:
        assert isinstance(seen, UnbalancedPath)
        super().__init__(ride.problem, seen.timeline, seen.dtype)
        self._ride, self.seen, self._remembered = ride, seen, Recent(ride.problem.initial.size)
        self._fine = tuple(map(operator.mul, ride.problem.shape, seen.splits))

    def record(self, time_steps: int) -> Record:
        return Record({**self.seen.record(time_steps).state, "margins": self._ride.margins.ravel()})

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        """Any result of the static method."""
        if not rides(problem):
            return UnbalancedPath.restore(problem, settings, record, reported)
        margins = np.array(record.state["margins"][:], int).reshape(2, len(problem.shape))
        if not ((margins >= 0) & (margins <= 4 * np.array(problem.shape))).all():
            raise ValueError("the margins do not fit the problem")
        path = cls(ride := Ride(problem, margins), UnbalancedPath.restore(ride.seen, settings, record, None))
        path.reported = reported
        return path

    def forget(self) -> None:
        self._remembered.clear()
        self.seen.forget()

    def moving_frame(self) -> MovingFrame:
        return MovingFrame(self.seen, self._ride.inward, self._ride.outward)

    def _sampled(self, field: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return sampled_at(field, positions, self.seen.problem.shape, self.problem.periodic, order=1)

    def _grains(self, end: int) -> _Grains:
        shares, velocities = self.seen.grains(end)
        density = averaged(list(self.problem._ends.values())[end], self._fine)
        entries = self._ride.inward(self._centres(density), end * self.problem.horizon)
        moves = np.array([self._sampled(velocity, entries) for velocity in velocities])
        moves *= self.problem.horizon / np.array(self.problem.spacing)[:, None]
        return _Grains(
            density * (self.problem.initial.size / density.size), entries, self._sampled(shares, entries), moves
        )

    def _centres(self, mass: np.ndarray) -> np.ndarray:
        return centres_of(mass > 0) * np.divide(self.problem.shape, mass.shape)[:, None]

    def _carried(self, end: int, time: float) -> np.ndarray:
        problem = self.problem
        if not (gone := abs(end - time / problem.horizon)):
            return list(problem._ends.values())[end]
        whole, entries, shares, moves = self._remembered(f"grains {end}", end, lambda: self._grains(end))
        held, result = whole > 0, np.zeros(problem.shape)
        for part, way in ((shares, gone), (1 - shares, 0.0)):
            mass = np.zeros(whole.shape)
            mass[held] = whole[held] * part
            chosen = mass[held] > 0
            places = self._ride.outward(entries[:, chosen] + way * moves[:, chosen], time)
            result += spread(mass, places - self._centres(mass), problem.shape, problem.periodic, keeps=False)
        return result

    def _balance_at(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        first, last = self._remembered("ends", time, lambda: [self._carried(end, time) for end in (0, 1)])
        share = time / self.problem.horizon
        return (1 - share) * first + share * last, (last - first) / self.problem.horizon

    def balance_during(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        return self._balance_at((start + stop) / 2)

    def density_at(self, time: float) -> np.ndarray:
        if 0 < time < self.problem.horizon:
            return self._balance_at(time)[0].astype(self.dtype, copy=False)
        return self._carried(int(time > 0), time).astype(self.dtype, copy=False)

    def _cells_seen(self, time: float) -> np.ndarray:
        """Where all cells lie in the rider's frame."""
        every = np.ones(self.problem.shape, bool)
        return self._remembered("cells", time, lambda: self._ride.inward(centres_of(every), time))

    def _velocities(self, time: float) -> np.ndarray:
        problem, places, nudge = self.problem, self._cells_seen(time), _NUDGE * self.problem.horizon
        sizes = np.array(problem.spacing)[:, None]
        steered = np.array([self._sampled(self.seen.velocity_at(axis, time), places) for axis in range(len(sizes))])
        moves = steered.any(axis=0)
        ahead, here = (
            self._ride.outward(places[:, moves] + steered[:, moves] * (way / sizes), time) for way in (nudge, 0)
        )
        steered[:, moves] = (ahead - here) * (sizes / nudge)
        return steered.reshape(-1, *problem.shape) + DRIFT.at(problem, 0.0)

    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        return self._remembered("velocity", time, lambda: self._velocities(time))[axis].astype(self.dtype, copy=False)

    def value_at(self, time: float) -> np.ndarray:
        return self._on_own_cells(self.seen.value_at(time), time)

    def _on_own_cells(self, field: np.ndarray, time: float) -> np.ndarray:
        return self._sampled(field, self._cells_seen(time)).reshape(self.problem.shape).astype(self.dtype, copy=False)

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        first, last = self.seen.gradient()
        assert last is not None
        return self._on_own_cells(first, 0.0), self._on_own_cells(last, self.problem.horizon)

    def _flow(self, start: float, stop: float) -> tuple[list[np.ndarray], np.ndarray]:
        """The flux and the source of the middle time, mended by the least flux that keeps the continuity equation."""
        from ..poisson import Poisson

        problem, middle = self.problem, (start + stop) / 2
        defect = -self.density_at(start).astype(float)
        (density, source), fluxes = self._balance_at(middle), []
        defect = (defect + self.density_at(stop)) / (stop - start) - source
        for axis, (size, wraps) in enumerate(zip(problem.spacing, problem.periodic, strict=True)):
            flow = padded(density * self.velocity_at(axis, middle), axis, wraps)
            fluxes.append((np.delete(flow, 0, axis) + np.delete(flow, -1, axis)) / 2)
            defect += np.diff(fluxes[axis], axis=axis) / size
        spare = defect.sum() * (density / density.sum() if density.any() else 1 / density.size)
        defect -= spare
        sides = np.multiply(problem.shape, problem.spacing).tolist()
        Poisson(Grid(problem.shape, tuple(sides), problem.periodic), 1).solve(defect)
        for axis, (size, wraps) in enumerate(zip(problem.spacing, problem.periodic, strict=True)):
            fluxes[axis] += np.diff(padded(defect, axis, wraps), axis=axis) / size
        return fluxes, source + spare

    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        fluxes, _ = self._remembered("flow", (start, stop), lambda: self._flow(start, stop))
        return fluxes[axis].astype(self.dtype, copy=False)

    def source_during(self, start: float, stop: float) -> np.ndarray:
        _, source = self._remembered("flow", (start, stop), lambda: self._flow(start, stop))
        return source.astype(self.dtype, copy=False)
