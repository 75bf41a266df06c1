"""The part of the spatial transform that a sweep makes itself, on a band that is in the cache."""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import call_part
from ..compiler.jit import inline
from ..fft.cosine import Divisor, Lines
from ..fft.plans import Transform
from .layout import Grid, State
from .stencil import axis_of


class Spatial(NamedTuple):
    """The address of `cosine.transform_part`, and its arguments."""

    address: int
    axes: tuple[Transform, ...]
    divisor: Divisor
    scratch: np.ndarray
    whole: bool  # The first axis is included. If a slice has several bands, that takes a pass of its own.


@inline
def transform_layers(
    grid: Grid, state: State, spatial: Spatial, part: int, action: int, time: int, first: int, last: int
) -> None:
    """Transform the multiplier of a step, in the cells from `first` up to `last`. A plane is finished at once."""
    offset, scratch = (time + 1) * state.multiplier.shape[1], spatial.scratch[part : part + 1]
    at_once = grid.layer if grid.dimensions == 3 else max(last - first, 1)
    for start in range(first, last, at_once):
        for component in range(grid.dimensions - 1, 0, -1):
            axis = axis_of(grid, component, 0, 0)
            pitch = axis.length * axis.stride
            lines = Lines(offset + start, at_once // pitch, pitch, axis.stride)
            arguments = 1, action, spatial.axes[component], state.multiplier, lines, spatial.divisor, scratch
            call_part(spatial.address, 0, arguments)
    if spatial.whole:
        lines = Lines(offset, 1, grid.cells, grid.layer)
        call_part(spatial.address, 0, (1, action, spatial.axes[0], state.multiplier, lines, spatial.divisor, scratch))
