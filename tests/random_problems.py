"""Tiny feasible problems that mix every feature at random."""

import numpy as np
from scipy import ndimage

SIDES = {1: (7, 24), 2: (4, 10), 3: (3, 6)}
CROWD_TERMS = ("reflection", "exits", "inflow", "drift", "cap")


def random_fields(seed):
    """Return the keywords of `conic.optimum`, `time_steps` included, for a problem in 1 + seed % 3 dimensions.

    A feature that is off has no key. Those of `crowd_fields` are always off.
    """
    rng = np.random.default_rng(seed)
    return in_random_units(rng, basic_fields(rng, 1 + seed % 3, walled=0.3))


def crowd_fields(seed):
    """The same, with at least one of: reflecting walls, exits, inflow, drift, and a cap that is a field."""
    rng = np.random.default_rng([1, seed])
    chosen = {name for name in CROWD_TERMS if rng.random() < 0.35} | {CROWD_TERMS[seed % 5]}
    fields = basic_fields(rng, 1 + seed % 3, walled=1 if "reflection" in chosen else 0.2)
    shape = (fields["time_steps"], *fields["initial"].shape)
    blocked = np.broadcast_to(fields.get("obstacles", False), shape)
    never_blocked = ~blocked.any(axis=0)

    def landscape():
        return hill(rng, shape if rng.random() < 0.4 else shape[1:])

    if "reflection" in chosen:
        fields["diffusion"] = 10 ** rng.uniform(-2.3, -0.8)
    if "drift" in chosen:
        fields["drift"] = tuple(rng.uniform(-1, 1) * (landscape() - 0.3) for _ in shape[1:])
    if "inflow" in chosen:
        rate = landscape() * never_blocked
        peaks = rate.max(axis=tuple(range(1 - len(shape), 0)), keepdims=True)
        rate = np.maximum(rate / peaks - 0.5, 0) * (peaks + 0.3)  # An empty room under Inverse needs some at once.
        fields["inflow"] = rate * rng.uniform(0.1, 0.8) / rate.mean()
        if rng.random() < 0.3:
            fields["initial"] = np.zeros(shape[1:])
    mass = fields["initial"].mean() + np.mean(fields.get("inflow", 0))
    if "final" in fields and "growth" not in fields:
        fields["final"] = fields["final"] * mass
    if "exits" in chosen:
        fields["exits"] = random_exits(rng, never_blocked, shape[0], moving=rng.random() < 0.4)
        if "final" in fields:
            fields["final"] = fields["final"] * rng.choice([0, 0.3, 0.8])
    if "cap" in chosen or "max_density" in fields:
        ends = np.maximum(fields["initial"], fields.get("final", 0))
        even_spread = 1.1 * mass / never_blocked.mean()
        fields["max_density"] = max(1.02 * ends.max(), even_spread)
    if "cap" in chosen:
        cap = np.maximum(1.02 * ends, even_spread * (0.8 + landscape()))
        fields["max_density"] = np.where(rng.random(shape[1:]) < 0.1, np.inf, cap)
        if "obstacles" in fields and rng.random() < 0.5:
            fields["max_density"] = np.where(fields.pop("obstacles"), 0, fields["max_density"])
    return in_random_units(rng, fields)


def motion_fields(seed):
    """Either kind, with by seed % 4: an exponent, a speed limit, both, or both and free ground.

    A fixed end may be out of reach.
    """
    rng = np.random.default_rng([2, seed])
    fields = (crowd_fields if rng.random() < 0.5 else random_fields)(3 * 10**6 + seed)
    shape = (fields["time_steps"], *fields["initial"].shape)
    spacing = fields.setdefault("spacing", 1 / max(shape[1:]))
    fields = in_units(fields, 1 / np.multiply(spacing, shape[1:]).max(), 1 / fields.get("horizon", 1.0), 1)
    if seed % 4 != 1:
        fields["exponent"] = 1.2 * (5 / 1.2) ** rng.random()
    if seed % 4:
        # The limit must let mass cross a cell in a step, unless no cell is empty.
        limit = rng.uniform(1.05, 1.3) * np.max(fields["spacing"]) * shape[0]
        if fields["initial"].all() and "final" not in fields:
            limit = rng.uniform(0.1, 0.4)
        fields["max_speed"] = limit
        if rng.random() < 0.5:
            fields["max_speed"] = limit * (1 + hill(rng, shape if rng.random() < 0.4 else shape[1:]))
        if seed % 4 == 3:
            fields["terrain"] = fields.get("terrain", 1.0) * rng.choice([0, 1]) * (hill(rng, shape[1:]) > 0.5)
        elif np.ndim(fields["max_speed"]):
            fields["max_speed"] = np.where(rng.random(shape[1:]) < 0.1, np.inf, fields["max_speed"])
        # A steep price makes mass hurry, so that the limit binds.
        fields["potential"] = fields.get("potential", 0) + 10 * limit ** fields.get("exponent", 2) * hill(
            rng, shape[1:]
        )
    return in_units(fields, *10 ** rng.uniform(-2, 2, 3))


def basic_fields(rng, dimensions, walled):
    """A problem in the default units, which has obstacles with the probability `walled`, and then no diffusion."""
    shape = tuple(int(side) for side in rng.integers(*SIDES[dimensions], dimensions))
    time_steps = int(rng.integers(4, 9))
    fields = {"time_steps": time_steps}

    def chance(probability):
        return rng.random() < probability

    def landscape():
        return hill(rng, (time_steps, *shape) if chance(0.4) else shape)

    blocked = np.zeros((time_steps, *shape), bool)
    if chance(walled):
        fields["obstacles"] = random_obstacles(rng, shape, time_steps, moving=chance(0.4))
        blocked |= fields["obstacles"]
    elif chance(0.3):
        fields["diffusion"] = rng.uniform(0.005, 0.05)
    if chance(0.3):
        fields["periodic"] = True if chance(0.4) else tuple(chance(0.6) for _ in shape)
    if chance(0.25):
        fields["growth"] = 10 ** rng.uniform(-1.5, 0)
    if chance(0.3):
        fields["terrain"] = 0.5 + 3 * landscape()
    if chance(0.5):
        fields["congestion"] = (str(rng.choice(["Entropy", "Quadratic", "Inverse"])), 10 ** rng.uniform(-2.5, -1))
    lowest = 0 if "growth" in fields else -0.3  # a reward for mass could make growth unbounded
    if chance(0.4):
        fields["potential"] = rng.uniform(0.2, 2) * (landscape() + lowest)

    background = rng.choice([0, 0, 0.02, 0.3])
    capped = chance(0.3)
    plateau = 0.15 if capped else 1  # flat tops just under the cap make it bind
    fields["initial"] = random_density(rng, ~blocked[0], background, plateau)
    end = random_density(rng, ~blocked[-1], background, plateau)
    if "growth" in fields:
        end *= rng.uniform(0.5, 2)
    if chance(0.6):
        fields["final"] = end
    elif chance(0.5):
        fields["target"] = (end, 10 ** rng.uniform(-1.5, 0.5))
    else:
        fields["terminal"] = rng.uniform(0.2, 1) * (hill(rng, shape) + lowest)
    if capped:
        even_spread = 1 / np.mean(~blocked.any(axis=0))
        fields["max_density"] = rng.uniform(1.01, 1.1) * max(fields["initial"].max(), end.max(), even_spread)
    return fields


def in_random_units(rng, fields):
    if rng.random() < 0.6:
        shape = fields["initial"].shape
        fields["spacing"] = rng.uniform(0.6, 1.4, len(shape)) / max(shape)
        fields = in_units(fields, *10 ** rng.uniform(-2, 2, 3))
    return fields


def hill(rng, shape):
    """A Gaussian of height at most 1, somewhere in the box."""
    axes = np.meshgrid(*((np.arange(side) + 0.5) / side for side in shape), indexing="ij", sparse=True)
    return np.exp(-sum(((axis - rng.uniform(0.1, 0.9)) / rng.uniform(0.2, 0.45)) ** 2 for axis in axes))


def random_density(rng, is_open, background, plateau):
    """A rough blob of mean 1, exactly 0 away from its centre unless there is a background."""
    blob = hill(rng, is_open.shape) * rng.uniform(0.7, 1, is_open.shape) * is_open
    density = (np.clip(blob / blob.max() - 0.2, 0, plateau) + background) * is_open
    return density / density.mean()


def random_obstacles(rng, shape, time_steps, moving):
    """Blocked cells that leave the rest connected. Moving ones jump once, at least two steps from either end."""
    before = connected_layout(rng, shape)
    if not moving:
        return before
    jump = rng.integers(2, time_steps - 1)
    return np.stack([before] * jump + [connected_layout(rng, shape)] * (time_steps - jump))


def random_exits(rng, is_open, time_steps, moving):
    """One to three of the open cells. Moving exits are shut in the first step, and jump once after it."""
    layouts = np.zeros((3, *is_open.shape), bool)
    for layout in layouts[1:]:
        layout.flat[rng.choice(np.flatnonzero(is_open), rng.integers(1, 4))] = True
    return layouts[np.searchsorted([0, time_steps // 2], range(time_steps))] if moving else layouts[1]


def connected_layout(rng, shape):
    """Block between one cell and a fifth of them."""
    while True:
        blocked = rng.random(shape) < 0.15
        if 0 < blocked.mean() <= 0.2 and ndimage.label(~blocked)[1] == 1:
            return blocked


def in_units(fields, length, time, density):
    """The same problem with lengths, times and densities multiplied by these factors."""
    energy = (length / time) ** fields.get("exponent", 2)  # per unit of mass
    factors = {
        "initial": density,
        "final": density,
        "max_density": density,
        "inflow": density / time,
        "spacing": length,
        "diffusion": length**2 / time,
        "growth": energy * time**2,
        "max_speed": length / time,
        "potential": energy,
        "terminal": energy * time,
    }
    scaled = fields | {name: fields[name] * factors[name] for name in factors if name in fields}
    scaled["horizon"] = fields.get("horizon", 1.0) * time
    if "drift" in fields:
        scaled["drift"] = tuple(component * length / time for component in fields["drift"])
    if "congestion" in fields:
        kind, weight = fields["congestion"]
        scaled["congestion"] = (kind, weight * energy * density ** {"Entropy": 0, "Quadratic": -1, "Inverse": 2}[kind])
    if "target" in fields:
        wanted, weight = fields["target"]
        scaled["target"] = (wanted * density, weight * energy * time / density)
    return scaled
