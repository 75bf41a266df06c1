"""A 1D solution as an image over space and time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..flow.maps import trajectories
from ..methods.outcome import Result
from ..methods.path import Path
from ..model.timeline import Timeline
from ..support import checks
from .canvas import EXIT, PLAIN, WALL, axis_name, draw_layer, edges, prepared
from .colours import Scales
from .views import layers_at


def draw_diagram(
    results: dict[str, Result], paths: int, vmax: float | None, cmap: str, title: str | None, figure: Figure | None
) -> Figure:
    """See `space_time`."""
    motions, first = [result.path for result in results.values()], next(iter(results.values()))
    problem, steps = first.path.problem, first.outcome.settings.time_steps
    if len(problem.shape) > 1:
        raise ValueError(f"a space-time view needs a 1D solution, but this one is {len(problem.shape)}D; draw frames")
    densities = [result.path.sampled(steps).density[:] for result in results.values()]
    timeline, paths = Timeline.even(problem.horizon, steps), checks.count("paths", paths, least=0)
    scales = Scales.of(list(results), densities, vmax, cmap)
    figure = prepared(figure, (5.7 + 0.7 * len(results), 4.4), title)
    axes = figure.subplots()
    (left, right), half = edges(problem, 0), problem.horizon / steps / 2
    extent = left, right, problem.horizon + half, -half
    interpolation = "nearest" if max(densities[0].shape) <= 400 else "antialiased"
    scales.show(axes, densities, extent=extent, aspect="auto", interpolation=interpolation)
    layers = zip(*(layers_at(motions, time) for time in timeline.middles), strict=True)
    for rows, colour in zip(layers, (WALL, EXIT), strict=True):
        if any(row is not None for row in rows):
            shares = np.array([np.zeros(problem.shape) if row is None else row for row in rows])
            draw_layer(axes, shares, colour, (left, right, problem.horizon, 0))
    for motion in motions:
        if paths and motion.problem.initial.any():
            _draw_trajectories(axes, motion, timeline.nodes, paths)
    axes.set(xlim=sorted((left, right)), ylim=(0, problem.horizon), ylabel="time")
    axes.set_xlabel(axis_name(problem, 0), **PLAIN)
    axes.grid(False)
    scales.add_bars(figure, axes, aspect=28)
    return figure


def _draw_trajectories(axes: Axes, path: Path, times: np.ndarray, count: int) -> None:
    problem, (left, right) = path.problem, edges(path.problem, 0)
    shares = np.concatenate([[0], problem.initial.cumsum()]) / problem.initial.sum()
    starts = np.interp((np.arange(count) + 0.5) / count, shares, np.linspace(left, right, len(shares)))
    lines, length = trajectories(path, starts, times), abs(right - left)
    if problem.periodic[0]:  # Copies one period apart leave at one side and come back at the other.
        lines = np.unwrap(lines, period=length, axis=0)
        lines = np.hstack([lines + shift for shift in (-length, 0, length)])
    axes.plot(lines, times, color="white", linewidth=0.8, alpha=0.85)
