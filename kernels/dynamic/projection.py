"""The two halves of the projection onto the continuity equation: a point's defect, and its correction."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, live, load, prefetch, store, where, width
from .layout import Faces, Job, Nodes, Terms
from .stencil import (
    along,
    face_offset,
    face_pull,
    face_slope,
    is_end,
    look_ahead,
    mean,
    node_pull,
    node_slope,
    sides,
    stream,
)


@inline
def step_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """The gradient step at nodes, not stored in the iterate."""
    density, step = job.state.density, job.step
    tau = step.pull * (step.tau_end if is_end(job.grid, run.node) else step.tau_density)
    for cell in range(run.first, run.first + run.length, width(density)):
        count = run.first + run.length - cell
        value = stream(density, run.node * job.grid.cells + cell, count)
        store(job.scratch.values, run.to + cell, count, value - tau * node_pull(job, terms, run.node, cell, count)[0])


@inline
def step_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """The gradient step at faces, not stored in the iterate."""
    flux, at, tau = job.state.flux, face_offset(job, run), job.step.pull * job.step.tau_flux
    for done in range(0, run.length, width(flux)):
        count = run.length - done
        value = stream(flux, at + done, count)
        pull, closed = face_pull(job, terms, run, done, count)
        store(job.scratch.values, run.to + done, count, where(closed, tau * value, value - tau * pull))


@inline
def defect_cells(job: Job, terms: Terms | None, time: int, first: int) -> None:
    """The continuity defect of one row, into `scratch.rows`."""
    grid, scratch = job.grid, job.scratch
    at = job.part * scratch.rows.shape[1]
    for done in range(0, grid.columns, width(scratch.rows)):
        look_ahead(job, time, first, done, time)
        count = grid.columns - done
        earlier, later = sides(job, -1, done, count)
        defect = grid.inverse_dt * (later - earlier)
        for component in range(grid.dimensions):
            lower, upper = sides(job, component, done, count)
            defect += grid.inverse_spacing[component] * (upper - lower)
        if terms is not None and terms.growth > 0:
            defect -= grid.inverse_spacing[grid.dimensions] * mean(job, grid.dimensions, done, count)
        if terms is not None and terms.diffusion > 0:
            defect -= terms.diffusion * load(scratch.laplacian, job.part * grid.cells + first + done, count)
        store(scratch.rows, at + done, count, defect)


@inline
def _node_pulls(job: Job, time: int, at: int, count: int) -> Lanes:
    """The time difference of the gradient step over the two nodes of a step."""
    grid, state, step = job.grid, job.state, job.step
    earlier = 0.0 if grid.has_start and time == 0 else step.tau_density * grid.inverse_dt
    later = (step.tau_end * grid.free_end if is_end(grid, time + 1) else step.tau_density) * grid.inverse_dt
    here = stream(state.dual_density, at + grid.cells, count)
    before, after = (
        0.5 * (stream(state.dual_density, at, count) + here),
        0.5 * (here + stream(state.dual_density, at + 2 * grid.cells, count)),
    )
    if state.bound.shape[0]:
        before, after = before + stream(state.bound, at, count), after + stream(state.bound, at + grid.cells, count)
    return earlier * before - later * after


@inline
def defect_of_duals(job: Job, time: int, plane: int, row: int) -> None:
    """The same defect in one loop, for an iterate that meets continuity, without walls or diffusion.

    Only the duals then count, by their central differences. Beyond a boundary a dual is minus its last value.
    """
    grid, duals, rows = job.grid, job.state.dual_flux, job.scratch.rows
    first, half = (plane * grid.rows + row) * grid.columns, 0.5 * job.step.tau_flux
    for done in range(0, grid.columns, width(duals)):
        count, at = grid.columns - done, time * grid.cells + first + done
        prefetch(job.state.multiplier, (time + 1) * job.state.multiplier.shape[1] + first + done)
        defect = _node_pulls(job, time, at, count)
        for component in range(grid.dimensions):
            here, periodic = component * duals.shape[1] + at, grid.periodic >> component & 1
            index, length, stride = along(grid, component, plane, row)
            around, sign = (length - 1) * stride * periodic, 1.0 if periodic else -1.0
            if component < grid.dimensions - 1:
                below = load(duals, here - stride, count) if index else sign * load(duals, here + around, count)
                above = (
                    stream(duals, here + stride, count)
                    if index + 1 < length
                    else sign * load(duals, here - around, count)
                )
            else:
                below, above = load(duals, here - 1, count), stream(duals, here + 1, count - 1)
                if done == 0:
                    below = where(live(below, 1), sign * duals.flat[here + around], below)
                if count <= width(duals):
                    above = where(live(above, count - 1), above, sign * duals.flat[here + count - 1 - around])
            defect += (half * grid.inverse_spacing[component]) * (below - above)
        if grid.components > grid.dimensions:
            source = load(duals, grid.dimensions * duals.shape[1] + at, count)
            defect += (job.step.tau_flux * grid.inverse_spacing[grid.dimensions]) * source
        store(rows, job.part * rows.shape[1] + done, count, defect)


@inline
def correct_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """Project the iterate's own density."""
    density, tau = job.state.density, job.step.tau_end if is_end(job.grid, run.node) else job.step.tau_density
    for cell in range(run.first, run.first + run.length * (tau > 0), width(density)):
        count, at = run.first + run.length - cell, run.node * job.grid.cells + cell
        value = stream(density, at, count) - tau * node_slope(job, terms, run.node, cell, count)
        store(density, at, count, where(node_pull(job, terms, run.node, cell, count)[2], 0.0, value))


@inline
def correct_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """Project the iterate's own flux."""
    flux, at, weight = (
        job.state.flux,
        face_offset(job, run),
        job.step.tau_flux * job.grid.inverse_spacing[run.component],
    )
    for done in range(0, run.length, width(flux)):
        count = run.length - done
        move = where(face_pull(job, terms, run, done, count)[1], 0.0, face_slope(job, run, weight, done, count))
        store(flux, at + done, count, stream(flux, at + done, count) - move)
