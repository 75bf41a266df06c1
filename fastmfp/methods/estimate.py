"""How far a result is from the continuous problem: by Richardson's comparison of levels, and by its true residuals."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..machine import arrays
from ..model.scaling import middle_scene
from ..model.scene import Scene
from ..problem import Problem
from ..support.resample import average_to
from .frames import Frames, distance, mass_of, roughness
from .method import Answer, Method
from .outcome import Result
from .settings import Settings

_SLOWEST_COST, _SLOWEST_FRAMES = 0.5, 1.0  # the least orders that are believed. The frames' detail is counted apart.
_OWN_SHARE = 1 / 3  # of the cost's change from a level with thicker walls or exits. The rest is due to those.
_CANCELLED = 1e-3  # of the terms' sizes. Where they cancel further, the objective's error is relative to this.
_UNKNOWN = 10.0  # the relative error of an objective that could as well be 0


def error_of(problem: Problem, answers: Sequence[Answer], settings: Settings) -> dict[str, float]:
    """`Solution.error`, from the last few levels' answers, which end with the result's. A stop can hide `tol`."""
    fine, pairs = answers[-1], list(itertools.pairwise(answers))[::-1]
    if not fine.shape:
        return {"objective": 0.0, "density": 0.0}
    cost = _richardson([new.objective - old.objective for old, new in pairs], _SLOWEST_COST, fine.order)
    frames = _richardson(
        [distance(new.frames, old.frames, from_start=True) for old, new in pairs], _SLOWEST_FRAMES, fine.order
    )
    if fine.frames:
        scene, below = middle_scene(problem, settings.time_steps), answers[-2:][0].shape[1:]
        cost *= _OWN_SHARE if _is_thickened(scene, below) else 1.0
        detail = _detail(fine.frames, scene.blocked)
        # The cost is stationary, so it feels an error in the frames only as its square.
        cost, frames = max(cost, detail**2 / 2 * fine.scale), frames + detail
        if below == fine.shape[1:]:  # No coarser grid keeps the doors open, or there are too few cells for one.
            unresolved = max(_detail(fine.frames, None), 1 / max(below)) ** 2
            cost, frames = cost + unresolved * fine.scale, frames + unresolved
    objective = max(relative_error(cost + fine.cost_left, fine.objective, fine.scale), settings.tol)
    return {"objective": objective, "density": min(float(frames + fine.frames_left), 1.0)}


def kept_from(start: Result | None, method: Method, objective: float, error: dict[str, float]) -> dict[str, float]:
    """A converged solve that is resumed gives the same answer, and so the same `error`, unless that now proves low."""
    if start is None or start.path.problem is not method.problem or start.outcome.settings != method.settings:
        return error
    earlier = start.outcome
    if not (
        earlier.converged and earlier.error and math.isclose(objective, earlier.objective, rel_tol=method.settings.tol)
    ):
        return error
    return {name: earlier.error[name] if size <= 2 * earlier.error[name] else size for name, size in error.items()}


def relative_error(error: float, objective: float, scale: float) -> float:
    """An objective's error over the least that its true value may be. `scale` is the sum of its terms' sizes."""
    size = max(abs(objective), _CANCELLED * scale)
    return float(error / max(size - error, error / _UNKNOWN)) if error else 0.0


def _richardson(changes: list[float], slowest: float, order: float) -> float:
    """What is left after these changes between levels, last first. Two of them can show a lower order."""
    if not changes:
        return 0.0
    fall = changes[1] / changes[0] if len(changes) > 1 and changes[0] * changes[1] > 0 else math.inf
    return abs(changes[0]) / (min(max(fall, 2**slowest), 2**order) - 1)


def _is_thickened(scene: Scene, shape: tuple[int, ...]) -> bool:
    masks = scene.blocked, scene.values.get("exits")
    return any(mask is not None and (abs(average_to(mask, shape) - 0.5) < 0.499).any() for mask in masks)


def _detail(frames: Frames, walls: np.ndarray | None) -> float:
    """The share of the worst frame that alternates from cell to cell, which no coarser level can show.

    The fourth difference is 16 times that. What has been so since the first frame is data, and no error.
    """
    found = [0.0]
    for frame in frames[1:]:
        change = arrays.blend(frame, 1, frames[0], -1)
        found.append(min(roughness(frame, 4, walls), roughness(change, 4, walls) * mass_of(change) / mass_of(frame)))
    return max(found) / 16
