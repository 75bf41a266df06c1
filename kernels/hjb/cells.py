"""What all formulas read: a population's slices and flags, and limited slopes."""

from typing import Any

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, all_flagged, flagged, full, load, maximum, minimum, store, where, width
from .layout import ABOVE, BELOW, LOWER, UPPER, Grid, Job


@inline
def stride_of(grid: Grid, axis: int) -> int:
    """An index into the tuple would be checked anew for each cell."""
    first, second, third = grid.strides
    return first if axis == 0 else second if axis == 1 else third


@inline
def scale_of(grid: Grid, axis: int) -> float:
    """The inverse spacing, likewise."""
    first, second, third = grid.inverse_spacing
    return first if axis == 0 else second if axis == 1 else third


@inline
def read(job: Job, row: int, cell: int) -> Lanes:
    return load(job.slices, row * job.pitch + cell, width(job.slices))


@inline
def write(job: Job, row: int, cell: int, values: Lanes) -> None:
    store(job.slices, row * job.pitch + cell, width(job.slices), values)


@inline
def has(job: Job, row: int, cell: int, bit: int) -> Any:
    """Where a bit is set in a row of flags."""
    return flagged(full(job.slices, 0.0), job.flags, row * job.pitch + cell, width(job.slices), bit)


@inline
def minmod(first: Lanes, second: Lanes) -> Lanes:
    """The one that is nearer to 0, or 0 if their signs differ."""
    return maximum(minimum(first, second), minimum(maximum(first, second), 0.0))


@inline
def around_face(job: Job, row: int, axis: int, cell: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The values on both sides of a lower face, and the rises across it and its two neighbours: 0 if one is closed."""
    stride = stride_of(job.grid, axis)
    behind, here = read(job, row, cell - stride), read(job, row, cell)
    below = where(has(job, axis, cell, BELOW), behind - read(job, row, cell - 2 * stride), 0.0)
    lower = where(has(job, axis, cell, LOWER), here - behind, 0.0)
    upper = where(has(job, axis, cell, UPPER), read(job, row, cell + stride) - here, 0.0)
    return behind, here, below, lower, upper


@inline
def rises(job: Job, row: int, axis: int, cell: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Across the four nearest faces. Nothing is felt through a closed one."""
    stride, here = stride_of(job.grid, axis), read(job, row, cell)
    behind, ahead = read(job, row, cell - stride), read(job, row, cell + stride)
    below, above = behind - read(job, row, cell - 2 * stride), read(job, row, cell + 2 * stride) - ahead
    lower, upper, lanes = here - behind, ahead - here, width(job.slices)
    # Most cells lie in the open, where one test spares four masks.
    if not all_flagged(here, job.flags, axis * job.pitch + cell, lanes, BELOW | LOWER | UPPER | ABOVE):
        below, lower = where(has(job, axis, cell, BELOW), below, 0.0), where(has(job, axis, cell, LOWER), lower, 0.0)
        upper, above = where(has(job, axis, cell, UPPER), upper, 0.0), where(has(job, axis, cell, ABOVE), above, 0.0)
    return below, lower, upper, above


@inline
def _corrected(job: Job, near: Lanes, far: Lanes, bend: Lanes) -> Lanes:
    """A one-sided difference, taken to second order by ENO.

    It changes by half at most, which keeps the maximum principle. Walkers' fields are too rough for it.
    """
    if job.terms.packing:
        return near
    return near + 0.5 * maximum(minimum(minmod(bend, near - far), abs(near)), -abs(near))


@inline
def fall_towards(job: Job, around: tuple[Lanes, Lanes, Lanes, Lanes], upwards: Any) -> Lanes:
    """How far the value falls over one cell, going up or down an axis, from its `rises`."""
    below, lower, upper, above = around
    return _corrected(job, where(upwards, -upper, lower), where(upwards, -above, below), upper - lower)


@inline
def descent(job: Job, around: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    """Godunov's choice: the fall on the steeper side, or 0."""
    below, lower, upper, above = around
    near = maximum(maximum(lower, -upper), 0.0)
    return _corrected(job, near, where(-upper > lower, -above, below), upper - lower)
