"""What walkers need beyond other players: their law as tables, and a reason to keep going until the horizon."""

import numpy as np

from ...kernels.hjb import layout
from ...model.feasibility import rooms
from ...model.timeline import Timeline
from ...model.units import Units
from ...problem import Problem
from ..game import Law
from .backward import Retreat
from .lattice import Lattice
from .parameters import PARAMETERS
from .population import Population
from .work import Work


class Walk:
    """`tables` are the kernels' `Grid.law`, and `steepest` bounds the supply over the room that is left."""

    def __init__(self, law: Law) -> None:
        places = np.arange(PARAMETERS.table + 1.0)
        self.per_density = PARAMETERS.table / law.jam_density
        pace = law.pace(places / self.per_density)
        flow = places * pace
        demand, supply = np.maximum.accumulate(flow), np.maximum.accumulate(flow[::-1])[::-1]
        ease = np.append(pace[0], demand[1:] / places[1:])
        self.tables = np.pad([ease, supply], [(0, 0), (0, 1)], "edge")
        self.steepest = float((supply[:-1] / places[:0:-1]).max())


def with_price_of_staying(problem: Problem, units: Units, threads: int | None) -> Problem:
    """Let those who are inside at the horizon pay what it would still cost to walk out, unless the end has a price.

    It is the steady value of the last scene. Without it, those who cannot get out in time would not try.
    """
    if problem.terminal is not None or problem.exits is None:
        return problem
    last = Timeline.through(Timeline.even(problem.horizon, PARAMETERS.table).nodes[-2:])
    population = Population(problem, units, last, Lattice([problem], problem.shape, np.dtype(float), threads), 0)
    (own, blocked), value = population.scenes[0], population.cells[layout.VALUE]
    blocked = np.zeros(problem.shape, bool) if blocked is None else blocked
    labels = rooms(blocked, problem.periodic)
    reached = np.isin(labels, labels[own["exits"] & ~blocked]) & (own["max_speed"] > 0)
    if not reached.any() or np.min(own.get("potential", 0.0)) < 0:
        return problem
    population.load(0, {})
    retreat, crossing = Retreat(population, Work()), 1 / float(own["max_speed"][reached].mean())
    for _ in range(max(problem.shape)):  # No way is longer than so many sides.
        before = value[reached]
        retreat.by(crossing)
        if (value[reached] - before).max() <= PARAMETERS.few * before.max():
            break
    return problem._with(terminal=np.where(reached, value, 0.0) * units.price)
