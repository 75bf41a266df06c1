"""The mass that leaves, and by which exit."""

import math

import numpy as np

from ..methods.path import Path
from ..model.terms import FIELDS
from ..model.timeline import Timeline
from ..problem import Problem
from .cells import cell_of

_TRACE = 1e-3


def exits_at(problem: Problem, time: float) -> np.ndarray | None:
    """The exits of the step whose middle is at `time`, if the problem has any."""
    return None if problem.exits is None else FIELDS["exits"].at(problem, time)


def labels_of(problem: Problem, time_steps: int) -> np.ndarray:
    """See `Solution.exit_labels`."""
    from scipy import ndimage

    ever = np.zeros(problem.shape, bool)
    for time in () if problem.exits is None else Timeline.even(problem.horizon, time_steps).middles:
        ever |= FIELDS["exits"].at(problem, time)
    labels = ndimage.label(ever, np.ones((3,) * ever.ndim))[0]
    for axis in np.flatnonzero(problem.periodic):  # Join the patches that meet across a seam.
        first, last = np.moveaxis(labels, axis, 0)[:1], np.moveaxis(labels, axis, 0)[-1:]
        while (apart := (first != last) & (first > 0) & (last > 0)).any():
            low, high = sorted((first[apart][0], last[apart][0]))
            labels[labels == high] = low
    return np.where(ever, np.searchsorted(np.unique(labels[ever]), labels), -1)


def outflow_during(path: Path, step: int) -> np.ndarray:
    """The density that leaves per unit time in one of the path's steps. Nothing grows where mass leaves for free."""
    problem, time = path.problem, path.timeline.middles[step]
    inflow = 0.0 if problem.inflow is None else FIELDS["inflow"].at(problem, time)
    lost = np.maximum(inflow - path.source_during(*path.timeline.span(step)).astype(float), 0)
    return lost * FIELDS["exits"].at(problem, time) if problem.growth else lost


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


def exited(path: Path, time_steps: int) -> np.ndarray:
    """See `Solution.exited`."""
    from scipy import ndimage

    path.check_whole("exited")
    problem, timeline, labels = path.problem, path.timeline, labels_of(path.problem, time_steps)
    if not (count := labels.max() + 1):
        return np.zeros((time_steps + 1, 0))
    if FIELDS["exits"].moves(problem):  # Between the reported steps an exit may have been a little further on.
        labels = labels[tuple(ndimage.distance_transform_edt(labels < 0, return_distances=False, return_indices=True))]
    inside = labels >= 0
    rates = [np.bincount(labels[inside], outflow_during(path, step)[inside], count) for step in range(timeline.steps)]
    totals = np.cumsum(rates * np.diff(timeline.nodes)[:, None], axis=0) * math.prod(problem.spacing)
    times = Timeline.even(problem.horizon, time_steps).nodes
    return np.array([np.interp(times, timeline.nodes, np.append(0, total)) for total in totals.T]).T
