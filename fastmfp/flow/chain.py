"""Carry points along paths that follow each other in time. Positions are in cells, and NaN once a point is shut in."""

from collections.abc import Callable

import numpy as np

from ..methods.path import Path
from .tracer import trace

Paths = Callable[[int], Path]  # by their number


def _traced(path: Path, positions: np.ndarray, start: float, stops: np.ndarray) -> np.ndarray:
    """`trace`, between times."""
    free, result = ~np.isnan(positions[0]), np.full((len(stops), *positions.shape), np.nan)
    result[..., free] = trace(
        path, positions[:, free], float(path.timeline.moments(start)), path.timeline.moments(stops)
    )
    path.forget()
    return result


def forwards(paths: Paths, positions: np.ndarray, pairs: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From the very start, the positions at `times` within the paths numbered `pairs`."""
    result = np.empty((len(pairs), *positions.shape))
    for pair in range(pairs.max(initial=-1) + 1):
        path, own = paths(pair), pairs == pair
        traced = _traced(path, positions, 0.0, np.append(times[own], path.problem.horizon))
        result[own], positions = traced[:-1], traced[-1]
    return result


def backwards(paths: Paths, positions: np.ndarray, pair: int, time: float) -> np.ndarray:
    """From a time within one path, the positions at the very start."""
    for earlier in range(pair, -1, -1):
        path = paths(earlier)
        (positions,) = _traced(path, positions, time if earlier == pair else path.problem.horizon, np.zeros(1))
    return positions
