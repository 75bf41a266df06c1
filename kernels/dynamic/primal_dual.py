"""The primal-dual method's steps: Chambolle–Pock with relaxation.

The iterate U moves to X, the projection of U − tau (AᵀZ + B). The duals Z of the cell cost and B of the bounds step at
the extrapolated point 2X − U, called "ahead", which is what the window holds and where the Lagrangian is summed. By
Moreau's identity a dual changes by the "mismatch" between that point and a prox point, over its gamma.

A closed face or a blocked node is left out of the cell means, so that its own dual can take the longest stable step,
1 / tau.
"""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, flagged, full, live, load, maximum, minimum, store, where, width
from ..compiler.pointers import row_of, skip
from .cost import during, field_at, terminal
from .layout import BLOCKED, Cells, Faces, Job, Nodes, Terms
from .reflection import contact, follow
from .roots import cubic_root, general_root
from .steering import LEAST, DensityEquation, steered_root
from .stencil import (
    component_of,
    density_dual_of,
    drift_at,
    face_pull,
    face_slope,
    flux_target,
    is_end,
    look_ahead,
    mean_density,
    node_duals,
    node_slope,
    stream,
    tally,
    tally_node,
)
from .sums import SUM


@inline
def _bounded(
    job: Job, terms: Terms | None, ahead: Lanes, dual: Lanes, gamma: float, node: int, cell: int, count: int
) -> Lanes:
    """The prox point of a node's bounds and terminal cost."""
    point = ahead + gamma * dual
    if terms is not None:
        if is_end(job.grid, node):
            _, slope = terminal(job.interval, terms, ahead, cell, count)
            point = ahead + (dual - slope) * (gamma / (1.0 + gamma * job.interval.inverse_dt * terms.target_weight))
        point = minimum(point, field_at(terms.cap, node, cell, count, np.inf))
    return maximum(point, 0.0)


@inline
def advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """The primal step of densities, and the dual step of their bounds."""
    density, bounds = row_of(job.state.density, run.node), row_of(job.state.bound, run.node)
    update, end = job.update, is_end(job.grid, run.node)
    tau, gamma = (update.tau_end, update.gamma_end) if end else (update.tau_density, update.gamma_bound)
    moves = continuity = gap = mismatches = full(density, 0.0)
    for cell in range(run.first, run.last, width(density)):
        count = run.last - cell
        pull, bound, blocked = node_duals(job, terms, run.node, cell, count)
        value, slope = stream(density, cell, count), node_slope(job, terms, run.node, cell, count)
        move = -tau * (pull + slope)
        ahead = value + 2.0 * move

        point = where(blocked, 0.0, _bounded(job, terms, ahead, bound, gamma, run.node, cell, count))
        mismatch = where(blocked, move, ahead - point)
        change = where(blocked, move * (1.0 / tau), mismatch * (1.0 / gamma))
        dual, move = bound + where(blocked, 2.0 * change, change), where(blocked, 0.0, move)

        store(density, cell, count, value + update.relaxation * move)
        store(bounds, cell, count, bound + update.relaxation * change)
        store(run.window, cell, count, where(blocked, 0.0, ahead))

        moves, continuity = moves + move * move, continuity + slope * move
        gap, mismatches = gap + dual * mismatch, mismatches + mismatch * mismatch
        if end:
            tally(job, SUM.size.end, value * value)
            tally(job, SUM.dual_size.end, dual * dual)
        if terms is not None and end:
            cost, _ = terminal(job.interval, terms, point, cell, count)
            tally(job, SUM.costs.terminal, cost)
        elif terms is not None and len(terms.cap):  # The cap's pressure is a dual of the density too.
            pressure = where(blocked, 0.0, maximum(dual, 0.0))
            tally_node(job, SUM.dual_size.density, pressure * pressure)
    tally_node(job, SUM.move.end if end else SUM.move.density, moves)
    tally_node(job, SUM.mismatch.end if end else SUM.mismatch.density, mismatches)
    tally_node(job, SUM.continuity, continuity)
    tally_node(job, SUM.gap, gap)


@inline
def advance_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """The primal step of open faces, and the dual step of closed ones."""
    flux = component_of(job.grid, job.state.flux, run.component, run.time, run.first)
    update, weight = job.update, job.grid.inverse_spacing[run.component]
    moves = continuity = gap = leaks = full(flux, 0.0)
    for face in range(0, run.length, width(flux)):
        count = run.length - face
        pull, closed = face_pull(job, terms, run, face, count)
        value, slope = stream(flux, face, count), face_slope(job, run, weight, face, count)
        move = where(closed, 0.0, -update.tau_flux * (pull + slope))
        new = value + update.relaxation * move
        if terms is not None and len(terms.walls):
            leak = where(closed, value - slope, 0.0)  # what X lets through, over tau
            new -= update.relaxation * leak
            gap, leaks = gap + leak * (2.0 * leak - value), leaks + leak * leak
            if job.second_point:
                store(run.window, job.second_point + face, count, where(closed, update.tau_flux * (leak - slope), 0.0))
        store(flux, face, count, new)
        store(run.window, face, count, where(closed, 0.0, value + 2.0 * move))
        moves, continuity = moves + move * move, continuity + slope * move
    tally(job, SUM.move.flux, moves)
    tally(job, SUM.continuity, continuity)
    if terms is not None and len(terms.walls):
        tally(job, SUM.gap, update.tau_flux * gap)
        tally(job, SUM.mismatch.flux, update.tau_flux**2 * leaks)


@inline
def _costly_source(terms: Terms, cells: Cells, target: Lanes, column: int, count: int) -> Lanes:
    """The part of the source's target that meets resistance. To leave by an exit meets none."""
    exits = field_at(terms.exits, cells.time, cells.first + column, count, 0.0)
    return where(exits > 0.0, maximum(target, 0.0), target)


@inline
def _general_prox(
    job: Job, terms: Terms, cells: Cells, ahead: Lanes, target: Lanes, squares: Lanes, column: int, count: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The prox point's density with any optional terms, and two factors on u, the flux's target less what drifts.

    The flux's new dual is the first times u, and motion costs the second times |u|². The density's costs are tallied.
    """
    update, cell, inside, zero = job.update, cells.first + column, live(ahead, count), full(ahead, 0.0)
    terrain = where(inside, field_at(terms.terrain, cells.time, cell, count, 1.0), 1.0)
    potential = price = field_at(terms.potential, cells.time, cell, count, 0.0)
    gamma, gamma_density = update.gamma_flux * terrain, full(ahead, update.gamma_density)
    quadratic = terms.exponent == 2.0 and not len(terms.max_speed)
    if quadratic and len(terms.drift):  # Expanded, a current is a reward for flux along it and a price on the density.
        squares = zero
        for component in range(job.grid.dimensions):
            drift = drift_at(job, terms, cells, component, column, count)
            shifted = flux_target(job, cells, component, column, count)[0] + gamma * drift
            squares, price = squares + shifted * shifted, price + 0.5 * terrain * drift * drift
    target -= update.gamma_density * price
    if len(terms.walls):
        inside = inside & ~flagged(ahead, during(terms.walls, cells.time), cell, count, BLOCKED)
    touching = pressure = zero
    if len(job.state.wall_density):
        touching, pressure = contact(job, terms, cells, column, count)
        ratio, held = (
            update.gamma_density / update.tau_flux,
            load(row_of(job.state.wall_density, cells.time), cell, count),
        )
        share = 1.0 / (1.0 + ratio * touching)
        target, gamma_density = share * (target + ratio * (touching * held + pressure)), share * gamma_density

    push, source_push, source_gamma = 0.5 * gamma_density * terrain * squares, zero, zero
    if len(terms.growth):
        source, _ = flux_target(job, cells, job.grid.dimensions, column, count)
        source = _costly_source(terms, cells, source, column, count)
        ease = field_at(terms.growth, cells.time, cell, count, 0.0)
        grows = ease > LEAST
        dearness = 1.0 / where(grows, ease, 1.0)
        source_push = where(grows, 0.5 * dearness * gamma_density * source * source, 0.0)
        source_gamma = update.gamma_flux * dearness
    if quadratic:
        if len(terms.growth) or terms.congestion:
            density, cost = general_root(
                terms, ahead, target, gamma_density, push, gamma, source_push, source_gamma, count, job.buffer
            )
            tally(job, SUM.costs.congestion, where(inside, cost, 0.0))
        else:
            density = cubic_root(ahead, target, push, gamma, count)
        density = where(inside, density, 0.0)
        inverse = 1.0 / (density + gamma)
        pull = terrain * inverse
        effort = 0.5 * density * pull * inverse
    else:
        equation = DensityEquation(target, gamma_density, source_push, source_gamma)
        density, cost, pull, effort = steered_root(job, terms, cells, ahead, equation, terrain, inside, column, count)
        tally(job, SUM.costs.congestion, where(inside, cost, 0.0))
        density, effort = where(inside, density, 0.0), where(inside, effort, 0.0)
        pull = where(inside, pull, 1.0 / update.gamma_flux)
    tally(job, SUM.costs.potential, potential * density)
    if len(job.state.wall_density):
        follow(job, cells, density, touching, pressure, column, count)
    return density, pull, effort


@inline
def advance_cells(job: Job, terms: Terms | None, cells: Cells) -> None:
    """The dual step of one row of cells, from the prox of the cell cost."""
    grid, update = job.grid, job.update
    density_duals = skip(density_dual_of(job, cells.time), cells.first)
    zero = full(density_duals, 0.0)
    kinetic = gap = sizes = flux_sizes = mismatches = changes = dual_sizes = flux_dual_sizes = zero
    for column in range(0, grid.columns, width(density_duals)):
        look_ahead(job, cells, column, cells.time + 2)
        count = grid.columns - column

        # The prox point's density is the root of one equation, which needs only the flux's length.
        ahead, dual = mean_density(job, cells, column, count), load(density_duals, column, count)
        squares, target = zero, ahead + update.gamma_density * dual
        for component in range(grid.dimensions):
            flux, _ = flux_target(job, cells, component, column, count)
            squares += flux * flux
        if terms is None:
            gamma = full(zero, update.gamma_flux)
            density = cubic_root(ahead, target, 0.5 * update.gamma_density * squares, gamma, count)
            pull = 1.0 / (density + gamma)
            effort = density * squares * pull * pull  # |m|² / ρ
            kinetic, flux_sizes = kinetic + 0.5 * effort, flux_sizes + density * effort
        else:
            density, pull, effort = _general_prox(job, terms, cells, ahead, target, squares, column, count)

        mismatch = ahead - density
        change = mismatch * (1.0 / update.gamma_density)
        store(density_duals, column, count, dual + update.relaxation * change)
        dual += change
        gap, mismatches = gap + dual * mismatch, mismatches + mismatch * mismatch
        sizes, dual_sizes = sizes + density * density, dual_sizes + dual * dual

        # For the quadratic cost, the flux's new dual is the velocity against the current, times the terrain.
        for component in range(grid.components):
            flux, old = flux_target(job, cells, component, column, count)
            new = pull * flux
            if terms is not None and component == grid.dimensions:
                eased = field_at(terms.growth, cells.time, cells.first + column, count, 0.0) * density
                new = _costly_source(terms, cells, flux, column, count) / (eased + update.gamma_flux)
                tally(job, SUM.costs.growth, 0.5 * eased * new * new)
            elif terms is not None:
                steered = flux - density * drift_at(job, terms, cells, component, column, count)
                new = pull * steered
                kinetic += effort * steered * steered
            if terms is not None:
                flux -= update.gamma_flux * new
                flux_sizes += flux * flux
            change = new - old
            duals = component_of(grid, job.state.dual_flux, component, cells.time, cells.first)
            store(duals, column, count, old + update.relaxation * change)
            gap += update.gamma_flux * new * change
            changes, flux_dual_sizes = changes + change * change, flux_dual_sizes + new * new
    tally(job, SUM.costs.kinetic, kinetic)
    tally(job, SUM.gap, gap)
    tally(job, SUM.size.density, sizes)
    tally(job, SUM.size.flux, flux_sizes)
    tally(job, SUM.mismatch.density, mismatches)
    tally(job, SUM.mismatch.flux, update.gamma_flux**2 * changes)
    tally(job, SUM.dual_size.density, dual_sizes)
    tally(job, SUM.dual_size.flux, flux_dual_sizes)
