"""Walkers, whose flow through a face is the sender's demand or the receiver's supply, whichever is less.

A `crowd` is the density of all populations, as a place in the law's tables.
"""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, anywhere, full, interpolate, load, maximum, minimum, where, width
from ..compiler.pointers import row_of
from .cells import read, scale_of, stride_of
from .flux import flux_parts
from .hamiltonian import TINY
from .layout import FULL_SPEED, LIMIT, MEAN, VELOCITY, VISCOSITY, Grid, Job


@inline
def _crowd(slices: np.ndarray, terms: np.ndarray, row: int, cell: int) -> Lanes:
    crowd = full(slices, 0.0)
    for population in range(len(slices)):
        own = load(row_of(slices, population), row * slices.shape[2] + cell, width(slices))
        crowd += terms[population, -1] * own
    return crowd


@inline
def _ease(grid: Grid, crowd: Lanes) -> Lanes:
    """The demand, over the crowd."""
    return interpolate(row_of(grid.law, 0), minimum(crowd, grid.law.shape[1] - 2.0))


@inline
def _supply(grid: Grid, crowd: Lanes) -> Lanes:
    return interpolate(row_of(grid.law, 1), minimum(crowd, grid.law.shape[1] - 2.0))


@inline
def _supplied(grid: Grid, flux: Lanes, reach: Lanes, own: tuple[Lanes, Lanes], crowd: tuple[Lanes, Lanes]) -> Lanes:
    """Cut a flux to a population's share of the receiver's supply, at a free speed that covers `reach` cells."""
    upwards = flux > 0.0
    share = where(upwards, own[0], own[1]) / (where(upwards, crowd[0], crowd[1]) + TINY)
    most = reach * share * _supply(grid, where(upwards, crowd[1], crowd[0]))
    return maximum(minimum(flux, most), -most)


@inline
def walking_flux(job: Job, slices: np.ndarray, terms: np.ndarray, row: int, axis: int, cell: int, dt: float) -> Lanes:
    """Godunov's flux. What noise carries counts against the supply too."""
    grid, stride, cells = job.grid, stride_of(job.grid, axis), dt * scale_of(job.grid, axis)
    crowd = _crowd(slices, terms, row, cell - stride), _crowd(slices, terms, row, cell)
    crowded, limit = maximum(crowd[0], crowd[1]) > 1.0, minimum(read(job, LIMIT, cell - stride), read(job, LIMIT, cell))
    # Nobody is jostled where there is room. The viscosity is whole from half the critical density on.
    jostle = VISCOSITY * limit * minimum(maximum(crowd[0], crowd[1]) * (2 / grid.critical), 1.0)
    spread = cells * (job.terms.diffusion * scale_of(grid, axis) + jostle)
    upwind, correction, noise = flux_parts(job, row, axis, cell, dt, spread, 0.0)
    if not anywhere(crowded, width(slices)):
        return upwind + correction + noise
    own = read(job, row, cell - stride), read(job, row, cell)
    velocity, full_speed = read(job, VELOCITY + axis, cell), read(job, FULL_SPEED + axis, cell)
    sender = where(velocity > 0.0, crowd[0], crowd[1])
    plain = cells * velocity * where(velocity > 0.0, own[0], own[1])
    # The correction is for waves that travel with the walkers, as none do from the critical density on.
    thin = maximum(1.0 - sender * (1 / grid.critical), 0.0)
    pace = minimum(_ease(grid, sender) * full_speed / (abs(velocity) + TINY), 1.0)
    flux = _supplied(grid, pace * (plain + thin * (upwind + correction - plain)), cells * full_speed, own, crowd)
    flux = _supplied(grid, flux + noise, cells * maximum(limit, full_speed), own, crowd)
    return where(crowded, flux, upwind + correction + noise)


@inline
def pace_at(job: Job, slices: np.ndarray, terms: np.ndarray, cell: int) -> Lanes:
    """The share of their free speed that walkers make in the `MEAN` crowd.

    It is the law's, or less where the cells ahead hold them up.
    """
    grid, crowd = job.grid, _crowd(slices, terms, MEAN, cell) + TINY
    if not anywhere(crowd > 1.0, width(slices)):
        return full(crowd, 1.0)
    demand = _ease(grid, crowd) * crowd
    wanted, granted = full(crowd, TINY), TINY * demand
    for face in range(2 * job.dimensions):
        axis, upper = divmod(face, 2)
        stride, sign = stride_of(grid, axis), 2 * upper - 1
        leaves = sign * read(job, VELOCITY + axis, cell + upper * stride) > 0.0
        speed = where(leaves, scale_of(grid, axis) * read(job, FULL_SPEED + axis, cell + upper * stride), 0.0)
        ahead = _supply(grid, _crowd(slices, terms, MEAN, cell + sign * stride))
        wanted, granted = wanted + speed, granted + speed * minimum(demand, ahead)
    return where(crowd > 1.0, minimum(granted / wanted, _supply(grid, crowd)) / crowd, 1.0)
