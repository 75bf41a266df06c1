"""The staggered grid's operators, for one `Lanes` of nodes, faces or cells.

A is the mean from nodes and faces to cells, and D the left side of the continuity equation.
"""

import numpy as np

from ..compiler.jit import inline
from ..compiler.lanes import BYTES, Lanes, add_halves, flagged, full, load, prefetch, where, width
from .cost import row_of
from .layout import BLOCKED, SUMS, Faces, Grid, Job, Terms

_AHEAD = 2048 // BYTES  # `Lanes` between a prefetch and its use


@inline
def along(grid: Grid, component: int, plane: int, row: int) -> tuple[int, int, int]:
    """A row's index on a component's axis, the axis's length and its stride."""
    axis = component + 3 - grid.dimensions
    if axis == 0:
        return plane, grid.planes, grid.rows * grid.columns
    return (row, grid.rows, grid.columns) if axis == 1 else (0, grid.columns, 1)


@inline
def is_end(grid: Grid, node: int) -> bool:
    """Whether a node is at the horizon."""
    return grid.has_end and node == grid.steps


@inline
def node_pull(job: Job, terms: Terms | None, node: int, cell: int, count: int) -> tuple[Lanes, Lanes, Lanes]:
    """At nodes: AᵀZ plus the bounds' dual, that dual alone, and where they are blocked, which leaves AᵀZ out."""
    state, cells = job.state, job.grid.cells
    at, bound = node * cells + cell, full(state.density, 0.0)
    pull, blocked = (
        0.5 * (load(state.dual_density, at, count) + stream(state.dual_density, at + cells, count)),
        bound > 0.0,
    )
    if state.bound.shape[0]:
        bound = stream(state.bound, at, count)
    if terms is not None and terms.blocked_nodes.shape[0]:
        blocked = flagged(bound, terms.blocked_nodes, row_of(terms.blocked_nodes, node) + cell, count, 1)
    return where(blocked, 0.0, pull) + bound, bound, blocked


@inline
def node_slope(job: Job, terms: Terms | None, node: int, cell: int, count: int) -> Lanes:
    """Dᵀ of the multiplier, at nodes."""
    multiplier = job.state.multiplier
    before = node * multiplier.shape[1] + cell
    slope = job.grid.inverse_dt * (
        load(multiplier, before, count) - load(multiplier, before + multiplier.shape[1], count)
    )
    if terms is not None and terms.diffusion > 0:
        slope -= terms.diffusion * load(job.scratch.laplacian, job.part * job.grid.cells + cell, count)
    return slope


@inline
def face_offset(job: Job, run: Faces) -> int:
    """Where a run of faces starts in the flux."""
    return run.component * job.state.flux.shape[1] + run.time * job.grid.cells + run.first


@inline
def face_pull(job: Job, terms: Terms | None, run: Faces, done: int, count: int) -> tuple[Lanes, Lanes]:
    """At faces: AᵀZ, and where they are closed."""
    duals, at = job.state.dual_flux, face_offset(job, run) + done
    pull = 0.5 * (stream(duals, at, count) + load(duals, at + run.below - run.first, count))
    closed = full(duals, 0.0) > 0.0
    if terms is not None and terms.walls.shape[0]:
        bit = 1 << run.component if run.component < job.grid.dimensions else BLOCKED
        closed = flagged(pull, terms.walls, row_of(terms.walls, run.time) + run.first + done, count, bit)
    return pull, closed


@inline
def face_slope(job: Job, run: Faces, weight: float, done: int, count: int) -> Lanes:
    """Dᵀ of the multiplier, at faces. `weight` is the component's inverse spacing."""
    multiplier = job.state.multiplier
    at = (run.time + 1) * multiplier.shape[1] + done
    below = load(multiplier, at + run.below, count) if run.component < job.grid.dimensions else full(multiplier, 0.0)
    return weight * (below - load(multiplier, at + run.first, count))


@inline
def sides(job: Job, component: int, at: int, count: int) -> tuple[Lanes, Lanes]:
    """A cell's lower and upper side: its two nodes for component -1, and otherwise its two faces."""
    values, offsets = job.scratch.values, job.scratch.sides
    lower, upper = offsets[job.part, component + 1, 0], offsets[job.part, component + 1, 1]
    return load(values, lower + at, count), load(values, upper + at, count)


@inline
def mean(job: Job, component: int, at: int, count: int) -> Lanes:
    """A: the mean of a cell's two sides."""
    lower, upper = sides(job, component, at, count)
    return 0.5 * (lower + upper)


@inline
def tally(job: Job, name: int, value: Lanes) -> None:
    """Add every lane to one of the sums."""
    add_halves(job.scratch.lanes, (job.part * SUMS + name) * job.scratch.lanes.shape[2], value)


@inline
def stream(array: np.ndarray, at: int, count: int) -> Lanes:
    """Load, and prefetch what a later row will load here.

    A row's loops touch too many arrays, too briefly, for the hardware to follow.
    """
    prefetch(array, at + _AHEAD * width(array))
    return load(array, at, count)


@inline
def look_ahead(job: Job, time: int, first: int, done: int, spectrum: int) -> None:
    """Prefetch what the loop over cells has time for: slices that have left the cache, and the next `spectrum`."""
    state, values, sides = job.state, job.scratch.values, job.scratch.sides
    ahead, pitch = done + _AHEAD * width(values), state.multiplier.shape[1]
    for point in range(values.shape[0]):
        prefetch(values, point * values.shape[1] + sides[job.part, 0, 0] + ahead)
    prefetch(state.dual_density, (time + 1) * job.grid.cells + first + ahead)
    prefetch(state.multiplier, (time + 1) * pitch + first + sides[job.part, 1, 2] + ahead)
    prefetch(state.multiplier, (time + 2) * pitch + first + ahead)
    prefetch(state.multiplier, (spectrum + 1) * pitch + first + ahead)
