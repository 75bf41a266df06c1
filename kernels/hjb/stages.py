"""The traversal. Each thread takes a range of the flat slice.

Stages come in blocks, each of which leads from one copy of the value or the density to the other. If the grid
`overlaps`, a thread takes a whole block without waiting for the others. It then also computes the cells beyond its
range that its later stages will read.
"""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import width
from ..compiler.pointers import row_of
from . import layout
from .cells import stride_of, write
from .control import steer
from .layout import GHOSTS, Grid, Job, Terms
from .updates import Stage, add_up, advance, axis_of, begin_step, outflows, retreat
from .walkers import pace_at


@inline
def _stage(grid: Grid, lanes: int, part: int, parts: int, task: int, number: int, block: int, dt: float) -> Stage:
    low, high = share(grid.runs, part, parts)
    index, within = divmod(number, block)
    beyond, spare = 0, layout.SLICES + 2 * part * grid.overlaps
    for later in range(within + 1, block if grid.overlaps else 0):
        axis = axis_of(later, grid.dimensions) if task == layout.ADVANCE else 0
        beyond += -(-GHOSTS * stride_of(grid, axis) // lanes)
    cells = range(grid.start + max(low - beyond, 0) * lanes, grid.start + min(high + beyond, grid.runs) * lanes, lanes)
    copies = layout.DENSITY if task == layout.ADVANCE else layout.VALUE
    source = spare + (within - 1) % 2 if within else copies + index % 2
    target = spare + within % 2 if within < block - 1 else copies + 1 - index % 2
    own = range(grid.start + low * lanes, grid.start + high * lanes, lanes)
    return Stage(cells, own, copies + index % 2, source, target, dt)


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
    count: int,
    block: int,
    dt: float,
) -> int:
    """Take one thread's cells of some populations through those of `count` stages from `first` up to `last`.

    Several threads take one block in a run if they overlap. Or else they take one stage, and their caller renews the
    ghosts.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    reports, fluxes, dimensions = row_of(grid.reports, part), row_of(grid.scratch, part), grid.dimensions
    for number in range(first, last):
        stage = _stage(grid, width(slices), part, parts, task, number, block, dt)
        for population in range(len(slices)):
            own = row_of(terms, population)
            numbers = Terms(own[0], own[1], own[2], own[3], own[4], own[5], own[6])
            job = Job(grid, numbers, row_of(slices, population), row_of(flags, population), slices.shape[2], dimensions)
            if task == layout.RETREAT:
                retreat(job, stage, number, block, reports)
            elif task == layout.ADVANCE:
                advance(job, stage, number, number == count - 1, fluxes, slices, terms)
            elif task == layout.JUDGE:
                add_up(job, stage.own, dt, reports)
            elif task == layout.OUTFLOW:
                outflows(job, stage.own, reports)
            elif task == layout.BEGIN:
                begin_step(job, stage.own, dt)
            elif task == layout.PACE:
                for cell in stage.own:
                    write(job, layout.PACES, cell, pace_at(job, slices, terms, cell))
            else:
                for cell in stage.own:
                    steer(job, cell)
        for population in range(len(slices) if parts == 1 else 0):
            written = slices[population, stage.target]
            for ghost in range(grid.ghosts.shape[1]):
                written[grid.ghosts[0, ghost]] = written[grid.ghosts[1, ghost]]
    return 0
