"""A 1D solution as an image over space and time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..flow.maps import trajectories
from ..methods.outcome import Result
from ..model.timeline import Timeline
from ..problem import Problem
from ..support import checks
from ..tasks.series import Series
from .canvas import EXIT, PLAIN, WALL, axis_name, draw_layer, edges, prepared, time_label
from .colours import Scales
from .lines import seeds
from .views import layers_at

_ROWS = 256  # of a series


def draw_diagram(
    results: dict[str, Result], paths: int, vmax: float | None, cmap: str, title: str | None, figure: Figure | None
) -> Figure:
    """See `space_time`."""
    motions, first = [result.path for result in results.values()], next(iter(results.values()))
    problem, steps = first.path.problem, first.outcome.settings.time_steps
    _check_line(problem)
    densities = [result.path.sampled(steps).density[:] for result in results.values()]
    timeline, paths = Timeline.even(problem.horizon, steps), checks.count("paths", paths, least=0)
    scales = Scales.of(list(results), densities, vmax, cmap)
    figure = prepared(figure, (5.7 + 0.7 * len(results), 4.4), title)
    layers = [layers_at(motions, time) for time in timeline.middles]
    axes = _draw_image(figure, problem, timeline.nodes, densities, layers, scales)
    for motion in motions:
        if paths and motion.problem.initial.any():
            starts = seeds(problem, abs(motion.problem.initial), paths)[:, 0]
            _draw_trajectories(axes, problem, trajectories(motion, starts, timeline.nodes), timeline.nodes)
    return figure


def draw_series(
    series: Series, paths: int, vmax: float | None, cmap: str, title: str | None, figure: Figure | None
) -> Figure:
    """The same for a series."""
    grid, first, paths = series._grid, series._pairs.frames[0], checks.count("paths", paths, least=0)
    _check_line(grid)
    times = series._clock.even(_ROWS + 1)
    densities, middles = [series.density_at(times)], series._located("times", times[:-1] + np.diff(times) / 2)
    layers = [layers_at([series._path(pair)], within) for pair, within in zip(*middles, strict=True)]
    scales, figure = Scales.of(["density"], densities, vmax, cmap), prepared(figure, (6.4, 4.4), title)
    axes = _draw_image(figure, grid, times, densities, layers, scales)
    axes.set_ylabel(time_label(series._clock), **PLAIN)
    if paths and first.any():
        _draw_trajectories(axes, grid, series.trajectories(seeds(grid, abs(first), paths)[:, 0], times), times)
    return figure


def _check_line(problem: Problem) -> None:
    if len(problem.shape) > 1:
        raise ValueError(f"a space-time view needs a 1D solution, but this one is {len(problem.shape)}D; draw frames")


def _draw_image(
    figure: Figure, problem: Problem, times: np.ndarray, densities: list[Any], layers: list[Any], scales: Scales
) -> Axes:
    """The densities lie at the even `times`, and the walls and exits between them."""
    axes = figure.subplots()
    (left, right), half = edges(problem, 0), (times[1] - times[0]) / 2
    extent = left, right, times[-1] + half, times[0] - half
    interpolation = "nearest" if max(densities[0].shape) <= 400 else "antialiased"
    scales.show(axes, densities, extent=extent, aspect="auto", interpolation=interpolation)
    for rows, colour in zip(zip(*layers, strict=True), (WALL, EXIT), strict=True):
        if any(row is not None for row in rows):
            shares = np.array([np.zeros(problem.shape) if row is None else row for row in rows])
            draw_layer(axes, shares, colour, (left, right, times[-1], times[0]))
    axes.set(xlim=sorted((left, right)), ylim=times[[0, -1]], ylabel="time")
    axes.set_xlabel(axis_name(problem, 0), **PLAIN)
    axes.grid(False)
    scales.add_bars(figure, axes, aspect=28)
    return axes


def _draw_trajectories(axes: Axes, problem: Problem, lines: np.ndarray, times: np.ndarray) -> None:
    length = problem.shape[0] * problem.spacing[0]
    if problem.periodic[0]:  # Copies one period apart leave at one side and come back at the other.
        lines = np.unwrap(lines, period=length, axis=0)
        lines = np.hstack([lines + shift for shift in (-length, 0, length)])
    axes.plot(lines, times, color="white", linewidth=0.8, alpha=0.85)
