"""The mass that leaves, and by which exit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..methods.path import Path
from ..model.feasibility import ROUNDING
from ..model.scaling import added_by_inflow
from ..model.terms import FIELDS
from ..model.timeline import Timeline
from ..problem import Problem
from ..support import checks
from .cells import cell_of, patches

_TRACE = 1e-3
_ROUNDING_ERRORS = 100  # So many may add up in the outflow of all steps.


def exits_at(problem: Problem, time: float) -> np.ndarray | None:
    """The exits of the step whose middle is at `time`, if the problem has any."""
    return None if problem.exits is None else FIELDS["exits"].at(problem, time)


def labels_of(problem: Problem, time_steps: int) -> np.ndarray:
    """See `Solution.exit_labels`."""
    ever = np.zeros(problem.shape, bool)
    if problem.exits is not None:
        for time in Timeline.even(problem.horizon, time_steps).middles:
            ever |= FIELDS["exits"].at(problem, time)
        if course := FIELDS["exits"].course(problem):  # A door may be open between two middles alone.
            for time in Timeline.through(np.array(course.jumps)).middles:
                ever |= FIELDS["exits"].at(problem, time)
    return patches(ever, problem.periodic)


def outflow_during(path: Path, step: int) -> np.ndarray:
    """The density that leaves per unit time in one of the path's steps. Nothing grows where mass leaves for free."""
    problem, when = path.problem, path.when(step)
    inflow = 0.0 if problem.inflow is None else FIELDS["inflow"].at(problem, when)
    lost = np.maximum(inflow - path.source_during(*path.timeline.span(step)).astype(float), 0)
    return lost if problem.growth is None else lost * FIELDS["exits"].at(problem, when)


def used_exits(path: Path) -> np.ndarray:
    """The cells by which more than a trace of the mass leaves, at any time."""
    total = np.zeros(path.problem.shape)
    for step, share in enumerate(path.timeline.shares):
        total += share * outflow_during(path, step)
    return total > _TRACE * max(total.max(), path.problem.initial.max() / path.problem.horizon)


def stop_at(problem: Problem, exits: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Cut short the straight moves that meet an exit, in place. Return which did."""
    moves, stopped = ends - starts, np.zeros(starts.shape[1], bool)
    for share in np.linspace(0, 1, math.ceil(2 * abs(moves).max(initial=0)) + 1):
        places = starts + share * moves
        arriving = exits[cell_of(problem, places)] & ~stopped
        ends[:, arriving], stopped = places[:, arriving], stopped | arriving
    return stopped


def _left_by_nodes(path: Path, time_steps: int) -> np.ndarray:
    """The mass that has left by each exit, at each node of the path's own steps."""
    from scipy import ndimage

    problem, timeline, labels = path.problem, path.timeline, labels_of(path.problem, time_steps)
    if not (count := labels.max() + 1):
        return np.zeros((timeline.steps + 1, 0))
    if FIELDS["exits"].moves(problem):  # Between the reported steps an exit may have been a little further on.
        labels = labels[tuple(ndimage.distance_transform_edt(labels < 0, return_distances=False, return_indices=True))]
    inside = labels >= 0
    rates = [np.bincount(labels[inside], outflow_during(path, step)[inside], count) for step in range(timeline.steps)]
    totals = np.cumsum(rates * np.diff(timeline.nodes)[:, None], axis=0) * math.prod(problem.spacing)
    return np.vstack([np.zeros(count), totals])


def exited(path: Path, time_steps: int) -> np.ndarray:
    """See `Solution.exited`."""
    path.check_whole("exited")
    times, totals = Timeline.even(path.problem.horizon, time_steps).nodes, _left_by_nodes(path, time_steps)
    return np.array([np.interp(times, path.timeline.nodes, total) for total in totals.T]).reshape(-1, len(times)).T


def time_until(path: Path, time_steps: int, share: ArrayLike) -> float | np.ndarray:
    """See `Solution.time_until`."""
    path.check_whole("time_until")
    problem, nodes, shares = path.problem, path.timeline.nodes, checks.finite_array("share", share)
    if (outside := (shares < 0) | (shares > 1)).any():
        raise ValueError(f"share must lie between 0 and 1, not at {float(shares[outside][0])!r}; give 99% as 0.99")
    if problem.exits is None:
        raise ValueError("time_until needs a problem with exits, and this one has none; give Problem exits")
    volume = problem.initial.size * math.prod(problem.spacing)
    goals = shares * (problem.initial.mean() + added_by_inflow(problem, path.timeline, path.continuous)) * volume
    left = _left_by_nodes(path, time_steps).sum(axis=1)
    rounding = max(ROUNDING, _ROUNDING_ERRORS * float(np.finfo(path.dtype).eps))
    reached = np.searchsorted(left, goals * (1 - rounding))  # the first node by which enough has left
    after = np.clip(reached, 1, len(left) - 1)
    gain = left[after] - left[after - 1]
    part = np.minimum(goals - left[after - 1], gain) / np.where(gain > 0, gain, 1)
    times = np.where(reached < len(left), (1 - part) * nodes[after - 1] + part * nodes[after], np.inf)
    return times if times.ndim else float(times)
