"""The mass that remains, and what has left by each exit."""

import numpy as np
from matplotlib.figure import Figure

from ..solution import Solution
from ..tasks.series import Series
from .canvas import PLAIN, add_legend, prepared, time_label
from .colours import hue_of

_DASHES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MOST_EXITS = 10  # Beyond so many, one curve stands for all.


def draw_balance(populations: dict[str, Solution], title: str | None, figure: Figure | None) -> Figure:
    """See `mass`."""
    figure, alone = prepared(figure, (7.5, 4), title), len(populations) == 1
    axes, labels = figure.subplots(), []
    for index, (name, solution) in enumerate(populations.items()):
        curves = {"remaining": solution.mass}
        if (exited := solution.exited).shape[1] > _MOST_EXITS:
            curves[f"left by {exited.shape[1]} exits"] = exited.sum(axis=1)
        else:
            curves |= {f"left by exit {door}{_place(solution, door)}": left for door, left in enumerate(exited.T)}
        for order, (label, values) in enumerate(curves.items()):
            colour = hue_of(index) if not alone else f"C{order - 1}" if order else "black"
            dashes = _DASHES[(order - 1) % len(_DASHES)] if order else "-"
            axes.plot(solution.times, values, color=colour, linestyle=dashes)
            labels.append(label if alone else f"{name}: {label}")
    axes.set(xlabel="time", ylabel="mass", xlim=(0, solution.problem.horizon))
    axes.set_ylim(0, 1.05 * axes.dataLim.ymax or 1)
    add_legend(axes, labels, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_masses(series: Series, title: str | None, figure: Figure | None) -> Figure:
    """Those of a series' frames."""
    figure, clock = prepared(figure, (6.5, 4), title), series._clock
    masses = [frame.sum() * np.prod(series._grid.spacing) for frame in series._pairs.frames]
    axes = figure.subplots()
    axes.plot(clock.numbers, masses, ".-", color="black")
    axes.set(ylabel="mass", ylim=(min(0, *masses), 1.05 * max(masses) or 1))
    axes.set_xlabel(time_label(clock), **PLAIN)
    return figure


def _place(solution: Solution, door: int) -> str:
    """The exit's cell that is nearest its centre, which may itself lie outside a bent or wrapped exit."""
    cells = np.argwhere(solution.exit_labels == door)
    nearest = cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
    middle = (centres[index] for centres, index in zip(solution.problem.coordinates, nearest, strict=True))
    return f" at ({', '.join(f'{coordinate:.3g}' for coordinate in middle)})"
