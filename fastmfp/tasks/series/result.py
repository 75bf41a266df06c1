"""The solved pairs of a series, as one motion."""

import functools
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...flow.cells import to_cells, to_points
from ...flow.means import means_of
from ...methods.outcome import Result
from ...methods.path import Path, in_memory
from ...model.clock import Clock
from ...model.terms import terms_in
from ...solution import Solution
from ...store import series as stored
from ...support import checks
from ...support.slices import Lazy, Slices

if TYPE_CHECKING:
    import xarray


def maps_of(result: Result) -> stored.Maps:
    """Those of one pair."""
    means = means_of(result.path)._asdict()
    result.path.forget()
    return means


class Series:
    """What `series` returns.

    A time is one of the same kind as `times`. For dates and durations it may be a number too, which counts seconds,
    and for dates from the first frame. Speeds and rates are then per second.

    Attributes
    ----------
    solutions : sequence of Solution
        One for each interval, whose own time runs from 0. None for a pair that is not solved. A series that lies in a
        file reads each when it is asked for.
    times : numpy.ndarray
        Those of the frames.
    converged : bool
        Whether every pair has.
    drift : numpy.ndarray
        ``(intervals, dimensions)``, or ``(intervals, dimensions, *shape)`` if it was given as fields: the velocity
        that was free in each interval, towards higher coordinates.
    speed, growth_rate : numpy.ndarray
        ``(intervals, *shape)``, in float32: ``∫|flux| dt / ∫density dt`` and ``∫source dt / ∫density dt`` over each
        interval. The speed includes the drift. Both are 0 where there is no mass, or less than the solver resolves,
        and NaN in a pair that is not solved. They are made when first read.
    notes : tuple of str
        Those of all solutions.
    """

    def __init__(self, pairs: stored.Pairs, solutions: Sequence[Solution | None] | None = None) -> None:
        self._pairs, self._clock, self._grid = pairs, pairs.clock, pairs.grid
        self.solutions: Sequence[Any] = solutions or Lazy(len(pairs.results), functools.partial(_read, pairs), kept=1)

    def __reduce__(self) -> tuple[Any, ...]:
        pairs = self._pairs.in_memory()
        return _whole, (pairs,)

    @property
    def times(self) -> np.ndarray:
        return self._clock.times

    @property
    def converged(self) -> bool:
        return bool(self._pairs.column("converged").all())

    @property
    def notes(self) -> tuple[str, ...]:
        return self._pairs.notes

    @functools.cached_property
    def drift(self) -> np.ndarray:
        return np.array(self._pairs.drifts)

    @property
    def speed(self) -> np.ndarray:
        return self._maps["speed"]

    @property
    def growth_rate(self) -> np.ndarray:
        return self._maps["growth_rate"]

    @functools.cached_property
    def _maps(self) -> dict[str, np.ndarray]:
        count = len(self.solutions)
        each = Lazy(count, self._found_maps, kept=1)

        def fill(name: str, pair: int, out: np.ndarray) -> None:
            out[...] = each[pair][name]

        shape, dtype = (count, *self._grid.shape), np.dtype(np.float32)
        lazy = [Slices(shape, dtype, functools.partial(fill, name)) for name in stored.MAPS]
        return dict(zip(stored.MAPS, in_memory(lazy, "making all maps", stored.IN_PARTS), strict=True))

    def _found_maps(self, pair: int) -> stored.Maps:
        if self._pairs.maps:
            return self._pairs.maps[pair]
        if (solution := self.solutions[pair]) is None:
            return dict.fromkeys(stored.MAPS, np.full(self._grid.shape, np.nan, np.float32))
        return maps_of(solution._result)

    def _maps_of(self, pair: int) -> stored.Maps:
        """A series that lies in a file keeps none, unless all have been asked for."""
        if isinstance(self.solutions, Lazy) and "_maps" not in vars(self):
            return self._found_maps(pair)
        return {name: values[pair] for name, values in self._maps.items()}

    def _path(self, pair: int) -> Path:
        if (solution := self.solutions[pair]) is None:
            span = " to ".join(self._clock.label(number) for number in self._clock.numbers[pair : pair + 2])
            raise ValueError(f"pair {pair}, from {span}, is not solved; solve the series again")
        return solution._path

    def _followed(self, purpose: str, pair: int) -> Path:
        (path := self._path(pair)).check_followable(purpose)
        return path

    def _located(self, name: str, times: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pair and the time within it. A frame belongs to the pair that it ends, unless only the next is solved."""
        pairs, within = self._clock.locate(self._clock.numbers_of(name, times))
        ends = (within == 0) & (pairs > 0) & self._pairs.solved[pairs - 1]
        return pairs - ends, np.where(ends, self._clock.intervals[pairs - 1], within)

    def _moment(self, t: Any) -> tuple[np.ndarray, np.ndarray]:
        pair, within = self._located("t", self._clock.numbers[-1] if t is None else t)
        if pair.ndim:
            raise TypeError(f"t must be one time, not an array of shape {pair.shape}; call once for each")
        return pair.reshape(1), within.reshape(1)

    def density_at(self, t: Any) -> np.ndarray:
        """The density at a time from the first frame to the last, or at each of several."""
        pairs, within = self._located("t", t)
        frames: dict[int, np.ndarray] = {}
        for pair in np.unique(pairs).tolist():
            path = self._path(pair)
            frames |= {at: path.density_at(float(within.flat[at])) for at in np.flatnonzero(pairs == pair).tolist()}
            path.forget()
        return np.array([frames.pop(at) for at in range(pairs.size)]).reshape(pairs.shape + self._grid.shape)

    def trajectories(self, points: ArrayLike, times: Any = None) -> np.ndarray:
        """Follow points from the first frame as they move with the mass: the pathlines. See `Solution.trajectories`.

        Parameters
        ----------
        points : array_like
            ``(..., dimensions)``, in the frames' coordinates and axis order. In 1D, any array of positions.
        times : array_like, optional
            When to report the positions. By default, at the frames.

        Returns
        -------
        numpy.ndarray
            ``(*times.shape, *points.shape)``.
        """
        from ...flow import chain

        pairs, within = self._located("times", self._clock.numbers if times is None else times)
        paths, positions = functools.partial(self._followed, "trajectories"), to_cells(self._grid, "points", points)
        places = [
            to_points(self._grid, stop) for stop in chain.forwards(paths, positions, pairs.ravel(), within.ravel())
        ]
        return np.reshape(places, pairs.shape + np.shape(points))

    def transport_map(self, t: Any = None) -> np.ndarray:
        """Where the centre of each cell of the first frame has gone at time `t`, by default that of the last.

        Returns
        -------
        numpy.ndarray
            As from `Solution.transport_map`.
        """
        from ...flow import chain, maps

        paths, moment = functools.partial(self._followed, "transport_map"), self._moment(t)
        return maps.map_by(self._grid, lambda positions: chain.forwards(paths, positions, *moment)[0])

    def warp(self, image: ArrayLike, t: Any = None) -> np.ndarray:
        """Carry a picture of the first frame's time along the flow, by default to the last. See `Solution.warp`."""
        from ...flow import chain, maps

        paths, ((pair,), (within,)) = functools.partial(self._followed, "warp"), self._moment(t)
        return maps.warp_by(self._grid, image, lambda positions: chain.backwards(paths, positions, pair, within))

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write the series as NetCDF-4, one pair at a time, and whole or not at all. `load` reads it again.

        Parameters
        ----------
        path : str or path-like
        compact : bool
            Leave out the maps, which take longer to make than the static method's solves. `load` makes them again.
        """
        stored.save(self._pairs, path, None if checks.flag("compact", compact) else self._maps_of)

    def to_xarray(self) -> "xarray.Dataset":
        """The frames, and the maps, drift and cost of each interval, with named axes, as in a saved file."""
        return stored.to_xarray(self._pairs, self._maps_of)

    def _rows(self) -> list[tuple[str, str]]:
        """The main numbers, in words."""
        objective, converged, errors, seconds = map(self._pairs.column, stored.COLUMNS)
        solved, count, clock = self._pairs.solved, len(objective), self._clock
        terms = [term.name for term in terms_in(self._path(int(solved.argmax())).problem)] if solved.any() else []
        cells = f"{count + 1} frames of {' x '.join(map(str, self._grid.shape))} cells"
        status = (
            f"{converged.sum():.0f} of {count} pairs converged{f', {(~solved).sum()} not solved' * (not solved.all())}"
        )
        rows = [
            ("series", cells + f" with {', '.join(terms)}" * bool(terms)),
            ("times", f"{clock.label(clock.numbers[0])} to {clock.label(clock.numbers[-1])}"),
            ("status", f"{status}, {np.nansum(seconds):.3g} s"),
            ("objective", f"{math.fsum(objective[solved]):.6g}"),
        ]
        if not np.isnan(errors).all():
            rows.append(
                ("error", f"about {np.nanmax(errors):.1%} in the frames of pair {np.nanargmax(errors)}, the worst")
            )
        return rows

    def __repr__(self) -> str:
        (_, subject), *rows = self._rows()
        rows += [("note", note) for note in self.notes]
        return f"<Series of {subject}" + "".join(f"\n  {name:<9}  {text}" for name, text in rows) + ">"


def series_of(solution: Solution) -> Series:
    """One solve as a series of two frames, for its pictures."""
    times = [0.0, solution.problem.horizon]
    frames, table = list(solution.density_at(times)), np.array([stored.row_of(solution)])
    clock, results = Clock.of(times, len(times)), [solution._result]
    pairs = stored.Pairs(clock=clock, grid=solution.problem, frames=frames, drifts=[], results=results, table=table)
    return Series(pairs, [solution])


def _read(pairs: stored.Pairs, index: int) -> Solution | None:
    return None if (result := pairs.results[index]) is None else Solution._of(result)


def _whole(pairs: stored.Pairs) -> Series:
    """A series that is all in memory."""
    return Series(pairs, [_read(pairs, index) for index in range(len(pairs.results))])
