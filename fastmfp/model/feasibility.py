"""Plain impossibilities, refused before a solve."""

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
