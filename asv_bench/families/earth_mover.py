"""The earth mover's distance of rough patches. Its frames are a cross-fade by definition."""

from typing import Any

import numpy as np

import fastmfp as mfp

from .case import Case, Shape, centres, log_uniform


def _patch(rng: np.random.Generator, shape: Shape, corner: np.ndarray) -> np.ndarray:
    """Of mass 1, and a fifth of the box wide."""
    side, values = shape[0] // 5, np.zeros(shape)
    values[tuple(slice(at, at + side) for at in corner)] = rng.random((side,) * len(shape)) ** rng.choice([1, 6])
    return values / values.mean()


def _case(first: np.ndarray, second: np.ndarray, cost: float, **terms: Any) -> Case:
    return Case(mfp.Problem(first, second, exponent=1, **terms), float(cost), lambda t: (1 - t) * first + t * second)


def _slide(rng: np.random.Generator, shape: Shape) -> Case:
    """Over a signed field that both ends share."""
    first, cells = _patch(rng, shape, np.ones(len(shape), int)), rng.integers(1, shape[0] // 2, len(shape))
    second, length = np.roll(first, cells, range(len(shape))), np.linalg.norm(cells) / shape[0]
    common, periodic = rng.normal(size=shape), bool(rng.random() < 0.3 and cells.max() < shape[0] // 4)
    return _case(first + common, second + common, length, periodic=periodic)


def _shortfall(rng: np.random.Generator, shape: Shape) -> Case:
    """A patch slides, all within twice the reach. Another lies beyond it, and is made."""
    first, cells = _patch(rng, shape, np.zeros(len(shape), int)), rng.integers(1, shape[0] // 8 + 1, len(shape))
    length, far = np.linalg.norm(cells) / shape[0], _patch(rng, shape, np.full(len(shape), shape[0] * 4 // 5))
    reach = rng.uniform(1, 2) * (length + np.sqrt(len(shape)) / 5) / 2
    return _case(first, np.roll(first, cells, range(len(shape))) + far, length + reach, reach=reach)


def _slab(rng: np.random.Generator, shape: Shape) -> Case:
    first, cells, terrain = _patch(rng, shape, np.ones(len(shape), int)), shape[0] * 2 // 3, np.ones(shape)
    terrain[shape[0] // 3 :][: rng.integers(1, shape[0] // 4)] = log_uniform(rng, 0.1, 1e3)
    return _case(first, np.roll(first, cells, 0), (terrain.mean() - 1) + cells / shape[0], terrain=terrain)


def _corner(rng: np.random.Generator, shape: Shape) -> Case:
    """All mass passes the tip of a wall."""
    side, thickness, wall = shape[0], rng.integers(1, 4), np.zeros(shape, bool)
    tip = np.array([side * 3 // 4, side // 2])
    wall[: tip[0], tip[1] : tip[1] + thickness] = True
    ends = [_patch(rng, shape, np.array([rng.integers(side // 2), at])) for at in (1, side * 3 // 4)]
    points, cost = centres((4 * side, 4 * side)), thickness / side
    for end, at in zip(ends, (tip, tip + np.array([0, thickness])), strict=True):
        cost += np.mean(np.kron(end, np.ones((4, 4))) * np.linalg.norm(points - at / side, axis=-1))
    return _case(*ends, cost, obstacles=wall)


def earth_mover(rng: np.random.Generator) -> Case:
    kind = rng.choice(np.array([_slide, _shortfall, _slab, _corner]))
    is_box = kind is not _corner and rng.random() < 0.2
    return kind(rng, (int(rng.integers(16, 32)),) * 3 if is_box else (int(rng.integers(24, 128)),) * 2)


FAMILIES = (earth_mover,)
