"""One shot on one pair of axes."""

import numpy as np
from matplotlib.axes import Axes

from ..problem import Problem
from .canvas import PLAIN, WALL, axis_name, density_label, draw_walls, edges, smoothing
from .views import Film, Shot, View


def lengths(problem: Problem, view: View) -> tuple[float, float]:
    """The height and width of a view. A curve's are arbitrary."""
    if len(view.axes) == 1:
        return 0.7, 1.0
    height, width = (problem.shape[axis] * problem.spacing[axis] for axis in view.axes)
    return height, width


def draw_shot(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    """Draw the density, the obstacles and the arrows."""
    (_draw_curve if len(view.axes) == 1 else _draw_image)(axes, film, view, shot)
    axes.set_xlim(*sorted(edges(film.problem, view.axes[-1])))
    axes.set_xlabel(axis_name(film.problem, view.axes[-1]), fontsize="small", **PLAIN)
    axes.tick_params(labelsize="small")
    axes.locator_params(nbins="auto", steps=[1, 2, 5, 10], min_n_ticks=1)


def _draw_curve(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    faces, colour = np.linspace(*edges(film.problem, 0), len(shot.density) + 1), film.colours(0.45)
    axes.fill_between(film.problem.coordinates[0], shot.density, color=colour, alpha=0.25, linewidth=0)
    axes.plot(film.problem.coordinates[0], shot.density, color=colour)
    if shot.blocked is not None:
        axes.stairs(shot.blocked * 1.1 * film.top, faces, fill=True, color=WALL, zorder=3)
    if shot.arrows is not None and shot.arrows.position.size:
        (position,), (velocity,) = shot.arrows
        _draw_arrows(axes, film, position, np.full_like(position, 1.05 * film.top), velocity, 0 * velocity)
    axes.set_ylim(0, 1.1 * film.top)
    axes.set_ylabel(density_label(film.top, film.peak), fontsize="small")


def _draw_image(axes: Axes, film: Film, view: View, shot: Shot) -> None:
    problem = film.problem
    (first_row, last_row), (first_column, last_column) = (edges(problem, axis) for axis in view.axes)
    extent = first_column, last_column, last_row, first_row
    axes.imshow(
        shot.density,
        film.colours,
        vmin=0,
        vmax=film.top,
        extent=extent,
        origin="upper",
        aspect="equal",
        interpolation=smoothing(shot.density),
    )
    if shot.blocked is not None:
        draw_walls(axes, shot.blocked, extent)
    if shot.arrows is not None and shot.arrows.position.size:
        _draw_arrows(axes, film, *shot.arrows.position[::-1], *shot.arrows.velocity[::-1])
    # A picture has its first row at the top. Data with coordinates of its own is a map, on which they rise upwards.
    axes.set_ylim(*sorted((first_row, last_row), reverse=not problem._axes.labelled))
    axes.set_ylabel(f"{view.caption(problem)}\n{axis_name(problem, view.axes[0])}".strip(), fontsize="small", **PLAIN)
    axes.grid(False)


def _draw_arrows(axes: Axes, film: Film, *position_and_velocity: np.ndarray) -> None:
    axes.quiver(
        *position_and_velocity,
        angles="xy",
        scale_units="xy" if len(film.problem.shape) > 1 else "x",
        scale=1 / film.arrow_time,
        pivot="middle",
        units="inches",
        width=0.02,
        headwidth=3.5,
        headlength=3.5,
        headaxislength=3.2,
        minlength=0,
        color="white" if len(film.problem.shape) > 1 else "black",
        edgecolor="black",
        linewidth=0.4,
        zorder=4,
    )
