"""One pass through space-time, fused with the spatial transform. An iteration of either method makes two.

The first (DEFECT) takes a gradient step without storing it, and leaves the spectrum of its continuity defect in
`state.multiplier`. `tridiagonal` turns that into the multiplier's spectrum. The second brings the multiplier back to
space, takes the projected step, and updates each cell as soon as the nodes and faces around it are new. Those wait in
the `window`.

This file only decides the order. For each time step and each row of cells it calls three formulas of the sweep's mode:
for the later node, for the faces, and for the cells. Each has a single call, since every call is compiled anew.

Threads split the time axis. A node on an edge between two needs the old duals on both sides, so the edges go first.
"""

from typing import NamedTuple

from numba import prange

from ..compiler.calls import call_on, call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import width
from ..compiler.pointers import Entries, row_of, skip
from ..fft.plans import Transform
from . import fista, primal_dual, projection
from .fourier import copy, to_real_slice, to_space
from .laplacian import Blend, laplacian_of
from .layout import (
    DEFECT,
    FISTA,
    PRIMAL_DUAL,
    PROJECT,
    Cells,
    Faces,
    Grid,
    Interval,
    Job,
    Nodes,
    Scratch,
    State,
    Terms,
    Update,
)
from .stencil import axis_of, interval_at, is_end, multiplier_of, shares_of_node
from .sums import SUM_COUNT
from .window import node_place, slots_across_rows, slots_along_row, slots_of_source

EDGES, INTERIOR = 0, 1
_CELLS_PER_FLUSH = 2**13  # Sums move to float64 this often, before float32 would lose them.


class _Visit(NamedTuple):
    """A thread's stop at one node."""

    node: int
    earlier: Entries  # the node before it, in the window
    later: Entries  # the node itself
    with_node: bool  # The node is still to be advanced.
    with_cells: bool  # So is the step that leads to it.
    first_spectrum: int  # The multipliers of these steps are needed now, and are not yet back in space.
    last_spectrum: int


@inline
def _edge_visit(grid: Grid, scratch: Scratch, edge: int, node: int) -> _Visit:
    """The node alone. It needs the multipliers of the steps on both sides, where there are any."""
    place = row_of(scratch.edges, edge)
    first = node if grid.has_start and node == 0 else node - 1
    last = node - 1 if is_end(grid, node) else node
    if node == 1:  # With a single step, the first edge has seen to that.
        first = 1
    return _Visit(node, place, place, with_node=True, with_cells=False, first_spectrum=first, last_spectrum=last)


@inline
def _interior_visit(grid: Grid, scratch: Scratch, part: int, begin: int, end: int, node: int) -> _Visit:
    """A step and the node after it. The edge at `end` is done, and has brought the last step's multiplier."""
    earlier = node_place(grid, scratch, part, begin, end, node - 1)
    later = node_place(grid, scratch, part, begin, end, node)
    last = min(node, end - 2)
    return _Visit(node, earlier, later, with_node=node < end, with_cells=True, first_spectrum=node, last_spectrum=last)


@inline
def _advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    grid, mode = job.grid, job.update.mode
    if (grid.has_start and run.node == 0) or (is_end(grid, run.node) and not grid.free_end):
        given, length = skip(row_of(job.state.density, run.node), run.first), run.last - run.first
        copy(given, skip(run.window, run.first), length)
        if job.second_point:
            copy(given, skip(run.window, job.second_point + run.first), length)
    elif mode == DEFECT:
        projection.step_nodes(job, terms, run)
    elif mode == PRIMAL_DUAL:
        primal_dual.advance_nodes(job, terms, run)
    elif mode == FISTA:
        fista.advance_nodes(job, terms, run)
    else:
        projection.correct_nodes(job, terms, run)


@inline
def _advance_faces(job: Job, terms: Terms | None, cells: Cells) -> None:
    """Advance the faces that a row of cells still lacks, and note where all its faces lie in the window."""
    grid, mode, first, start = job.grid, job.update.mode, cells.first, 0
    for component in range(grid.components):
        axis = axis_of(grid, component, cells.plane, cells.row)
        if component == grid.dimensions:
            slots = slots_of_source(start, grid.columns)
        elif component == grid.dimensions - 1:
            slots = slots_along_row(axis, start, width(job.faces))
        else:
            slots = slots_across_rows(axis, start, cells.row, grid.columns)
        job.lower[component], job.upper[component], start = slots.lower, slots.upper, slots.end

        lower, upper = skip(job.faces, slots.lower), skip(job.faces, slots.upper)
        run = Faces(cells.time, component, first + axis.stride, below=first, length=slots.inner, window=upper)
        for _ in range(2 if slots.seam else 1):  # The inner faces, and then those on the seam.
            if mode == DEFECT:
                projection.step_faces(job, terms, run)
            elif mode == PRIMAL_DUAL:
                primal_dual.advance_faces(job, terms, run)
            elif mode == FISTA:
                fista.advance_faces(job, terms, run)
            else:
                projection.correct_faces(job, terms, run)
            far_side = first + (axis.length - 1) * axis.stride
            run = Faces(cells.time, component, first, below=far_side, length=slots.seam, window=lower)
        if slots.seam and component == grid.dimensions - 1:  # The seam is also the last cell's upper face.
            lower[grid.columns] = lower[0]
            lower[job.second_point + grid.columns] = lower[job.second_point]


@inline
def _flush(job: Job, keep: bool) -> None:
    """Move the sums in progress to float64, or drop them."""
    lanes = width(job.lane_sums) // 2
    for name in range(SUM_COUNT):
        total, partial = 0.0, skip(job.lane_sums, name * lanes)
        for lane in range(lanes):
            total += partial[lane]
            partial[lane] = 0.0
        if keep:
            job.sums[name] += total


@inline
def _advance_row(job: Job, terms: Terms | None, cells: Cells) -> None:
    """Advance a row of cells whose two nodes are in the window."""
    mode = job.update.mode
    _advance_faces(job, terms, cells)
    if mode == DEFECT:
        projection.defect_cells(job, terms, cells)
        to_real_slice(job.grid, job.buffer, job.real_slice, cells.plane, cells.row)
    elif mode != PROJECT:
        if mode == PRIMAL_DUAL:
            primal_dual.advance_cells(job, terms, cells)
        else:
            fista.advance_cells(job, terms, cells)
        if (cells.first + job.grid.columns) // _CELLS_PER_FLUSH != cells.first // _CELLS_PER_FLUSH:
            _flush(job, True)


@inline
def _advance_slice(job: Job, terms: Terms | None, visit: _Visit) -> None:
    """Go through a slice row by row. The node keeps just ahead of the cells, unless diffusion needs all of it first."""
    grid, mode, interval, time, diffuses = job.grid, job.update.mode, job.interval, visit.node - 1, False
    if terms is not None and terms.diffusion > 0:
        diffuses = True
        if visit.with_node and mode != DEFECT:
            before, after = shares_of_node(interval)
            laplacian_of(
                grid, Blend(multiplier_of(job, time), multiplier_of(job, time + 1), before, after), job.laplacian
            )
    nodes_ahead = grid.cells if diffuses or not visit.with_cells else grid.columns
    nodes_done = 0 if visit.with_node else grid.cells
    for plane in range(grid.planes):
        for row in range(grid.rows):
            first = (plane * grid.rows + row) * grid.columns
            if nodes_done == first:
                nodes_done += nodes_ahead
                _advance_nodes(job, terms, Nodes(visit.node, first, nodes_done, visit.later))
            if not visit.with_cells:
                return
            if terms is not None and diffuses and mode == DEFECT and first == 0:
                laplacian_of(
                    grid, Blend(visit.earlier, visit.later, 1.0 - interval.implicit, interval.implicit), job.laplacian
                )
            cells = Cells(time, plane, row, first, skip(visit.earlier, first), skip(visit.later, first))
            _advance_row(job, terms, cells)


@inline
def _scaled(update: Update, interval: Interval) -> Update:
    return Update(
        update.mode,
        tau_density=update.tau_density * interval.node_scaling,
        tau_flux=update.tau_flux * interval.flux_scaling,
        tau_end=update.tau_end * interval.node_scaling,
        pull=update.pull,
        gamma_density=update.gamma_density * interval.density_scaling,
        gamma_flux=update.gamma_flux * interval.flux_scaling,
        gamma_bound=update.gamma_bound * interval.node_scaling,
        gamma_end=update.gamma_end * interval.node_scaling,
        relaxation=update.relaxation,
        inertia=update.inertia,
        next_inertia=update.next_inertia,
        continuous=update.continuous,
        keeps_source=update.keeps_source,
        smoothed=update.smoothed,
    )


@inline
def _job(grid: Grid, state: State, update: Update, scratch: Scratch, part: int, node: int) -> Job:
    interval = interval_at(grid, node)
    return Job(
        grid,
        state,
        _scaled(update, interval),
        interval,
        faces=row_of(scratch.faces, part),
        second_point=scratch.second_point,
        lower=row_of(scratch.lower, part),
        upper=row_of(scratch.upper, part),
        buffer=row_of(scratch.buffer, part),
        real_slice=row_of(scratch.real_slice, part),
        laplacian=row_of(scratch.laplacian, part),
        lane_sums=row_of(scratch.lane_sums, part),
        sums=row_of(scratch.sums, node),
    )


@serial
def sweep_part(
    part: int,
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    update: Update,
    transform: Transform,
    scratch: Scratch,
) -> int:
    """One thread's share of a phase. With several threads, each must have two time steps or more."""
    if parts == 0:
        return own_address()
    begin, end = share(grid.steps, part, parts)
    own_edges = 2 if part == 0 else 1  # Each thread takes the edge where it begins. The first also takes the last one.
    needs_multiplier = update.mode == PROJECT or (update.mode != DEFECT and update.pull > 0)

    for turn in range(end - begin if phase == INTERIOR else own_edges):
        if phase == INTERIOR:
            visit = _interior_visit(grid, scratch, part, begin, end, begin + turn + 1)
        elif turn == 0:
            visit = _edge_visit(grid, scratch, part, begin)
        else:
            visit = _edge_visit(grid, scratch, parts, grid.steps)

        job = _job(grid, state, update, scratch, part, visit.node)
        if needs_multiplier:
            for time in range(visit.first_spectrum, visit.last_spectrum + 1):
                to_space(grid, transform, multiplier_of(job, time), job.real_slice)
        if update.mode == DEFECT and update.continuous:
            projection.defect_of_duals(job, visit.node - 1)
        else:
            _advance_slice(job, terms, visit)
        if update.mode != DEFECT:
            _flush(job, visit.node > 0)  # The process before this one counts the node that they share.
        elif visit.with_cells:
            call_on(transform.forward, transform.forward_plan, job.real_slice, multiplier_of(job, visit.node - 1))
    return 0


@parallel
def sweep(
    address: int,
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    update: Update,
    transform: Transform,
    scratch: Scratch,
) -> None:
    """Run `sweep_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, phase, grid, state, terms, update, transform, scratch))
