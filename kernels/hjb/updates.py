"""One stage of each task, over a range of cells."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, anywhere, full, load, maximum, minimum, store, where, width
from ..compiler.pointers import Entries
from . import layout
from .cells import has, read, scale_of, stride_of, write
from .control import judge
from .flux import flux_parts
from .hamiltonian import rate_of_value
from .layout import DENSITY, EXIT, FLUX, GONE, INFLOW, MEAN, OPEN, VALUE, VELOCITY, Job, Terms
from .walkers import walking_flux

_EMPTY = 1e-25  # A lower density is dropped, before it decays into the slow subnormal numbers.


class Stage(NamedTuple):
    """A thread takes `cells` from the slice `source` to `target`. Its block began in `origin`."""

    cells: range
    own: range  # the cells that no other thread adds up
    origin: int
    source: int
    target: int
    dt: float


@inline
def _report(reports: Entries, place: int, values: Lanes) -> None:
    store(reports, place * width(reports), width(reports), values)


@inline
def _retreat(job: Job, stage: Stage, share_of_origin: float) -> Lanes:
    fastest = full(job.slices, 0.0)
    for cell in stage.cells:
        rate, crossings, _ = rate_of_value(job, stage.source, cell)
        value = read(job, stage.source, cell) + stage.dt * rate
        value = where(has(job, job.dimensions, cell, EXIT), minimum(value, 0.0), value)
        if share_of_origin:
            value += share_of_origin * (read(job, stage.origin, cell) - value)
        write(job, stage.target, cell, value)
        fastest = maximum(where(has(job, job.dimensions, cell, OPEN), crossings, 0.0), fastest)
    return fastest


@inline
def retreat(job: Job, stage: Stage, number: int, stages: int, reports: Entries) -> None:
    """A stage of Ketcheson's SSPRK(s, 2): s Euler steps, the last of which is averaged with the start."""
    own, share_of_origin = job.terms, 1 / stages if number % stages == stages - 1 else 0.0
    is_plain = job.dimensions == 2 and own.exponent == 2 and not own.has_drift
    if is_plain and not (own.has_limit or own.packing):  # The compiler drops what constants rule out.
        terms = Terms(2.0, own.diffusion, own.has_terrain, 0.0, 0.0, 0.0, 0.0)
        fastest = _retreat(Job(job.grid, terms, job.slices, job.flags, job.pitch, 2), stage, share_of_origin)
    elif is_plain:
        terms = Terms(2.0, own.diffusion, own.has_terrain, own.has_limit, 0.0, 0.0, own.packing)
        fastest = _retreat(Job(job.grid, terms, job.slices, job.flags, job.pitch, 2), stage, share_of_origin)
    else:
        fastest = _retreat(job, stage, share_of_origin)
    if not number:
        _report(reports, layout.FIRST, fastest)
    most = load(reports, layout.MOST * width(reports), width(reports))
    _report(reports, layout.MOST, maximum(fastest, most) if number else fastest)
    _report(reports, layout.LATEST, fastest)


@inline
def outflows(job: Job, cells: range, reports: Entries) -> None:
    """For each axis, the largest speed at which a cell is left by its two faces together."""
    for axis in range(job.dimensions):
        most, stride = full(job.slices, 0.0), stride_of(job.grid, axis)
        for cell in cells:
            lower, upper = read(job, VELOCITY + axis, cell), read(job, VELOCITY + axis, cell + stride)
            leaving = maximum(upper, 0.0) - minimum(lower, 0.0)
            most = maximum(where(has(job, job.dimensions, cell, OPEN), leaving, 0.0), most)
        _report(reports, axis, most)


@inline
def begin_step(job: Job, cells: range, dt: float) -> None:
    """Start the sums over a time step. Half of the first inflow comes, and what lies in an exit leaves."""
    for cell in cells:
        start = density = read(job, DENSITY, cell)
        if job.terms.has_inflow:
            density += (0.5 * dt) * read(job, INFLOW, cell)
        leaves = has(job, job.dimensions, cell, EXIT) & (read(job, VALUE, cell) > layout.STAYS)
        write(job, GONE, cell, where(leaves, density, 0.0))
        write(job, DENSITY, cell, where(leaves, 0.0, density))
        write(job, MEAN, cell, where(leaves, 0.0, 0.5 * start))
        for axis in range(job.dimensions):
            write(job, FLUX + axis, cell, full(start, 0.0))


@inline
def add_up(job: Job, cells: range, share: float, reports: Entries) -> None:
    """The sums of `judge` over the density in `MEAN`. A `share` first makes that a mean of its sum over steps."""
    efforts = totals = full(job.slices, 0.0)
    for cell in cells:
        if share:  # the trapezoidal rule
            write(job, MEAN, cell, share * (read(job, MEAN, cell) - 0.5 * read(job, DENSITY, cell)))
        density, (effort, total) = read(job, MEAN, cell), judge(job, cell)
        is_open = has(job, job.dimensions, cell, OPEN)
        efforts, totals = efforts + where(is_open, density * effort, 0.0), totals + where(is_open, density * total, 0.0)
    _report(reports, layout.EFFORT, efforts)
    _report(reports, layout.TOTAL, totals)


@inline
def axis_of(number: int, dimensions: int) -> int:
    """That of a sweep. Every other step takes the axes in reverse, as in Strang's splitting."""
    step, sweep = divmod(number, dimensions)
    return dimensions - 1 - sweep if step % 2 else sweep


@inline
def advance(
    job: Job, stage: Stage, number: int, is_last: bool, fluxes: Entries, slices: np.ndarray, terms: np.ndarray
) -> None:
    """A sweep along one axis. Half of a step's inflow comes before it, and half after."""
    axis, ends_step = axis_of(number, job.dimensions), number % job.dimensions == job.dimensions - 1
    lanes, stride, start, dt = width(fluxes), stride_of(job.grid, axis), stage.cells.start, stage.dt
    faces = range(start, stage.cells.stop + stride, lanes)
    if job.terms.packing:
        for cell in faces:
            store(fluxes, cell - start, lanes, walking_flux(job, slices, terms, stage.source, axis, cell, dt))
    else:
        spread = full(fluxes, job.terms.diffusion * dt * scale_of(job.grid, axis) ** 2)
        for cell in faces:
            upwind, correction, noise = flux_parts(job, stage.source, axis, cell, dt, spread, 1.0)
            store(fluxes, cell - start, lanes, upwind + correction + noise)
    for cell in stage.cells:
        lower, upper = load(fluxes, cell - start, lanes), load(fluxes, cell - start + stride, lanes)
        density, added = read(job, stage.source, cell) + (lower - upper), full(lower, 0.0)
        if job.terms.has_inflow and ends_step:
            added = (0.5 * dt) * read(job, INFLOW, cell)
        density, ahead = where(density > _EMPTY, density, 0.0) + added, 0.0 * added if is_last else added
        is_own, exits = stage.own.start <= cell < stage.own.stop, has(job, job.dimensions, cell, EXIT)
        if anywhere(exits, lanes):
            leaves = exits & (read(job, VALUE, cell) > layout.STAYS)
            if is_own:
                write(job, GONE, cell, read(job, GONE, cell) + where(leaves, density + ahead, 0.0))
            density, ahead = where(leaves, 0.0, density), where(leaves, 0.0, ahead)
        if is_own:
            write(job, FLUX + axis, cell, read(job, FLUX + axis, cell) + lower)
            if ends_step:
                write(job, MEAN, cell, read(job, MEAN, cell) + density)
        write(job, stage.target, cell, density + ahead)
