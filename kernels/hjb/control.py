"""The motion that a value function asks for, and what any motion costs against one."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, minimum, square_root, where
from .cells import around_face, descent, fall_towards, has, minmod, read, rises, scale_of, stride_of, write
from .hamiltonian import TINY, effort, held, is_quadratic, mobility, rate_of_value, terrain_at
from .layout import DRIFT, FULL_SPEED, LIMIT, LOWER, MOTION, OPEN, TERRAIN, VALUE, VELOCITY, Job


@inline
def _on_face(job: Job, row: int, axis: int, cell: int, upwards: Lanes) -> Lanes:
    """A field on a lower face, as the side that players come from sees it. A jump beyond the face is not felt."""
    behind, here, below, lower, upper = around_face(job, row, axis, cell)
    return where(upwards > 0.0, behind + 0.5 * minmod(below, lower), here - 0.5 * minmod(lower, upper))


@inline
def _sideways(job: Job, axis: int, cell: int) -> Lanes:
    """The square of the value's slope along the other axes."""
    squares = full(job.slices, 0.0)
    for other in range(job.dimensions):
        if other != axis:
            fall = scale_of(job.grid, other) * descent(job, rises(job, VALUE, other, cell))
            squares += fall * fall
    return squares


@inline
def _steer_face(job: Job, axis: int, cell: int) -> None:
    terms, stride, zero = job.terms, stride_of(job.grid, axis), full(job.slices, 0.0)
    fall = -scale_of(job.grid, axis) * around_face(job, VALUE, axis, cell)[3]
    terrain = _on_face(job, TERRAIN, axis, cell, fall) if terms.has_terrain else full(zero, 1.0)
    limit, squares = _on_face(job, LIMIT, axis, cell, fall) if terms.has_limit else zero, fall * fall
    if not is_quadratic(job):
        behind, here = _sideways(job, axis, cell - stride), _sideways(job, axis, cell)
        sender, receiver = where(fall > 0.0, behind, here), where(fall > 0.0, here, behind)
        squares += 0.5 * (sender + minimum(receiver, 2.0 * sender))
    velocity = fall * mobility(job, squares, terrain, limit)
    if terms.has_drift:
        velocity += 0.5 * (read(job, DRIFT + axis, cell - stride) + read(job, DRIFT + axis, cell))
    write(job, VELOCITY + axis, cell, where(has(job, axis, cell, LOWER), velocity, 0.0))
    if terms.packing:
        write(job, FULL_SPEED + axis, cell, limit * abs(fall) / (square_root(squares) + TINY))


@inline
def steer(job: Job, cell: int) -> None:
    """The best velocity on the lower faces, and as `MOTION` at the centres."""
    _, _, ease = rate_of_value(job, VALUE, cell)
    for axis in range(job.dimensions):
        _steer_face(job, axis, cell)
        around = rises(job, VALUE, axis, cell)
        speed = scale_of(job.grid, axis) * ease * descent(job, around)
        motion = where(-around[2] > around[1], speed, -speed)
        if job.terms.has_drift:
            drift = read(job, DRIFT + axis, cell)
            motion += drift
            if not job.terms.diffusion:
                motion = where((held(job, axis, cell) > 0.0) & (motion * drift > 0.0), 0.0, motion)
        write(job, MOTION + axis, cell, where(has(job, job.dimensions, cell, OPEN), motion, 0.0))


@inline
def judge(job: Job, cell: int) -> tuple[Lanes, Lanes]:
    """What `MOTION` costs, slowed to any limit; and that plus the value's rise along it, which the best makes least."""
    terms, zero = job.terms, full(job.slices, 0.0)
    squares = rise = zero
    for axis in range(job.dimensions):
        control = read(job, MOTION + axis, cell) - (read(job, DRIFT + axis, cell) if terms.has_drift else zero)
        squares += control * control
    kept = minimum(read(job, LIMIT, cell) / (square_root(squares) + TINY), 1.0) if terms.has_limit else zero + 1.0
    for axis in range(job.dimensions):
        drift = read(job, DRIFT + axis, cell) if terms.has_drift else zero
        motion = drift + kept * (read(job, MOTION + axis, cell) - drift)
        rise -= scale_of(job.grid, axis) * abs(motion) * fall_towards(job, rises(job, VALUE, axis, cell), motion > 0.0)
    cost = effort(job, terrain_at(job, cell), kept * kept * squares)
    return cost, cost + rise
