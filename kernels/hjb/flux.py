"""The Fokker–Planck equation along one axis: the density that crosses a face in one step."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, anywhere, interpolate, maximum, minimum, where, width
from ..compiler.pointers import row_of
from .cells import around_face, minmod, read
from .hamiltonian import TINY
from .layout import FULL_SPEED, LIMIT, VELOCITY, Job


@inline
def _parts(job: Job, row: int, axis: int, cell: int, dt: float) -> tuple[Lanes, Lanes, Lanes]:
    """The upwind flux, Leonard's correction to third order, and the flux by noise.

    The correction is limited so that it makes no new extremum, and takes no more than the other fluxes leave.
    """
    stride, scale = job.grid.strides[axis], job.grid.inverse_spacing[axis]
    behind, here, below, lower, upper = around_face(job, row, axis, cell)
    noise, courant = job.terms.diffusion * dt * scale * scale, dt * scale * read(job, VELOCITY + axis, cell)
    upwards, size = courant > 0.0, abs(courant)
    # What enters the sender by its other face, in the same direction.
    entering = where(upwards, read(job, VELOCITY + axis, cell - stride), -read(job, VELOCITY + axis, cell + stride))
    entering *= dt * scale
    size *= 1.0 + 0.5 * (entering - size)  # Those who cross have had the speed of half a step upstream.
    room = maximum((1.0 - 2.0 * noise) - size + minimum(entering, 0.0), 0.0)
    upstream = where(upwards, below, upper)
    smooth = (1 / 6) * size * (1.0 - size) * ((2.0 - size) * lower + (1.0 + size) * upstream)
    return size * where(upwards, behind, -here), minmod(smooth, minmod(room * upstream, size * lower)), -noise * lower


@inline
def free_flux(job: Job, row: int, axis: int, cell: int, dt: float) -> Lanes:
    upwind, correction, noise = _parts(job, row, axis, cell, dt)
    return upwind + correction + noise


@inline
def walking_flux(job: Job, row: int, axis: int, cell: int, dt: float, crowd: tuple[Lanes, Lanes]) -> Lanes:
    """Godunov's flux: no more than the sender's demand, or the receiver's supply.

    `crowd` has all populations on both sides of the face, as places in the law's tables.
    """
    grid, stride, (behind, here) = job.grid, job.grid.strides[axis], crowd
    upwind, correction, noise = _parts(job, row, axis, cell, dt)
    crowded = maximum(behind, here) > 1.0
    if not anywhere(crowded, width(job.slices)):
        return upwind + correction + noise
    velocity, full_speed = read(job, VELOCITY + axis, cell), read(job, FULL_SPEED + axis, cell)
    sender, jam = where(velocity > 0.0, behind, here), grid.law.shape[1] - 2.0
    pace = interpolate(row_of(grid.law, 0), minimum(sender, jam)) * full_speed / (abs(velocity) + TINY)
    # The correction is for waves that travel with the walkers, as none do from the critical density on.
    thin = maximum(1.0 - sender * (1 / grid.critical), 0.0)
    own = where(velocity > 0.0, read(job, row, cell - stride), read(job, row, cell))
    plain = (dt * grid.inverse_spacing[axis]) * velocity * own
    flux = minimum(pace, 1.0) * (plain + thin * (upwind + correction - plain))
    flux = _supplied(job, row, axis, cell, flux, dt * full_speed, crowd)
    if job.terms.diffusion:
        limit = minimum(read(job, LIMIT, cell - stride), read(job, LIMIT, cell))
        flux = _supplied(job, row, axis, cell, flux + noise, dt * maximum(limit, full_speed), crowd)
    return where(crowded, flux, upwind + correction + noise)


@inline
def _supplied(job: Job, row: int, axis: int, cell: int, flux: Lanes, reach: Lanes, crowd: tuple[Lanes, Lanes]) -> Lanes:
    """Cut a flux to this population's share of the receiver's supply, at a free speed that covers `reach`."""
    grid, upwards, (behind, here) = job.grid, flux > 0.0, crowd
    own = where(upwards, read(job, row, cell - grid.strides[axis]), read(job, row, cell))
    supply = interpolate(row_of(grid.law, 1), minimum(where(upwards, here, behind), grid.law.shape[1] - 2.0))
    most = grid.inverse_spacing[axis] * reach * supply * own / (where(upwards, behind, here) + TINY)
    return maximum(minimum(flux, most), -most)
