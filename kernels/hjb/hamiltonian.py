"""A player's best control on a slope of the value, and the Hamilton–Jacobi–Bellman equation that it gives."""

from ..compiler.elementary import power
from ..compiler.jit import inline
from ..compiler.lanes import Lanes, anywhere, full, maximum, minimum, square_root, where, width
from .cells import descent, fall_towards, has, read, rises, scale_of
from .layout import DRIFT, LIMIT, LOWER, PACES, POTENTIAL, TERRAIN, UPPER, VISCOSITY, Job

TINY = 1e-18  # keeps 0 / 0 away. Its square is a normal float32.


@inline
def is_quadratic(job: Job) -> bool:
    """Whether each axis has its own control, in proportion to its slope."""
    return job.terms.exponent == 2 and not job.terms.has_limit


@inline
def terrain_at(job: Job, cell: int) -> Lanes:
    return read(job, TERRAIN, cell) if job.terms.has_terrain else full(job.slices, 1.0)


@inline
def effort(job: Job, terrain: Lanes, squared_speed: Lanes) -> Lanes:
    """The cost of motion, per unit of mass and time."""
    exponent = job.terms.exponent
    return (1 / exponent) * terrain * (squared_speed if exponent == 2 else power(squared_speed, exponent / 2))


@inline
def mobility(job: Job, squared_slope: Lanes, terrain: Lanes, limit: Lanes) -> Lanes:
    """The best speed, over the slope."""
    if is_quadratic(job):
        return 1.0 / terrain if job.terms.has_terrain else terrain
    slope = square_root(squared_slope) + TINY
    speed = slope / (terrain + TINY)
    if job.terms.exponent != 2:
        speed = power(speed, 1 / (job.terms.exponent - 1))
    return (minimum(speed, limit) if job.terms.has_limit else speed) / slope


@inline
def held(job: Job, axis: int, cell: int) -> Lanes:
    """How fast the drift runs into a wall. Without noise to reflect them, players must steer against it."""
    drift = read(job, DRIFT + axis, cell)
    upwards = where(has(job, axis, cell, UPPER), 0.0, maximum(drift, 0.0))
    return upwards - where(has(job, axis, cell, LOWER), 0.0, minimum(drift, 0.0))


@inline
def rate_of_value(job: Job, row: int, cell: int) -> tuple[Lanes, Lanes, Lanes]:
    """How fast the value rises backwards in time, the cells crossed per unit time, and the `mobility`."""
    terms, zero = job.terms, full(job.slices, 0.0)
    rate, squares, steered, carried, holding = read(job, POTENTIAL, cell), zero, zero, zero, zero
    noise, jostle = zero + terms.diffusion, zero
    if terms.packing:  # A crowd slows noise as it does all motion.
        noise, jostle = noise * read(job, PACES, cell) if terms.diffusion else zero, VISCOSITY * read(job, LIMIT, cell)
    for axis in range(job.dimensions):
        around, scale = rises(job, row, axis, cell), scale_of(job.grid, axis)
        fall, bend = scale * descent(job, around), around[2] - around[1]
        rate, squares, steered = rate + (scale * scale) * noise * bend, squares + fall * fall, steered + scale * fall
        if terms.packing:
            rate, carried = rate + scale * jostle * bend, carried + (2 * scale) * jostle
        if terms.has_drift:
            drift = scale * read(job, DRIFT + axis, cell)
            rate, carried = rate - abs(drift) * fall_towards(job, around, drift > 0.0), carried + abs(drift)
            if not terms.diffusion:
                holding += held(job, axis, cell)
    terrain = terrain_at(job, cell)
    ease = mobility(job, squares, terrain, read(job, LIMIT, cell) if terms.has_limit else zero)
    gain = ease * squares
    speeds = ease * gain
    if terms.has_drift and anywhere(holding > 0.0, width(job.slices)):
        gain = speeds = zero
        for axis in range(job.dimensions):
            fall = scale_of(job.grid, axis) * descent(job, rises(job, row, axis, cell))
            least = held(job, axis, cell)
            control = maximum(ease * fall, least)
            gain, speeds = gain + (control - least) * fall, speeds + control * control
    return rate - gain + effort(job, terrain, speeds), ease * steered + carried, ease
