"""Plain impossibilities, found before a solve."""

import math
import warnings

import numpy as np

from ..support import checks
from .base import Model
from .scaling import added_by_inflow
from .scene import Scene, jumps_in, scene_at
from .terms import conserves_mass, moving_in
from .timeline import Timeline

ROUNDING = 1e-6  # Masses that differ by less are taken to be equal.
_INFLOW_SLACK = 1e-3  # The inflow may be scaled by so much to meet a fixed end, since its sum depends on the steps.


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


def check_fields(problem: Model, time_steps: int, averaged: bool) -> None:
    """Refuse fields that do not suit the ends or each other. Functions are seen at so many even steps.

    If the solver's steps see them `averaged`, what happens between those counts too.
    """
    problem._courses = {}  # A function may read data that has changed since the last solve.
    timeline = Timeline.even(problem.horizon, time_steps if moving_in(problem) else 1)
    always, grows, has_exit, has_open_exit = None, np.zeros(problem.shape, bool), False, False
    jumps = jumps_in(problem) if averaged else []
    between = Timeline.through(np.array(jumps)).middles  # Only a short spell can lie wholly between two steps' middles.
    for step, time in enumerate([*timeline.middles, *between]):
        values, blocked = scene = scene_at(problem, time)
        always = blocked if step == 0 else None if blocked is None or always is None else always & blocked
        for name, end, when in (("initial", problem.initial, 0), ("final", problem.final, timeline.steps - 1)):
            if end is not None and step == when:
                _check_end(name, end, scene)
        if blocked is not None and "inflow" in values and (inside := blocked & (values["inflow"] > 0)).any():
            raise ValueError(f"inflow adds mass inside obstacles {checks.locate(inside)}; set it to 0 there")
        if "growth" in values:
            grows |= values["growth"] < np.inf
        if "exits" in values:
            has_exit |= bool(values["exits"].any())
            has_open_exit |= bool((values["exits"] if blocked is None else values["exits"] & ~blocked).any())
    if has_exit and not has_open_exit:
        raise ValueError("exits lie wholly inside obstacles, where nothing can reach them; clear the obstacles there")
    for name, reason in problem._courses.items() if averaged else ():
        if isinstance(reason, str):
            message = (
                f"{name} fails at some times ({reason}), so each step sees only its middle; define it at all times"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    if problem.reach is not None:
        return
    if not conserves_mass(problem):
        _check_masses(problem, added_by_inflow(problem, timeline, averaged), has_open_exit)
    if always is not None and problem.final is not None and problem.exits is None and problem.inflow is None:
        _check_rooms(problem, always, grows)


def _check_end(name: str, end: np.ndarray, scene: Scene) -> None:
    if scene.blocked is not None and (inside := scene.blocked & (end != 0)).any():
        raise ValueError(f"{name} has mass inside obstacles {checks.locate(inside)}; set it to 0 there")
    if "max_density" in scene.values:
        check_cap({name: end}, scene.values["max_density"])


def check_cap(ends: dict[str, np.ndarray], cap: np.ndarray) -> None:
    """Refuse an end that lies above the cap."""
    for name, end in ends.items():
        if (above := end > cap * (1 + 1e-12)).any():
            raise ValueError(
                f"{name} exceeds max_density={cap[above][0]:g} {checks.locate(above)}; "
                f"raise max_density to {end[above].max():.17g} or more"
            )


def _check_masses(problem: Model, added: float, has_exit: bool) -> None:
    """Refuse a final mass that the inflow and the exits cannot lead to."""
    volume, most = problem.initial.size * math.prod(problem.spacing), problem.initial.mean() + added
    if problem.growth is not None and problem.final is not None:
        return
    if not most:
        raise ValueError("initial and inflow are both empty, so there is no mass; make one of them positive somewhere")
    if problem.final is None:
        return
    surplus = problem.final.mean() - most
    if (surplus if has_exit else abs(surplus)) > max(_INFLOW_SLACK * added, 1e-12 * most):
        raise ValueError(
            f"final has mass {problem.final.mean() * volume:.8g}, but initial{' and inflow' * (added > 0)} can give "
            f"{'at most' if has_exit else 'only'} {most * volume:.8g}; "
            "scale final, or pass growth to let the mass change"
        )


def _check_rooms(problem: Model, always: np.ndarray, grows: np.ndarray) -> None:
    """Refuse sealed rooms whose masses differ, and in which nothing `grows`."""
    assert problem.final is not None
    if grows.all():
        return
    labels = rooms(always, problem.periodic)
    whole = max(abs(end).sum() for end in (problem.initial, problem.final)) or 1.0
    before, after = (np.bincount(labels.ravel(), end.ravel()) / whole for end in (problem.initial, problem.final))
    gaps = np.where(np.bincount(labels.ravel(), (grows & ~always).ravel()), 0, abs(before - after))
    if gaps[room := np.argmax(gaps)] > ROUNDING:
        cure = "give it equal masses" if problem.growth is None else "make growth finite somewhere in it"
        raise ValueError(
            f"obstacles seal off the room {checks.locate(labels == room)}, which holds {before[room]:.4%} of the "
            f"initial mass but {after[room]:.4%} of the final; open a door, or {cure}"
        )


def lack_of_room(problem: Model, time_steps: int, shorter_steps: bool) -> str | None:
    """If moving walls or a moving cap leave a crowd less room than it needs, the words for that.

    Between two steps the walls of both stand. That proves nothing if the solver may take `shorter_steps`.
    """
    if problem.max_density is None or not (moving_in(problem) and conserves_mass(problem)):
        return None
    mass, reach = problem.initial.sum(), problem.initial > 0
    for time in Timeline.even(problem.horizon, time_steps).middles:
        values, blocked = scene_at(problem, time)
        if blocked is None:
            reach = kept = np.ones_like(reach)
        else:
            labels, kept = rooms(blocked, problem.periodic), reach & ~blocked
            # Within shorter steps, mass may get ahead of a wall that covers it here.
            escapes = shorter_steps and (reach & blocked).any() and not kept.any()
            reach = ~blocked if escapes else np.isin(labels, labels[kept])
        caps = values["max_density"][reach if shorter_steps else kept]
        if caps.sum() < mass * (1 - ROUNDING):
            return (
                f"at time {time:.3g} the crowd can reach {len(caps)} cells, which hold only {caps.sum() / mass:.1%} of "
                "it at max_density; leave more room between the obstacles, or raise max_density"
            )
    return None
