"""The spatial Laplacian of a slice, for diffusion."""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import load, store, width
from .layout import Grid
from .stencil import along


@inline
def _add_difference(
    source: np.ndarray, here: int, there: int, out: np.ndarray, to: int, length: int, by: float
) -> None:
    for done in range(0, length, width(out)):
        count = length - done
        difference = by * (load(source, there + done, count) - load(source, here + done, count))
        store(out, to + done, count, load(out, to + done, count) + difference)


@inline
def laplacian_of_mean(grid: Grid, source: np.ndarray, first: int, second: int, out: np.ndarray, to: int) -> None:
    """The three-point Laplacian of the mean of two slices of `source`."""
    for done in range(0, grid.cells, width(out)):
        store(out, to + done, grid.cells - done, 0.0)
    for component in range(grid.dimensions):
        _, length, stride = along(grid, component, 0, 0)
        weight, span = 0.5 * grid.inverse_spacing[component] ** 2, (length - 1) * stride
        for line in range(0, grid.cells, length * stride):
            # Bit 0 picks the slice, bit 1 the direction, and bit 2 the pairs that meet across a periodic seam.
            for case in range(8 if grid.periodic >> component & 1 else 4):
                at = line + (second if case & 1 else first)
                apart, run = (span, stride) if case & 4 else (stride, span)
                here = apart if case & 2 else 0
                _add_difference(source, at + here, at + apart - here, out, to + line + here, run, weight)
