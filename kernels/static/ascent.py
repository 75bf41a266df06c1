"""The back-and-forth iteration on one grid, for one small pair after another, with no Python between the steps.

It takes the steps of `Ascent`, `Newton` and `Multigrid` in `methods/static/`, on their arrays, and calls the same
kernels by address. Only the stop is its own, since no frames are waited for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.calls import call_part
from ..compiler.jit import inline, serial
from ..compiler.pointers import Entries, row_of, skip
from .multigrid import Job
from .newton import COMPARE, ENTROPY, EXCESS, MASSES, MISMATCH, MOVE, POSE, PRODUCT, TILT, Task

# A pair's state, which is handed from grid to grid. `DAMPING` and `RADIUS` have an entry for each end.
COST, ERROR, CONVERGED, IS_CLOSE, DAMPING, RADIUS, ENTRIES = 0, 1, 2, 3, 4, 6, 8


class Rules(NamedTuple):
    """A gain below ``tol * cost + slack`` is not worth an iteration. The last ones are `StaticParameters`."""

    tol: float
    slack: float
    fewest: int  # iterations
    most: int
    ease: float
    steepest: float  # the square of the longest move
    least_damping: float
    most_damping: float
    radius: float
    factor: float
    tries: int
    rounds: int
    forcing: float


class Carrier(NamedTuple):
    """The address of `carry_part`, and its arguments for three axes, of which the first `dimensions` are used."""

    address: int
    passes: tuple
    dimensions: int
    potential: np.ndarray  # The passes work on these two.
    density: np.ndarray


class Cells(NamedTuple):
    """The address of `cellwise_part`, and its arguments."""

    address: int
    areas: np.ndarray
    periodic: np.ndarray
    weights: np.ndarray
    source: np.ndarray
    step: np.ndarray
    sums: np.ndarray


class Solver(NamedTuple):
    """The address of `iterate_part`, and its arguments."""

    address: int
    job: Job
    set_up: np.ndarray
    cycle: np.ndarray
    turn: np.ndarray
    advance: np.ndarray
    levels: np.ndarray
    pool: np.ndarray
    sums: np.ndarray


class Push(NamedTuple):
    """As in `methods/static/ascent.py`."""

    cost: float
    proven: float
    discrepancy: float
    promised: float
    hidden: float


@inline
def _sum(values: Entries, count: int, stride: int) -> float:
    found = 0.0
    for index in range(count):
        found += values[index * stride]
    return found


@inline
def _largest(values: Entries, count: int) -> float:
    found = 0.0
    for index in range(count):
        found = max(found, values[index])
    return found


@inline
def _copy(values: np.ndarray, factor: float, out: np.ndarray) -> None:
    given, wanted = row_of(values, 0), row_of(out, 0)
    for index in range(out.size):
        wanted[index] = factor * given[index]


@inline
def _push(carrier: Carrier, end: int) -> tuple[float, float]:
    """`Operators.measured_push`."""
    cost = dual_cost = 0.0
    for done in range(carrier.dimensions):
        arguments = carrier.passes[done if end else carrier.dimensions - 1 - done]
        call_part(carrier.address, 0, arguments)
        costs, bundles = row_of(arguments[5], 0), len(arguments[5])
        cost, dual_cost = cost + _sum(costs, bundles, 2), dual_cost + _sum(skip(costs, 1), bundles, 2)
    return cost / carrier.density.size, dual_cost / carrier.density.size


@inline
def _cellwise(
    cells: Cells, task: Task, singles: np.ndarray, goal: np.ndarray, given: np.ndarray, out: np.ndarray
) -> None:
    call_part(cells.address, 0, (1, task, cells.areas, cells.periodic, singles, goal, given, out, cells.sums))


@inline
def _mean(cells: Cells, row: int, size: int) -> float:
    return _sum(row_of(cells.sums, row), cells.sums.shape[1], 1) / size


@inline
def _iterate(solver: Solver, actions: np.ndarray, turn: float, length: float, is_first: bool) -> float:
    job = Job(solver.job.dimensions, solver.job.wraps, turn, length, is_first, solver.job.has_masses)
    call_part(solver.address, 0, (1, job, actions, solver.levels, solver.pool, solver.sums))
    return _sum(row_of(solver.sums, 0), len(solver.sums), 1)


@inline
def _solve(solver: Solver, rules: Rules, cells: int, negligible: float) -> tuple[float, float]:
    """`Multigrid.solve`."""
    gain, previous, largest = 0.0, math.inf, 0.0
    _iterate(solver, solver.set_up, 0.0, 0.0, True)
    for done in range(rules.rounds):
        size = _iterate(solver, solver.cycle, 0.0, 0.0, True)
        if done and not 0 < size < math.inf:
            break
        curvature = _iterate(solver, solver.turn, size / previous, 0.0, done == 0)
        length = size / curvature if size > 0 and curvature > 0 else 0.0
        _iterate(solver, solver.advance, 0.0, length, done == 0)
        largest = _largest(row_of(solver.sums, 0), len(solver.sums))
        gained, previous = length * size / (2 * cells), size
        gain += gained
        if gained <= max(rules.forcing * gain, negligible):
            break
    return gain, largest


@inline
def _bar(push: Push, negligible: float) -> float:
    """What a later push must prove, to be no worse."""
    return push.proven - push.discrepancy / 2 - negligible * abs(push.cost)


@inline
def _weighed(first: Push, second: Push) -> tuple[float, float, float]:
    """The cost, discrepancy and promise of an iteration. Each push counts by the inverse square of its doubt."""
    highest = max(first.proven, second.proven)
    doubt, other = highest - first.proven + first.discrepancy, highest - second.proven + second.discrepancy
    share = 1 / (1 + (other / doubt) ** 2) if doubt > 0 else 0.0
    return (
        first.cost + share * (second.cost - first.cost),
        first.discrepancy + share * (second.discrepancy - first.discrepancy),
        first.promised + share * (second.promised - first.promised),
    )


@serial
def ascend(
    rules: Rules,
    carrier: Carrier,
    cells: Cells,
    solver: Solver,
    older: np.ndarray,
    highest: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    potentials: tuple[np.ndarray, np.ndarray],
    states: np.ndarray,
) -> None:
    """From each pair's first potential, write both of the best iterate, and update its row of `states`.

    The ends have a mean of 1. `older` is scratch of the grid's shape, and `highest` has room for each iteration.
    """
    newest, residual, size = carrier.potential, carrier.density, older.size
    ease, tol = rules.ease, rules.tol
    for pair in range(len(states)):
        state = row_of(states, pair)
        for index in range(len(solver.pool)):  # Not even an overflow may pass from one pair to the next.
            solver.pool[index] = 0
        _copy(potentials[0][pair], 1.0, newest)
        before = last = Push(0.0, math.inf, 0.0, 0.0, 0.0)
        failed, step_size, unit, constant, least = 0, 0.0, 0.0, 0.0, 0.0  # `failed` has a bit for each end.
        for count in range(2 * rules.most):
            iteration, end = divmod(count, 2)
            own, goal = ends[end][pair], ends[1 - end][pair]
            region, stepping = skip(state, end), skip(state, 1 - end)

            # Take the last push's step, and push. A step that loses is tried again shorter.
            _copy(newest, 1.0, older)
            share = min(stepping[RADIUS] / step_size, 1.0)
            for tried in range(rules.tries + 1):
                back = -share if tried < rules.tries else 0.0
                if count:
                    task = Task(MOVE, -1.0, back * unit, 0.0, back * constant)
                    _cellwise(cells, task, cells.step, own, older, newest)
                elif tried:
                    _copy(older, -back, newest)
                _cellwise(cells, Task(TILT, 1.0, 0.0, ease, 0.0), cells.weights, own, newest, residual)
                entropy = _mean(cells, ENTROPY, size)
                cost, dual_cost = _push(carrier, end)
                _cellwise(cells, Task(COMPARE, 1.0, region[DAMPING], ease, 0.0), cells.weights, goal, newest, residual)
                missing = _mean(cells, PRODUCT, size) + (
                    (entropy + _mean(cells, ENTROPY, size)) / ease if ease else 0.0
                )
                cost, proven, discrepancy = cost + missing, min(cost, dual_cost) + missing, abs(cost - dual_cost)
                if not count and (not ease or dual_cost + missing >= 0):  # as in `Ascent._first_push`
                    break
                if count and proven >= min(_bar(before, tol), _bar(last, tol)):
                    if tried:
                        stepping[RADIUS], failed = share * step_size, failed | 2 >> end
                    else:
                        stepping[RADIUS] = min(max(stepping[RADIUS], rules.factor * share * step_size), rules.radius)
                    if share < 1:
                        most = rules.most_damping * _largest(row_of(own, 0), size)
                        stepping[DAMPING] = min(stepping[DAMPING] / share, most)
                    else:
                        stepping[DAMPING] = max(stepping[DAMPING] / rules.factor, least)
                    break
                share /= rules.factor

            # Find the next step.
            least = max((tol * abs(cost) + rules.slack) / rules.steepest, rules.least_damping)
            unit, excess = _mean(cells, MISMATCH, size) or 1.0, _mean(cells, EXCESS, size)
            spread = excess / _mean(cells, MASSES, size) if ease else excess
            constant = spread if ease else 0.0
            _cellwise(cells, Task(POSE, 1 / unit, -spread / unit, ease, 0.0), cells.source, goal, residual, residual)
            gain, largest = _solve(solver, rules, size, tol * abs(cost) / unit**2)
            promised, step_size = gain * unit**2 + constant * excess / 2, largest * unit
            is_held = region[DAMPING] > rules.factor * least and not (failed >> end & 1 or state[IS_CLOSE])
            hidden = min(promised / least, rules.steepest) * region[DAMPING] if is_held else 0.0
            before, last = last, Push(cost, proven, discrepancy, promised, hidden)
            if not end:
                continue

            # Keep the best iterate. Stop if little is promised, or if the last half of the iterations gained little.
            cost, discrepancy, promised = _weighed(before, last)
            if iteration and not cost - discrepancy >= highest[iteration - 1]:
                highest[iteration] = highest[iteration - 1]
            else:
                highest[iteration] = cost - discrepancy
                state[COST], state[ERROR] = max(cost, 0.0), max(discrepancy, promised) / 2
                _copy(newest, -1.0, potentials[0][pair])
                _copy(older, -1.0, potentials[1][pair])
            allowed = tol * state[COST] + rules.slack
            is_early = 2.0 ** (iteration + 1) * allowed < min(2 * state[ERROR], state[COST])
            has_ceased = iteration > 0 and not is_early and highest[iteration] - highest[iteration // 2] <= allowed
            state[CONVERGED] = (promised <= allowed or has_ceased) and min(before.hidden, last.hidden) <= allowed
            if state[CONVERGED] and iteration + 1 >= rules.fewest:
                break
