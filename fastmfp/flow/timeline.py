"""A solution between its time slices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import fields
from ..solution import Solution
from ..support import checks


def check_whole(solution: Any, purpose: str) -> None:
    """Refuse anything but a solution that holds all of its time steps."""
    if not isinstance(solution, Solution):
        raise TypeError(f"{purpose} needs a Solution, not {type(solution).__name__}; open a file with fastmfp.load")
    if solution._slab.size > 1:
        raise ValueError(
            f"{purpose} needs all time steps, but each MPI rank holds only its own; call solution.save(path) on every "
            "rank, then fastmfp.load(path) in one process"
        )


def in_steps(solution: Solution, name: str, times: ArrayLike) -> np.ndarray:
    """Check times, and count them in steps. One that misses a slice by rounding alone lands on it."""
    horizon, count = solution.problem.horizon, solution.settings.time_steps
    given = checks.finite_array(name, times)
    outside = abs(given / horizon - 0.5) > 0.5 + 1e-7
    if outside.any():
        raise ValueError(f"{name} must lie between 0 and the horizon, {horizon:g}, not at {given[outside][0]:g}")
    steps = np.clip(given / horizon, 0, 1) * count
    return np.where(abs(steps - steps.round()) < 1e-9, steps.round(), steps)


def one_moment(solution: Solution, name: str, time: float | None) -> float:
    """Like `in_steps`, for a single time that defaults to the horizon."""
    moment = in_steps(solution, name, solution.problem.horizon if time is None else time)
    if moment.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {moment.shape}; call once for each time")
    return float(moment)


def step_at(solution: Solution, moment: float) -> int:
    """The step that a moment, counted in steps, belongs to."""
    return min(int(moment), solution.settings.time_steps - 1)


def blocked_during(solution: Solution, step: int) -> np.ndarray | None:
    """The obstacles of a step, if it has any."""
    return fields.scene(solution.problem, step, solution.settings.time_steps).blocked


def density_at(solution: Solution, t: ArrayLike) -> np.ndarray:
    """See `Solution.density_at`."""
    check_whole(solution, "density_at")
    moments, density = in_steps(solution, "t", t), solution.density
    result = np.empty(moments.shape + solution.problem.shape, density.dtype)
    for index, moment in np.ndenumerate(moments):
        step = step_at(solution, moment)
        share = float(moment - step)
        result[index] = (1 - share) * density[step] + share * density[step + 1]
    return result
