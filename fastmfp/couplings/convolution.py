"""The integral of a density against a kernel."""

import functools
import math
from typing import Any

import numpy as np
from scipy import fft, special

from ..problem import Problem
from ..support import checks

_LONGEST_PRODUCT = 1024  # Up to this side, a Gaussian's matrix for each axis is faster than the FFT.
_ROWS = 8  # of such a matrix in one product. More wake BLAS's threads, whose spinning then slows the kernels'.


class Convolution:
    """A Gaussian of some `width`, or else `values`. Closed axes are padded, so that nothing wraps around them."""

    def __init__(self, problem: Problem, width: float | None, values: Any) -> None:
        self._shape = problem.shape
        self._matrices: list[np.ndarray] = []
        self._padded = tuple(
            count if wraps else fft.next_fast_len(2 * count - 1, real=True)
            for count, wraps in zip(problem.shape, problem.periodic, strict=True)
        )
        if width is not None:
            offsets, lines = _gaussian(problem, width)
            if max(problem.shape) <= _LONGEST_PRODUCT:
                self._matrices = list(map(_matrix, offsets, lines, problem.shape))
                return
            shares = functools.reduce(np.multiply.outer, lines)
        else:
            offsets, samples = _sampled(problem, values) if callable(values) else _listed(problem, values)
            shares = samples * math.prod(problem.spacing)
        table = np.zeros(self._padded)
        np.add.at(table, np.ix_(*(cells % count for cells, count in zip(offsets, self._padded, strict=True))), shares)
        self._spectrum = fft.rfftn(table)

    def __call__(self, density: np.ndarray) -> np.ndarray:
        if density.shape != self._shape:
            raise ValueError(f"the kernel is for {self._shape} cells, not {density.shape}; make it from this problem")
        if self._matrices:
            for side, matrix in zip(self._shape, self._matrices, strict=True):  # Each product puts its axis last.
                density = (matrix @ density.reshape(side, -1)).reshape(-1, density.size // side)[:side].T
            return density.reshape(self._shape)
        whole = fft.irfftn(fft.rfftn(density, self._padded) * self._spectrum, self._padded)
        return whole[tuple(map(slice, self._shape))]


def _reach(problem: Problem) -> list[np.ndarray]:
    """Every offset between two cells, in cells. On a periodic axis, the shortest."""
    pairs = zip(problem.shape, problem.periodic, strict=True)
    return [np.arange(count) - count // 2 if wraps else np.arange(1 - count, count) for count, wraps in pairs]


def _gaussian(problem: Problem, width: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Along each axis, its integral over each cell, so that it may be narrower than one. Periodic images count."""
    offsets, lines = _reach(problem), []
    for cells, size, wraps in zip(offsets, problem.spacing, problem.periodic, strict=True):
        deviation = min(width / size, 2 * len(cells)) if wraps else width / size  # By then it is flat.
        turns = math.ceil(8 * deviation / len(cells)) if wraps else 0
        near = -abs(cells + len(cells) * np.arange(-turns, turns + 1)[:, None])
        lines.append((special.ndtr((near + 0.5) / deviation) - special.ndtr((near - 0.5) / deviation)).sum(axis=0))
    return offsets, lines


def _matrix(offsets: np.ndarray, line: np.ndarray, side: int) -> np.ndarray:
    """The convolution along one axis, in bundles of rows. Negligible entries would make slow subnormal numbers."""
    places = (np.subtract.outer(np.arange(side), np.arange(side)) - offsets[0]) % len(offsets)
    return np.pad(np.where(line > 1e-30, line, 0.0)[places], [(0, -side % _ROWS), (0, 0)]).reshape(-1, _ROWS, side)


def _sampled(problem: Problem, function: Any) -> tuple[list[np.ndarray], np.ndarray]:
    offsets = _reach(problem)
    steps = [
        size if centres[-1] >= centres[0] else -size
        for size, centres in zip(problem.spacing, problem.coordinates, strict=True)
    ]
    places = np.meshgrid(*(cells * step for cells, step in zip(offsets, steps, strict=True)), indexing="ij")
    samples = checks.finite_array("what the kernel's values returned", function(*places))
    if samples.shape not in ((), places[0].shape):
        raise ValueError(f"values returned shape {samples.shape}; return the shape of its offsets, {places[0].shape}")
    return offsets, np.broadcast_to(samples, places[0].shape)


def _listed(problem: Problem, values: Any) -> tuple[list[np.ndarray], np.ndarray]:
    samples = checks.finite_array("values", values)
    if samples.ndim != len(problem.shape) or not all(side % 2 for side in samples.shape):
        raise ValueError(
            f"values has shape {samples.shape}; give it {len(problem.shape)} axes of odd length, with the offset 0 in "
            "the middle"
        )
    offsets = [np.arange(side) - side // 2 for side in samples.shape]
    kept = [
        wraps | (abs(cells) < count)
        for cells, count, wraps in zip(offsets, problem.shape, problem.periodic, strict=True)
    ]
    return [cells[chosen] for cells, chosen in zip(offsets, kept, strict=True)], samples[np.ix_(*kept)]
