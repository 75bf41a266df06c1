"""The mass that crosses a gate.

A run is an unbroken line of gate cells along the axis. It counts as the mean of its cells, so that a deep gate counts
everyone once. A patch of the gate that holds exits counts as a whole, since its mass may enter on one line and leave
on another.
"""

import math
import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from ..methods.path import Path
from ..model.timeline import Timeline
from ..problem import Problem
from ..support import checks
from .cells import patches
from .exits import labels_of, outflow_during
from .flux import whole_flux


class Gate(NamedTuple):
    """Some cells of a problem, and the number of the axis along which they are crossed."""

    cells: np.ndarray
    axis: int

    @classmethod
    def checked(cls, problem: Problem, gate: Any, axis: Any) -> Self:
        cells = problem._on_grid("gate", gate, checks.real_array)
        if ((cells != 0) & (cells != 1)).any():
            raise ValueError("gate must be booleans, True in the cells to be crossed; threshold it")
        if not cells.any():
            raise ValueError("gate has no cell; mark those that the mass crosses")
        return cls(cells.astype(bool), _axis_number(problem, axis))


def _axis_number(problem: Problem, axis: Any) -> int:
    names, count = problem._axes.names, len(problem.shape)
    choices = f"a whole number from {-count} to {count - 1} or a name ({', '.join(map(repr, names))})"
    if isinstance(axis, bool) or not isinstance(axis, str | numbers.Integral):
        raise TypeError(f"axis must be {choices}, not {axis!r}")
    if axis not in (*names, *range(-count, count)):
        raise ValueError(f"axis must be {choices}, not {axis!r}")
    return names.index(axis) if isinstance(axis, str) else int(axis) % count


def _beside(mask: np.ndarray, axis: int, offset: int, periodic: bool) -> np.ndarray:
    """A mask in the cell before (-1) or after (1) each cell. It is False outside the box."""
    shifted = np.roll(mask, -offset, axis)
    if not periodic:
        np.moveaxis(shifted, axis, 0)[0 if offset < 0 else -1] = False
    return shifted


def _ends(gate: Gate, offset: int, periodic: bool) -> np.ndarray:
    """The first (-1) or last (1) cell of each run. One that goes all the way round is cut at the seam."""
    cut = gate.cells & ~_beside(gate.cells, gate.axis, offset, False)
    ends = gate.cells & ~_beside(gate.cells, gate.axis, offset, periodic)
    return np.where(gate.cells.all(gate.axis, keepdims=True), cut, ends)


def _depths(gate: Gate, periodic: bool) -> np.ndarray:
    """The length of the run that each of the gate's cells lies in."""
    firsts = np.moveaxis(_ends(gate, -1, periodic), gate.axis, -1)
    runs = firsts.cumsum().reshape(firsts.shape)
    runs = np.where(firsts.cumsum(-1) > 0, runs, runs[..., -1:])  # A line may begin with the rest of its last run.
    inside = np.moveaxis(runs, -1, gate.axis)[gate.cells]
    return np.bincount(inside)[inside]


def _through_exits(lower: np.ndarray, upper: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The mean of the crossings of two sides, if what has left between them had gone on the way that it came."""
    kept = lower - upper
    gone = np.divide(np.minimum(left, kept), kept, out=np.zeros_like(kept), where=kept > 0)
    return (lower + upper + gone * (abs(lower) - abs(upper))) / 2


def passed(path: Path, time_steps: int, cells: Any, axis: Any) -> np.ndarray:
    """See `Solution.passed`."""
    path.check_whole("passed")
    problem, timeline, gate = path.problem, path.timeline, Gate.checked(path.problem, cells, axis)
    cells, axis, periodic = gate.cells, gate.axis, problem.periodic[gate.axis]
    patch, depths = patches(cells, problem.periodic)[cells], _depths(gate, periodic)
    firsts, lasts = (_ends(gate, offset, periodic)[cells] for offset in (-1, 1))

    def by_patch(values: np.ndarray) -> np.ndarray:
        return np.bincount(patch, values)

    # Cut the path's own steps at the reported times.
    reported = timeline.moments(Timeline.even(problem.horizon, time_steps).nodes)
    moments = np.union1d(reported, np.arange(timeline.steps + 1))
    amounts, ever_free = np.zeros((len(moments), 4, patch.max() + 1)), np.zeros(problem.shape, bool)
    for index in range(1, len(moments)):
        start, stop = map(timeline.time_of, moments[index - 1 : index + 1])
        step = timeline.step_of(moments[index - 1])
        blocked, density = path.blocked_during(step), path.density_during(step) if problem.diffusion else None
        ever_free |= True if blocked is None else ~blocked
        flux = whole_flux(path, axis, (start, stop), density, blocked) / problem.spacing[axis]
        lower, upper = (np.delete(flux, face, axis)[cells] for face in (-1, 0))
        outflow = np.zeros(len(patch)) if problem.exits is None else outflow_during(path, step)[cells]
        rates = (lower + upper) / (2 * depths), lower * firsts, upper * lasts, outflow
        amounts[index] = np.array([by_patch(rate) for rate in rates]) * (stop - start)
    totals = amounts.cumsum(axis=0)[np.searchsorted(moments, reported)] * math.prod(problem.spacing)
    crossed, lower, upper, left = np.moveaxis(totals, 1, 0)

    has_exits = by_patch((labels_of(problem, time_steps) >= 0)[cells]) > 0
    open_before, open_after = (
        by_patch(ends & (ever_free & _beside(ever_free, axis, offset, periodic))[cells]) > 0
        for ends, offset in ((firsts, -1), (lasts, 1))
    )
    outwards = open_before.astype(int) - open_after  # A dead end has one way out, however its mass came in.
    by_exits = np.where(outwards != 0, outwards * left, _through_exits(lower, upper, left))
    return np.where(has_exits, by_exits, crossed).sum(axis=1)
