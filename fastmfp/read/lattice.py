"""One axis of a common grid: its even cells, and the share of each old cell that falls into each of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..model.geometry import SLACK, mean_distance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEARLY_EVEN = 2.0  # the widest cell over the narrowest, as rounded coordinates or Gaussian latitudes give


@dataclass(frozen=True)
class Cells:
    """An array's cells along an axis, from the lowest to the highest."""

    order: np.ndarray  # their indices in the array
    edges: np.ndarray
    even: bool

    @classmethod
    def around(cls, centres: np.ndarray, longitude: bool, widths: np.ndarray | None) -> "Cells":
        """Without `Axis.widths`, they meet halfway between the centres. A longitude counts once, if it repeats."""
        order = np.argsort(centres, kind="stable")
        if widths is not None:
            halves = widths[order] * mean_distance(centres) / 2
            return cls(order, np.r_[centres[order] - halves, centres.max() + halves[-1]], False)
        if longitude:
            order = order[centres[order] < centres.min() + 360 - SLACK * np.diff(centres[order]).min()]
        rising, count = centres[order], len(order)
        step = (rising[-1] - rising[0]) / (count - 1) if count > 1 else 360.0
        if abs(rising - rising[0] - step * np.arange(count)).max() <= SLACK * step:
            return cls(order, rising[0] + step * (np.arange(count + 1) - 0.5), True)
        middles = (rising[:-1] + rising[1:]) / 2
        return cls(order, np.r_[2 * rising[0] - middles[0], middles, 2 * rising[-1] - middles[-1]], False)

    @classmethod
    def filling(cls, low: float, high: float, count: int, falling: bool = False) -> "Cells":
        """Even cells between two ends."""
        return cls(np.arange(count)[:: -1 if falling else 1], np.linspace(low, high, count + 1), True)

    def step(self, most: int) -> float:
        """The size of even cells that keep the detail. Uneven ones become at most `most`, or 4 times as many."""
        widths = np.diff(self.edges)
        length = float(self.edges[-1] - self.edges[0])
        if self.even or widths.max() <= _NEARLY_EVEN * widths.min():
            return length / len(widths)
        return length / min(math.ceil(length / widths.min() - SLACK), max(most, 4 * len(widths)))


@dataclass(frozen=True)
class Lattice:
    """Even cells that rise from `low`. `needed` is the stretch that the arrays cover, which may be a little less."""

    low: float
    step: float
    count: int
    wraps: bool
    needed: tuple[float, float]

    @classmethod
    def covering(cls, arrays: Sequence[Cells], longitude: bool, most: int) -> "Lattice":
        """The finest of the arrays' cells, continued until they cover all. So that array is copied exactly."""
        steps = [cells.step(most) for cells in arrays]
        finest = next(index for index, step in enumerate(steps) if step <= min(steps) * (1 + 1e-4))
        step, anchor = steps[finest], float(arrays[finest].edges[0])
        low, high = min(float(cells.edges[0]) for cells in arrays), max(float(cells.edges[-1]) for cells in arrays)
        widest = max(cells.edges[-1] - cells.edges[0] for cells in arrays)
        # Beyond half the globe, the shorter way between two regions may lead round the back.
        if longitude and (widest > 360 - step / 2 or high - low > max(180, widest + step)):
            count = max(2, round(360 / step))
            low = anchor + 360 / count * round((float(arrays[0].edges[0]) - anchor) * count / 360)
            return cls(low, 360 / count, count, True, (low, low + 360))
        first, last = math.floor((low - anchor) / step + SLACK), math.ceil((high - anchor) / step - SLACK)
        return cls(anchor + first * step, step, last - first, False, (low, high))

    def divided(self, count: int) -> "Lattice":
        """The same stretch in another number of cells."""
        low, high = self.needed
        return self if count == self.count else replace(self, low=low, step=(high - low) / count, count=count)

    @property
    def centres(self) -> np.ndarray:
        return self.low + self.step * (np.arange(self.count) + 0.5)

    def _places(self, cells: Cells) -> np.ndarray:
        """The edges, counted in cells of this lattice. What misses a face only by rounding is put on it."""
        places = (cells.edges - self.low) / self.step
        faces = np.round(places)
        if abs(places - faces).max() <= SLACK and np.diff(faces).all():
            return faces
        return np.where(abs(places - faces) < 1e-7, faces, places)

    def copies(self, cells: Cells) -> bool:
        """Whether each old cell is one of this lattice."""
        places = self._places(cells)
        return bool(places[0] % 1 == 0 and (np.diff(places) == 1).all())

    def overlaps(self, cells: Cells, size: int) -> "csr_array":
        """The part of each new cell (row) that each of the array's `size` cells (column) covers."""
        from scipy.sparse import csr_array

        places = self._places(cells)
        cuts = np.union1d(places, np.arange(math.ceil(places[0]), places[-1]))
        new = np.floor(cuts[:-1]).astype(np.intp)
        new = new % self.count if self.wraps else new.clip(0, self.count - 1)
        old = cells.order[np.searchsorted(places, cuts[:-1], "right") - 1]
        return csr_array((np.diff(cuts), (new, old)), shape=(self.count, size))
