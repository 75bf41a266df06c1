"""Frames side by side."""

import math

from matplotlib.figure import Figure

from .canvas import prepared
from .panels import add_key, draw_shot, lengths
from .views import Film

_PANEL_INCHES, _STRIP_INCHES = 2.3, 14.0
_CELL_INCHES, _PLAN_INCHES = 0.02, 4.4  # A plan with fine details gets two pixels a cell, while three fit in a row.


def draw_strip(film: Film, title: str | None, figure: Figure | None) -> Figure:
    """Time runs along the rows, which wrap when they are full. Each view of a volume has its own row."""
    count, views = len(film.times), len(film.views)
    heights, widths = zip(*(lengths(film.problem, view) for view in film.views), strict=True)
    inches = min(_PANEL_INCHES / math.sqrt(max(heights) * max(widths)), 6 / max(*heights, *widths))
    if any(shot.details for shots in film.shots for shot in shots):
        inches = max(inches, min(_CELL_INCHES / min(film.problem.spacing), _PLAN_INCHES / max(*heights, *widths)))
    width = max(inches * max(widths), 0.8)
    bands = math.ceil(count / int(_STRIP_INCHES / width))
    columns, rows = math.ceil(count / bands), [max(inches * height, 0.3) for height in heights] * bands
    size = (
        columns * (width + 0.15) + 0.8 + 0.7 * len(film.scales.names),
        max(sum(rows) + 0.5 * len(rows) + 0.3 * bands, 2),
    )
    figure = prepared(figure, size, title)
    grid = figure.subplots(len(rows), columns, squeeze=False, height_ratios=rows)
    for index in range(bands * columns):
        band, column = divmod(index, columns)
        panels = grid[band * views : (band + 1) * views, column]
        if index >= count:
            for axes in panels:
                axes.remove()
            continue
        for axes, view, shot in zip(panels, film.views, film.shots[index], strict=True):
            draw_shot(axes, film, view, shot)
            if column:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
        panels[0].set_title(film.caption(film.times[index], ".4g"), fontsize="medium")
    add_key(film, figure.axes, aspect=max(sum(rows) / 0.13, 8))
    return figure
