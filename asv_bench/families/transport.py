"""Plain transport with exact answers."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

import fastmfp as mfp

from .case import Case, Matching, Shape, centres, heap, line, log_uniform, product


def _shape(rng: np.random.Generator) -> Shape:
    return (int(rng.integers(24, 48)),) * 3 if rng.random() < 0.15 else (int(rng.integers(48, 200)),) * 2


def _by_axis(rng: np.random.Generator, pairs: list[tuple[np.ndarray, np.ndarray]]) -> Case:
    """Between products of profiles, transport acts on each axis alone."""
    lines = [Matching(*pairs[axis]) for axis in rng.permutation(len(pairs))]

    def frame(t: float) -> np.ndarray:
        return product([each.frame(t) for each in lines])

    return Case(mfp.Problem(frame(0), frame(1), normalize=True), sum(each.cost() for each in lines), frame)


def _of_profiles(rng: np.random.Generator, pair: Callable[[int], tuple[np.ndarray, np.ndarray]]) -> Case:
    return _by_axis(rng, [pair(count) for count in _shape(rng)])


def rough(rng: np.random.Generator) -> Case:
    """Blocks of random heights, down to noise in single cells."""
    block, background = int(rng.choice([1, 3, 8])), rng.choice([0.0, 0.2])

    def profile(count: int) -> np.ndarray:
        return (background + rng.random(count) ** 2).repeat(block)[:count]

    return _of_profiles(rng, lambda count: (profile(count), profile(count)))


def heavy_tails(rng: np.random.Generator) -> Case:
    """Peaks that fall off as a power, or log-normal patches as in rain."""
    is_rain, power, spread = rng.random() < 0.5, rng.uniform(1, 2.5), rng.uniform(1, 2.5)

    def profile(count: int) -> np.ndarray:
        if not is_rain:
            return (1 + ((line(count) - rng.uniform(0.1, 0.9)) / rng.uniform(0.02, 0.05)) ** 2) ** -power
        noise = ndimage.gaussian_filter1d(rng.normal(size=count), 3)
        return np.exp(spread * noise / noise.std())

    return _of_profiles(rng, lambda count: (profile(count), profile(count)))


def nearly_equal(rng: np.random.Generator) -> Case:
    """A smooth, a noisy or a sparse picture against a copy that differs by a small share."""
    kind, change = rng.choice(["smooth", "noisy", "sparse"]), log_uniform(rng, 1e-3, 0.1)

    def pair(count: int) -> tuple[np.ndarray, np.ndarray]:
        picture, noise = rng.random((2, count))
        if kind == "smooth":
            picture, noise = (ndimage.gaussian_filter1d(each, count / 20) for each in (picture**6, noise))
        elif kind == "sparse":
            picture *= (rng.random(count) < 0.3) | (picture >= np.sort(picture)[-2])
        return picture, picture * (1 + change * noise / np.ptp(noise))

    return _of_profiles(rng, pair)


def outlier(rng: np.random.Generator) -> Case:
    """A heap or a block moves by a few cells, while a small share of it goes far."""
    shape, width, is_block = _shape(rng), rng.uniform(0.02, 0.05), rng.random() < 0.3

    def blob(centre: float) -> np.ndarray:
        return 1.0 * (abs(line(shape[0]) - centre) < 2 * width) if is_block else heap(shape[:1], centre, width)

    far = log_uniform(rng, 3e-5, 1e-2) * blob(rng.uniform(0.6, 0.9))
    ends = [
        (blob(0.2), blob(0.2 + rng.uniform(0, 0.08)) + far),
        *[(blob(rng.uniform(0.3, 0.7)),) * 2 for _ in shape[1:]],
    ]
    return _by_axis(rng, [pair[::-1] for pair in ends] if rng.random() < 0.5 else ends)


def _shifted(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cell means after a move. It wraps around."""
    return ndimage.shift(values, cells, order=1, mode="grid-wrap")


def _picture(rng: np.random.Generator, shape: Shape, centre: np.ndarray, radius: float) -> np.ndarray:
    """A ball of mean 1 over the box, with a sharp or a soft edge, and with or without a texture."""
    inside = np.maximum(1 - ((centres(shape) - centre) ** 2).sum(-1) / radius**2, 0)
    values = 1.0 * (inside > 0) if rng.random() < 0.5 else inside**2
    values *= np.exp(rng.choice([0, 3]) * ndimage.gaussian_filter(rng.normal(size=shape), 1.5))
    return values / values.mean()


def slide(rng: np.random.Generator) -> Case:
    """A picture moves by whole cells, perhaps over a seam."""
    shape, periodic = _shape(rng), bool(rng.random() < 0.4)
    picture = _picture(rng, shape, np.full(len(shape), 0.25), rng.uniform(0.08, 0.12 if periodic else 0.22))
    cells = np.round(rng.uniform(*(-0.25, -0.1) if periodic else (0.05, 0.5), len(shape)) * shape[0])
    problem = mfp.Problem(picture, _shifted(picture, cells), periodic=periodic)
    return Case(problem, cells @ cells / shape[0] ** 2 / 2, lambda t: _shifted(picture, t * cells))


def runaway(rng: np.random.Generator) -> Case:
    """A faint picture beside a bright one moves far away from it, in any direction."""
    shape, share = _shape(rng), log_uniform(rng, 1e-4, 1e-1)
    way = rng.uniform(0.1, 1, len(shape))
    way /= np.linalg.norm(way)
    pictures = _picture(rng, shape, np.full(len(shape), 0.15), 0.12), _picture(rng, shape, 0.15 + 0.24 * way, 0.07)
    slow = np.round(rng.uniform(0, 0.05, len(shape)) * shape[0])
    moves, masses = (slow, slow + np.round(0.45 * way * shape[0])), (1 - share, share)

    def frame(t: float) -> np.ndarray:
        return np.sum([m * _shifted(each, t * move) for m, each, move in zip(masses, pictures, moves, strict=True)], 0)

    cost = float(np.square(moves).sum(1) @ masses) / shape[0] ** 2 / 2
    return Case(mfp.Problem(frame(0), frame(1)), cost, frame)


FAMILIES = (rough, heavy_tails, nearly_equal, outlier, slide, runaway)
