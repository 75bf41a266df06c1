"""Ride the flux through the cell faces, as the grid's own mass does.

Within a cell the flux along each axis is linear between its two faces, and the density is linear in time. On a clock
that runs at 1 / density a path is then an exponential, so it is followed exactly from face to face. Such paths obey
the discrete continuity equation: they cross no closed face, and leave a cell before it is empty.
"""

import numpy as np

from ..methods.path import Path
from .cells import MARGIN
from .exits import exits_at, outflow_during
from .flux import whole_flux

ENDED = 0.5  # A path ends when less than this share of its mass is left.
_EMPTY = 1e-9  # of the mean density
_TINY = np.float32(1e-30)  # turns 0 / 0 into the limit


def _log_ratio(x: np.ndarray) -> np.ndarray:
    """log(1 + x) / x, and infinity from -1 down."""
    x = np.maximum(x + _TINY, -1)
    return np.log1p(x) / x


def _growth_ratio(x: np.ndarray) -> np.ndarray:
    """(exp(x) - 1) / x."""
    x = np.minimum(x + _TINY, 40)
    return np.expm1(x) / x


class FaceFlow:
    """The density and the flux of one step. Lengths are in cells, time is in steps, and the mean density is 1."""

    def __init__(self, path: Path, step: int, blocked: np.ndarray | None) -> None:
        problem, (start, stop) = path.problem, path.timeline.span(step)
        ends = np.array([path.density_at(start), path.density_at(stop)])
        unit, duration = float(ends.mean(dtype=float)) or 1.0, stop - start
        self._shape = problem.shape
        self._densities = (ends / unit + _EMPTY).reshape(2, -1).astype(np.float32)
        self._faces = np.empty((2, len(problem.shape), ends[0].size), np.float32)
        for axis, (side, size) in enumerate(zip(problem.shape, problem.spacing, strict=True)):
            flux = whole_flux(path, axis, (start, stop), ends.mean(0) if problem.diffusion else None, blocked)
            for upper in (0, 1):
                self._faces[upper, axis] = flux.take(np.arange(side) + upper, axis).ravel() / unit * (duration / size)
        self._outflow = None
        if (exits := exits_at(problem, path.timeline.middles[step])) is not None:
            self._outflow = (outflow_during(path, step) * exits / unit * duration).ravel().astype(np.float32)

    def _index(self, cells: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(cells), self._shape, mode="wrap")

    def has_mass(self, positions: np.ndarray, share: float) -> np.ndarray:
        """Whether there is mass at each point when this share of the step has passed."""
        before, after = self._densities.take(self._index(np.floor(positions).astype(np.intp)), 1)
        return (1 - share) * before + share * after > 10 * _EMPTY

    @np.errstate(all="ignore")
    def carry(self, positions: np.ndarray, share: float, span: float, kept: np.ndarray) -> np.ndarray:
        """Move points for `span` steps, forwards or backwards, from when `share` of the step has passed.

        `kept` is the share of each point's mass that has not left by an exit. It is updated on the way forwards.
        """
        result, cells = np.empty_like(positions), np.floor(positions).astype(np.intp)
        offsets, moving = (positions - cells).astype(np.float32), np.arange(cells.shape[1])
        left, finish = np.full(len(moving), abs(span), np.float32), share + span
        for _ in range(4 * sum(self._shape) + 50):  # Only an eddy of noise takes so many.
            index = self._index(cells)
            lower, upper = self._faces.take(index, 2) if span > 0 else -self._faces.take(index, 2)
            before, after = self._densities.take(index, 1)
            now = np.clip(finish - left if span > 0 else finish + left, 0, 1)
            density, change = (1 - now) * before + now * after, after - before if span > 0 else before - after

            slope = upper - lower
            flux = lower + slope * offsets
            rising = flux > 0
            steady = abs((rising - offsets) / flux)
            crossings = steady * _log_ratio(slope * steady)
            crossings[~((rising & (upper > 0)) | ((flux < 0) & (lower < 0)))] = np.inf
            soonest = np.fmin.reduce(crossings)
            available = left / density * _log_ratio(np.maximum(change * left / density, -0.9999999))
            clock = np.fmin(soonest, available)

            offsets = np.clip(offsets + flux * clock * _growth_ratio(slope * clock), 0, 1)
            result[:, moving] = cells + np.clip(offsets, MARGIN, 1 - MARGIN)
            if self._outflow is not None and span > 0:
                kept[moving] *= np.exp(-self._outflow.take(index) * clock)
                available[kept[moving] < ENDED] = 0
            crossing = np.flatnonzero(soonest < available)
            if not crossing.size:
                break
            left = np.maximum(left - density * clock * _growth_ratio(change * clock), 0)[crossing]
            leaving, rising = (crossings == soonest).take(crossing, 1), rising.take(crossing, 1)
            for axis in range(1, len(leaving)):  # One face at a time, even at a corner.
                leaving[axis] &= ~leaving[:axis].any(0)
            cells = cells.take(crossing, 1) + (leaving & rising) - (leaving & ~rising)
            offsets, moving = offsets.take(crossing, 1) * ~leaving + (leaving & ~rising), moving[crossing]
        return result
