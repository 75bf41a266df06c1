"""Where the mass of a series goes."""

import numbers
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..flow.cells import to_points
from ..problem import Problem
from ..support import checks
from ..tasks.series import Series
from .canvas import PLAIN, WALL, draw_layer, prepared, smoothing, time_label
from .colours import Scales, colours_named
from .panels import extent_of, label_axes, lengths
from .views import View, layers_at, views_of

_SAMPLES, _MOST = 128, 10_000  # times along a line, and lines
_GOLDEN = (np.sqrt(5) - 1) / 2


def seeds(grid: Problem, density: np.ndarray, count: int) -> np.ndarray:
    """Points that each stand for an equal share of the mass. Within the rows of cells they are staggered."""
    positions = np.empty((density.ndim, count))
    for index in range(count):
        rest = density
        for axis, share in enumerate([(index + 0.5) / count, *((index + 0.5) * _GOLDEN ** np.array([1, 1.5]) % 1)]):
            if axis < density.ndim:
                masses = np.append(0, rest.reshape(len(rest), -1).sum(axis=1).cumsum())
                cell = min(np.searchsorted(masses, share * masses[-1], side="right"), len(rest)) - 1
                positions[axis, index] = cell + (share * masses[-1] - masses[cell]) / (masses[cell + 1] - masses[cell])
                rest = rest[cell]
    return to_points(grid, positions)


def _starts(series: Series, points: Any) -> np.ndarray:
    grid, first = series._grid, series._pairs.frames[0]
    if not isinstance(points, numbers.Integral):
        starts = checks.finite_array("points", points)
        return starts.reshape(-1, 1 if len(grid.shape) == 1 else starts.shape[-1] if starts.ndim else 1)
    if checks.count("points", points) > _MOST:
        raise ValueError(f"points asks for {points} lines; give at most {_MOST}")
    return seeds(grid, np.abs(first) if first.any() else np.ones(grid.shape), int(points))


def draw_pathlines(series: Series, points: Any, cmap: Any, title: str | None, figure: Figure | None) -> Figure:
    """See `pathlines`."""
    grid, clock, views = series._grid, series._clock, views_of(series._grid, None)
    scale = ScalarMappable(Normalize(*clock.numbers[[0, -1]]), colours_named(cmap))
    times = np.union1d(clock.numbers, clock.even(_SAMPLES))
    lines = series.trajectories(_starts(series, points), times)
    heights, widths = zip(*(lengths(grid, view) for view in views), strict=True)
    inches = min(5 / max(heights), (12 if len(views) > 1 else 6.5) / sum(widths))
    size = max(inches * sum(widths) + 0.9 * len(views) + 1, 3), max(inches * max(heights) + 0.7, 2)
    figure = prepared(figure, size, title)
    panels = figure.subplots(1, len(views), squeeze=False, width_ratios=widths)[0]
    mean = sum(map(np.abs, series._pairs.frames), np.zeros(grid.shape)) / len(clock.numbers)
    greys, blocked = (
        Scales.of([""], [[view.of(mean) for view in views]], None, "Greys"),
        layers_at([series._path(0)], 0)[0],
    )
    for axes, view in zip(panels, views, strict=True):
        if len(view.axes) == 1:
            places = np.stack(np.broadcast_arrays(lines[..., 0], times[:, None]), axis=-1)
            axes.set_ylim(times[0], times[-1])
            axes.set_ylabel(time_label(clock), fontsize="small", **PLAIN)
        else:
            places, seen = lines[..., view.axes[::-1]], view.of(mean)
            greys.show(
                axes, [seen], extent=extent_of(grid, view), aspect="equal", interpolation=smoothing(seen), alpha=0.6
            )
            if blocked is not None:
                draw_layer(axes, view.of(blocked) ** (1 if view.hidden is None else 8), WALL, extent_of(grid, view))
        _draw_lines(axes, places, scale.to_rgba(times), _crosses_seam(grid, view, lines))
        label_axes(axes, grid, view)
    bar = figure.colorbar(scale, ax=list(panels), pad=0.03)
    bar.set_label(time_label(clock), fontsize="small", **PLAIN)
    bar.ax.tick_params(labelsize="small")
    return figure


def _crosses_seam(grid: Problem, view: View, lines: np.ndarray) -> np.ndarray:
    halves = np.where(grid.periodic, np.multiply(grid.shape, grid.spacing) / 2, np.inf)
    return np.asarray((abs(np.diff(lines, axis=0)) > halves)[..., view.axes].any(axis=-1))


def _draw_lines(axes: Axes, places: np.ndarray, colours: np.ndarray, hidden: np.ndarray) -> None:
    """`places` is ``(times, lines, 2)``. A dot marks each start."""
    segments = np.stack([places[:-1], places[1:]], axis=2)
    shown = ~hidden & np.isfinite(segments).all(axis=(2, 3))
    pieces = LineCollection(
        list(segments[shown]), colors=colours[np.nonzero(shown)[0]], linewidths=0.9, capstyle="round"
    )
    axes.add_collection(pieces, autolim=False)
    axes.plot(*places[0].T, ".", color=colours[0], markersize=2.5, scalex=False, scaley=False)
