"""What an iteration's sums say of it, and the numbers of the next. Python calls the same functions as `py_func`."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline
from .layout import GROWTH, MOTION, SIZE, SOURCE_SQUARE, SQUARE, STEEP, WORK, WORTH


class Rule(NamedTuple):
    """The problem's reach, which is infinite if it has none, and the method's parameters of the same names."""

    reach: float
    relaxation: float
    weight: float
    source_weight: float
    floor: float
    least_flux: float
    balances: tuple[float, float]
    is_open: bool


class Step(NamedTuple):
    """The weights that the wishes were made with, and those that the next ones are to be made with.

    Among walls or terrain each cell has its own: `next_weight` times (its flux + the lesser of `floor` and
    `heavy_floor` / terrain) / terrain, and `next_source_weight` times (its source + `source_floor`).
    On open ground all have one, of which `balance` is a factor.
    """

    reach: float
    relaxation: float
    weight: float
    source_weight: float
    next_weight: float
    next_source_weight: float
    floor: float
    heavy_floor: float
    source_floor: float
    balance: float


@inline
def first_step(rule: Rule, balance: float) -> Step:
    """For a first flux, which spreads like a current."""
    ground = 1 / rule.reach**2
    return Step(rule.reach, rule.relaxation, 1.0, ground, 1.0, ground, 0.0, 0.0, 0.0, balance)


@inline
def step_after(step: Step, rule: Rule, means: np.ndarray, reweighs: bool) -> Step:
    """A weight is the size of a flux over that of a slope. `means` are the sums over the number of cells."""
    weight, source_weight, balance = step.next_weight, step.next_source_weight, step.balance
    floor, heavy_floor = (
        rule.floor * max(means[SIZE], rule.least_flux),
        rule.floor * max(means[MOTION], rule.least_flux),
    )
    source_floor = rule.floor * max(means[GROWTH], heavy_floor) / rule.reach
    if reweighs:
        weight, source_weight = rule.weight, rule.source_weight / rule.reach
        if rule.is_open:
            if means[WORK]:  # Residual balancing, once there are residuals: the potential's against the flux's.
                slack = means[MOTION] + means[GROWTH] - means[WORK]
                balance *= min(max(math.sqrt(means[STEEP] / slack), 0.5), 2.0) if slack > 0 else 2.0
                balance = min(max(balance, rule.balances[0]), rule.balances[1])
            weight *= balance * max(math.sqrt(means[SQUARE]), rule.least_flux)
            source_weight *= max(math.sqrt(means[SOURCE_SQUARE]), source_floor)
    now = step.next_weight, step.next_source_weight
    return Step(rule.reach, rule.relaxation, *now, weight, source_weight, floor, heavy_floor, source_floor, balance)


@inline
def reweighs_in(iteration: int) -> bool:
    """In iterations 3, 6, 10, 15 and so on: ever more rarely, since the splitting converges for fixed weights."""
    root = int(math.sqrt(2 * iteration))
    return iteration > 1 and root * (root + 1) == 2 * iteration


@inline
def residuals_of(means: np.ndarray) -> tuple[float, float, float]:
    """Relative to the cost: what the flux's defect is worth, what the potential's excess is, and the gap with both."""
    cost = means[MOTION] + means[GROWTH]
    if cost == 0:
        return 0.0, 0.0, 0.0
    primal, dual = abs(means[WORTH] - means[WORK]) / cost, means[STEEP] / cost
    return primal, dual, max(1 - means[WORK] / cost + dual, 0.0) + primal
