"""Tiny feasible problems that mix every feature at random."""

import numpy as np
from scipy import ndimage

SIDES = {1: (7, 24), 2: (4, 10), 3: (3, 6)}


def random_fields(seed):
    """Return the keywords of `conic.optimum`, `time_steps` included, for a problem in 1 + seed % 3 dimensions.

    A feature that is off has no key. Diffusion never comes with obstacles.
    """
    rng = np.random.default_rng(seed)
    dimensions = 1 + seed % 3
    shape = tuple(int(side) for side in rng.integers(*SIDES[dimensions], dimensions))
    time_steps = int(rng.integers(4, 9))
    fields = {"time_steps": time_steps}

    def chance(probability):
        return rng.random() < probability

    def landscape():
        return hill(rng, (time_steps, *shape) if chance(0.4) else shape)

    blocked = np.zeros((time_steps, *shape), bool)
    if chance(0.3):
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
    if chance(0.6):
        fields["spacing"] = rng.uniform(0.6, 1.4, dimensions) / max(shape)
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


def connected_layout(rng, shape):
    """Block between one cell and a fifth of them."""
    while True:
        blocked = rng.random(shape) < 0.15
        if 0 < blocked.mean() <= 0.2 and ndimage.label(~blocked)[1] == 1:
            return blocked


def in_units(fields, length, time, density):
    """The same problem with lengths, times and densities multiplied by these factors."""
    energy = (length / time) ** 2  # per unit of mass
    factors = {
        "initial": density,
        "final": density,
        "max_density": density,
        "spacing": length,
        "diffusion": length**2 / time,
        "growth": length**2,
        "potential": energy,
        "terminal": energy * time,
    }
    scaled = fields | {name: fields[name] * factors[name] for name in factors if name in fields}
    scaled["horizon"] = fields.get("horizon", 1.0) * time
    if "congestion" in fields:
        kind, weight = fields["congestion"]
        scaled["congestion"] = (kind, weight * energy * density ** {"Entropy": 0, "Quadratic": -1, "Inverse": 2}[kind])
    if "target" in fields:
        wanted, weight = fields["target"]
        scaled["target"] = (wanted * density, weight * energy * time / density)
    return scaled
