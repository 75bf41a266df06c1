"""How strong a proximal term must be, from how much the couplings answered to the last change of the densities."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...costs import Quadratic
from ...problem import Problem
from ...solution import Solution
from .mixing import Guess, combined
from .player import Proximal, Setting, final_density, velocity_during

_QUIET = 3e-3  # in the solver's units. With less diffusion, the density's detail costs next to nothing.


class Round(NamedTuple):
    """The fields that were guessed, the motions among them, and the fields that those produce."""

    guess: Guess
    solutions: Sequence[Solution]
    produced: Guess


def proximals_for(problems: Sequence[Problem], new: Round, old: Round) -> list[Proximal]:
    """Each is the change of a population's cost rate or terminal price, over the change of all densities."""
    running, terminal = [], []
    changes = combined([old.produced, new.produced], [-1, 1])
    for now, then, produced, change in zip(new.solutions, old.solutions, new.produced, changes, strict=True):
        running.append(_running_squares(now, then, produced, change))
        ends = final_density(now), final_density(then)
        terminal.append(_squares(*ends, change.extras.get("terminal", 0.0)))
    return [
        Proximal(slope if _takes_proximal(problem) else 0.0, end)
        for problem, slope, end in zip(problems, _slopes(running), _slopes(terminal), strict=True)
    ]


def freezes_detail(problems: Sequence[Problem], proximals: Sequence[Proximal]) -> bool:
    """Whether the term is all that the detail of some density costs. It then keeps any detail that it is given."""
    return any(any(proximal) and _is_quiet(problem) for problem, proximal in zip(problems, proximals, strict=True))


def _is_quiet(problem: Problem) -> bool:
    side = max(count * size for count, size in zip(problem.shape, problem.spacing, strict=True))
    return problem.congestion is None and (problem.diffusion or 0.0) * problem.horizon / side**2 < _QUIET


def _takes_proximal(problem: Problem) -> bool:
    """Whether a quadratic congestion can be added. Any other already keeps the density from jumping."""
    return problem.congestion is None or isinstance(problem.congestion, Quadratic)


def _slopes(squares: Sequence[np.ndarray]) -> list[float]:
    moved = sum(below for _, below in squares)
    return [math.sqrt(above / moved) if moved else 0.0 for above, _ in squares]


def _squares(now: np.ndarray, then: np.ndarray, rate: np.ndarray | float) -> np.ndarray:
    """The squares of a change of the cost and of the density, summed over the mass."""
    mass = now.astype(float) + then
    return np.array([(mass * np.square(rate)).sum(), (mass * np.square(now - then)).sum()])


def _running_squares(new: Solution, old: Solution, produced: Setting, change: Setting) -> np.ndarray:
    path, total, extras = new._path, np.zeros(2), change.extras
    for step, (time, share) in enumerate(zip(path.timeline.middles, path.timeline.shares, strict=True)):
        speed = np.linalg.norm(velocity_during(path, step), axis=0)
        rate = extras["potential"][step] if "potential" in extras else 0.0
        if "terrain" in produced.extras:
            rate = rate + extras["terrain"][step] * np.exp(produced.extras["terrain"][step]) * speed**2 / 2
        if "drift" in extras:
            rate = abs(rate) + speed * np.sqrt(np.square(extras["drift"][step]).sum(axis=0))
        total += share * _squares(path.density_at(time), old._path.density_at(time), rate)
    return total
