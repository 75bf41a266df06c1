"""The Hamilton–Jacobi–Bellman equation, from the horizon back to the start."""

import math
from collections.abc import Iterator

import numpy as np

from ...kernels.hjb import layout
from ..game import Extras
from ..method import Unsuited
from .parameters import PARAMETERS
from .population import Population
from .work import Work


def backward(population: Population, fields: Extras, work: Work) -> Iterator[int]:
    """Yield each step, last first, while the slice `VALUE` is that of its middle. It ends as that of time 0."""
    terminal = fields["terminal"][0] / population.units.price if "terminal" in fields else 0.0
    value, retreat = population.cells[layout.VALUE], Retreat(population, work)
    value[...] = population.price + terminal
    for step in reversed(range(population.timeline.steps)):
        population.load(step, fields)
        if escape := population.escapes.get(step):
            escape.penalise(value, _wall_slope(population, step))
        if (exits := population.scenes[step].values.get("exits")) is not None:
            np.minimum(value, 0, out=value, where=exits)
        population.lattice.wrap(population.slices[layout.VALUE])
        retreat.by(population.shares[step] / 2)
        yield step
        retreat.by(population.shares[step] / 2)


def _wall_slope(population: Population, step: int) -> float:
    """A price on being pushed that exceeds what it costs to keep ahead, and so is an exact penalty.

    It is the marginal cost of twice the wall's speed. If motion is free, it is that of the time.
    """
    values, duration = population.scenes[step].values, population.shares[step]
    speed = 2 * max(population.escapes[step].distance.max(), min(population.lattice.spacing)) / duration
    return float(np.max(values.get("terrain", 1.0))) * speed ** (population.problem.exponent - 1) or 1.0


class Retreat:
    """Takes a population's value backwards, in the longest steps that are stable at the speeds that it meets."""

    def __init__(self, population: Population, work: Work) -> None:
        self._population, self._work, self._speeds, self._steps = population, work, 0.0, 1
        # ENO's slopes are up to 3 / 2 as steep as the plain ones, which walkers have.
        self._steepness = 1.0 if population.packing else 3 / 2
        self._noise = 2 * population.diffusion * sum(size**-2 for size in population.lattice.spacing)

    def by(self, duration: float) -> None:
        population, value = self._population, self._population.slices[layout.VALUE]
        while duration > 0:
            needed = max(math.ceil(duration * (PARAMETERS.margin * self._speeds + self._noise)), 1)
            whole = math.ceil(needed / (PARAMETERS.stages - 1))
            stages, steps, before = math.ceil(needed / whole) + 1, min(whole, self._steps), value.copy()
            dt = duration / (whole * (stages - 1))
            self._work.spend(steps * stages, population.lattice.size)
            reports = population.lattice.run(population.who, layout.RETREAT, steps, stages, dt)
            first, most, latest = (self._steepness * reports.max(axis=(0, 2))).tolist()
            if not first < PARAMETERS.fastest:
                raise Unsuited
            if not (most + self._noise) * dt <= 1:
                value[:], self._speeds, self._steps = before, max(first, min(2 / dt, most)), 1
                continue
            steady = latest * PARAMETERS.margin >= first
            self._speeds, self._steps = latest, max(2 * steps, self._steps) if steady else max(steps // 2, 1)
            duration *= 1 - steps / whole
