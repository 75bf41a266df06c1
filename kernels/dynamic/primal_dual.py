"""The primal-dual method's steps: Chambolle–Pock with relaxation.

The duals step at the extrapolated point 2X − U, which is also where the Lagrangian is summed. A closed face or a
blocked node is left out of the cell means, so that its own dual can take the longest stable step, 1 / tau.
"""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, flagged, full, live, load, maximum, minimum, store, where, width
from .cost import field_at, row_of, terminal
from .layout import (
    BLOCKED,
    CONGESTION,
    DRIFT,
    DUAL_SIZE,
    GAP,
    GROWTH,
    KINETIC,
    MISMATCH,
    MOVE,
    POTENTIAL,
    SIZE,
    TERMINAL,
    Faces,
    Job,
    Nodes,
    Terms,
)
from .roots import cubic_root, general_root
from .stencil import face_offset, face_pull, face_slope, is_end, look_ahead, mean, node_pull, node_slope, stream, tally


@inline
def _bounded(
    job: Job, terms: Terms | None, ahead: Lanes, dual: Lanes, gamma: float, end: bool, cell: int, count: int
) -> Lanes:
    """The prox point of a node's bounds and terminal cost."""
    point = ahead + gamma * dual
    if terms is not None:
        if end:
            slope = terminal(job.grid, terms, ahead, cell, count)[1]
            point = ahead + (dual - slope) * (gamma / (1.0 + gamma * job.grid.inverse_dt * terms.target_weight))
        point = minimum(point, terms.cap)
    return maximum(point, 0.0)


@inline
def advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """The primal step of densities, and the dual step of their bounds."""
    density, step, end = job.state.density, job.step, is_end(job.grid, run.node)
    tau, gamma = (step.tau_end, step.gamma_end) if end else (step.tau_density, step.gamma_bound)
    moves = drift = gap = mismatches = full(density, 0.0)
    for cell in range(run.first, run.first + run.length, width(density)):
        count, at = run.first + run.length - cell, run.node * job.grid.cells + cell
        pull, bound, blocked = node_pull(job, terms, run.node, cell, count)
        value, slope = stream(density, at, count), node_slope(job, terms, run.node, cell, count)
        move = -tau * (pull + slope)
        ahead = value + 2.0 * move
        point = where(blocked, 0.0, _bounded(job, terms, ahead, bound, gamma, end, cell, count))
        mismatch = where(blocked, move, ahead - point)
        change = where(blocked, move * (1.0 / tau), mismatch * (1.0 / gamma))
        dual, move = bound + where(blocked, 2.0 * change, change), where(blocked, 0.0, move)
        store(density, at, count, value + step.relaxation * move)
        store(job.state.bound, at, count, bound + step.relaxation * change)
        store(job.scratch.values, run.to + cell, count, where(blocked, 0.0, ahead))
        moves, drift = moves + move * move, drift + slope * move
        gap, mismatches = gap + dual * mismatch, mismatches + mismatch * mismatch
        if end:
            tally(job, SIZE + 2, value * value)
            tally(job, DUAL_SIZE + 2, dual * dual)
        if terms is not None and end:
            tally(job, TERMINAL, terminal(job.grid, terms, point, cell, count)[0])
        elif terms is not None and terms.cap < np.inf:  # The cap's pressure is a dual of the density too.
            pressure = where(blocked, 0.0, maximum(dual, 0.0))
            tally(job, DUAL_SIZE, pressure * pressure)
    tally(job, MOVE + 2 * end, moves)
    tally(job, MISMATCH + 2 * end, mismatches)
    tally(job, DRIFT, drift)
    tally(job, GAP, gap)


@inline
def advance_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """The primal step of open faces, and the dual step of closed ones."""
    flux, step, at, weight = job.state.flux, job.step, face_offset(job, run), job.grid.inverse_spacing[run.component]
    moves = drift = gap = leaks = full(flux, 0.0)
    for done in range(0, run.length, width(flux)):
        count = run.length - done
        pull, closed = face_pull(job, terms, run, done, count)
        value, slope = stream(flux, at + done, count), face_slope(job, run, weight, done, count)
        move = where(closed, 0.0, -step.tau_flux * (pull + slope))
        new = value + step.relaxation * move
        if terms is not None and terms.walls.shape[0]:
            leak = where(closed, value - slope, 0.0)  # over tau
            new -= step.relaxation * leak
            gap, leaks = gap + leak * (2.0 * leak - value), leaks + leak * leak
        store(flux, at + done, count, new)
        store(job.scratch.values, run.to + done, count, where(closed, 0.0, value + 2.0 * move))
        moves, drift = moves + move * move, drift + slope * move
    tally(job, MOVE + 1, moves)
    tally(job, DRIFT, drift)
    if terms is not None and terms.walls.shape[0]:
        tally(job, GAP, step.tau_flux * gap)
        tally(job, MISMATCH + 1, step.tau_flux**2 * leaks)


@inline
def _pulled(job: Job, component: int, at: int, done: int, count: int) -> tuple[Lanes, Lanes]:
    """A component's dual, and the point at which its prox is taken."""
    dual = load(job.state.dual_flux, component * job.state.dual_flux.shape[1] + at, count)
    return dual, mean(job, component, done, count) + job.step.gamma_flux * dual


@inline
def _general_prox(
    job: Job, terms: Terms, ahead: Lanes, target: Lanes, squares: Lanes, time: int, first: int, done: int, count: int
) -> tuple[Lanes, Lanes]:
    """The prox point's density and the terrain, with any optional terms. Their costs are tallied."""
    step, cell, inside = job.step, first + done, live(ahead, count)
    terrain = where(inside, field_at(terms.terrain, time, cell, count, 1.0), 1.0)
    potential, source = field_at(terms.potential, time, cell, count, 0.0), full(ahead, 0.0)
    target -= step.gamma_density * potential
    push, gamma = 0.5 * step.gamma_density * terrain * squares, step.gamma_flux * terrain
    if terms.walls.shape[0]:
        inside = inside & ~flagged(ahead, terms.walls, row_of(terms.walls, time) + cell, count, BLOCKED)
    if terms.growth > 0:
        source = _pulled(job, job.grid.dimensions, time * job.grid.cells + cell, done, count)[1]
    if terms.growth > 0 or terms.congestion:
        source_push, rows = 0.5 * step.gamma_density * source * source, job.scratch.rows
        density, cost = general_root(
            terms, step, ahead, target, push, gamma, source_push, count, rows, job.part * rows.shape[1]
        )
        tally(job, CONGESTION, where(inside, cost, 0.0))
    else:
        density = cubic_root(ahead, target, push, gamma, count)
    density = where(inside, density, 0.0)
    tally(job, POTENTIAL, potential * density)
    return density, terrain


@inline
def advance_cells(job: Job, terms: Terms | None, time: int, first: int) -> None:
    """The dual step of one row of cells, by Moreau's identity from the prox of the cell cost."""
    grid, state, step, duals = job.grid, job.state, job.step, job.state.dual_flux
    kinetic = gap = sizes = flux_sizes = mismatches = changes = dual_sizes = flux_dual_sizes = full(duals, 0.0)
    for done in range(0, grid.columns, width(duals)):
        look_ahead(job, time, first, done, time + 2)
        count, at = grid.columns - done, time * grid.cells + first + done
        ahead, dual = mean(job, -1, done, count), load(state.dual_density, at + grid.cells, count)
        squares, target = full(duals, 0.0), ahead + step.gamma_density * dual
        for component in range(grid.dimensions):
            pulled = _pulled(job, component, at, done, count)[1]
            squares += pulled * pulled
        if terms is None:
            terrain = full(duals, 1.0)
            density = cubic_root(ahead, target, 0.5 * step.gamma_density * squares, step.gamma_flux * terrain, count)
        else:
            density, terrain = _general_prox(job, terms, ahead, target, squares, time, first, done, count)

        mismatch = ahead - density
        change = mismatch * (1.0 / step.gamma_density)
        store(state.dual_density, at + grid.cells, count, dual + step.relaxation * change)
        dual += change
        inverse = 1.0 / (density + step.gamma_flux * terrain)
        momentum = density * squares * inverse * inverse  # |m|² / ρ
        kinetic, gap, mismatches = kinetic + terrain * momentum, gap + dual * mismatch, mismatches + mismatch * mismatch
        sizes, flux_sizes, dual_sizes = (
            sizes + density * density,
            flux_sizes + density * momentum,
            dual_sizes + dual * dual,
        )

        for component in range(grid.components):
            old, pulled = _pulled(job, component, at, done, count)
            new = terrain * inverse * pulled
            if terms is not None and component == grid.dimensions:
                new = pulled / (density + step.gamma_flux)
                flux_sizes += density * density * new * new
                tally(job, GROWTH, 0.5 * density * new * new)
            change = new - old
            store(duals, component * duals.shape[1] + at, count, old + step.relaxation * change)
            gap += step.gamma_flux * new * change
            changes, flux_dual_sizes = changes + change * change, flux_dual_sizes + new * new
    tally(job, KINETIC, 0.5 * kinetic)
    tally(job, GAP, gap)
    tally(job, SIZE, sizes)
    tally(job, SIZE + 1, flux_sizes)
    tally(job, MISMATCH, mismatches)
    tally(job, MISMATCH + 1, step.gamma_flux**2 * changes)
    tally(job, DUAL_SIZE, dual_sizes)
    tally(job, DUAL_SIZE + 1, flux_dual_sizes)
