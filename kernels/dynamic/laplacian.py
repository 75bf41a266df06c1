"""The spatial Laplacian of a slice, for diffusion."""

from ..compiler.jit import inline
from ..compiler.lanes import load, store, width
from ..compiler.pointers import Entries
from .layout import Grid
from .stencil import axis_of


@inline
def _exchange(slices: tuple[Entries, Entries], out: Entries, one: int, other: int, length: int, weight: float) -> None:
    """Let `length` consecutive cells from `one` on and as many from `other` on each gain its difference to its mate."""
    for here, there in ((one, other), (other, one)):
        for source in slices:
            for done in range(0, length, width(out)):
                count = length - done
                difference = weight * (load(source, there + done, count) - load(source, here + done, count))
                store(out, here + done, count, load(out, here + done, count) + difference)


@inline
def laplacian_of_mean(grid: Grid, first: Entries, second: Entries, out: Entries) -> None:
    """The three-point Laplacian of the mean of two slices."""
    for cell in range(0, grid.cells, width(out)):
        store(out, cell, grid.cells - cell, 0.0)
    for component in range(grid.dimensions):
        axis, weight = axis_of(grid, component, 0, 0), 0.5 * grid.inverse_spacing[component] ** 2
        last_layer = (axis.length - 1) * axis.stride
        for start in range(0, grid.cells, axis.length * axis.stride):
            _exchange((first, second), out, start, start + axis.stride, last_layer, weight)
            if axis.periodic:
                _exchange((first, second), out, start, start + last_layer, axis.stride, weight)
