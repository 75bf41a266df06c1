"""How densities become colours: a colour map for one population, and a hue for each of several."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import FigureBase

from ..support import checks
from .canvas import PLAIN, printable

# None is near the walls' grey or the exits' green, and the first two stay apart for the colour-blind.
_HUES = ("#ff8a1f", "#2aa9ff", "#ff4fc3", "#e6d800", "#a276ff", "#ff4040", "#19d9d0", "#c9a17c")
_DEFAULT, _DIVERGING = "magma", "RdBu_r"


def hue_of(population: int) -> str:
    """A population's own colour."""
    return _HUES[population % len(_HUES)]


def colours_named(cmap: Any) -> Colormap:
    try:
        return matplotlib.colormaps.get_cmap(cmap)
    except (TypeError, ValueError):
        raise ValueError(f"cmap must name a Matplotlib colour map, such as 'viridis', not {cmap!r}") from None


def _top_of_scale(densities: Any, headroom: float) -> float:
    """The peak, unless it is over `headroom` times what a typical frame reaches outside its few highest cells."""
    peak = float(max(density.max() for density in densities))
    heights = []
    for density in densities:
        rank = 1 + min(2**density.ndim, density.size // 16)
        heights.append(max(np.partition(density.ravel(), -rank)[-rank], 0.05 * density.mean()))
    # The frames of a room that has been left, or is not yet filled, are not typical.
    masses = np.array([density.mean() for density in densities])
    usual = float(np.quantile(np.compress(masses >= masses.max() / 4, heights), 0.5, method="lower"))
    return (peak if peak <= headroom * usual or not usual else min(float(max(heights)), headroom * usual)) or 1.0


@dataclass(frozen=True)
class Scales:
    """The scale of each population, which all frames share."""

    names: list[str]
    maps: list[Colormap]
    tops: list[float]
    peaks: list[float]
    bottom: float = 0.0  # A signed field has a scale that is symmetric.
    quantity: str = "density"

    @classmethod
    def of(cls, names: list[str], frames: Sequence[Any], vmax: Any, cmap: Any, headroom: float = 2.5) -> "Scales":
        """`frames` has each population's densities at all times."""
        maps, is_signed = [colours_named(cmap)], min(density.min() for density in frames[0]) < 0
        if is_signed:
            frames = [[abs(density) for density in own] for own in frames]
            maps = [colours_named(_DIVERGING)] if cmap == _DEFAULT else maps
        if len(names) > 1:
            maps = [LinearSegmentedColormap.from_list("", ["black", hue_of(index)]) for index in range(len(names))]
        tops = [_top_of_scale(own, headroom) if vmax is None else checks.number("vmax", vmax) for own in frames]
        peaks = [float(max(density.max() for density in own)) for own in frames]
        return cls(names, maps, tops, peaks, -tops[0] if is_signed else 0.0)

    def line_colour(self, population: int) -> Any:
        """The colour of a population's curve."""
        return self.maps[0](0.9 if self.bottom else 0.45) if len(self.names) == 1 else hue_of(population)

    def arrow_colour(self, population: int, plain: str) -> str:
        """That of a population's arrows, which is `plain` if it is the only one."""
        return plain if len(self.names) == 1 else hue_of(population)

    def label(self, population: int | None = None) -> str:
        """The name of a population's scale, or of one for all, with the peak if that is off the scale."""
        name, top, peak = self.quantity, max(self.tops), max(self.peaks)
        if population is not None and len(self.names) > 1:
            name, top, peak = printable(self.names[population])[:40], self.tops[population], self.peaks[population]
        return f"{name} (peak {peak:.3g})" if peak > top else name

    def show(self, axes: Axes, densities: Sequence[np.ndarray], **options: Any) -> None:
        """Draw one image of all populations. Their colours add up as lights do."""
        if len(densities) == 1:
            axes.imshow(densities[0], self.maps[0], vmin=self.bottom, vmax=self.tops[0], origin="upper", **options)
        else:
            shares = [np.clip(density / top, 0, 1) for density, top in zip(densities, self.tops, strict=True)]
            axes.imshow(_lit(shares), origin="upper", **options)

    def mixtures(self) -> np.ndarray:
        """The colours where two populations overlap, as rows of red, green and blue."""
        shares, pairs = np.mgrid[0:1:12j, 0:1:12j].reshape(2, -1), itertools.combinations(range(len(self.names)), 2)
        rows = [_lit([shares[0] * (k == i) + shares[1] * (k == j) for k in range(j + 1)]) for i, j in pairs]
        return np.concatenate([np.empty((0, 3)), *rows])

    def add_bars(self, figure: FigureBase, axes: Any, aspect: float = 20) -> None:
        """A colour bar for each population."""
        for index in reversed(range(len(self.names))):
            scale = ScalarMappable(Normalize(self.bottom, self.tops[index]), self.maps[index])
            extend = ("both" if self.bottom else "max") if self.peaks[index] > self.tops[index] else "neither"
            bar = figure.colorbar(scale, ax=axes, extend=extend, pad=0.03 / len(self.names), aspect=aspect)
            bar.set_label(self.label(index), fontsize="small", **PLAIN)
            bar.ax.tick_params(labelsize="small")


def _lit(shares: Sequence[np.ndarray]) -> np.ndarray:
    darkness = [1 - np.multiply.outer(share, to_rgb(hue_of(index))) for index, share in enumerate(shares)]
    return (1 - np.prod(darkness, axis=0)).astype(np.float32)
