"""How fast the mass in each cell moves and grows, on the whole."""

import math
from typing import NamedTuple

import numpy as np

from ..methods.path import Path
from ..model.timeline import Timeline
from .cells import occupied

_FEWEST = 8  # times at which a closed form is sampled. They follow a change of mass to half a percent.
_ROUNDING = 1e-12  # of the peak: a density that a closed form does not tell from 0


class Means(NamedTuple):
    """Over the horizon. The last two are weighted by the density, and are 0 where there is no mass."""

    presence: np.ndarray  # the density over its own mean, which single precision can hold in any unit
    speed: np.ndarray
    growth_rate: np.ndarray


def _steps(path: Path) -> Timeline:
    """A closed form is sampled whenever its mass has gone two cells, which a moved cell covers."""
    if not path.CLOSED_FORM:
        return path.timeline
    problem, middle = path.problem, path.problem.horizon / 2
    held = occupied(abs(path.density_at(middle)))
    rates = [
        abs(path.velocity_at(axis, middle)[held]).max(initial=0) / size for axis, size in enumerate(problem.spacing)
    ]
    return Timeline.even(
        problem.horizon, math.ceil(np.clip(max(rates) * problem.horizon / 2, _FEWEST, path.timeline.steps))
    )


def means_of(path: Path) -> Means:
    """Integrate over time before dividing, since the solver's error in a nearly empty cell changes sign."""
    problem, timeline = path.problem, _steps(path)
    mass, flow, made = np.zeros((3, *problem.shape))
    for step, share in enumerate(timeline.shares):
        start, stop = timeline.span(step)
        density, source = path.balance_during(start, stop)
        squares = sum(np.square(path.velocity_at(axis, (start + stop) / 2)) for axis in range(mass.ndim))
        mass += (weight := share * abs(density))
        flow += weight * np.sqrt(squares)
        made += share * source
    held = mass > _ROUNDING * mass.max() if path.CLOSED_FORM else occupied(mass)
    speed, rate = (np.divide(total, mass, out=np.zeros(mass.shape), where=held) for total in (flow, made))
    return Means(*(values.astype(np.float32) for values in (mass / (mass.mean() or 1), speed, rate)))
