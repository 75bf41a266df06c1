"""The spatial Laplacian of a slice, for diffusion."""

from typing import NamedTuple

from ..compiler.jit import inline
from ..compiler.lanes import load, store, width
from ..compiler.pointers import Entries
from .layout import Band, Grid
from .stencil import axis_of


class Blend(NamedTuple):
    """A weighted sum of two slices."""

    first: Entries
    second: Entries
    first_share: float
    second_share: float


@inline
def _exchange(blend: Blend, band: Band, out: Entries, one: int, other: int, length: int, weight: float) -> None:
    """Let `length` consecutive cells from `one` on and as many from `other` on each gain its difference to its mate."""
    first, second = weight * blend.first_share, weight * blend.second_share
    for here, there in ((one, other), (other, one)):
        stop = min(length, band.last - here)
        for done in range(max(band.first - here, 0), stop, width(out)):
            count = stop - done
            gain = first * (load(blend.first, there + done, count) - load(blend.first, here + done, count))
            gain += second * (load(blend.second, there + done, count) - load(blend.second, here + done, count))
            store(out, here + done, count, load(out, here + done, count) + gain)


@inline
def laplacian_of(grid: Grid, band: Band, blend: Blend, out: Entries) -> None:
    """The three-point Laplacian within a band. It reads one layer beyond each side."""
    for cell in range(band.first, band.last, width(out)):
        store(out, cell, band.last - cell, 0.0)
    for component in range(grid.dimensions):
        axis, weight = axis_of(grid, component, 0, 0), grid.inverse_spacing[component] ** 2
        last_layer, lines = (axis.length - 1) * axis.stride, axis.length * axis.stride
        for start in range(band.first - band.first % lines, band.last, lines):
            _exchange(blend, band, out, start, start + axis.stride, last_layer, weight)
            if axis.periodic:
                _exchange(blend, band, out, start, start + last_layer, axis.stride, weight)
