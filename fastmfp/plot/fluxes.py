"""All that has flowed over the horizon, beside the potential that prices it."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ..methods.outcome import Result
from ..methods.path import Path
from ..problem import Problem
from .canvas import PLAIN, WALL, draw_layer, prepared, printable, smoothing
from .colours import Scales
from .panels import draw_arrows, extent_of, label_axes, stacked
from .views import View, arrow_gap, arrows_of, views_of

_CONTOURS, _HEADROOM = 14, 3


def draw_flux(
    results: dict[str, Result], through: Any, vmax: Any, cmap: Any, title: str | None, figure: Figure | None
) -> Figure:
    """See `flux`. Each view of each population has a row."""
    problem = next(iter(results.values())).path.problem
    views = views_of(problem, through)
    heights, width = stacked(problem, views)
    rows = heights * len(results)
    figure = prepared(figure, (2 * width + 3, sum(rows) + 0.7 * len(rows)), title)
    panels = iter(figure.subplots(len(rows), 2, squeeze=False, height_ratios=rows))
    for name, result in results.items():
        path, own = result.path, f"{printable(name)[:40]}: " * (len(results) > 1)
        flux, blocked = _mean_flux(path), path.blocked_during(0)
        size, potential = np.linalg.norm(flux, axis=0), np.ma.masked_invalid(path.gradient()[0])
        if blocked is not None:
            potential[blocked] = np.ma.masked
        seen = [view.of(size) for view in views]
        scales = Scales.of([name], [seen], _top_of(seen) if vmax is None else vmax, cmap)
        scales = dataclasses.replace(scales, quantity=f"{own}size of the flux")
        for view in views:
            left, right = next(panels)
            if len(view.axes) == 1:
                rises = problem.coordinates[0][-1] >= problem.coordinates[0][0]
                _draw_curve(left, problem, flux[0] if rises else -flux[0], f"{own}flux", scales.line_colour(0))
                _draw_curve(right, problem, potential, f"{own}potential", "black")
            else:
                _draw_size(left, problem, view, scales, np.array([size, *flux]))
                _draw_potential(right, problem, view, view.of(potential), f"{own}potential")
            for axes in left, right:
                if blocked is not None:
                    _draw_walls(axes, problem, view, view.of(blocked))
                label_axes(axes, problem, view)
            if len(view.axes) > 1:
                right.set_ylabel("")
    return figure


def _top_of(sizes: list[np.ndarray]) -> float:
    """A flux is without bound at a corner, so the scale ends at a few times the size at which half of it flows."""
    every = np.concatenate([size.ravel() for size in sizes])
    if not every.any():
        return 1.0
    return float(min(every.max(), _HEADROOM * np.quantile(every, 0.5, weights=every, method="inverted_cdf")))


def _mean_flux(path: Path) -> np.ndarray:
    """At the cell centres, over the horizon."""
    mean, axes = np.zeros((len(path.problem.shape), *path.problem.shape)), range(len(path.problem.shape))
    for start, stop in map(path.timeline.span, range(path.timeline.steps)):
        for axis in axes:
            faces = path.flux_during(axis, start, stop) * ((stop - start) / path.problem.horizon)
            mean[axis] += (np.delete(faces, 0, axis) + np.delete(faces, -1, axis)) / 2
    return mean


def _draw_curve(axes: Axes, problem: Problem, values: np.ndarray, label: str, colour: Any) -> None:
    axes.plot(problem.coordinates[0], values, color=colour)
    axes.set_ylabel(label, fontsize="small", **PLAIN)


def _draw_size(axes: Axes, problem: Problem, view: View, scales: Scales, flows: np.ndarray) -> None:
    """`flows` has the size of the flux, and then its components. An arrow is short where they cancel."""
    size = view.of(flows[0])
    scales.show(axes, [size], extent=extent_of(problem, view), aspect="equal", interpolation=smoothing(size))
    position, direction = arrows_of(problem, view, size, flows)
    draw_arrows(axes, *position[::-1], *direction[::-1], time=0.7 * arrow_gap(problem), colour="white")
    scales.add_bars(axes.figure, axes)


def _draw_potential(axes: Axes, problem: Problem, view: View, values: np.ndarray, label: str) -> None:
    place: dict[str, Any] = {"extent": extent_of(problem, view), "origin": "upper"}
    image: ScalarMappable = axes.imshow(values, "viridis", aspect="equal", interpolation=smoothing(values), **place)
    if min(values.shape) > 1 and values.min() < values.max():
        axes.contour(values, _CONTOURS, colors="white", linewidths=0.5, linestyles="solid", **place)
    bar = axes.figure.colorbar(image, ax=axes, pad=0.03)
    bar.set_label(label, fontsize="small", **PLAIN)
    bar.ax.tick_params(labelsize="small")


def _draw_walls(axes: Axes, problem: Problem, view: View, shares: np.ndarray) -> None:
    if len(view.axes) > 1:
        draw_layer(axes, shares, WALL, extent_of(problem, view))
    else:
        faces = np.linspace(*extent_of(problem, view)[:2], len(shares) + 1)
        axes.stairs(shares * 1.0, faces, fill=True, color=WALL, transform=axes.get_xaxis_transform())
