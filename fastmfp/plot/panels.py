"""One shot on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..problem import Problem
from .canvas import EXIT, PLAIN, WALL, add_legend, axis_name, draw_layer, edges, smoothing
from .details import draw_details
from .views import Film, Shot, View

_EXIT_OPACITY, _STACKED_INCHES = 0.85, 3.6


def lengths(problem: Problem, view: View) -> tuple[float, float]:
    """The height and width of a view. A curve's are arbitrary."""
    if len(view.axes) == 1:
        return 0.7, 1.0
    height, width = (problem.shape[axis] * problem.spacing[axis] for axis in view.axes)
    return height, width


def stacked(problem: Problem, views: list[View]) -> tuple[list[float], float]:
    """The inches of views that stand above each other: the height of each, and their width."""
    heights, widths = zip(*(lengths(problem, view) for view in views), strict=True)
    *rows, width = (max(_STACKED_INCHES * side / max(*heights, *widths), 0.8) for side in (*heights, max(widths)))
    return rows, width


def draw_shot(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    """Draw the densities, the obstacles, the exits and the arrows."""
    (_draw_curve if len(view.axes) == 1 else _draw_image)(axes, film, view, shot)
    label_axes(axes, film.problem, view)


def extent_of(problem: Problem, view: View) -> tuple[float, float, float, float]:
    """The edges of a view, as `imshow` takes them."""
    (first_row, last_row), columns = edges(problem, view.axes[0]), edges(problem, view.axes[-1])
    return *columns, last_row, first_row


def label_axes(axes: Axes, problem: Problem, view: View) -> None:
    """Name the axes in space, and let them run the right way."""
    if len(view.axes) > 1:
        # A picture has its first row at the top. Data with coordinates of its own is a map, on which they rise upwards.
        axes.set_ylim(*sorted(edges(problem, view.axes[0]), reverse=not problem._axes.labelled))
        name = f"{view.caption(problem)}\n{axis_name(problem, view.axes[0])}"
        axes.set_ylabel(name.strip(), fontsize="small", **PLAIN)
        axes.grid(False)
    axes.set_xlim(*sorted(edges(problem, view.axes[-1])))
    axes.set_xlabel(axis_name(problem, view.axes[-1]), fontsize="small", **PLAIN)
    axes.tick_params(labelsize="small")
    axes.locator_params(nbins="auto", steps=[1, 2, 5, 10], min_n_ticks=1)


def add_key(film: Film, panels: list[Axes], aspect: float = 20) -> None:
    """Say what the colours mean: by colour bars beside images, or by a legend among curves."""
    if len(film.problem.shape) > 1:
        film.scales.add_bars(panels[0].figure, panels, aspect)
    elif len(film.scales.names) > 1:
        add_legend(panels[-1], film.scales.names, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_curve(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    centres, top = film.problem.coordinates[0], max(film.scales.tops)
    faces = np.linspace(*edges(film.problem, 0), len(centres) + 1)
    for population, density in enumerate(shot.densities):
        colour = film.scales.line_colour(population)
        axes.fill_between(centres, density, color=colour, alpha=0.25, linewidth=0)
        axes.plot(centres, density, color=colour)
    if shot.blocked is not None:
        axes.stairs(shot.blocked * 1.1 * top, faces, fill=True, color=WALL, zorder=3)
    if shot.exits is not None:
        axes.stairs(shot.exits * 1.1 * top, faces, fill=True, color=EXIT, alpha=_EXIT_OPACITY, zorder=3)
    for population, ((position,), (velocity,)) in enumerate(shot.arrows):
        height = np.full_like(position, (1.05 - 0.05 * population) * top)
        colour = film.scales.arrow_colour(population, "black")
        draw_arrows(axes, position, height, velocity, 0 * velocity, time=film.arrow_time, colour=colour, units="x")
    axes.set_ylim(1.1 * film.scales.bottom, 1.1 * top)
    axes.set_ylabel(film.scales.label(), fontsize="small")


def _draw_image(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    extent = extent_of(film.problem, view)
    film.scales.show(axes, shot.densities, extent=extent, aspect="equal", interpolation=smoothing(shot.densities[0]))
    if shot.blocked is not None:
        draw_layer(axes, shot.blocked, WALL, extent)
    if shot.exits is not None:  # Seen in projection, the mass in front of an exit must show too.
        draw_layer(axes, shot.exits * (_EXIT_OPACITY if view.hidden is None else 0.35), EXIT, extent)
    if shot.details is not None:
        draw_details(axes, shot.details, extent)
    for population, (position, velocity) in enumerate(shot.arrows):
        colour = film.scales.arrow_colour(population, "white")
        draw_arrows(axes, *position[::-1], *velocity[::-1], time=film.arrow_time, colour=colour)


def draw_arrows(axes: Axes, *position_and_velocity: np.ndarray, time: float, colour: Any, units: str = "xy") -> None:
    """Each is as long as the move in this `time`."""
    if not position_and_velocity[0].size:
        return
    axes.quiver(
        *position_and_velocity,
        angles="xy",
        scale_units=units,
        scale=1 / time,
        pivot="middle",
        units="inches",
        width=0.02,
        headwidth=3.5,
        headlength=3.5,
        headaxislength=3.2,
        minlength=0,
        color=colour,
        edgecolor="black",
        linewidth=0.4,
        zorder=4,
    )
