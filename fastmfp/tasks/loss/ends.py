"""One end of all the pairs of a batch: its checks, its scaling to mass 1, and the chain rule through that."""

import math
from typing import Any

import numpy as np

from ...support import checks

_MASS_SLACK = 1e-4  # Long sums in float32 are off by less, also if the result is then widened. It is below any `tol`.
_ROUNDINGS = 4  # Two densities that were scaled to mass 1 differ in mass by at most so many of their type's.


def as_array(name: str, value: Any) -> np.ndarray:
    """An array of real numbers, which keeps its type."""
    if not np.ma.is_masked(value):
        try:
            if (array := np.asarray(value)).dtype.kind in "biuf":
                return array
        except ValueError:
            pass
    return checks.real_array(name, value)  # It says what is wrong.


def index_of(row: Any, batch: tuple[int, ...]) -> int | tuple[int, ...]:
    """A pair's index in its batch, such as 3 or (0, 3)."""
    return int(row) if len(batch) < 2 else tuple(map(int, np.unravel_index(row, batch)))


def refusal(row: Any, batch: tuple[int, ...], reason: Any) -> ValueError:
    """An error that names its pair, unless that is the only one."""
    return ValueError(f"pair {index_of(row, batch)}: {reason}" if batch else reason)


class End:
    """`values` is float64, with a row for each pair of a `batch`. Given a cell's `volume`, each row has mass 1."""

    def __init__(
        self,
        name: str,
        given: np.ndarray,
        batch: tuple[int, ...],
        grid: tuple[int, ...],
        volume: float | None,
        *,
        empty: bool,
        signed: bool,
    ) -> None:
        given = np.broadcast_to(given, batch + grid)
        self.values = np.array(given, float, order="C").reshape(-1, math.prod(grid))
        low, high = self.values.min(axis=1), self.values.max(axis=1)
        self.peaks = np.maximum(high, -low)
        for row in np.flatnonzero(~(np.isfinite(self.peaks) & (signed | (low >= 0)) & (empty | (self.peaks > 0)))):
            try:
                checks.density(name, self.values[row].reshape(grid), empty=empty, signed=signed)
            except ValueError as error:
                raise refusal(row, batch, error) from None
        self.is_signed, self._volume = bool((low < 0).any()), volume
        if volume is not None:
            self._peaks = np.where(self.peaks > 0, self.peaks, np.inf)[:, None]  # An empty row stays so.
            self.values /= self._peaks  # The sum of huge values could overflow.
            self._masses = np.maximum(self.values.sum(axis=1, keepdims=True), 1) * volume
            self.values /= self._masses
            self.peaks = (self.peaks > 0) / self._masses[:, 0]

    @property
    def sizes(self) -> np.ndarray:
        return abs(self.values) if self.is_signed else self.values

    def by_given(self, slopes: np.ndarray) -> np.ndarray:
        """Turn derivatives by `values` into those by the given entries, in place."""
        if self._volume is not None:
            slopes -= self._volume * np.einsum("ij,ij->i", slopes, self.values)[:, None]
            slopes /= self._masses
            slopes /= self._peaks
        return slopes


def balance(a: End, b: End, batch: tuple[int, ...], volume: float, rounding: float) -> None:
    """Refuse a pair whose masses differ by more than rounding, and make those of the others equal."""
    before, after = a.values.sum(axis=1), b.values.sum(axis=1)
    whole = a.sizes.sum(axis=1) + b.sizes.sum(axis=1)
    excess = (before - after) / np.where(whole > 0, whole, 1)
    for row in np.flatnonzero(2 * abs(excess) > max(_MASS_SLACK, _ROUNDINGS * rounding)):
        cure = "subtract their means" if a.is_signed or b.is_signed else "pass normalize=True to scale both to 1"
        masses = f"a has mass {before[row] * volume:.8g} but b has {after[row] * volume:.8g}"
        raise refusal(row, batch, f"{masses}; {cure}, or give a reach to let the mass change")
    a.values -= a.sizes * excess[:, None]
    b.values += b.sizes * excess[:, None]


def centre(a: End, b: End, by_a: np.ndarray, by_b: np.ndarray) -> None:
    """Between equal masses, a constant may pass from one gradient to the other. Give both the same mean, in place."""
    whole = a.sizes.sum(axis=1) + b.sizes.sum(axis=1)
    shift = (np.einsum("ij,ij->i", by_a, a.sizes) - np.einsum("ij,ij->i", by_b, b.sizes)) / np.where(whole, whole, 1)
    by_a -= shift[:, None]
    by_b += shift[:, None]
