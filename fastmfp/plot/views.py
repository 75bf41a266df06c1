"""What the pictures show: the moments, the planes seen, and the scales that all frames share."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Colormap
from numpy.typing import ArrayLike

from ..flow.cells import cell_of, to_cells
from ..flow.timeline import checked_times
from ..flow.velocity import transport_during
from ..method.outcome import Result
from ..method.path import Path
from ..problem import Problem
from ..support import checks
from .canvas import axis_name, colours_named

_ARROWS_ACROSS = 14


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

    density: np.ndarray
    blocked: np.ndarray | None  # the share of the depth
    arrows: Arrows | None


@dataclass(frozen=True)
class Film:
    """All shots, by time and then by view."""

    problem: Problem
    times: np.ndarray
    views: list[View]
    shots: list[list[Shot]]
    top: float
    peak: float
    arrow_time: float  # An arrow reaches as far as the mass would go in this time.
    colours: Colormap

    @classmethod
    def of(cls, result: Result, times: Any, *, most: int, arrows: bool, through: Any, vmax: Any, cmap: Any) -> "Film":
        """Check the arguments of `frames` or `animation`, and take the shots at up to `most` times."""
        problem, colours, arrows = result.path.problem, colours_named(cmap), checks.flag("arrows", arrows)
        times, views = _times(result, times, most), _views(problem, through)
        shots = [_shoot(result.path, float(time), views, arrows) for time in times]
        every = [shot for row in shots for shot in row]
        densities = [shot.density for shot in every]
        speeds = np.concatenate([[], *(np.linalg.norm(s.arrows.velocity, axis=0) for s in every if s.arrows)])
        fast = np.quantile(speeds, 0.9) if speeds.size else 0.0
        # Motion of a small part of a cell stays short, instead of being magnified to look like a flow.
        arrow_time = 0.9 * _arrow_gap(problem) / max(fast, min(problem.spacing) / problem.horizon)
        peak = float(max(density.max() for density in densities))
        # A low curve can still be read, unlike a dark image.
        top = top_of_scale(densities, vmax, 10) if len(problem.shape) == 1 else top_of_scale(densities, vmax)
        return cls(problem, times, views, shots, top, peak, arrow_time, colours)


def top_of_scale(densities: Any, vmax: float | None, headroom: float = 2.5) -> float:
    """The peak, unless it is over `headroom` times what a typical frame reaches outside its few highest cells."""
    if vmax is not None:
        return checks.number("vmax", vmax)
    peak = float(max(density.max() for density in densities))
    heights = []
    for density in densities:
        rank = 1 + min(2**density.ndim, density.size // 16)
        heights.append(max(np.partition(density.ravel(), -rank)[-rank], 0.05 * density.mean()))
    usual = float(np.quantile(heights, 0.5, method="lower"))
    return (peak if peak <= headroom * usual or not usual else min(float(max(heights)), headroom * usual)) or 1.0


def _times(result: Result, times: Any, most: int) -> np.ndarray:
    steps = result.outcome.settings.time_steps
    if times is None:
        times = min(steps + 1, 101, most)
    if (count := int(times) if isinstance(times, numbers.Integral) else np.size(times)) > most:
        raise ValueError(f"times asks for {count} frames; give at most {most}")
    if isinstance(times, numbers.Integral):
        moments = np.linspace(0, steps, checks.count("times", times))
        if len(moments) <= steps + 1:  # A blend of two slices shows double.
            moments = moments.round()
        return moments / steps * result.path.problem.horizon
    listed = np.atleast_1d(checked_times(result.path, "times", times))
    if listed.ndim > 1 or not listed.size:
        raise ValueError(f"times has shape {listed.shape}; give a number of frames, or a list of their times")
    return listed


def _views(problem: Problem, through: ArrayLike | None) -> list[View]:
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


def _shoot(path: Path, time: float, views: list[View], arrows: bool) -> list[Shot]:
    problem, step = path.problem, path.timeline.step_at(time)
    density, blocked = path.density_at(time), path.blocked_during(step)
    transport = transport_during(path, step) if arrows else None
    return [
        Shot(
            view.of(density),
            None if blocked is None else view.of(blocked).astype(np.float32),
            None if transport is None else _arrows(problem, view, view.of(density), transport),
        )
        for view in views
    ]


def _arrow_gap(problem: Problem) -> float:
    return max(max(np.multiply(problem.shape, problem.spacing)) / _ARROWS_ACROSS, min(problem.spacing))


def _arrows(problem: Problem, view: View, density: np.ndarray, transport: np.ndarray) -> Arrows:
    """The mean velocity of each block of cells that holds some mass, at its centre of mass."""
    starts = [
        np.arange(0, problem.shape[axis], math.ceil(_arrow_gap(problem) / problem.spacing[axis] - 1e-9))
        for axis in view.axes
    ]

    def total(field: np.ndarray) -> np.ndarray:
        for axis, start in enumerate(starts):
            field = np.add.reduceat(field, start, axis)
        return field

    mass, moving = total(density), total(view.of(transport[0]))
    shown = (mass > 0.15 * np.median(mass[mass >= mass.mean() * 0.999])) & (moving > 0)
    centres = np.meshgrid(*(problem.coordinates[axis] for axis in view.axes), indexing="ij")
    signs = [-1 if problem.coordinates[axis][-1] < problem.coordinates[axis][0] else 1 for axis in view.axes]
    flows = [sign * total(view.of(transport[1 + axis])) for sign, axis in zip(signs, view.axes, strict=True)]
    return Arrows(
        np.array([total(density * centre)[shown] / mass[shown] for centre in centres]),
        np.array([flow[shown] / moving[shown] for flow in flows]),
    )
