"""Heaps under one term each, with closed forms. Those with a free end are games."""

import math
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fastmfp as mfp

from .case import Case, Frame, Matching, Shape, centres, heap, line, log_uniform, means, product, random_shape


def _way(rng: np.random.Generator) -> tuple[Shape, np.ndarray, np.ndarray, float]:
    """A grid, where a heap starts, how far it goes, and its deviation. It keeps clear of the walls."""
    shape = random_shape(rng)
    start, goal = (rng.uniform(*span, len(shape)) for span in ((0.3, 0.4), (0.5, 0.7)))
    return shape, start, goal - start, rng.uniform(0.04, 0.07)


def _planning(frame: Frame, cost: float, **terms: Any) -> Case:
    first, last = frame(0), frame(1)
    keeps_mass = not terms.keys() & {"growth", "inflow", "exits"}
    return Case(mfp.Problem(first, last, normalize=keeps_mass, **terms), float(cost), frame)


def force(rng: np.random.Generator) -> Case:
    """A constant force bends the way."""
    shape, start, shift, width = _way(rng)
    slope = rng.uniform(-0.8, 0.8, len(shape))
    cost = shift @ shift / 2 - slope @ slope / 24 + slope @ (shift / 2)

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + t * shift - t * (1 - t) * slope / 2, width)

    return _planning(frame, cost + 0.3, potential=(centres(shape) - start) @ slope + 0.3)


def current(rng: np.random.Generator) -> Case:
    """A uniform drift, which round a periodic box may be many times as fast as the steering.

    The terrain keeps it on the space-time grid. The static method's ends are constant on each cell, and not this heap.
    """
    shape, start, shift, width = _way(rng)
    laps = int(rng.choice([0, 1, 3, 8] if len(shape) == 1 else [0])) * np.eye(len(shape))[0]
    steering = rng.uniform(0.08, 0.2, len(shape))

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + t * (shift + laps), width, periodic=True)

    drift = tuple(shift + laps - steering)
    return _planning(frame, steering @ steering, drift=drift, periodic=bool(laps.any()), terrain=2.0)


def haste(rng: np.random.Generator) -> Case:
    """Any exponent, on uniform terrain, and under a limit that leaves room."""
    shape, start, shift, width = _way(rng)
    exponent, terrain, speed = rng.choice([1.5, 2, 3]), rng.uniform(0.5, 4), np.linalg.norm(shift)
    terms = {"exponent": exponent, "terrain": terrain, "max_speed": 3 * speed if rng.random() < 0.3 else None}
    return _planning(lambda t: heap(shape, start + t * shift, width), terrain * speed**exponent / exponent, **terms)


def slab(rng: np.random.Generator) -> Case:
    """On a line, terrain only changes the lengths."""
    count = int(rng.integers(48, 200))
    terrain = np.where(abs(line(count) - 0.5) < rng.uniform(0.03, 0.1), log_uniform(rng, 2, 1e4), 1)
    ends = [heap((count,), centre, rng.uniform(0.03, 0.06)) for centre in (0.2, 0.8)]
    exact = Matching(*ends, faces=np.append(0, np.sqrt(terrain).cumsum()) / count)
    return _planning(exact.frame, exact.cost(), terrain=terrain)


def sharp_edges(rng: np.random.Generator) -> Case:
    """Blocks that move and stretch between walls, under a cap that they do not reach."""
    shape = random_shape(rng, (0.5, 0.5, 0))
    blocks = [1.0 * (abs(line(shape[0]) - centre) < rng.uniform(0.08, 0.2)) for centre in (0.25, 0.7)]
    exact, lane = Matching(*blocks), abs(line(shape[0]) - rng.uniform(0.4, 0.6)) < 0.3

    def frame(t: float) -> np.ndarray:
        return product([exact.frame(t), *[lane / lane.mean()] * (len(shape) - 1)])

    walls = np.broadcast_to(~lane, shape) if len(shape) > 1 else None
    return _planning(frame, exact.cost(), obstacles=walls, max_density=1.2 * max(frame(0).max(), frame(1).max()))


def swelling(rng: np.random.Generator) -> Case:
    """Under entropy a normal density stays one, and its deviation s has s'' = -weight / s."""
    shape, start, shift, width = _way(rng)
    weight, start, shift = log_uniform(rng, 0.002, 0.02), start + 0.05, shift / 2

    def rates(_: float, state: np.ndarray) -> tuple[float, ...]:
        size, speed, _ = state
        return speed, -weight / size, speed**2 / 2 - weight * math.log(2 * math.pi * math.e * size**2) / 2

    def way(speed: float) -> Any:
        return solve_ivp(rates, (0, 0.5), (width, speed, 0), dense_output=True, rtol=1e-9, atol=1e-12)

    half = way(brentq(lambda speed: way(speed).y[1, -1], 0.5 * weight / 0.15, 0.5 * weight / width))

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + t * shift, half.sol(min(t, 1 - t))[0])

    return _planning(frame, shift @ shift / 2 + 2 * len(shape) * half.y[2, -1], congestion=mfp.Entropy(weight))


def fading(rng: np.random.Generator) -> Case:
    """With cheap growth, far heaps fade in place. The root of each density changes at a constant rate."""
    shape, growth = random_shape(rng, (0.7, 0.3, 0)), log_uniform(rng, 0.002, 0.006)
    first, last = (np.maximum(1 - ((centres(shape) - at) ** 2).sum(-1) / 0.12**2, 0) for at in (0.2, 0.8))
    last *= rng.uniform(0.3, 3)
    return _planning(lambda t: (1 - t) ** 2 * first + t**2 * last, 2 * growth * (first + last).mean(), growth=growth)


def gathering(rng: np.random.Generator) -> Case:
    """Under a quadratic price, everyone walks the same share of the way to the goal."""
    shape, start, shift, width = _way(rng)
    weight = log_uniform(rng, 0.3, 2)
    share = weight / (1 + weight)

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + t * share * shift, width * (1 - share * t))

    price = weight * ((centres(shape) - start - shift) ** 2).sum(-1) / 2
    cap = 2 * frame(1).max() if rng.random() < 0.3 else None  # It leaves the game to the space-time grid.
    problem = mfp.Problem(frame(0), terminal=price, max_density=cap)
    return Case(problem, float(share * (shift @ shift + len(shape) * width**2) / 2), frame)


def packed(rng: np.random.Generator) -> Case:
    """A block that is at its cap moves as a whole."""
    count, weight = int(rng.integers(48, 200)), log_uniform(rng, 0.3, 2)
    low, high = (round(count * edge) / count for edge in (0.1, rng.uniform(0.25, 0.45)))
    share, shift = weight / (1 + weight), 0.8 - (low + high) / 2

    def frame(t: float) -> np.ndarray:
        return np.diff(np.clip(np.linspace(0, 1, count + 1) - t * share * shift, low, high)) * count / (high - low)

    problem = mfp.Problem(frame(0), terminal=weight * (line(count) - 0.8) ** 2 / 2, max_density=frame(0).max())
    return Case(problem, share * shift**2 / 2 + weight * (high - low) ** 2 / 24, frame)


def downhill(rng: np.random.Generator) -> Case:
    """Under a linear price everyone has one speed, which a limit may cut short."""
    shape, start, shift, width = _way(rng)
    exponent, speed, limited = rng.choice([1.5, 2, 3]), np.linalg.norm(shift), rng.random() < 0.5
    slope = speed ** (exponent - 1) * (rng.uniform(1.5, 4) if limited else 1)
    price = slope * (1 - (centres(shape) - start) @ shift / speed)

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + t * shift, width)

    problem = mfp.Problem(frame(0), terminal=price, exponent=exponent, max_speed=speed if limited else None)
    return Case(problem, float(speed**exponent / exponent + slope * (1 - speed)), frame)


def corridor(rng: np.random.Generator) -> Case:
    """At a price c for staying, everyone walks to the exit at the speed √(2c)."""
    shape, speed = random_shape(rng, (0.6, 0.4, 0)), rng.uniform(1.1, 2)
    door, start, width = 1 - int(rng.integers(1, 4)) / shape[0], rng.uniform(0.25, 0.5), rng.uniform(0.04, 0.07)
    inside = line(shape[0]) < door

    def frame(t: float) -> np.ndarray:
        return product(
            [inside * heap(shape[:1], start + speed * t, width), *[heap(shape[:1], 0.5, 0.1)] * (len(shape) - 1)]
        )

    exits = centres(shape)[..., 0] > door
    problem = mfp.Problem(frame(0), exits=exits, potential=speed**2 / 2, terminal=np.full(shape, 3.0))
    return Case(problem, speed * (door - start), frame)


def pulse(rng: np.random.Generator) -> Case:
    """For a short time, mass is added where it then stays. Staying costs a price that flickers."""
    shape, waves = random_shape(rng), int(rng.integers(1, 40))
    begin, length = rng.uniform(0.1, 0.7), log_uniform(rng, 0.005, 0.25)
    start, source = heap(shape, 0.3, 0.08), heap(shape, 0.65, 0.06)

    def added(t: Any) -> Any:
        return np.clip((t - begin) / length, 0, 1)

    problem = mfp.Problem(
        start,
        inflow=lambda t, *_: source * (begin <= t < begin + length) / length,
        potential=lambda t, *_: np.cos(np.pi * waves * t) ** 2,
        max_density=2 * (start + source).max() if rng.random() < 0.5 else None,
    )
    cost = means(lambda t: np.cos(np.pi * waves * t) ** 2 * (start.mean() + added(t) * source.mean()), 1, 10**5)
    return Case(problem, float(cost[0]), lambda t: start + added(t) * source)


def stop_and_go(rng: np.random.Generator) -> Case:
    """The terrain jumps for a while, and the speed is in inverse proportion to it."""
    shape, start, shift, width = _way(rng)
    begin, length, terrain = rng.uniform(0.1, 0.6), log_uniform(rng, 0.01, 0.3), log_uniform(rng, 0.1, 20)

    def ease(t: float) -> float:
        return t + (1 / terrain - 1) * min(max(t - begin, 0), length)

    def frame(t: float) -> np.ndarray:
        return heap(shape, start + ease(t) / ease(1) * shift, width)

    cost = shift @ shift / 2 / ease(1)
    return _planning(frame, cost, terrain=lambda t, *_: terrain if begin <= t < begin + length else 1.0)


FAMILIES = (
    *(force, current, haste, slab, sharp_edges, swelling, fading, gathering, packed, downhill, corridor),
    *(pulse, stop_and_go),
)
