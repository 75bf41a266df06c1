"""Walls that reflect diffusion.

The projection's Laplacian knows no walls, so that a cosine transform still solves it. A closed face therefore carries
a counterflow that cancels what would diffuse through it: g ρ, with ρ the density of the open cell beside it and
g = ± diffusion / spacing. That ties the face to the cell, so the cell's prox sees to both.

A closed face holds only minus its dual. Its flux is taken to be g times `State.wall_density`, the relaxed prox density.
"""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, flagged, full, load, store, where
from ..compiler.pointers import row_of
from .cost import during
from .layout import UPPER, Cells, Faces, Job, Terms
from .stencil import cell_faces, stream, tally
from .sums import SUM


@inline
def counterflow(job: Job, terms: Terms, run: Faces, face: int, count: int) -> Lanes:
    """The flux of faces that are closed."""
    density, weight = row_of(job.state.wall_density, run.time), job.grid.inverse_spacing[run.component]
    rise = stream(density, run.first + face, count) - load(density, run.below + face, count)
    return (terms.diffusion * weight) * rise


@inline
def contact(job: Job, terms: Terms, cells: Cells, column: int, count: int) -> tuple[Lanes, Lanes]:
    """Over a cell's closed faces, the sum of g², and that of g times how far the face is pressed from its flux."""
    walls, cell = during(terms.walls, cells.time), cells.first + column
    squares = pressure = full(job.faces, 0.0)
    for component in range(job.grid.dimensions):
        rate = terms.diffusion * job.grid.inverse_spacing[component]
        lower, upper = cell_faces(job, component, job.second_point + column, count)
        pressure += rate * (lower - upper)
        squares = where(flagged(squares, walls, cell, count, 1 << component), squares + rate * rate, squares)
        squares = where(flagged(squares, walls, cell, count, UPPER << component), squares + rate * rate, squares)
    return squares, pressure


@inline
def follow(job: Job, cells: Cells, density: Lanes, squares: Lanes, pressure: Lanes, column: int, count: int) -> None:
    """Relax the walls' density towards the prox point's, and tally what the counterflows miss."""
    kept, cell = row_of(job.state.wall_density, cells.time), cells.first + column
    before = load(kept, cell, count)
    change = density - before
    store(kept, cell, count, before + job.update.relaxation * change)
    tally(job, SUM.gap, change * (squares * change - pressure) * (1.0 / job.update.tau_flux))
    tally(job, SUM.mismatch.flux, squares * change * change)
