"""The Fokker–Planck equation along one axis: the density that crosses a face in one step."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, maximum, minimum, where
from .cells import around_face, minmod, read, scale_of, stride_of
from .layout import VELOCITY, Job


@inline
def flux_parts(
    job: Job, row: int, axis: int, cell: int, dt: float, noise: Lanes, spare: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The upwind flux, Leonard's correction to third order, and the flux by `noise`, the share that goes to each side.

    The correction is limited so that it makes no new extremum, and takes no more than the other fluxes leave. It may
    also undo the share `spare` of the noise, or a layer at a wall would be spread by both noise and upwinding.
    """
    stride, scale = stride_of(job.grid, axis), scale_of(job.grid, axis)
    behind, here, below, lower, upper = around_face(job, row, axis, cell)
    courant = dt * scale * read(job, VELOCITY + axis, cell)
    upwards, size = courant > 0.0, abs(courant)
    # What enters the sender by its other face, in the same direction.
    entering = where(upwards, read(job, VELOCITY + axis, cell - stride), -read(job, VELOCITY + axis, cell + stride))
    entering *= dt * scale
    size *= 1.0 + 0.5 * (entering - size)  # Those who cross have had the speed of half a step upstream.
    room = maximum((1.0 - 2.0 * noise) - size + minimum(entering, 0.0), 0.0)
    upstream = where(upwards, below, upper)
    smooth = (1 / 6) * size * (1.0 - size) * ((2.0 - size) * lower + (1.0 + size) * upstream)
    most = minmod(room * upstream, size * lower) + spare * noise * lower
    return size * where(upwards, behind, -here), minmod(smooth, most), -noise * lower
