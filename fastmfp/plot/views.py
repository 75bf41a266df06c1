"""What the pictures show: the moments, the planes seen, and the scales that all frames share."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..flow.cells import cell_of, signed_spacing, to_cells
from ..flow.exits import exits_at
from ..flow.timeline import checked_times
from ..flow.velocity import transport_during
from ..methods.outcome import Result
from ..methods.path import Path
from ..methods.settings import REPORTED_STEPS
from ..model.clock import Clock
from ..problem import Problem
from ..support import checks
from ..tasks.series import Series
from .canvas import axis_name
from .colours import Scales
from .details import Details, details_of

_ARROWS_ACROSS, _MOVIE_FRAMES = 14, 120


class View(NamedTuple):
    """The axes seen, vertical first. In 3D the `hidden` one is taken at the index `cut`, or else averaged."""

    axes: tuple[int, ...]
    hidden: int | None = None
    cut: int | None = None

    def of(self, field: np.ndarray) -> np.ndarray:
        """A field as it is seen."""
        if self.hidden is None:
            return field
        return field.mean(self.hidden) if self.cut is None else field.take(self.cut, self.hidden)

    def caption(self, problem: Problem) -> str:
        """What became of the hidden axis."""
        if self.hidden is None:
            return ""
        name = axis_name(problem, self.hidden)
        if self.cut is None:
            return f"mean along {name}"
        return f"{name} = {problem.coordinates[self.hidden][self.cut]:.4g}"


class Arrows(NamedTuple):
    """One row for each axis seen. Positions and velocities are in the problem's coordinates."""

    position: np.ndarray
    velocity: np.ndarray


class Shot(NamedTuple):
    """One view at one moment."""

    densities: list[np.ndarray]  # by population
    blocked: np.ndarray | None  # the share of the depth, and of the populations
    exits: np.ndarray | None  # open to any of them
    arrows: list[Arrows]
    details: Details | None


@dataclass(frozen=True)
class Film:
    """All shots, by time and then by view."""

    problem: Problem
    times: np.ndarray
    views: list[View]
    shots: list[list[Shot]]
    scales: Scales
    arrow_time: float  # An arrow reaches as far as the mass would go in this time.
    clock: Clock | None = None  # of a series

    @classmethod
    def of(
        cls, results: dict[str, Result], times: Any, *, most: int, arrows: bool, through: Any, vmax: Any, cmap: Any
    ) -> "Film":
        """Check the arguments of `frames` or `animation`, and take the shots at up to `most` times."""
        first, paths = next(iter(results.values())), [result.path for result in results.values()]
        problem, arrows = first.path.problem, checks.flag("arrows", arrows)
        times, views = _times(first, times, most), views_of(problem, through)
        shots = [_shoot(paths, float(time), views, arrows) for time in times]
        return cls._scaled(problem, list(results), times, views, shots, vmax, cmap, None)

    @classmethod
    def of_series(
        cls, series: Series, times: Any, *, most: int, arrows: bool, through: Any, vmax: Any, cmap: Any
    ) -> "Film":
        """The same for a series. Pairs that are not solved are left out, unless their times are named."""
        times, views, shots = _series_times(series, times, most), views_of(series._grid, through), []
        for pair, within in zip(*series._located("times", times), strict=True):
            shots.append(_shoot([path := series._path(pair)], float(within), views, checks.flag("arrows", arrows)))
            path.forget()
        return cls._scaled(series._grid, ["density"], times, views, shots, vmax, cmap, series._clock)

    @classmethod
    def _scaled(
        cls,
        problem: Problem,
        names: list[str],
        times: np.ndarray,
        views: list[View],
        shots: list[list[Shot]],
        vmax: Any,
        cmap: Any,
        clock: Clock | None,
    ) -> "Film":
        span = problem.horizon if clock is None else clock.intervals.mean()
        every = [shot for row in shots for shot in row]
        speeds = np.concatenate([[], *(np.linalg.norm(own.velocity, axis=0) for shot in every for own in shot.arrows)])
        fast = np.quantile(speeds, 0.9) if speeds.size else 0.0
        # Motion of a small part of a cell stays short, instead of being magnified to look like a flow.
        arrow_time = 0.9 * arrow_gap(problem) / max(fast, min(problem.spacing) / span)
        frames = list(zip(*(shot.densities for shot in every), strict=True))
        headroom = 10 if len(problem.shape) == 1 else 2.5  # A low curve can still be read, unlike a dark image.
        return cls(problem, times, views, shots, Scales.of(names, frames, vmax, cmap, headroom), arrow_time, clock)

    def caption(self, time: float, digits: str) -> str:
        """A frame's time, with the format that `digits` gives unless it is one of a series."""
        if self.clock is None:
            return f"t = {time:{digits}}"
        return "t = " * (not self.clock.is_dated) + self.clock.label(time)


def _check_count(times: Any, most: int) -> None:
    if (count := int(times) if isinstance(times, numbers.Integral) else np.size(times)) > most:
        raise ValueError(f"times asks for {count} frames; give at most {most}")


def _listed(times: np.ndarray) -> np.ndarray:
    if (listed := np.atleast_1d(times)).ndim > 1 or not listed.size:
        raise ValueError(f"times has shape {listed.shape}; give a number of frames, or a list of their times")
    return listed


def _times(result: Result, times: Any, most: int) -> np.ndarray:
    steps = result.outcome.settings.time_steps
    if times is None:
        times = min(steps + 1, 101, most)
    _check_count(times, most)
    if isinstance(times, numbers.Integral):
        moments = np.linspace(0, steps, checks.count("times", times))
        if len(moments) <= steps + 1:  # A blend of two slices shows double.
            moments = moments.round()
        return moments / steps * result.path.problem.horizon
    return _listed(checked_times(result.path, "times", times))


def _series_times(series: Series, times: Any, most: int) -> np.ndarray:
    """By default a movie has the same number of frames in each interval of even length."""
    clock, count = series._clock, len(series.solutions)
    if times is None:
        times = min(min(max(_MOVIE_FRAMES // count, 1), REPORTED_STEPS) * count + 1, _MOVIE_FRAMES + 1, most)
    _check_count(times, most)
    if isinstance(times, numbers.Integral):
        even = clock.even(checks.count("times", times))
        is_solved = series._pairs.solved[series._located("times", even)[0]]
        return even[is_solved] if is_solved.any() else even
    return _listed(clock.numbers_of("times", times))


def views_of(problem: Problem, through: ArrayLike | None) -> list[View]:
    """One, or in 3D three: cuts `through` a point, or else means."""
    axes = tuple(range(len(problem.shape)))
    if len(axes) < 3:
        if through is not None:
            raise ValueError(f"through cuts a 3D solution, but this one is {len(axes)}D; leave it out")
        return [View(axes)]
    if through is None:
        return [View(axes[:axis] + axes[axis + 1 :], axis) for axis in axes]
    if np.shape(through) != (3,):
        raise ValueError(f"through must be one point of 3 coordinates, not {through!r}")
    cell = cell_of(problem, to_cells(problem, "through", through))
    return [View(axes[:axis] + axes[axis + 1 :], axis, int(cell[axis][0])) for axis in axes]


def layers_at(paths: list[Path], time: float) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The share of the populations for which each cell is blocked, and the exits of any. None if there are none."""
    walls, doors = [], []
    for path in paths:
        step = path.timeline.step_at(time)
        blocked, exits = path.blocked_during(step), exits_at(path.problem, path.timeline.middles[step])
        walls += [] if blocked is None else [blocked]
        doors += [] if exits is None else [exits if blocked is None else exits & ~blocked]
    return np.array(walls, np.float32).sum(axis=0) / len(paths) if walls else None, np.any(doors, 0) if doors else None


def _shoot(paths: list[Path], time: float, views: list[View], arrows: bool) -> list[Shot]:
    densities, (blocked, exits) = [path.density_at(time) for path in paths], layers_at(paths, time)
    transports = [transport_during(path, path.timeline.step_at(time)) for path in paths if arrows]
    return [
        Shot(
            seen := [view.of(density) for density in densities],
            None if blocked is None else view.of(blocked),
            None if exits is None else view.of(exits) > 0,
            [arrows_of(paths[0].problem, view, *pair) for pair in zip(seen, transports, strict=False)],
            _details(paths[0].problem, view, blocked, exits),
        )
        for view in views
    ]


def _details(problem: Problem, view: View, blocked: np.ndarray | None, exits: np.ndarray | None) -> Details | None:
    """A curve shows every cell, and a mean along an axis has no walls to speak of."""
    if len(view.axes) == 1 or (blocked is None and exits is None):
        return None
    nothing = np.zeros([problem.shape[axis] for axis in view.axes], bool)
    is_mean = view.hidden is not None and view.cut is None
    return details_of(
        nothing if blocked is None or is_mean else view.of(blocked) > 0,
        nothing if exits is None else view.of(exits) > 0,
        [problem.spacing[axis] for axis in view.axes],
        [problem.periodic[axis] for axis in view.axes],
    )


def arrow_gap(problem: Problem) -> float:
    """The distance between two arrows."""
    return max(max(np.multiply(problem.shape, problem.spacing)) / _ARROWS_ACROSS, min(problem.spacing))


def arrows_of(problem: Problem, view: View, density: np.ndarray, transport: np.ndarray) -> Arrows:
    """The mean velocity of each block of cells that holds some mass, at its centre of mass."""
    if transport[0].min() < 0:  # In a signed field, each cell counts by its size.
        density, transport = abs(density), transport * np.sign(transport[0])
    starts = [
        np.arange(0, problem.shape[axis], math.ceil(arrow_gap(problem) / problem.spacing[axis] - 1e-9))
        for axis in view.axes
    ]

    def total(field: np.ndarray) -> np.ndarray:
        for axis, start in enumerate(starts):
            field = np.add.reduceat(field, start, axis)
        return field

    mass, moving = total(density), total(view.of(transport[0]))
    shown = (mass > 0.15 * np.median(mass[mass >= mass.mean() * 0.999])) & (moving > 0)
    centres = np.meshgrid(*(problem.coordinates[axis] for axis in view.axes), indexing="ij")
    signs = np.sign(signed_spacing(problem))[list(view.axes)]
    flows = [sign * total(view.of(transport[1 + axis])) for sign, axis in zip(signs, view.axes, strict=True)]
    return Arrows(
        np.array([total(density * centre)[shown] / mass[shown] for centre in centres]),
        np.array([flow[shown] / moving[shown] for flow in flows]),
    )
