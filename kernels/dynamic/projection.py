"""The two halves of the projection onto the continuity equation: a point's defect, and its correction."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, live, load, store, where, width
from ..compiler.pointers import Entries, row_of, skip
from .cost import field_at
from .layout import Cells, Faces, Interval, Job, Nodes, Terms
from .reflection import counterflow
from .stencil import (
    Axis,
    axis_of,
    cell_faces,
    component_of,
    density_dual_of,
    face_pull,
    face_slope,
    fetch_ahead,
    interval_at,
    is_end,
    look_ahead,
    mean_flux,
    multiplier_of,
    node_duals,
    node_slope,
    stream,
)


@inline
def step_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """The gradient step at nodes, into the window alone."""
    density, update = row_of(job.state.density, run.node), job.update
    tau = update.pull * (update.tau_end if is_end(job.grid, run.node) else update.tau_density)
    for cell in range(run.first, run.last, width(density)):
        count = run.last - cell
        value = stream(density, cell, count)
        store(run.window, cell, count, value - tau * node_duals(job, terms, run.node, cell, count).pull)


@inline
def step_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """The gradient step at faces, into the window alone. A closed face holds minus its dual, and steps from 0."""
    flux = component_of(job.grid, job.state.flux, run.component, run.time, run.first)
    tau = job.update.pull * job.update.tau_flux
    for face in range(0, run.length, width(flux)):
        count = run.length - face
        value = stream(flux, face, count)
        pull, closed = face_pull(job, terms, run, face, count)
        shut = tau * value
        if terms is not None and len(job.state.wall_density):
            shut += counterflow(job, terms, run, face, count)
        store(run.window, face, count, where(closed, shut, value - tau * pull))


@inline
def defect_cells(job: Job, terms: Terms | None, cells: Cells) -> None:
    """The continuity defect of one row, in the multiplier's place."""
    grid, out = job.grid, skip(multiplier_of(job, cells.time), cells.first)
    for column in range(0, grid.columns, width(out)):
        look_ahead(job, cells, column, cells.time)
        count = grid.columns - column
        defect = job.interval.inverse_dt * (load(cells.later, column, count) - load(cells.earlier, column, count))
        for component in range(grid.dimensions):
            lower, upper = cell_faces(job, component, column, count)
            defect += grid.inverse_spacing[component] * (upper - lower)
        if terms is not None and grid.components > grid.dimensions:
            defect -= grid.inverse_spacing[grid.dimensions] * mean_flux(job, grid.dimensions, column, count)
        if terms is not None and terms.diffusion > 0:
            defect -= terms.diffusion * load(job.laplacian, cells.first + column, count)
        if terms is not None:
            defect -= field_at(terms.inflow, cells.time, cells.first + column, count, 0.0)
        store(out, column, count, defect)


@inline
def _defect_in_time(
    job: Job, time: int, earlier: Interval, tau_before: float, tau_after: float, cell: int, count: int
) -> Lanes:
    """The time difference of the gradient step over the two nodes of a step."""
    bound, later = job.state.bound, job.interval
    here = stream(density_dual_of(job, time), cell, count)
    before = earlier.before * stream(density_dual_of(job, time - 1), cell, count) + earlier.after * here
    after = later.before * here + later.after * stream(density_dual_of(job, time + 1), cell, count)
    if len(bound):
        before += stream(row_of(bound, time), cell, count)
        after += stream(row_of(bound, time + 1), cell, count)
    return (tau_before * later.inverse_dt) * before - (tau_after * later.inverse_dt) * after


@inline
def _neighbours(duals: Entries, axis: Axis, along_row: bool, column: int, count: int) -> tuple[Lanes, Lanes]:
    """A row's duals one cell below and one above. Beyond a boundary, a dual is minus its last value."""
    around, sign = ((axis.length - 1) * axis.stride, 1.0) if axis.periodic else (0, -1.0)
    if along_row:
        below, above = load(duals, column - 1, count), stream(duals, column + 1, count - 1)
        if column == 0:
            below = where(live(below, 1), sign * duals[around], below)
        if count <= width(duals):
            above = where(live(above, count - 1), above, sign * duals[axis.length - 1 - around])
        return below, above
    if axis.position > 0:
        below = load(duals, column - axis.stride, count)
    else:
        below = sign * load(duals, column + around, count)
    if axis.position < axis.length - 1:
        return below, stream(duals, column + axis.stride, count)
    return below, sign * load(duals, column - around, count)


@inline
def defect_of_duals(job: Job, time: int) -> None:
    """A short way to a step's defect, for an iterate that meets continuity and has no walls or diffusion.

    Only the duals then count, by their central differences.
    """
    grid, update, earlier = job.grid, job.update, interval_at(job.grid, time)
    tau, tau_after = update.tau_flux, update.tau_density
    tau_before = 0.0 if grid.has_start and time == 0 else tau_after * earlier.node_scaling / job.interval.node_scaling
    if is_end(grid, time + 1):  # A given end takes no step.
        tau_after = update.tau_end if grid.free_end else 0.0
    out = multiplier_of(job, time)
    for plane in job.band.planes:
        for row in job.band.rows:
            first = (plane * grid.rows + row) * grid.columns
            for column in range(0, grid.columns, width(out)):
                count = grid.columns - column
                defect = _defect_in_time(job, time, earlier, tau_before, tau_after, first + column, count)
                for component in range(grid.dimensions):
                    duals = component_of(grid, job.state.dual_flux, component, time, first)
                    axis, along_row = axis_of(grid, component, plane, row), component == grid.dimensions - 1
                    below, above = _neighbours(duals, axis, along_row, column, count)
                    defect += (0.5 * tau * grid.inverse_spacing[component]) * (below - above)
                if grid.components > grid.dimensions:
                    duals = component_of(grid, job.state.dual_flux, grid.dimensions, time, first)
                    defect += (tau * grid.inverse_spacing[grid.dimensions]) * load(duals, column, count)
                fetch_ahead(out, first + column)
                store(out, first + column, count, defect)


@inline
def correct_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    """Project the iterate's own density."""
    density = row_of(job.state.density, run.node)
    tau = job.update.tau_end if is_end(job.grid, run.node) else job.update.tau_density
    if tau == 0:
        return
    for cell in range(run.first, run.last, width(density)):
        count = run.last - cell
        value = stream(density, cell, count) - tau * node_slope(job, terms, run.node, cell, count)
        store(density, cell, count, where(node_duals(job, terms, run.node, cell, count).blocked, 0.0, value))


@inline
def correct_faces(job: Job, terms: Terms | None, run: Faces) -> None:
    """Project the iterate's own flux."""
    if job.update.keeps_source and run.component == job.grid.dimensions:
        return
    flux = component_of(job.grid, job.state.flux, run.component, run.time, run.first)
    weight = job.update.tau_flux * job.grid.inverse_spacing[run.component]
    for face in range(0, run.length, width(flux)):
        count = run.length - face
        _, closed = face_pull(job, terms, run, face, count)
        move = where(closed, 0.0, face_slope(job, run, weight, face, count))
        store(flux, face, count, stream(flux, face, count) - move)
