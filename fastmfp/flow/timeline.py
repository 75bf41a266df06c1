"""A path at the times that a user names."""

import numpy as np
from numpy.typing import ArrayLike

from ..methods.path import Path
from ..support import checks


def checked_times(path: Path, name: str, times: ArrayLike) -> np.ndarray:
    """Refuse times outside the horizon, unless they miss it by rounding alone."""
    horizon, given = path.problem.horizon, checks.finite_array(name, times)
    outside = abs(given / horizon - 0.5) > 0.5 + 1e-7
    if outside.any():
        raise ValueError(f"{name} must lie between 0 and the horizon, {horizon:g}, not at {given[outside][0]:g}")
    return np.clip(given, 0, horizon)


def one_moment(path: Path, name: str, time: float | None) -> float:
    """Check a single time that defaults to the horizon, and count it in the path's steps."""
    checked = checked_times(path, name, path.problem.horizon if time is None else time)
    if checked.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {checked.shape}; call once for each time")
    return float(path.timeline.moments(checked))


def density_at(path: Path, t: ArrayLike) -> np.ndarray:
    """See `Solution.density_at`."""
    path.check_whole("density_at")
    times = checked_times(path, "t", t)
    result = np.empty(times.shape + path.problem.shape, path.dtype)
    for index, time in np.ndenumerate(times):
        result[index] = path.density_at(float(time))
    return result
