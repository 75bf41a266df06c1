"""The staggered grid's operators, for one `Lanes` of nodes, faces or cells.

A is the mean from nodes and faces to cells, and D the left side of the continuity equation. Z is the dual of the cell
cost, or for FISTA its gradient. A step in the unknowns goes against the "pull" AᵀZ and the "slope" Dᵀ(multiplier).
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import BYTES, Lanes, add_halves, flagged, full, load, prefetch, store, where, width
from ..compiler.pointers import Entries, row_of, skip
from .cost import during, field_at
from .layout import BLOCKED, Cells, Faces, Grid, Interval, Job, Terms

_AHEAD = 2048 // BYTES  # `Lanes` between a prefetch and its use


class Axis(NamedTuple):
    """The axis of one component of the flux, as seen from a row of cells."""

    position: int  # of the row's first cell
    length: int
    stride: int  # from a cell to the next
    periodic: bool


class NodeDuals(NamedTuple):
    pull: Lanes  # AᵀZ plus `bound`. AᵀZ is left out at a blocked node.
    bound: Lanes  # the dual of the bounds
    blocked: Lanes


@inline
def axis_of(grid: Grid, component: int, plane: int, row: int) -> Axis:
    """The source is a component whose axis leads nowhere."""
    periodic = grid.periodic & (1 << component) != 0
    if component == grid.dimensions:
        return Axis(0, 1, 0, periodic)
    if component == grid.dimensions - 1:
        return Axis(0, grid.columns, 1, periodic)
    if component == grid.dimensions - 2:
        return Axis(row, grid.rows, grid.columns, periodic)
    return Axis(plane, grid.planes, grid.rows * grid.columns, periodic)


@inline
def interval_at(grid: Grid, node: int) -> Interval:
    row = row_of(grid.intervals, node)
    return Interval(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8])


@inline
def shares_of_node(interval: Interval) -> tuple[float, float]:
    """A node's weights in the densities of the steps before and after it, times their lengths over its own."""
    return 2.0 * interval.before * interval.implicit, 2.0 * interval.after * (1.0 - interval.next_implicit)


@inline
def is_end(grid: Grid, node: int) -> bool:
    """Whether a node is at the horizon."""
    return grid.has_end and node == grid.steps


@inline
def multiplier_of(job: Job, time: int) -> Entries:
    """The multiplier during a step. The ghosts are steps -1 and `steps`."""
    return row_of(job.state.multiplier, time + 1)


@inline
def density_dual_of(job: Job, time: int) -> Entries:
    """Likewise, the density's part of Z."""
    return row_of(job.state.dual_density, time + 1)


@inline
def component_of(grid: Grid, array: np.ndarray, component: int, time: int, first: int) -> Entries:
    """One component of an array that is laid out like the flux, during a step and from a cell on."""
    return skip(row_of(array, component), time * grid.cells + first)


@inline
def fetch_ahead(entries: Entries, at: int) -> None:
    """Prefetch what a later row will need here. Its loops touch too many arrays, too briefly, for the hardware."""
    prefetch(entries, at + _AHEAD * width(entries))


@inline
def stream(entries: Entries, at: int, count: int) -> Lanes:
    """Load, and fetch ahead."""
    fetch_ahead(entries, at)
    return load(entries, at, count)


@inline
def copy(source: Entries, target: Entries, length: int) -> None:
    """Copy consecutive entries."""
    for done in range(0, length, width(source)):
        store(target, done, length - done, load(source, done, length - done))


@inline
def node_duals(job: Job, terms: Terms | None, node: int, cell: int, count: int) -> NodeDuals:
    """The duals that act on the density at a node."""
    before, after = density_dual_of(job, node - 1), density_dual_of(job, node)
    share_before, share_after = shares_of_node(job.interval)
    pull = share_before * load(before, cell, count) + share_after * stream(after, cell, count)
    bound = full(pull, 0.0)
    blocked = bound > 0.0
    if len(job.state.bound):
        bound = stream(row_of(job.state.bound, node), cell, count)
    if terms is not None and len(terms.blocked_nodes):
        blocked = flagged(pull, during(terms.blocked_nodes, node), cell, count, 1)
    return NodeDuals(where(blocked, 0.0, pull) + bound, bound, blocked)


@inline
def node_slope(job: Job, terms: Terms | None, node: int, cell: int, count: int) -> Lanes:
    """Dᵀ of the multiplier, at a node."""
    before, after = multiplier_of(job, node - 1), multiplier_of(job, node)
    slope = job.interval.node_inverse_dt * (load(before, cell, count) - load(after, cell, count))
    if terms is not None and terms.diffusion > 0:
        slope -= terms.diffusion * load(job.laplacian, cell, count)
    return slope


@inline
def face_pull(job: Job, terms: Terms | None, run: Faces, face: int, count: int) -> tuple[Lanes, Lanes]:
    """AᵀZ at faces, and where they are closed."""
    above = component_of(job.grid, job.state.dual_flux, run.component, run.time, run.first)
    below = skip(above, run.below - run.first)
    pull = 0.5 * (stream(above, face, count) + load(below, face, count))
    closed = full(pull, 0.0) > 0.0
    if terms is not None and len(terms.walls):
        bit = 1 << run.component if run.component < job.grid.dimensions else BLOCKED
        closed = flagged(pull, during(terms.walls, run.time), run.first + face, count, bit)
    return pull, closed


@inline
def face_slope(job: Job, run: Faces, weight: float, face: int, count: int) -> Lanes:
    """Dᵀ of the multiplier, at faces. `weight` is the component's inverse spacing."""
    multiplier = multiplier_of(job, run.time)
    is_source = run.component == job.grid.dimensions
    below = full(multiplier, 0.0) if is_source else load(multiplier, run.below + face, count)
    return weight * (below - load(multiplier, run.first + face, count))


@inline
def cell_faces(job: Job, component: int, column: int, count: int) -> tuple[Lanes, Lanes]:
    """The lower and the upper faces of cells in the row in hand."""
    return load(job.faces, job.lower[component] + column, count), load(job.faces, job.upper[component] + column, count)


@inline
def mean_flux(job: Job, component: int, column: int, count: int) -> Lanes:
    """A, for a component of the flux: the mean of a cell's two faces."""
    lower, upper = cell_faces(job, component, column, count)
    return 0.5 * (lower + upper)


@inline
def flux_target(job: Job, cells: Cells, component: int, column: int, count: int) -> tuple[Lanes, Lanes]:
    """The point at which a component's prox is taken, and the component's dual."""
    dual = load(component_of(job.grid, job.state.dual_flux, component, cells.time, cells.first), column, count)
    return mean_flux(job, component, column, count) + job.update.gamma_flux * dual, dual


@inline
def mean_density(job: Job, cells: Cells, column: int, count: int) -> Lanes:
    """A, for the density: the mean of a cell's two nodes, which leans to the later one where diffusion does."""
    share = job.interval.implicit
    return (1.0 - share) * load(cells.earlier, column, count) + share * load(cells.later, column, count)


@inline
def drift_at(job: Job, terms: Terms, cells: Cells, component: int, column: int, count: int) -> Lanes:
    """One component of the current, or 0."""
    return field_at(terms.drift, cells.time, component * job.grid.cells + cells.first + column, count, 0.0)


@inline
def tally(job: Job, place: int, value: Lanes) -> None:
    """Add every lane to the sum at a place in `SUM`."""
    add_halves(job.lane_sums, place * (width(job.lane_sums) // 2), value)


@inline
def tally_node(job: Job, place: int, value: Lanes) -> None:
    """The same for a node's value. A row of sums will be weighed by its step's length, which this makes up for."""
    tally(job, place, (0.5 / job.interval.before) * value)


@inline
def look_ahead(job: Job, cells: Cells, column: int, next_spectrum: int) -> None:
    """Prefetch what the loop over cells has time for: slices that have left the cache, and a step's spectrum."""
    ahead = column + _AHEAD * width(job.faces)
    cell, next_layer = cells.first + ahead, axis_of(job.grid, 0, 0, 0).stride
    prefetch(cells.earlier, ahead)
    if job.second_point:
        prefetch(cells.earlier, job.second_point + ahead)
    prefetch(density_dual_of(job, cells.time), cell)
    prefetch(multiplier_of(job, cells.time), cell + next_layer)
    prefetch(multiplier_of(job, cells.time + 1), cell)
    prefetch(multiplier_of(job, next_spectrum), cell)
