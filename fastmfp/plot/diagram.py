"""A 1D solution as an image over space and time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..flow.maps import trajectories
from ..method.outcome import Result
from ..method.path import Path
from ..model.scene import scene_at
from ..model.timeline import Timeline
from ..support import checks
from .canvas import PLAIN, add_scale, axis_name, colours_named, draw_walls, edges, prepared
from .views import top_of_scale


def draw_diagram(
    result: Result, paths: int, vmax: float | None, cmap: str, title: str | None, figure: Figure | None
) -> Figure:
    """See `space_time`."""
    problem, steps = result.path.problem, result.outcome.settings.time_steps
    if len(problem.shape) > 1:
        raise ValueError(f"a space-time view needs a 1D solution, but this one is {len(problem.shape)}D; draw frames")
    density, timeline = result.arrays().density[:], Timeline.even(problem.horizon, steps)
    paths, colours, top = checks.count("paths", paths, least=0), colours_named(cmap), top_of_scale(density, vmax)
    figure = prepared(figure, (6.4, 4.4), title)
    axes = figure.subplots()
    (left, right), half = edges(problem, 0), problem.horizon / steps / 2
    extent = left, right, problem.horizon + half, -half
    interpolation = "nearest" if max(density.shape) <= 400 else "antialiased"
    axes.imshow(
        density, colours, vmin=0, vmax=top, extent=extent, origin="upper", aspect="auto", interpolation=interpolation
    )
    walls = [scene_at(problem, time).blocked for time in timeline.middles]
    if any(wall is not None for wall in walls):
        blocked = np.array([np.zeros(problem.shape) if wall is None else wall for wall in walls])
        draw_walls(axes, blocked, (left, right, problem.horizon, 0))
    if paths:
        _draw_trajectories(axes, result.path, timeline.nodes, paths)
    axes.set(xlim=sorted((left, right)), ylim=(0, problem.horizon), ylabel="time")
    axes.set_xlabel(axis_name(problem, 0), **PLAIN)
    axes.grid(False)
    add_scale(figure, axes, colours, top, float(density.max()), aspect=28)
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
