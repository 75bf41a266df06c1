"""One pass through space-time, fused with the spatial transform. An iteration of either method makes two.

The first (DEFECT) takes a gradient step without storing it, and leaves the spectrum of its continuity defect in
`state.multiplier`. After the solve in time, the second brings the multiplier back to space, takes the projected step,
and updates each cell as soon as the nodes and faces around it are new. Those wait in `scratch.values`, in the cache.

Threads split the time axis. A node between two of them needs the old duals on both sides, so these go first.
"""

import numpy as np
from numba import prange

from .cost import row_of, terminal
from .fista import coast, gradient_cells
from .fourier import reorder, reordered_row, to_space, wraps
from .jit import inline, parallel, serial, share
from .lanes import call_on_arrays, flagged, full, load, store, tally, where, width
from .layout import (
    AHEAD,
    DEFECT,
    DRIFT,
    DUAL_SIZE,
    FISTA,
    GAP,
    INVALID,
    MISMATCH,
    MOVE,
    PRIMAL_DUAL,
    PROJECT,
    SIZE,
    SUMS,
    TERMINAL,
    Grid,
    Scratch,
    State,
    Step,
    Terms,
    Transform,
)
from .primal_dual import bound_step, prox_cells, tally_bound
from .stencil import along, laplacian_of_mean, mean

EDGES, INTERIOR = 0, 1


@inline
def _nodes(
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    scratch: Scratch,
    part: int,
    node: int,
    first: int,
    length: int,
    to: int,
) -> None:
    """Advance consecutive densities of one node, and leave what the cells need of them at `to`."""
    values, sums, row, second = scratch.values, scratch.lanes, part * SUMS, scratch.values.shape[1]
    density, duals, multiplier = state.density, state.dual_density, state.multiplier
    end = grid.has_end and node == grid.steps
    tau, block = (step.tau_end, row + 2) if end else (step.tau_density, row)
    given = (grid.has_start and node == 0) or (end and not grid.free_end)
    for cell in range(first, first + length, width(density)):
        count, at, out = first + length - cell, node * grid.cells + cell, to + cell
        value = load(density, at, count)
        if given:
            store(values, out, count, value)
            if step.mode == FISTA:
                store(values, second + out, count, value)
            continue

        force, bound = 0.5 * (load(duals, at, count) + load(duals, at + grid.cells, count)), full(density, 0.0)
        blocked = bound > 0.0
        if state.bound.shape[0]:
            bound = load(state.bound, at, count)
        if terms is not None and terms.blocked_nodes.shape[0]:
            blocked = flagged(value, terms.blocked_nodes, row_of(terms.blocked_nodes, node) + cell, count, 1)
        force = step.pull * (where(blocked, 0.0, force) + bound)
        if step.mode == DEFECT:
            store(values, out, count, value - tau * force)
            continue

        before = node * multiplier.shape[1] + cell
        slope = grid.inverse_dt * (
            load(multiplier, before, count) - load(multiplier, before + multiplier.shape[1], count)
        )
        if terms is not None and terms.diffusion > 0:
            slope -= terms.diffusion * load(scratch.laplacian, part * grid.cells + cell, count)
        move = -tau * (force + slope)

        if step.mode == PRIMAL_DUAL:
            ahead = value + 2.0 * move
            dual, mismatch, cost = bound_step(grid, terms, step, ahead, bound, end, cell, count)
            change = dual - bound
            if terms is not None:
                change = where(blocked, move * (1.0 / tau), change)
                dual, mismatch = where(blocked, bound + 2.0 * change, dual), where(blocked, move, mismatch)
                move, ahead, cost = where(blocked, 0.0, move), where(blocked, 0.0, ahead), where(blocked, 0.0, cost)
            store(density, at, count, value + step.relaxation * move)
            store(state.bound, at, count, bound + step.relaxation * change)
            store(values, out, count, ahead)
            tally(sums, block + MOVE, count, move * move)
            tally(sums, row + DRIFT, count, slope * move)
            if end:
                tally(sums, block + SIZE, count, value * value)
                tally(sums, block + DUAL_SIZE, count, dual * dual)
            tally_bound(sums, row, count, dual, mismatch, cost, end)
        elif step.mode == FISTA:
            value, ahead = coast(step, density, state.momentum_density, at, count, step.pull * move, sums, block)
            store(values, out, count, ahead)
            store(values, second + out, count, value)
            tally(sums, row + INVALID, count, where(value >= 0.0, 0.0, full(density, 1.0)))
            if terms is not None and end:  # The ghost beyond the last step stands in for the terminal cost.
                tally(sums, row + TERMINAL, count, terminal(grid, terms, value, cell, count)[0])
                cost, slope = terminal(grid, terms, ahead, cell, count)
                tally(sums, row + AHEAD, count, cost)
                store(duals, at + grid.cells, count, 2.0 * slope)
        else:
            store(density, at, count, where(blocked, 0.0, value + move))


@inline
def _faces(
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    scratch: Scratch,
    part: int,
    time: int,
    component: int,
    first: int,
    below: int,
    length: int,
    to: int,
) -> None:
    """Advance the lower faces of consecutive cells, whose neighbours start at `below`; or advance their sources."""
    values, sums, row, second = scratch.values, scratch.lanes, part * SUMS + 1, scratch.values.shape[1]
    flux, duals, multiplier, tau = state.flux, state.dual_flux, state.multiplier, step.tau_flux
    base, slice_at = component * flux.shape[1] + time * grid.cells, (time + 1) * multiplier.shape[1]
    above_weight = grid.inverse_spacing[component]
    below_weight = above_weight if component < grid.dimensions else 0.0
    for done in range(0, length, width(flux)):
        count, at, out = length - done, base + first + done, to + done
        value = load(flux, at, count)
        force = (0.5 * step.pull) * (load(duals, at, count) + load(duals, base + below + done, count))
        closed = full(flux, 0.0) > 0.0
        if terms is not None and terms.walls.shape[0]:
            bit = 1 << component if component < grid.dimensions else 8
            closed = flagged(value, terms.walls, row_of(terms.walls, time) + first + done, count, bit)
        if step.mode == DEFECT:
            store(values, out, count, where(closed, (tau * step.pull) * value, value - tau * force))
            continue

        lower = load(multiplier, slice_at + below + done, count)
        upper = load(multiplier, slice_at + first + done, count)
        slope = above_weight * (lower - upper) if below_weight else -above_weight * upper
        move = -tau * (force + slope)

        if step.mode == PRIMAL_DUAL:
            new, ahead = value + step.relaxation * move, value + 2.0 * move
            if terms is not None and terms.walls.shape[0]:
                leak = where(closed, value - slope, 0.0)  # over tau
                tally(sums, row + MISMATCH, count, (tau * tau) * leak * leak)
                tally(sums, row - 1 + GAP, count, tau * leak * (2.0 * leak - value))
                new = where(closed, value - step.relaxation * leak, new)
                move, ahead = where(closed, 0.0, move), where(closed, 0.0, ahead)
            store(flux, at, count, new)
            store(values, out, count, ahead)
            tally(sums, row + MOVE, count, move * move)
            tally(sums, row - 1 + DRIFT, count, slope * move)
        elif step.mode == FISTA:
            value, ahead = coast(step, flux, state.momentum_flux, at, count, step.pull * move, sums, row)
            store(values, out, count, ahead)
            store(values, second + out, count, value)
        else:
            store(flux, at, count, where(closed, value, value + move))


@inline
def _faces_of_row(
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    scratch: Scratch,
    part: int,
    time: int,
    plane: int,
    row: int,
    ring: int,
) -> None:
    """Advance the faces that a row of cells still lacks, and note where its sides lie in `scratch.values`.

    Each axis has three slots there: one for the boundary or the seam, and two that its other faces take in turn.
    """
    first, columns = (plane * grid.rows + row) * grid.columns, grid.columns
    for component in range(grid.components):
        periodic = grid.periodic >> component & 1 == 1
        index, length, stride = along(grid, component, plane, row)
        if component == grid.dimensions:
            lower = upper = ring
            inner, seam, stride = columns, 0, 0
        elif component == grid.dimensions - 1:
            lower, upper = ring, ring + 1
            inner, seam = columns - 1, 1 if periodic else 0
            ring += columns + 1
        else:
            lower = upper = ring + (row * columns if component + 2 < grid.dimensions else 0)
            lower += stride * (1 + (index & 1)) if index else 0
            upper += stride * (2 - (index & 1)) if index + 1 < length else 0
            inner, seam = columns if index + 1 < length else 0, columns if periodic and index == 0 else 0
            ring += 3 * stride
        scratch.sides[part, component + 1, 0], scratch.sides[part, component + 1, 1] = lower, upper
        for wrapped in range(2 if seam else 1):
            face, below = (first, first + (length - 1) * stride) if wrapped else (first + stride, first)
            run, to = (seam, lower) if wrapped else (inner, upper)
            _faces(grid, state, terms, step, scratch, part, time, component, face, below, run, to)
        if seam and component == grid.dimensions - 1:
            for point in range(scratch.values.shape[0]):
                scratch.values[point, lower + columns] = scratch.values[point, lower]


@inline
def _defect_cells(grid: Grid, terms: Terms | None, scratch: Scratch, part: int, first: int, to: int) -> None:
    """The continuity defect of one row, reordered for the transform."""
    values, sides, at = scratch.values, scratch.sides, part * scratch.rows.shape[1]
    for done in range(0, grid.columns, width(values)):
        count, defect = grid.columns - done, full(values, 0.0)
        for side in range(grid.dimensions + 1):
            difference = load(values, sides[part, side, 1] + done, count) - load(
                values, sides[part, side, 0] + done, count
            )
            defect += difference * (grid.inverse_spacing[side - 1] if side else grid.inverse_dt)
        if terms is not None:
            if terms.growth > 0:
                defect -= grid.inverse_spacing[grid.dimensions] * mean(scratch, part, grid.dimensions, done, count)
            if terms.diffusion > 0:
                defect -= terms.diffusion * load(scratch.laplacian, part * grid.cells + first + done, count)
        store(scratch.rows, at + done, count, defect)
    reorder(scratch.rows, at, scratch.slices, part * scratch.slices.shape[1] + to, grid.columns, wraps(grid, 2), False)


@inline
def _flush(scratch: Scratch, part: int, keep: bool) -> None:
    """Move the sums in progress to float64."""
    for name in range(SUMS):
        for lane in range(scratch.lanes.shape[2]):
            if keep:
                scratch.sums[part, name] += scratch.lanes[part, name, lane]
            scratch.lanes[part, name, lane] = 0.0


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
) -> None:
    """One thread's share of a phase. With several threads, each must have two time steps or more.

    `scratch.values` starts with a slice for each edge, then has two slices and a ring of faces for each thread.
    """
    begin, end = share(grid.steps, part, parts)
    multiplier, pitch, cells = state.multiplier, state.multiplier.shape[1], grid.cells
    own = (parts + 1) * cells + part * (2 * cells + scratch.ring)
    diffuses = False
    if terms is not None:
        diffuses = terms.diffusion > 0

    for turn in range(end - begin if phase == INTERIOR else 1 if part else 2):
        if phase == INTERIOR:
            time, node = begin + turn, begin + turn + 1
            before = own + (time & 1) * cells if turn else part * cells
            after = own + (node & 1) * cells if node < end else (part + 1) * cells
            first_slice, last_slice = node + 1, node + 1 if node + 1 < end else 0
        else:  # The first thread also takes the last edge.
            time, node = -1, grid.steps if turn else begin
            before = after = (parts if turn else part) * cells
            first_slice = max(node, 2 if turn else 1 if grid.has_start else 0)
            last_slice = min(node + 1, grid.steps if grid.has_end else grid.steps + 1)
        pending = phase == EDGES or node < end

        if step.mode == PROJECT or (step.mode != DEFECT and step.pull):
            for index in range(first_slice, last_slice + 1):
                to_space(grid, transform, multiplier, index, scratch.slices, part)
        whole = phase == EDGES or diffuses
        for plane in range(grid.planes if phase == INTERIOR else 1):
            for row in range(grid.rows if phase == INTERIOR else 1):
                first = (plane * grid.rows + row) * grid.columns
                if terms is not None and diffuses and first == 0 and pending and step.mode != DEFECT:
                    laplacian_of_mean(
                        grid, multiplier, node * pitch, (node + 1) * pitch, scratch.laplacian, part * cells
                    )
                if pending and (first == 0 or not whole):
                    _nodes(
                        grid, state, terms, step, scratch, part, node, first, cells if whole else grid.columns, after
                    )
                if phase == EDGES:
                    continue
                if terms is not None and diffuses and first == 0 and step.mode == DEFECT:
                    laplacian_of_mean(grid, scratch.values, before, after, scratch.laplacian, part * cells)
                scratch.sides[part, 0, 0], scratch.sides[part, 0, 1] = before + first, after + first
                _faces_of_row(grid, state, terms, step, scratch, part, time, plane, row, own + 2 * cells)
                if step.mode == DEFECT:
                    _defect_cells(grid, terms, scratch, part, first, reordered_row(grid, plane, row))
                elif step.mode == PRIMAL_DUAL:
                    prox_cells(grid, state, terms, step, scratch, part, time, first)
                elif step.mode == FISTA:
                    gradient_cells(grid, state, terms, scratch, part, time, first)
                if (first + grid.columns) >> 13 != first >> 13 and step.mode > PROJECT:
                    _flush(scratch, part, True)
        if step.mode != DEFECT:
            _flush(scratch, part, node > 0)  # The process before this one counts the node that they share.
        elif phase == INTERIOR:
            work = part * scratch.slices.shape[1]
            call_on_arrays(transform.forward, transform.forward_plan, scratch.slices, work, multiplier, node * pitch)


@parallel
def sweep(
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    step: Step,
    transform: Transform,
    scratch: Scratch,
) -> None:
    """Run `sweep_part` on every thread."""
    for part in prange(parts):
        sweep_part(np.intp(part), parts, phase, grid, state, terms, step, transform, scratch)
