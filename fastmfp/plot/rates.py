"""The maps of speed and growth rate, side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..problem import Problem
from ..support import checks
from ..tasks.series import Series
from .canvas import PLAIN, WALL, draw_layer, prepared, printable, smoothing
from .colours import colours_named
from .panels import extent_of, label_axes, stacked
from .views import View, layers_at, views_of

_EMPTY = "#d9d9d9"
_ON_SCALE = 0.98  # of the mass
_FAINT = 1e-3  # of the mean density. What is fainter would fill the picture, and says next to nothing.


def _chosen(series: Series, interval: Any) -> list[int]:
    count = len(series.solutions)
    if interval is None:
        return np.flatnonzero(series._pairs.solved).tolist() or [0]
    if checks.count("interval", interval, least=-count) >= count:
        raise ValueError(f"interval must be below {count}, the number of intervals, not {interval}")
    return [interval % count]


def _totals(series: Series, pairs: list[int]) -> np.ndarray:
    """Over some intervals: the density, and both maps times it."""
    totals = np.zeros((3, *series._grid.shape))
    for pair in pairs:
        maps, mass = series._maps_of(pair), sum(abs(frame).mean() for frame in series._pairs.frames[pair : pair + 2])
        weight = maps["presence"] * np.float64(mass * series._clock.intervals[pair])
        totals += [weight, weight * maps["speed"], weight * maps["growth_rate"]]
    return totals


def _top(seen: list[np.ndarray], weights: list[np.ndarray]) -> float:
    values, masses = (np.concatenate([np.ravel(each) for each in arrays]) for arrays in (seen, weights))
    if not (shown := ~np.isnan(values)).any():
        return 1.0
    return float(np.quantile(abs(values[shown]), _ON_SCALE, weights=masses[shown], method="inverted_cdf")) or 1.0


def draw_maps(
    series: Series, interval: Any, through: Any, cmap: Any, title: str | None, figure: Figure | None
) -> Figure:
    """See `maps`. Each view has a row."""
    grid, pairs, views = series._grid, _chosen(series, interval), views_of(series._grid, through)
    colours = [colours_named(name).with_extremes(bad=_EMPTY) for name in (cmap, "RdBu_r")]
    blocked, (weight, *totals) = layers_at([series._path(pairs[0])], 0.0)[0], _totals(series, pairs)
    rows, width = stacked(grid, views)
    figure = prepared(figure, (2 * width + 3, max(sum(rows) + 0.7 * len(rows), 2)), title)
    panels = figure.subplots(len(rows), 2, squeeze=False, height_ratios=rows)
    weights = [view.of(weight) for view in views]
    for column, (total, name) in enumerate(zip(totals, _names(series), strict=True)):
        seen = [
            np.divide(view.of(total), mass, out=np.full(mass.shape, np.nan), where=mass > _FAINT * weight.mean())
            for view, mass in zip(views, weights, strict=True)
        ]
        top = _top(seen, weights)
        scale = ScalarMappable(Normalize(-top * column, top), colours[column])
        for axes, view, values in zip(panels[:, column], views, seen, strict=True):
            _draw_map(axes, grid, view, values, scale, blocked)
            if len(view.axes) == 1 or column:
                axes.set_ylabel(name if len(view.axes) == 1 else "", fontsize="small", **PLAIN)
        if len(grid.shape) > 1:
            extend = "both" if column else "max"
            bar = figure.colorbar(scale, ax=panels[:, column], pad=0.03, extend=extend, aspect=max(sum(rows) / 0.15, 8))
            bar.set_label(name, fontsize="small", **PLAIN)
            bar.ax.tick_params(labelsize="small")
    return figure


def _names(series: Series) -> tuple[str, str]:
    """Of the two maps, with their units as far as those are known."""
    scale, time = series._grid._axes.scale, (series._clock.unit or "").partition(" since ")[0]
    length = scale.unit if scale and scale.length == 1 else None
    speed = f" ({length} / {time or 'unit of time'})" if length else ""
    return printable(f"speed{speed}")[:60], printable("growth rate" + f" (1 / {time})" * bool(time))[:60]


def _draw_map(
    axes: Axes, grid: Problem, view: View, values: np.ndarray, scale: ScalarMappable, blocked: np.ndarray | None
) -> None:
    if len(view.axes) == 1:
        axes.plot(grid.coordinates[0], values, color="black")
    else:
        place: dict[str, Any] = {"extent": extent_of(grid, view), "origin": "upper", "aspect": "equal"}
        axes.imshow(values, scale.cmap, interpolation=smoothing(values), **place).set_clim(*scale.get_clim())
        if blocked is not None:  # A mean along an axis shows only the walls that go all the way through.
            draw_layer(axes, view.of(blocked) == 1, WALL, extent_of(grid, view))
    label_axes(axes, grid, view)
