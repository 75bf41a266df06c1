"""One population among given fields: the problem that it faces, and what a motion costs it there."""

import copy
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...costs import Quadratic, Target
from ...methods.game import FACTORS, Extras
from ...methods.path import Path
from ...model.scaling import units_of
from ...model.scene import scene_at
from ...model.terms import FIELDS
from ...model.terms.base import Stepwise
from ...model.timeline import When, middle_of
from ...problem import Problem
from ...solution import Solution


@dataclasses.dataclass(frozen=True)
class Setting:
    """What the others add to a population's problem: a slice for each of `times`, and one for a terminal price."""

    times: np.ndarray
    extras: Extras

    def at(self, name: str, time: float) -> np.ndarray:
        """It is linear between its times, and constant beyond them."""
        values, place = self.extras[name], float(np.interp(time, self.times, np.arange(len(self.times))))
        share = place - (step := int(place))
        return (1 - share) * values[step] + share * values[step + 1] if share > 1e-9 else values[step]

    def on(self, times: np.ndarray) -> "Setting":
        """The same at other times."""
        if np.array_equal(times, self.times):
            return self
        extras = {
            name: values if name == "terminal" else np.array([self.at(name, time) for time in times])
            for name, values in self.extras.items()
        }
        return Setting(times, extras)


class Proximal(NamedTuple):
    """The weights of quadratic costs that are added to a problem: on the way, and at the end."""

    running: float = 0.0
    terminal: float = 0.0

    def slopes_at(self, solution: Solution) -> Setting:
        """What it adds to the potential and to the terminal price, at a solution's densities."""
        path, extras = solution._path, {}
        if self.running:
            extras["potential"] = self.running * step_densities(path)
        if self.terminal:
            extras["terminal"] = self.terminal * final_density(solution)[None]
        return Setting(path.timeline.middles, extras)


def step_densities(path: Path) -> np.ndarray:
    """The density that is paid for in each step."""
    return np.array([path.density_during(step) for step in range(path.timeline.steps)])


def final_density(solution: Solution) -> np.ndarray:
    return solution._path.density_at(solution.problem.horizon)


def velocity_during(path: Path, step: int) -> np.ndarray:
    """With its axes first."""
    time = sum(path.timeline.span(step)) / 2
    return np.array([path.velocity_at(axis, time) for axis in range(len(path.problem.shape))], float)


def cost_size(solution: Solution) -> float:
    return units_of(solution.problem, solution.settings.time_steps).size_of(solution.costs, solution.problem.shape)


@dataclasses.dataclass(frozen=True)
class _Faced(Stepwise):
    """A population's own field, with what the others add in the middle of each step."""

    base: Problem
    setting: Setting
    name: str

    def __call__(self, when: When, *_: np.ndarray) -> np.ndarray:
        extra, term = self.setting.at(self.name, middle_of(when)), FIELDS[self.name]
        if self.name in FACTORS:
            return np.exp(extra) * (term.as_given(self.base, when) if term.is_in(self.base) else 1.0)
        return extra + term.as_given(self.base, when) if term.is_in(self.base) else extra


def facing(problem: Problem, setting: Setting, discrete: bool, proximal: Proximal) -> Problem:
    """The problem with a proximal term and the setting's fields: arrays if it is `discrete`, or else functions."""
    terms: dict[str, Any] = {}
    for name, values in setting.extras.items():
        if name == "terminal":
            terms[name] = values[0] + (0.0 if problem.terminal is None else problem.terminal)
        elif discrete:
            stack = np.array([_Faced(problem, setting, name)(time) for time in setting.times], float)
            terms[name] = tuple(stack.swapaxes(0, 1).copy()) if name == "drift" else stack
        else:
            terms[name] = _Faced(problem, setting, name)
    if proximal.running:
        terms["congestion"] = Quadratic(proximal.running + getattr(problem.congestion, "weight", 0.0))
    if proximal.terminal:  # With the price it is a target, but for a constant. A user's could not be negative.
        target = Target(problem.initial, proximal.terminal)
        target.density, terms["terminal"] = -terms["terminal"] / proximal.terminal, target
    return problem._with(**terms)


def _rates(problem: Problem, when: When, velocity: np.ndarray) -> tuple[np.ndarray, Any]:
    """What motion and the potential cost, per unit of mass and time."""
    values = scene_at(problem, when).values
    squares = np.square(velocity - values.get("drift", 0.0)).sum(axis=0)
    return values.get("terrain", 1.0) * squares ** (problem.exponent / 2) / problem.exponent, values.get(
        "potential", 0.0
    )


def moved_to(solution: Solution, problem: Problem) -> Solution:
    """The same motion in a problem with other fields and no proximal term, at what it costs there."""
    path, old, volume = solution._path, solution.problem, math.prod(problem.spacing)
    proximal = getattr(old.congestion, "weight", 0.0) - getattr(problem.congestion, "weight", 0.0)
    changes = dict.fromkeys(("kinetic", "potential", "congestion"), 0.0)
    for step, length in enumerate(np.diff(path.timeline.nodes)):
        density, velocity, when = path.density_during(step), velocity_during(path, step), path.when(step)
        before, after = _rates(old, when, velocity), _rates(problem, when, velocity)
        rates = after[0] - before[0], after[1] - before[1], -proximal * density / 2
        for name, rate in zip(changes, rates, strict=True):
            changes[name] += float((density * rate).sum()) * length * volume
    moved = copy.copy(solution)
    moved.costs = {
        name: solution.costs.get(name, 0.0) + changes.get(name, 0.0)
        for name in solution.costs | changes
        if name == "kinetic" or getattr(problem, name) is not None
    }
    if isinstance(problem.terminal, np.ndarray):
        moved.costs["terminal"] = float((final_density(solution) * problem.terminal).sum()) * volume
    moved._path.restate(problem)
    return moved
