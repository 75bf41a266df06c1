"""The kernels of the passes in plain NumPy, on arrays without ghosts. `Scene.open` has each axis's open lower faces."""

from types import SimpleNamespace

import numpy as np


def scene(blocked, periodic, spacing, **terms):
    faces = []
    for axis, wraps in enumerate(periodic):
        faces.append(~blocked & ~np.roll(blocked, 1, axis))
        np.moveaxis(faces[-1], axis, 0)[0] &= wraps
    return SimpleNamespace(open=faces, spacing=spacing, axes=range(blocked.ndim), blocked=blocked, **terms)


def ahead(values, axis, cells=1):
    return np.roll(values, -cells, axis)


def minmod(a, b):
    return np.where(a * b > 0, np.where(abs(a) < abs(b), a, b), 0)


def rises(s, values, axis):
    """Across the four nearest faces."""
    lower = (values - ahead(values, axis, -1)) * s.open[axis]
    return [ahead(lower, axis, cells) for cells in (-1, 0, 1, 2)]


def falls(s, value, axis):
    """The slopes going down and going up an axis, positive downhill."""
    below, lower, upper, above = rises(s, value, axis)
    found = []
    for near, far in ((lower, below), (-upper, -above)):
        correction = 0 if s.law else np.clip(minmod(upper - lower, near - far), -abs(near), abs(near))
        found.append((near + correction / 2) / s.spacing[axis])
    return found, -upper > lower


def descent(s, value, axis):
    (down, up), goes_up = falls(s, value, axis)
    return np.maximum(np.where(goes_up, up, down), 0), goes_up


def best_speed(s, slope, terrain, limit):
    return np.minimum((slope / terrain) ** (1 / (s.exponent - 1)), limit)


def against_wall(s, axis):
    if s.diffusion:
        return 0 * s.drift[axis]
    return np.maximum(s.drift[axis], 0) * ~ahead(s.open[axis], axis) - np.minimum(s.drift[axis], 0) * ~s.open[axis]


def rate_of_value(s, value):
    slopes = np.array([descent(s, value, axis)[0] for axis in s.axes])
    size = np.linalg.norm(slopes, axis=0)
    held = np.array([against_wall(s, axis) for axis in s.axes])
    control = np.maximum(slopes * best_speed(s, size, s.terrain, s.limit) / (size + 1e-300), held)
    rate = s.potential - ((control - held) * slopes).sum(0)
    rate += s.terrain * np.linalg.norm(control, axis=0) ** s.exponent / s.exponent
    for axis, h in enumerate(s.spacing):
        (down, up), _ = falls(s, value, axis)
        _, lower, upper, _ = rises(s, value, axis)
        noise = s.diffusion + (s.limit * h / 2 if s.law else 0)
        rate += noise * (upper - lower) / h**2 - abs(s.drift[axis]) * np.where(s.drift[axis] > 0, up, down)
    return rate


def retreat(s, value, stages, dt):
    """One step of SSPRK(stages, 2)."""
    new = value
    for _ in range(stages):
        new = new + dt * rate_of_value(s, new)
        new = np.where(s.exits, np.minimum(new, 0), new)
    return new + (value - new) / stages


def steer(s, value, axis):
    """The velocity on the lower faces, and the full speed there."""
    fall = -rises(s, value, axis)[1] / s.spacing[axis]

    def on_face(field):
        below, lower, upper, _ = rises(s, field, axis)
        return np.where(fall > 0, ahead(field, axis, -1) + minmod(below, lower) / 2, field - minmod(lower, upper) / 2)

    here = sum((descent(s, value, other)[0] ** 2 for other in s.axes if other != axis), 0 * value)
    sender, receiver = np.where(fall > 0, ahead(here, axis, -1), here), np.where(fall > 0, here, ahead(here, axis, -1))
    size = np.sqrt(fall**2 + (sender + np.minimum(receiver, 2 * sender)) / 2) + 1e-300
    velocity = fall / size * best_speed(s, size, on_face(s.terrain), on_face(s.limit))
    drift = (s.drift[axis] + ahead(s.drift[axis], axis, -1)) / 2
    return (velocity + drift) * s.open[axis], on_face(s.limit) * abs(fall) / size


def flux(s, density, velocity, full_speed, axis, dt):
    """The density that crosses each lower face. `s.law` has the demand over the density, the supply and its peak."""
    h, behind, upwards = s.spacing[axis], ahead(density, axis, -1), velocity > 0
    below, lower, upper, _ = rises(s, density, axis)
    noise, limit = s.diffusion * dt / h**2, np.minimum(s.limit, ahead(s.limit, axis, -1))
    if s.law:
        noise = noise + limit * dt / h / 2 * np.minimum(2 * np.maximum(behind, density) / s.law.critical, 1)
    entering = np.where(upwards, ahead(velocity, axis, -1), -ahead(velocity, axis)) * dt / h
    size = abs(velocity) * dt / h
    size = size * (1 + (entering - size) / 2)
    sender, upstream = np.where(upwards, behind, density), np.where(upwards, below, upper)
    smooth = size * (1 - size) * ((2 - size) * lower + (1 + size) * upstream) / 6
    room = np.maximum(1 - 2 * noise - size + np.minimum(entering, 0), 0)
    most = minmod(room * upstream, size * lower) + (0 if s.law else noise * lower)
    carried = np.sign(velocity) * size * sender + minmod(smooth, most)
    if not s.law:
        return carried - noise * lower

    def supplied(wanted, speed):
        most = speed * dt / h * s.law.supply(np.where(wanted > 0, density, behind))
        return np.clip(wanted, -most, most)

    plain = velocity * dt / h * sender
    carried = plain + np.maximum(1 - sender / s.law.critical, 0) * (carried - plain)
    carried *= np.minimum(s.law.ease(sender) * full_speed / (abs(velocity) + 1e-300), 1)
    return supplied(supplied(carried, full_speed) - noise * lower, np.maximum(limit, full_speed))


def advance(s, density, value, dt):
    """Two steps, the second with the axes reversed. The density has had the first half step of the inflow."""
    leaves = s.exits & (value >= 0)
    for last, order in enumerate((s.axes, s.axes[::-1])):
        for axis in order:
            crossed = flux(s, density, *steer(s, value, axis), axis, dt)
            density = (density + crossed - ahead(crossed, axis)) * ~leaves
        density = (density + s.inflow * dt * (0.5 if last else 1)) * ~leaves
    return density


def pace(s, density, value):
    demand, wanted, granted = s.law.ease(density) * density, 0, 0
    for axis, h in enumerate(s.spacing):
        velocity, full_speed = steer(s, value, axis)
        for sign, speed in ((-1, full_speed * (velocity < 0)), (1, ahead(full_speed * (velocity > 0), axis))):
            wanted += speed / h
            granted += speed / h * np.minimum(demand, s.law.supply(ahead(density, axis, sign)))
    flow = np.divide(granted, wanted, out=demand, where=wanted > 0)
    return np.minimum(flow, s.law.supply(density)) / density
