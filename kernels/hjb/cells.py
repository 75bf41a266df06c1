"""What all formulas read: a population's slices and flags, and limited slopes."""

from typing import Any

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, flagged, full, load, maximum, minimum, store, where, width
from .layout import ABOVE, BELOW, LOWER, UPPER, Job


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
def _within(value: Lanes, bound: Lanes) -> Lanes:
    return maximum(minimum(value, abs(bound)), -abs(bound))


@inline
def around_face(job: Job, row: int, axis: int, cell: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The values on both sides of a lower face, and the rises across it and its two neighbours: 0 if one is closed."""
    stride = job.grid.strides[axis]
    behind, here = read(job, row, cell - stride), read(job, row, cell)
    below = where(has(job, axis, cell, BELOW), behind - read(job, row, cell - 2 * stride), 0.0)
    lower = where(has(job, axis, cell, LOWER), here - behind, 0.0)
    upper = where(has(job, axis, cell, UPPER), read(job, row, cell + stride) - here, 0.0)
    return behind, here, below, lower, upper


@inline
def slopes(job: Job, row: int, axis: int, cell: int) -> tuple[Lanes, Lanes, Lanes]:
    """The derivative from below and from above, each of second order by ENO, and the plain ones' difference.

    Each stays within half of the plain difference, which keeps the maximum principle where the fields are rough.
    Walkers' fields are so rough that they get the plain differences. Nothing is felt through a closed face.
    """
    stride, scale = job.grid.strides[axis], job.grid.inverse_spacing[axis]
    _, _, below, lower, upper = around_face(job, row, axis, cell)
    if job.terms.packing:
        return scale * lower, scale * upper, scale * (upper - lower)
    above = where(has(job, axis, cell, ABOVE), read(job, row, cell + 2 * stride) - read(job, row, cell + stride), 0.0)
    bend = upper - lower
    from_below = lower + 0.5 * _within(minmod(bend, lower - below), lower)
    from_above = upper - 0.5 * _within(minmod(bend, above - upper), upper)
    return scale * from_below, scale * from_above, scale * bend


@inline
def descent(from_below: Lanes, from_above: Lanes) -> Lanes:
    """Godunov's slope: how steeply the better way along an axis falls, or 0."""
    return maximum(maximum(from_below, -from_above), 0.0)
