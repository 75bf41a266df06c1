"""The traversal. Each thread takes a range of the flat slice, and a stage ends before the next begins."""

import numba
import numpy as np

from ..compiler.calls import call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import Lanes, anywhere, full, load, maximum, minimum, store, where, width
from ..compiler.pointers import Entries, row_of
from . import layout
from .cells import has, read, write
from .control import judge, steer
from .flux import flux_parts
from .hamiltonian import rate_of_value
from .layout import DENSITY, EXIT, FLUX, GONE, INFLOW, MEAN, OPEN, VALUE, Grid, Job, Terms
from .walkers import pace_at, walking_flux

_EMPTY = 1e-25  # A lower density is dropped, before it decays into the slow subnormal numbers.


@inline
def _report(reports: Entries, place: int, values: Lanes) -> None:
    store(reports, place * width(reports), width(reports), values)


@inline
def _is_plain(job: Job) -> bool:
    return job.dimensions == 2 and job.terms.exponent == 2 and not job.terms.has_drift


@inline
def _as_plain(job: Job) -> Job:
    """The same with constants, from which the compiler makes a copy without their loops and branches."""
    own = job.terms
    terms = Terms(2.0, own.diffusion, own.has_terrain, own.has_limit, 0.0, own.has_inflow, own.packing)
    return Job(job.grid, terms, job.slices, job.flags, job.pitch, 2)


@inline
def _retreat(job: Job, cells: range, stage: int, stages: int, dt: float, reports: Entries) -> int:
    """A stage of Ketcheson's SSPRK(s, 2): s Euler steps, the last of which is averaged with the start."""
    within = stage % stages
    source = VALUE + 1 + (within - 1) % 2 if within else VALUE
    target = VALUE if within == stages - 1 else VALUE + 1 + within % 2
    fastest = full(job.slices, 0.0)
    for cell in cells:
        rate, crossings, _ = rate_of_value(job, source, cell)
        value, is_open = read(job, source, cell) + dt * rate, has(job, job.dimensions, cell, OPEN)
        value = where(has(job, job.dimensions, cell, EXIT), minimum(value, 0.0), value)
        if target == VALUE:
            value += (1 / stages) * (read(job, VALUE, cell) - value)
        write(job, target, cell, value)
        fastest = maximum(where(is_open, crossings, 0.0), fastest)
    if not stage:
        _report(reports, layout.FIRST, fastest)
    most = load(reports, layout.MOST * width(reports), width(reports))
    _report(reports, layout.MOST, maximum(fastest, most) if stage else fastest)
    _report(reports, layout.LATEST, fastest)
    return target


@inline
def _judge(job: Job, cells: range, reports: Entries) -> None:
    """Add up over the density in `MEAN`."""
    efforts = totals = full(job.slices, 0.0)
    for cell in cells:
        density, (effort, total) = read(job, MEAN, cell), judge(job, cell)
        is_open = has(job, job.dimensions, cell, OPEN)
        efforts, totals = efforts + where(is_open, density * effort, 0.0), totals + where(is_open, density * total, 0.0)
    _report(reports, layout.EFFORT, efforts)
    _report(reports, layout.TOTAL, totals)


@inline
def _advance(
    job: Job, cells: range, stage: int, stages: int, dt: float, fluxes: Entries, slices: np.ndarray, terms: np.ndarray
) -> int:
    """A sweep along one axis. Every other step takes the axes in reverse, as in Strang's splitting."""
    step, sweep = divmod(stage, job.dimensions)
    axis, lanes = job.dimensions - 1 - sweep if step % 2 else sweep, width(fluxes)
    source, target, stride = DENSITY + stage % 2, DENSITY + 1 - stage % 2, job.grid.strides[axis]
    faces = range(cells.start, cells.stop + stride, lanes)
    if job.terms.packing:
        for cell in faces:
            store(fluxes, cell - cells.start, lanes, walking_flux(job, slices, terms, source, axis, cell, dt))
    else:
        spread = full(fluxes, job.terms.diffusion * dt * job.grid.inverse_spacing[axis] ** 2)
        for cell in faces:
            upwind, correction, noise = flux_parts(job, source, axis, cell, dt, spread)
            store(fluxes, cell - cells.start, lanes, upwind + correction + noise)
    for cell in cells:
        lower, upper = load(fluxes, cell - cells.start, lanes), load(fluxes, cell - cells.start + stride, lanes)
        write(job, FLUX + axis, cell, read(job, FLUX + axis, cell) + lower)
        density, added = read(job, source, cell) + (lower - upper), full(lower, 0.0)
        if job.terms.has_inflow and sweep == job.dimensions - 1:  # Half of it comes after a step, and half before.
            added = (0.5 * dt) * read(job, INFLOW, cell)
        density, ahead = where(density > _EMPTY, density, 0.0) + added, added if stage < stages - 1 else 0.0 * added
        exits = has(job, job.dimensions, cell, EXIT)
        if anywhere(exits, lanes):
            leaves = exits & (read(job, VALUE, cell) > layout.STAYS)
            write(job, GONE, cell, read(job, GONE, cell) + where(leaves, density + ahead, 0.0))
            density, ahead = where(leaves, 0.0, density), where(leaves, 0.0, ahead)
        if sweep == job.dimensions - 1:
            write(job, MEAN, cell, read(job, MEAN, cell) + density)
        write(job, target, cell, density + ahead)
    return target


@serial
def run_part(
    part: int,
    parts: int,
    grid: Grid,
    slices: np.ndarray,
    flags: np.ndarray,
    terms: np.ndarray,
    task: int,
    first: int,
    last: int,
    stages: int,
    dt: float,
) -> int:
    """Take one thread's cells of some populations through the stages from `first` up to `last`.

    Several threads take one stage in a run, and their caller then renews the ghosts. `stages` is the number in a
    Runge–Kutta step, or the number of all sweeps.
    """
    if not parts:
        return own_address()
    lanes, (low, high) = width(slices), share(grid.runs, part, parts)
    cells, reports = range(grid.start + low * lanes, grid.start + high * lanes, lanes), row_of(grid.reports, part)
    for stage in range(first, last):
        changed = VALUE
        for population in range(len(slices)):
            own = row_of(terms, population)
            numbers = Terms(own[0], own[1], own[2], own[3], own[4], own[5], own[6])
            job = Job(
                grid, numbers, row_of(slices, population), row_of(flags, population), slices.shape[2], len(grid.strides)
            )
            if task == layout.RETREAT and _is_plain(job):
                changed = _retreat(_as_plain(job), cells, stage, stages, dt, reports)
            elif task == layout.RETREAT:
                changed = _retreat(job, cells, stage, stages, dt, reports)
            elif task == layout.ADVANCE:
                changed = _advance(job, cells, stage, stages, dt, row_of(grid.scratch, part), slices, terms)
            elif task == layout.JUDGE:
                _judge(job, cells, reports)
            elif task == layout.PACE:
                for cell in cells:
                    write(job, layout.PACES, cell, pace_at(job, slices, terms, cell))
            else:
                for cell in cells:
                    steer(job, cell)
        for population in range(len(slices) if parts == 1 else 0):
            for ghost in range(grid.ghosts.shape[1]):
                slices[population, changed, grid.ghosts[0, ghost]] = slices[population, changed, grid.ghosts[1, ghost]]
    return 0


@parallel
def run(
    address: int,
    parts: int,
    grid: Grid,
    slices: np.ndarray,
    flags: np.ndarray,
    terms: np.ndarray,
    task: int,
    first: int,
    last: int,
    stages: int,
    dt: float,
) -> None:
    """Run `run_part`, which lies at `address`, on every thread."""
    for part in numba.prange(parts):
        call_part(address, part, (parts, grid, slices, flags, terms, task, first, last, stages, dt))
