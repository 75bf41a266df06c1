"""Whole solves of many pairs on open ground, each on one thread. They take the steps of `Level`, by address."""

from typing import NamedTuple

import numpy as np

from ..compiler.calls import call_part, hand_out
from ..compiler.jit import inline, serial
from ..fft.cosine import Divisor, Lines
from ..fft.plans import Transform
from .control import Rule, Step, first_step, residuals_of, reweighs_in, step_after
from .layout import GROWTH, MOTION, SUMS, Box, Fields
from .sweep import AVERAGE, CORRECT, DEFECT, MEASURE, START, UPDATE


class Job(NamedTuple):
    """What all pairs share. The addresses are those of `sweep_part` and `transform_part`."""

    box: Box
    rule: Rule
    tol: float
    max_iter: int
    sweep: int
    transform: int
    passes: np.ndarray  # of the Poisson solve: an axis and an action in each row
    axes: tuple[Transform, ...]  # three, as are
    lines: tuple[Lines, ...]  # these
    divisor: Divisor


class Scratch(NamedTuple):
    """Each array has one of `Level` or `Poisson` for each thread."""

    flux: np.ndarray
    potential: np.ndarray
    wishes: np.ndarray
    source: np.ndarray
    sums: np.ndarray
    means: np.ndarray
    lanes: np.ndarray
    lines: np.ndarray


@inline
def _sweep(action: int, job: Job, step: Step, fields: Fields, scratch: Scratch, part: int) -> None:
    sums, means = scratch.sums[part], scratch.means[part]
    call_part(job.sweep, 0, (1, action, job.box, step, fields, fields.potential, sums, scratch.lanes[part]))
    for column in range(SUMS if action >= MEASURE else 0):
        means[column] = 0.0
        for row in range(len(sums)):
            means[column] += sums[row, column]
        means[column] /= len(fields.potential)


@inline
def _project(job: Job, step: Step, fields: Fields, scratch: Scratch, part: int) -> None:
    for action in (AVERAGE, DEFECT):
        _sweep(action, job, step, fields, scratch, part)
    divisor = Divisor(job.divisor.own, job.divisor.others, step.source_weight / step.weight)
    values, rows = scratch.potential[part : part + 1], scratch.lines[part : part + 1]
    for index in range(len(job.passes)):
        axis, action = job.passes[index, 0], job.passes[index, 1]
        call_part(job.transform, 0, (1, action, job.axes[axis], values, job.lines[axis], divisor, rows))
    _sweep(CORRECT, job, step, fields, scratch, part)


@inline
def _clear(values: np.ndarray) -> None:
    for index in range(values.size):
        values.flat[index] = 0


@serial
def solve_part(
    part: int, parts: int, job: Job, scratch: Scratch, values: np.ndarray, costs: np.ndarray, converged: np.ndarray
) -> int:
    """Solve one thread's pairs. The rows of `values` are their differences, and are replaced by their potentials."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    potential, means, nothing = scratch.potential[part], scratch.means[part], costs[:0]
    for pair in range(part, len(values), parts):
        fields = Fields(
            values[pair], scratch.flux[part], potential, scratch.wishes[part], scratch.source[part], nothing, nothing
        )
        step = first_step(job.rule, 1.0)
        _clear(fields.wishes)
        _clear(fields.source)
        for iteration in range(job.max_iter + 1):
            _project(job, step, fields, scratch, part)
            if iteration == 0:
                _clear(potential)
                _sweep(MEASURE, job, step, fields, scratch, part)
                step = step_after(step, job.rule, means, True)
            _sweep(UPDATE if iteration else START, job, step, fields, scratch, part)
            converged[pair] = iteration > 0 and job.tol > 0 and max(residuals_of(means)) <= job.tol
            if converged[pair]:
                break
            step = step_after(step, job.rule, means, reweighs_in(iteration + 1))
        costs[pair] = means[MOTION] + means[GROWTH]
        for cell in range(len(potential)):
            values[pair, cell] = potential[cell]
    return 0
