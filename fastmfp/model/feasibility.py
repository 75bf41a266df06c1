"""Plain impossibilities, found before a solve."""

import math

import numpy as np

from ..support import checks
from .base import Model
from .scene import scene_at
from .terms import conserves_mass, moving_in
from .timeline import Timeline

ROUNDING = 1e-6  # Masses that differ by less are taken to be equal.


def rooms(blocked: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """Number the connected regions of open cells. Blocked cells share a number of their own."""
    from scipy import ndimage, sparse

    labels, count = ndimage.label(~blocked)
    seams = [np.stack([labels.take(end, axis).ravel() for end in (0, -1)]) for axis in np.flatnonzero(periodic)]
    if not seams:
        return labels
    pairs = np.concatenate(seams, axis=1)
    pairs = pairs[:, pairs.all(axis=0)]
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    return sparse.csgraph.connected_components(graph, directed=False)[1][labels]


def check_walls(problem: Model, time_steps: int) -> None:
    """Refuse mass inside a wall, and sealed rooms whose masses differ."""
    steps, always = time_steps if moving_in(problem) else 1, None
    for step, time in enumerate(Timeline.even(problem.horizon, steps).middles):
        blocked = scene_at(problem, time).blocked
        always = blocked if step == 0 else None if blocked is None or always is None else always & blocked
        if blocked is None:
            continue
        if problem.diffusion:
            raise ValueError(
                "diffusion cannot be combined with obstacles, since it would leak through them; "
                "mark the walls with a steep finite potential instead"
            )
        for name, end, when in (("initial", problem.initial, 0), ("final", problem.final, steps - 1)):
            if end is not None and step == when and (inside := blocked & (end > 0)).any():
                raise ValueError(f"{name} has mass inside obstacles {checks.locate(inside)}; set it to 0 there")
    if always is None or problem.final is None or not conserves_mass(problem):
        return
    labels = rooms(always, problem.periodic)
    before, after = (np.bincount(labels.ravel(), end.ravel() / end.sum()) for end in (problem.initial, problem.final))
    room = np.argmax(abs(before - after))
    if abs(before[room] - after[room]) > ROUNDING:
        raise ValueError(
            f"obstacles seal off the room {checks.locate(labels == room)}, which holds {before[room]:.4%} of the "
            f"initial mass but {after[room]:.4%} of the final; open a door, or give it equal masses"
        )


def lack_of_room(problem: Model, time_steps: int, shorter_steps: bool) -> str | None:
    """If moving walls leave a capped crowd fewer cells than it needs, the words for that.

    Between two steps the walls of both stand. That proves nothing if the solver may take `shorter_steps`.
    """
    if not (problem.max_density and moving_in(problem) and conserves_mass(problem)):
        return None
    needed, reach = math.ceil(problem.initial.sum() / problem.max_density * (1 - ROUNDING)), problem.initial > 0
    for time in Timeline.even(problem.horizon, time_steps).middles:
        if (blocked := scene_at(problem, time).blocked) is None:
            reach = np.ones_like(reach)
            continue
        labels, kept = rooms(blocked, problem.periodic), reach & ~blocked
        # Within shorter steps, mass may get ahead of a wall that covers it here.
        reach = (
            ~blocked if shorter_steps and (reach & blocked).any() and not kept.any() else np.isin(labels, labels[kept])
        )
        if (room := np.count_nonzero(reach if shorter_steps else kept)) < needed:
            return (
                f"at time {time:.3g} the obstacles leave the crowd {room} cells, but it needs {needed} at "
                f"max_density={problem.max_density:g}; leave more room, or raise max_density"
            )
    return None
