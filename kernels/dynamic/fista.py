"""FISTA's steps. The cells hold the cost's gradient at the extrapolated point where the other method holds duals.

`scratch.values` gets two points: the next extrapolated one, and in its second row the new iterate.
"""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, live, maximum, minimum, store, where, width
from .cost import TINY, congestion, field_at, terminal
from .layout import (
    AHEAD,
    ALIGNMENT,
    CHANGE,
    CONGESTION,
    DUAL_SIZE,
    GROWTH,
    INVALID,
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
from .stencil import face_offset, face_pull, face_slope, is_end, look_ahead, mean, node_pull, node_slope, stream, tally

_EMPTY = 1e3 * TINY


@inline
def _coast(
    job: Job, array: np.ndarray, momentum: np.ndarray, at: int, to: int, count: int, move: Lanes
) -> tuple[Lanes, Lanes]:
    """Add the momentum and a projected gradient step to the iterate. Return it, and its change."""
    change, values = job.step.inertia * stream(momentum, at, count) + move, job.scratch.values
    value = stream(array, at, count) + change
    store(momentum, at, count, change)
    store(array, at, count, value)
    store(values, to, count, value + job.step.next_inertia * change)
    store(values, values.shape[1] + to, count, value)
    return value, change


@inline
def _tally_motion(job: Job, block: int, moves: Lanes, alignment: Lanes, changes: Lanes) -> None:
    tally(job, MOVE + block, moves)
    tally(job, ALIGNMENT + block, alignment)
    tally(job, CHANGE + block, changes)


@inline
def advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """Advance densities."""
    grid, state, step, end = job.grid, job.state, job.step, is_end(job.grid, run.node)
    tau = step.pull * (step.tau_end if end else step.tau_density)
    moves = alignment = changes = negatives = full(state.density, 0.0)
    for cell in range(run.first, run.first + run.length, width(state.density)):
        count, at = run.first + run.length - cell, run.node * grid.cells + cell
        move = -tau * (node_pull(job, terms, run.node, cell, count)[0] + node_slope(job, terms, run.node, cell, count))
        value, change = _coast(job, state.density, state.momentum_density, at, run.to + cell, count, move)
        moves, alignment, changes = moves + move * move, alignment + move * change, changes + change * change
        negatives += minimum(value, 0.0) * value
        if terms is not None and end:  # The ghost beyond the last step stands in for the terminal cost.
            cost, slope = terminal(grid, terms, value + step.next_inertia * change, cell, count)
            store(state.dual_density, at + grid.cells, count, 2.0 * slope)
            tally(job, AHEAD, cost)
            tally(job, TERMINAL, terminal(grid, terms, value, cell, count)[0])
    _tally_motion(job, 2 * end, moves, alignment, changes)
    tally(job, MISMATCH, negatives)  # As in the paper, only the cells' means have to stay positive on the way.


@inline
def advance_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """Advance faces."""
    state, at, weight = job.state, face_offset(job, run), job.grid.inverse_spacing[run.component]
    tau = job.step.pull * job.step.tau_flux
    moves = alignment = changes = full(state.flux, 0.0)
    for done in range(0, run.length, width(state.flux)):
        count = run.length - done
        move = -tau * (face_pull(job, terms, run, done, count)[0] + face_slope(job, run, weight, done, count))
        change = _coast(job, state.flux, state.momentum_flux, at + done, run.to + done, count, move)[1]
        moves, alignment, changes = moves + move * move, alignment + move * change, changes + change * change
    _tally_motion(job, 1, moves, alignment, changes)


@inline
def _state_costs(job: Job, terms: Terms, density: Lanes, ahead: Lanes, time: int, cell: int, count: int) -> Lanes:
    """Tally the potential and the congestion at both points, and return their slope at the extrapolated one."""
    inside, rows = live(ahead, count), job.scratch.rows
    slope = field_at(terms.potential, time, cell, count, 0.0)
    tally(job, POTENTIAL, slope * density)
    tally(job, AHEAD, slope * ahead)
    for second in range(2 if terms.congestion else 0):
        value, derivative, _ = congestion(terms, ahead if second else density, rows, job.part * rows.shape[1])
        tally(job, AHEAD if second else CONGESTION, where(inside, value, 0.0))
        if second:
            slope += where(inside, derivative, 0.0)
    return slope


@inline
def advance_cells(job: Job, terms: Terms | None, time: int, first: int) -> None:
    """For one row of cells, the cost at the iterate, and the cost and its gradient at the extrapolated point."""
    grid, duals, second = job.grid, job.state.dual_flux, job.scratch.values.shape[1]
    kinetic = kinetic_ahead = sizes = flux_sizes = dual_sizes = flux_dual_sizes = full(duals, 0.0)
    lowest = lowest_ahead = full(duals, 1.0)
    for done in range(0, grid.columns, width(duals)):
        look_ahead(job, time, first, done, time + 2)
        count, at = grid.columns - done, time * grid.cells + first + done
        ahead, density = mean(job, -1, done, count), mean(job, -1, second + done, count)
        beyond = where(live(ahead, count), 0.0, full(duals, 1.0))
        lowest, lowest_ahead = minimum(density + beyond, lowest), minimum(ahead + beyond, lowest_ahead)
        safe_ahead, safe = maximum(ahead, _EMPTY), maximum(density, _EMPTY)
        both = 1.0 / (safe_ahead * safe)
        inverse_ahead, inverse, terrain = both * safe, both * safe_ahead, full(duals, 1.0)
        if terms is not None:
            terrain = field_at(terms.terrain, time, first + done, count, 1.0)

        squares = speeds = full(duals, 0.0)
        for component in range(grid.components):
            flux, velocity = (
                mean(job, component, second + done, count),
                mean(job, component, done, count) * inverse_ahead,
            )
            dual = terrain * velocity
            if terms is not None and component == grid.dimensions:
                dual, flux_sizes = velocity, flux_sizes + flux * flux
                tally(job, GROWTH, 0.5 * flux * flux * inverse)
            else:
                squares += flux * flux
            store(duals, component * duals.shape[1] + at, count, dual)
            speeds, flux_dual_sizes = speeds + dual * velocity, flux_dual_sizes + dual * dual
        slope = -0.5 * speeds
        if terms is not None:
            slope += _state_costs(job, terms, density, ahead, time, first + done, count)
        store(job.state.dual_density, at + grid.cells, count, slope)
        kinetic, kinetic_ahead = kinetic + terrain * squares * inverse, kinetic_ahead + speeds * safe_ahead
        sizes, flux_sizes, dual_sizes = sizes + density * density, flux_sizes + squares, dual_sizes + slope * slope
    tally(job, KINETIC, 0.5 * kinetic)
    tally(job, AHEAD, where(lowest_ahead > _EMPTY, 0.5 * kinetic_ahead, np.inf))
    tally(job, INVALID, where(lowest > _EMPTY, 0.0, full(duals, 1.0)))
    tally(job, SIZE, sizes)
    tally(job, SIZE + 1, flux_sizes)
    tally(job, DUAL_SIZE, dual_sizes)
    tally(job, DUAL_SIZE + 1, flux_dual_sizes)
