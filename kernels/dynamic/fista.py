"""FISTA's steps. The cells hold the cost's gradient at the extrapolated point where the other method holds duals.

The window gets two points: the next extrapolated one, called "ahead", and as its second point the new iterate.
"""

import numpy as np

from ..compiler.elementary import power
from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, live, maximum, minimum, store, where, width
from ..compiler.pointers import Entries, row_of, skip
from .cost import TINY, congestion, field_at, terminal
from .layout import Cells, Faces, Job, Nodes, Terms
from .stencil import (
    component_of,
    density_dual_of,
    drift_at,
    face_pull,
    face_slope,
    is_end,
    look_ahead,
    mean_density,
    mean_flux,
    node_duals,
    node_slope,
    stream,
    tally,
)
from .sums import SUM

_EMPTY = 1e3 * TINY


@inline
def _coast(
    job: Job, iterate: Entries, momentum: Entries, window: Entries, at: int, count: int, move: Lanes
) -> tuple[Lanes, Lanes]:
    """Add the momentum and a projected gradient step to the iterate. Return it, and its change."""
    change = job.update.inertia * stream(momentum, at, count) + move
    value = stream(iterate, at, count) + change
    store(momentum, at, count, change)
    store(iterate, at, count, value)
    store(window, at, count, value + job.update.next_inertia * change)
    store(window, job.second_point + at, count, value)
    return value, change


@inline
def advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """Advance densities."""
    density, momentum = row_of(job.state.density, run.node), row_of(job.state.momentum_density, run.node)
    update, end = job.update, is_end(job.grid, run.node)
    tau = update.pull * (update.tau_end if end else update.tau_density)
    moves = alignment = changes = negatives = full(density, 0.0)
    for cell in range(run.first, run.last, width(density)):
        count = run.last - cell
        pull = node_duals(job, terms, run.node, cell, count).pull
        move = -tau * (pull + node_slope(job, terms, run.node, cell, count))
        value, change = _coast(job, density, momentum, run.window, cell, count, move)
        moves, alignment, changes = moves + move * move, alignment + move * change, changes + change * change
        negatives += minimum(value, 0.0) * value
        if terms is not None and end:  # The ghost beyond the last step stands in for the terminal cost.
            cost_ahead, slope = terminal(job.interval, terms, value + update.next_inertia * change, cell, count)
            cost, _ = terminal(job.interval, terms, value, cell, count)
            store(density_dual_of(job, run.node), cell, count, 2.0 * slope)
            tally(job, SUM.cost_ahead, cost_ahead)
            tally(job, SUM.costs.terminal, cost)
    tally(job, SUM.move.end if end else SUM.move.density, moves)
    tally(job, SUM.alignment.end if end else SUM.alignment.density, alignment)
    tally(job, SUM.change.end if end else SUM.change.density, changes)
    # As in the paper, only the cells' means have to stay positive on the way.
    tally(job, SUM.mismatch.density, negatives)


@inline
def advance_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """Advance faces."""
    flux = component_of(job.grid, job.state.flux, run.component, run.time, run.first)
    momentum = component_of(job.grid, job.state.momentum_flux, run.component, run.time, run.first)
    tau, weight = job.update.pull * job.update.tau_flux, job.grid.inverse_spacing[run.component]
    moves = alignment = changes = full(flux, 0.0)
    for face in range(0, run.length, width(flux)):
        count = run.length - face
        pull, _ = face_pull(job, terms, run, face, count)
        move = -tau * (pull + face_slope(job, run, weight, face, count))
        _, change = _coast(job, flux, momentum, run.window, face, count, move)
        moves, alignment, changes = moves + move * move, alignment + move * change, changes + change * change
    tally(job, SUM.move.flux, moves)
    tally(job, SUM.alignment.flux, alignment)
    tally(job, SUM.change.flux, changes)


@inline
def _state_costs(job: Job, terms: Terms, density: Lanes, ahead: Lanes, time: int, cell: int, count: int) -> Lanes:
    """Tally the potential and the congestion at both points, and return their slope at the extrapolated one."""
    slope = field_at(terms.potential, time, cell, count, 0.0)
    tally(job, SUM.costs.potential, slope * density)
    tally(job, SUM.cost_ahead, slope * ahead)
    if terms.congestion:
        inside = live(ahead, count)
        cost, _, _ = congestion(terms, density, job.buffer)
        tally(job, SUM.costs.congestion, where(inside, cost, 0.0))
        cost_ahead, derivative, _ = congestion(terms, ahead, job.buffer)
        tally(job, SUM.cost_ahead, where(inside, cost_ahead, 0.0))
        slope += where(inside, derivative, 0.0)
    return slope


@inline
def _as_quadratic(
    job: Job, terms: Terms, cells: Cells, terrain: Lanes, inverse: Lanes, point: int, column: int, count: int
) -> tuple[Lanes, Lanes]:
    """The terrain on which quadratic motion has the same slope, and how much more the true cost is per unit of mass.

    `point` is where the window holds the flux, and `inverse` is 1 / ρ there.
    """
    squares = full(inverse, 0.0)
    for component in range(job.grid.dimensions):
        velocity = mean_flux(job, component, point + column, count) * inverse
        velocity -= drift_at(job, terms, cells, component, column, count)
        squares += velocity * velocity
    squares = maximum(squares, job.update.smoothed)
    terrain *= power(squares, 0.5 * terms.exponent - 1.0)
    return terrain, (1.0 / terms.exponent - 0.5) * terrain * squares


@inline
def advance_cells(job: Job, terms: Terms | None, cells: Cells) -> None:
    """For one row of cells, the cost at the iterate, and the cost and its gradient at the extrapolated point."""
    grid, slopes = job.grid, skip(density_dual_of(job, cells.time), cells.first)
    zero, one = full(slopes, 0.0), full(slopes, 1.0)
    kinetic = kinetic_ahead = sizes = flux_sizes = dual_sizes = flux_dual_sizes = zero
    lowest = lowest_ahead = one
    for column in range(0, grid.columns, width(slopes)):
        look_ahead(job, cells, column, cells.time + 2)
        count, of_iterate = grid.columns - column, job.second_point + column
        ahead, density = mean_density(job, cells, column, count), mean_density(job, cells, of_iterate, count)
        inside = live(ahead, count)
        lowest = minimum(where(inside, density, one), lowest)
        lowest_ahead = minimum(where(inside, ahead, one), lowest_ahead)
        safe_ahead, safe = maximum(ahead, _EMPTY), maximum(density, _EMPTY)
        both = 1.0 / (safe_ahead * safe)  # One division serves both points.
        inverse_ahead, inverse, terrain = both * safe, both * safe_ahead, one
        if terms is not None:
            terrain = field_at(terms.terrain, cells.time, cells.first + column, count, 1.0)
        terrain_ahead, surplus = terrain, zero
        if terms is not None and terms.exponent != 2.0:
            terrain_ahead, surplus = _as_quadratic(job, terms, cells, terrain, inverse_ahead, 0, column, count)
            terrain, more = _as_quadratic(job, terms, cells, terrain, inverse, job.second_point, column, count)
            kinetic += where(inside, 2.0 * more * safe, 0.0)
            kinetic_ahead += where(inside, 2.0 * surplus * safe_ahead, 0.0)
            surplus = where(inside, surplus, 0.0)

        # The gradient of |m|² / (2 ρ) is the velocity in the flux, and minus half its square in the density.
        squares = speeds = carried = zero
        for component in range(grid.components):
            flux = mean_flux(job, component, of_iterate, count)
            velocity = mean_flux(job, component, column, count) * inverse_ahead
            dual = terrain_ahead * velocity
            if terms is not None and component == grid.dimensions:
                dual, flux_sizes = velocity, flux_sizes + flux * flux
                tally(job, SUM.costs.growth, 0.5 * flux * flux * inverse)
            else:
                if terms is not None and len(terms.drift):
                    drift = drift_at(job, terms, cells, component, column, count)
                    flux, velocity = flux - density * drift, velocity - drift
                    dual = terrain_ahead * velocity
                    carried += dual * drift
                squares += flux * flux
            store(component_of(grid, job.state.dual_flux, component, cells.time, cells.first), column, count, dual)
            speeds, flux_dual_sizes = speeds + dual * velocity, flux_dual_sizes + dual * dual
        slope = -0.5 * speeds - carried
        if terms is not None:
            slope += surplus + _state_costs(job, terms, density, ahead, cells.time, cells.first + column, count)
        store(slopes, column, count, slope)
        kinetic, kinetic_ahead = kinetic + terrain * squares * inverse, kinetic_ahead + speeds * safe_ahead
        sizes, flux_sizes, dual_sizes = sizes + density * density, flux_sizes + squares, dual_sizes + slope * slope
    tally(job, SUM.costs.kinetic, 0.5 * kinetic)
    tally(job, SUM.cost_ahead, where(lowest_ahead > _EMPTY, 0.5 * kinetic_ahead, np.inf))
    tally(job, SUM.invalid, where(lowest > _EMPTY, zero, one))
    tally(job, SUM.size.density, sizes)
    tally(job, SUM.size.flux, flux_sizes)
    tally(job, SUM.dual_size.density, dual_sizes)
    tally(job, SUM.dual_size.flux, flux_dual_sizes)
