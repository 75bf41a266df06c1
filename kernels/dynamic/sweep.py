"""One pass through space-time, fused with the spatial transform. An iteration of either method makes two.

The first (DEFECT) takes a gradient step without storing it, and leaves the spectrum of its continuity defect in
`state.multiplier`. After the solve in time, the second brings the multiplier back to space, takes the projected step,
and updates each cell as soon as the nodes and faces around it are new. Those wait in `scratch.values`, in the cache:
it starts with a slice for each edge between threads, then has two slices and a ring of faces for each thread.

Threads split the time axis. A node on an edge needs the old duals on both sides, so the edges go first.
"""

from numba import prange

from ..compiler.calls import call_on_arrays, call_part, own_address
from ..compiler.jit import inline, parallel, serial, share
from ..compiler.lanes import width
from . import fista, primal_dual, projection
from .fourier import copy, reorder, reordered_row, to_space, wraps
from .laplacian import laplacian_of_mean
from .layout import (
    DEFECT,
    FISTA,
    PRIMAL_DUAL,
    PROJECT,
    SUMS,
    Faces,
    Grid,
    Job,
    Nodes,
    Scratch,
    State,
    Step,
    Terms,
    Transform,
)
from .stencil import along, is_end

EDGES, INTERIOR = 0, 1
_FLUSH_BITS = 13  # Sums move to float64 every 2¹³ cells, before float32 would lose them.


@inline
def _nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    grid, mode, values = job.grid, job.step.mode, job.scratch.values
    if (grid.has_start and run.node == 0) or (is_end(grid, run.node) and not grid.free_end):
        for point in range(values.shape[0]):
            copy(
                job.state.density,
                run.node * grid.cells + run.first,
                values,
                point * values.shape[1] + run.to + run.first,
                run.length,
            )
    elif mode == DEFECT:
        projection.step_nodes(job, terms, run)
    elif mode == PRIMAL_DUAL:
        primal_dual.advance_nodes(job, terms, run)
    elif mode == FISTA:
        fista.advance_nodes(job, terms, run)
    else:
        projection.correct_nodes(job, terms, run)


@inline
def _faces(job: Job, terms: Terms | None, time: int, plane: int, row: int, ring: int) -> None:
    """Advance the faces that a row of cells still lacks, and note where its sides lie in `scratch.values`.

    Each axis has three slots there: one for the boundary or the seam, and two that its other faces take in turn.
    """
    grid, mode, scratch = job.grid, job.step.mode, job.scratch
    first, columns = (plane * grid.rows + row) * grid.columns, grid.columns
    for component in range(grid.components):
        periodic = grid.periodic >> component & 1 == 1
        index, length, stride = along(grid, component, plane, row)
        if component == grid.dimensions:
            lower = upper = ring
            inner, seam, stride = columns, 0, 0
        elif component == grid.dimensions - 1:
            lower, upper = ring + width(scratch.values) - 1, ring + width(scratch.values)
            inner, seam = columns - 1, 1 if periodic else 0
            ring = upper + columns
        else:
            lower = upper = ring + (row * columns if component + 2 < grid.dimensions else 0)
            lower += stride * (1 + (index & 1)) if index else 0
            upper += stride * (2 - (index & 1)) if index + 1 < length else 0
            inner, seam = columns if index + 1 < length else 0, columns if periodic and index == 0 else 0
            ring += 3 * stride
        _place(job, component, lower, upper, stride)
        for wrapped in range(2 if seam else 1):
            run = Faces(time, component, first + stride, first, inner, upper)
            if wrapped:
                run = Faces(time, component, first, first + (length - 1) * stride, seam, lower)
            if mode == DEFECT:
                projection.step_faces(job, terms, run)
            elif mode == PRIMAL_DUAL:
                primal_dual.advance_faces(job, terms, run)
            elif mode == FISTA:
                fista.advance_faces(job, terms, run)
            else:
                projection.correct_faces(job, terms, run)
        if seam and component == grid.dimensions - 1:
            for point in range(scratch.values.shape[0]):
                scratch.values[point, lower + columns] = scratch.values[point, lower]


@inline
def _place(job: Job, component: int, lower: int, upper: int, stride: int) -> None:
    sides = job.scratch.sides
    sides[job.part, component + 1, 0], sides[job.part, component + 1, 1] = lower, upper
    sides[job.part, component + 1, 2] = stride


@inline
def _to_transform(job: Job, plane: int, row: int) -> None:
    rows, slices = job.scratch.rows, job.scratch.slices
    to = job.part * slices.shape[1] + reordered_row(job.grid, plane, row)
    reorder(rows, job.part * rows.shape[1], slices, to, job.grid.columns, wraps(job.grid, 2), False)


@inline
def _flush(job: Job, keep: bool) -> None:
    """Move the sums in progress to float64."""
    lanes = job.scratch.lanes
    for name in range(SUMS):
        total = 0.0
        for lane in range(lanes.shape[2]):
            total += lanes[job.part, name, lane]
            lanes[job.part, name, lane] = 0.0
        job.scratch.sums[job.part, name] += total if keep else 0.0


@inline
def _slice(
    job: Job, terms: Terms | None, node: int, before: int, after: int, ring: int, pending: bool, edge: bool
) -> None:
    """Advance a node if it is `pending`, into `after`. Unless it is an `edge`, also the step that leads to it."""
    grid, mode, scratch, time = job.grid, job.step.mode, job.scratch, node - 1
    whole, multiplier, spread = edge, job.state.multiplier, job.part * grid.cells
    if terms is not None and terms.diffusion > 0:
        whole = True
        if pending and mode != DEFECT:
            laplacian_of_mean(
                grid,
                multiplier,
                node * multiplier.shape[1],
                (node + 1) * multiplier.shape[1],
                scratch.laplacian,
                spread,
            )
    for plane in range(grid.planes):
        for row in range(grid.rows):
            first = (plane * grid.rows + row) * grid.columns
            if mode == DEFECT and job.step.continuous:
                projection.defect_of_duals(job, time, plane, row)
                _to_transform(job, plane, row)
                continue
            if pending and (first == 0 or not whole):
                _nodes(job, terms, Nodes(node, first, grid.cells if whole else grid.columns, after))
            if edge:
                return
            if terms is not None and whole and first == 0 and mode == DEFECT:
                laplacian_of_mean(grid, scratch.values, before, after, scratch.laplacian, spread)
            _place(job, -1, before + first, after + first, 0)
            _faces(job, terms, time, plane, row, ring)
            if mode == DEFECT:
                projection.defect_cells(job, terms, time, first)
                _to_transform(job, plane, row)
            elif mode == PRIMAL_DUAL:
                primal_dual.advance_cells(job, terms, time, first)
            elif mode == FISTA:
                fista.advance_cells(job, terms, time, first)
            if mode > PROJECT and (first + grid.columns) >> _FLUSH_BITS != first >> _FLUSH_BITS:
                _flush(job, True)


@serial
def sweep_part(
    part: int,
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    transform: Transform,
    scratch: Scratch,
) -> int:
    """One thread's share of a phase. With several threads, each must have two time steps or more."""
    if parts == 0:
        return own_address()
    job, cells = Job(grid, state, step, scratch, part), grid.cells
    begin, end = share(grid.steps, part, parts)
    own, after = (parts + 1) * cells + part * (2 * cells + scratch.ring), part * cells
    # Where it can, a node overwrites the one before it a row behind the reading, which is still in the cache.
    sliding = (end - begin) * grid.columns <= cells and scratch.laplacian.shape[0] == 0

    for turn in range(end - begin if phase == INTERIOR else 1 if part else 2):
        if phase == INTERIOR:
            node, before = begin + turn + 1, after
            after = (
                own + ((end - node) * grid.columns if sliding else (node & 1) * cells)
                if node < end
                else (part + 1) * cells
            )
            first_slice, last_slice = node + 1, node + 1 if node + 1 < end else 0
        else:  # The first thread also takes the last edge.
            node = grid.steps if turn else begin
            before = after = (parts if turn else part) * cells
            first_slice = max(node, 2 if turn else 1 if grid.has_start else 0)
            last_slice = min(node + 1, grid.steps if grid.has_end else grid.steps + 1)

        if step.mode == PROJECT or (step.mode != DEFECT and step.pull):
            for index in range(first_slice, last_slice + 1):
                to_space(grid, transform, state.multiplier, index, scratch.slices, part)
        _slice(job, terms, node, before, after, own + 2 * cells, phase == EDGES or node < end, phase == EDGES)
        if step.mode != DEFECT:
            _flush(job, node > 0)  # The process before this one counts the node that they share.
        elif phase == INTERIOR:
            real, spectrum = part * scratch.slices.shape[1], node * state.multiplier.shape[1]
            call_on_arrays(transform.forward, transform.forward_plan, scratch.slices, real, state.multiplier, spectrum)
    return 0


@parallel
def sweep(
    address: int,
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    transform: Transform,
    scratch: Scratch,
) -> None:
    """Run `sweep_part`, which lies at `address`, on every thread."""
    for part in prange(parts):
        call_part(address, part, (parts, phase, grid, state, terms, step, transform, scratch))
