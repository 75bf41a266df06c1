"""One pass through space-time, fused with the spatial transform. An iteration of either method makes two.

The first (DEFECT) takes a gradient step without storing it, and leaves the spectrum of its continuity defect in
`state.multiplier`. `tridiagonal` turns that into the multiplier's spectrum. The second brings the multiplier back to
space, takes the projected step, and updates each cell as soon as the nodes and faces around it are new. Those wait in
the `window`.

`tiles` decides the order. For each time step and each row of cells, this file calls three formulas of the sweep's mode:
for the later node, for the faces, and for the cells. Each has a single call, since every call is compiled anew.
"""

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial
from ..compiler.lanes import width
from ..compiler.pointers import Entries, row_of, skip
from ..fft.cosine import BACKWARD, FORWARD
from . import fista, primal_dual, projection
from .fourier import Spatial, transform_layers
from .laplacian import Blend, laplacian_of
from .layout import (
    DEFECT,
    FISTA,
    PRIMAL_DUAL,
    PROJECT,
    Band,
    Cells,
    Faces,
    Grid,
    Interval,
    Job,
    Nodes,
    Scratch,
    State,
    Terms,
    Tiling,
    Update,
)
from .stencil import axis_of, copy, interval_at, is_end, multiplier_of, shares_of_node
from .sums import SUM_COUNT
from .tiles import SEAMS, Tile, Visit, band_of, cells_to_transform, tile_of, visit_of, visits_in
from .window import node_place, slots_across_rows, slots_along_row, slots_in_band, slots_of_source

_CELLS_PER_FLUSH = 2**13  # Sums move to float64 this often, before float32 would lose them.


@inline
def _advance_nodes(job: Job, terms: Terms | None, run: Nodes) -> None:
    grid, mode = job.grid, job.update.mode
    if (grid.has_start and run.node == 0) or (is_end(grid, run.node) and not grid.free_end):
        given, length = skip(row_of(job.state.density, run.node), run.first), run.last - run.first
        copy(given, skip(run.window, run.first), length)
        if job.second_point:
            copy(given, skip(run.window, job.second_point + run.first), length)
    elif mode == DEFECT:
        projection.step_nodes(job, terms, run)
    elif mode == PRIMAL_DUAL:
        primal_dual.advance_nodes(job, terms, run)
    elif mode == FISTA:
        fista.advance_nodes(job, terms, run)
    else:
        projection.correct_nodes(job, terms, run)


@inline
def _advance_faces(job: Job, terms: Terms | None, cells: Cells, on_seam: bool) -> None:
    """Advance the faces that a row of cells still lacks, and note where all its faces lie in the window."""
    grid, mode, first, start = job.grid, job.update.mode, cells.first, 0
    for component in range(1 if on_seam else grid.components):
        axis = axis_of(grid, component, cells.plane, cells.row)
        if component == grid.dimensions:
            slots = slots_of_source(start, grid.columns)
        elif component == grid.dimensions - 1:
            slots = slots_along_row(axis, start, width(job.faces))
        else:
            slots = slots_across_rows(axis, start, cells.row, grid.columns)
            if component == 0 and job.seams[0]:
                slots = slots_in_band(job, slots, axis, first, cells.row, on_seam)
        job.lower[component], job.upper[component], start = slots.lower, slots.upper, slots.end

        lower, upper = skip(job.faces, slots.lower), skip(job.faces, slots.upper)
        run = Faces(cells.time, component, first + axis.stride, below=first, length=slots.inner, window=upper)
        for _ in range(2 if slots.seam else 1):  # The inner faces, and then those on the seam.
            if mode == DEFECT:
                projection.step_faces(job, terms, run)
            elif mode == PRIMAL_DUAL:
                primal_dual.advance_faces(job, terms, run)
            elif mode == FISTA:
                fista.advance_faces(job, terms, run)
            else:
                projection.correct_faces(job, terms, run)
            far_side = first + (-1 if axis.position else axis.length - 1) * axis.stride
            run = Faces(cells.time, component, first, below=far_side, length=slots.seam, window=lower)
        if slots.seam and component == grid.dimensions - 1:  # The seam is also the last cell's upper face.
            lower[grid.columns] = lower[0]
            lower[job.second_point + grid.columns] = lower[job.second_point]


@inline
def _flush(job: Job, keep: bool) -> None:
    """Move the sums in progress to float64, or drop them."""
    lanes = width(job.lane_sums) // 2
    for name in range(SUM_COUNT):
        total, partial = 0.0, skip(job.lane_sums, name * lanes)
        for lane in range(lanes):
            total += partial[lane]
            partial[lane] = 0.0
        if keep:
            job.sums[name] += total


@inline
def _advance_row(job: Job, terms: Terms | None, cells: Cells) -> None:
    """Advance a row of cells whose nodes and faces are in the window."""
    mode = job.update.mode
    if mode == DEFECT:
        projection.defect_cells(job, terms, cells)
    elif mode != PROJECT:
        if mode == PRIMAL_DUAL:
            primal_dual.advance_cells(job, terms, cells)
        else:
            fista.advance_cells(job, terms, cells)
        if (cells.first + job.grid.columns) // _CELLS_PER_FLUSH != cells.first // _CELLS_PER_FLUSH:
            _flush(job, True)


@inline
def _advance_band(job: Job, terms: Terms | None, visit: Visit, earlier: Entries, later: Entries) -> None:
    """Go through a band row by row. The node keeps just ahead of the cells, unless diffusion needs all of it first."""
    grid, band, mode, interval, time, diffuses = (
        job.grid,
        job.band,
        job.update.mode,
        job.interval,
        visit.node - 1,
        False,
    )
    if terms is not None and terms.diffusion > 0:
        diffuses = True
        if visit.with_node and mode != DEFECT:
            before, after = shares_of_node(interval)
            blend = Blend(multiplier_of(job, time), multiplier_of(job, time + 1), before, after)
            laplacian_of(grid, band, blend, job.laplacian)
    nodes_ahead = band.last - band.first if diffuses or not visit.with_cells else grid.columns
    nodes_done = band.first if visit.with_node else band.last
    # The defect's Laplacian also needs the layer beyond each seam. That step stores nothing, so it can be repeated.
    has_halo = diffuses and mode == DEFECT and visit.with_cells and job.seams[0] != 0
    for plane in band.planes:
        for row in band.rows:
            first = (plane * grid.rows + row) * grid.columns
            if nodes_done == first:
                nodes_done += nodes_ahead
                run = Nodes(visit.node, first, nodes_done, later)
                for side in range(3 if has_halo else 1):
                    _advance_nodes(job, terms, run)
                    beyond = (
                        (band.last if side else band.first + grid.cells - grid.layer) % grid.cells if has_halo else 0
                    )
                    run = Nodes(visit.node, beyond, beyond + grid.layer, later)
            if not visit.with_faces:
                return
            if terms is not None and diffuses and mode == DEFECT and visit.with_cells and first == band.first:
                blend = Blend(earlier, later, 1.0 - interval.implicit, interval.implicit)
                laplacian_of(grid, band, blend, job.laplacian)
            cells = Cells(time, plane, row, first, skip(earlier, first), skip(later, first))
            _advance_faces(job, terms, cells, not visit.with_cells)
            if visit.with_cells:
                _advance_row(job, terms, cells)


@inline
def _scaled(update: Update, interval: Interval) -> Update:
    return Update(
        update.mode,
        tau_density=update.tau_density * interval.node_scaling,
        tau_flux=update.tau_flux * interval.flux_scaling,
        tau_end=update.tau_end * interval.node_scaling,
        pull=update.pull,
        gamma_density=update.gamma_density * interval.density_scaling,
        gamma_flux=update.gamma_flux * interval.flux_scaling,
        gamma_bound=update.gamma_bound * interval.node_scaling,
        gamma_end=update.gamma_end * interval.node_scaling,
        relaxation=update.relaxation,
        inertia=update.inertia,
        next_inertia=update.next_inertia,
        continuous=update.continuous,
        keeps_source=update.keeps_source,
        smoothed=update.smoothed,
    )


@inline
def _job(
    grid: Grid,
    state: State,
    update: Update,
    tiling: Tiling,
    scratch: Scratch,
    part: int,
    tile: Tile,
    band: Band,
    node: int,
) -> Job:
    interval, seams = interval_at(grid, node), (0, 0)
    if tiling.bands > 1:
        of_step = scratch.seams - part * scratch.faces.shape[1] + (node - 1) * tiling.bands * grid.layer
        seams = of_step + band.number * grid.layer, of_step + (band.number + 1) % tiling.bands * grid.layer
    return Job(
        grid,
        state,
        _scaled(update, interval),
        interval,
        band,
        faces=row_of(scratch.faces, part),
        seams=seams,
        second_point=scratch.second_point,
        lower=row_of(scratch.lower, part),
        upper=row_of(scratch.upper, part),
        buffer=row_of(scratch.buffer, part),
        laplacian=row_of(scratch.laplacian, part),
        lane_sums=row_of(scratch.lane_sums, part),
        sums=skip(row_of(scratch.sums, tile.group), node * SUM_COUNT),
    )


@serial
def sweep_part(
    part: int,
    parts: int,
    phase: int,
    grid: Grid,
    state: State,
    terms: Terms | None,
    update: Update,
    tiling: Tiling,
    spatial: Spatial,
    scratch: Scratch,
) -> int:
    """One thread's share of a phase."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    tile = tile_of(grid, tiling, part)
    needs_multiplier = update.mode == PROJECT or (update.mode != DEFECT and update.pull > 0)
    for index in tile.bands:
        band = band_of(grid, tiling, index, phase)
        for turn in range(visits_in(tile, phase)):
            visit = visit_of(grid, tile, phase, turn)
            job, node = _job(grid, state, update, tiling, scratch, part, tile, band, visit.node), visit.node
            for time in visit.spectra:
                for side in range(needs_multiplier * (2 if phase == SEAMS else 1)):
                    first, last = cells_to_transform(grid, tiling, band, phase, side)
                    transform_layers(grid, state, spatial, part, BACKWARD, time, first, last)
            if update.mode == DEFECT and update.continuous:
                projection.defect_of_duals(job, node - 1)
            else:
                earlier, later = (
                    node_place(grid, scratch, part, tile, node - 1),
                    node_place(grid, scratch, part, tile, node),
                )
                _advance_band(job, terms, visit, earlier, later)
            if update.mode != DEFECT:
                _flush(job, node > 0)  # The process before this one counts the node that they share.
            elif visit.with_cells:
                transform_layers(grid, state, spatial, part, FORWARD, node - 1, band.first, band.last)
    return 0
