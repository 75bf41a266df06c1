"""What all pictures share: the figure, plain text, and the layers of an image."""

import io
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ..model.clock import Clock
from ..problem import Problem

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
WALL, EXIT = "#7f9bb3", "#35d461"


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def prepared(figure: Figure | None, size: tuple[float, float], title: str | None) -> Figure:
    """A new figure, or the user's, with its size, layout and title."""
    if not (title is None or isinstance(title, str)):
        raise TypeError(f"title must be text, not {title!r}")
    if figure is None:
        figure = Picture()
    elif not isinstance(figure, Figure):
        raise TypeError(f"figure must be a matplotlib Figure, not {type(figure).__name__}")
    elif figure.axes:
        raise ValueError("figure already has axes; give an empty one, or call figure.clear() first")
    lines = [part for line in (title or "").splitlines() for part in textwrap.wrap(printable(line), int(9 * size[0]))]
    figure.set_size_inches(size[0], size[1] + 0.25 * len(lines))
    figure.set_layout_engine("compressed", rect=(0.1 / size[0], 0, 1 - 0.3 / size[0], 1))
    if lines:
        figure.suptitle("\n".join(lines), **PLAIN)
    return figure


def printable(text: str) -> str:
    """Control characters would spoil an SVG, and the surrogates of an undecodable file name stop the renderer."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", text)


def axis_name(problem: Problem, axis: int) -> str:
    """The user's name for an axis, or its number."""
    name = problem._axes.names[axis]
    return f"axis {axis}" if name in (f"axis_{axis}", f"dim_{axis}") else printable(name)


def time_label(clock: Clock) -> str:
    """For a scale of a series' times, as numbers."""
    if clock.is_dated:
        return f"seconds since {clock.label(0.0)}"
    return printable(f"time ({clock.unit})")[:60] if clock.unit else "time"


def edges(problem: Problem, axis: int) -> tuple[float, float]:
    """The outer faces of the first and the last cell."""
    first, last = problem.coordinates[axis][[0, -1]]
    half = problem.spacing[axis] / (2 if last >= first else -2)
    return first - half, last + half


def draw_layer(axes: Axes, shares: np.ndarray, colour: str, extent: tuple[float, float, float, float]) -> None:
    """Lay obstacles or exits over an image, as opaque as their `shares`."""
    layer = np.empty((*shares.shape, 4), np.float32)
    layer[..., :3], layer[..., 3] = to_rgb(colour), shares
    axes.imshow(
        layer, extent=extent, origin="upper", aspect=axes.get_aspect(), interpolation=smoothing(shares), zorder=1
    )


def smoothing(image: np.ndarray) -> str:
    """Show cells as blocks, unless there are so many that a thin line could fall between the pixels."""
    return "nearest" if max(image.shape) <= 150 else "antialiased"


def add_legend(axes: Axes, labels: list[str], **place: Any) -> None:
    """Name the first lines of some axes, in plain text."""
    legend = axes.legend(axes.lines[: len(labels)], ["-"] * len(labels), frameon=False, fontsize="small", **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label)[:80], **PLAIN)
