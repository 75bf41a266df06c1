"""A problem with its exact answer, and what the families build theirs from. The box is the unit cube."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import fastmfp as mfp

Shape = tuple[int, ...]
Frame = Callable[[float], np.ndarray]


class Case(NamedTuple):
    """`frame` is the exact density at a time. `solver` may have options, or play a game."""

    problem: mfp.Problem
    cost: float
    frame: Frame
    solver: Callable[[mfp.Problem], mfp.Solution] = mfp.solve

    def errors(self, solution: mfp.Solution) -> tuple[float, float]:
        """The relative errors of the objective, and of the worst frame in L1. A room may all but empty."""
        steps = np.ceil(np.array([1, 4, 8, 16, 24, 31, 32]) / 32 * solution.settings.time_steps)
        times = solution.times[np.unique(steps).astype(int)]
        truths = [self.frame(time) for time in times]
        least = max(frame.sum() for frame in (self.problem.initial, *truths)) / 20
        pairs = zip(solution.density_at(times), truths, strict=True)
        frames = max(abs(ours - true).sum() / max(true.sum(), least) for ours, true in pairs)
        return abs(solution.objective / self.cost - 1), float(frames)


def random_shape(rng: np.random.Generator, shares: Sequence[float] = (0.6, 0.36, 0.04)) -> Shape:
    """A line, a square or a cube, with these probabilities."""
    dimensions = int(rng.choice([1, 2, 3], p=shares))
    return (int(rng.integers(*[(32, 200), (24, 56), (14, 20)][dimensions - 1])),) * dimensions


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def line(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def centres(shape: Shape) -> np.ndarray:
    """With the axes last."""
    return np.stack(np.meshgrid(*map(line, shape), indexing="ij"), -1)


def product(profiles: Sequence[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.multiply.outer, profiles)


def means(function: Callable[[np.ndarray], np.ndarray], count: int, split: int = 16) -> np.ndarray:
    """Over the cells of a line."""
    return np.asarray(function(line(count * split)), float).reshape(count, split).mean(axis=1)


def heap(shape: Shape, centre: np.ndarray | float, deviation: float, periodic: bool = False) -> np.ndarray:
    """The cell means of a normal density."""

    def profile(count: int, middle: float) -> np.ndarray:
        def density(x: np.ndarray) -> np.ndarray:
            offsets = (x - middle + 0.5) % 1 - 0.5 if periodic else x - middle
            return np.exp(-(offsets**2) / (2 * deviation**2)) / np.sqrt(2 * np.pi * deviation**2)

        return means(density, count)

    return product(list(map(profile, shape, np.broadcast_to(centre, len(shape)))))


class Matching:
    """The monotone map between two densities on a line that are constant between the same `faces`, of mass 1."""

    def __init__(self, first: np.ndarray, second: np.ndarray, faces: np.ndarray | None = None) -> None:
        self._faces = np.linspace(0, 1, len(first) + 1) if faces is None else faces
        sums = [np.append(0, np.cumsum(end)) / end.sum() for end in (first, second)]
        levels = np.unique(np.concatenate(sums).round(14))
        self._levels, self._places = np.repeat(levels, 2)[1:-1], []
        for total in sums:
            cells = np.searchsorted(total, (levels[:-1] + levels[1:]) / 2).clip(1, len(first)) - 1
            shares = (np.array([levels[:-1], levels[1:]]) - total[cells]) / np.maximum(np.diff(total)[cells], 1e-300)
            self._places.append((self._faces[cells] + shares.clip(0, 1) * np.diff(self._faces)[cells]).T)

    def cost(self, exponent: float = 2.0) -> float:
        """The mean of |move|^p / p."""
        low, high = (self._places[1] - self._places[0]).T
        points, weights = np.polynomial.legendre.leggauss(8)
        moves = np.outer(low + high, np.ones(8)) / 2 + np.outer(high - low, points) / 2
        return float(np.diff(self._levels)[::2] @ abs(moves) ** exponent @ weights) / (2 * exponent)

    def frame(self, share: float) -> np.ndarray:
        places = np.maximum.accumulate(((1 - share) * self._places[0] + share * self._places[1]).ravel())
        return np.diff(np.interp(self._faces, places, self._levels)) * (len(self._faces) - 1)
