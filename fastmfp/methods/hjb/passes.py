"""A best response to given fields: the value backwards in time, and the density forwards.

The fields and the players' velocity are constant during each of the timeline's steps, and only those are kept. Within
one, both equations take as many explicit steps as their stability asks for.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels.hjb import layout
from ...machine import arrays
from ..game import Extras
from .backward import backward
from .forward import Flow, forward, judged
from .population import Population
from .work import Work


def respond(populations: Sequence[Population], fields: Sequence[Extras], work: Work, walk: float) -> list[Flow]:
    """Both passes of each population. Walkers go forwards together, and `walk` is their law's steepest supply."""
    flows = [_valued(*pair, work) for pair in zip(populations, fields, strict=True)]
    everyone = list(zip(populations, fields, flows, strict=True))
    for group in [everyone] if walk else [[one] for one in everyone]:
        forward(group, work, walk)
    return flows


def _valued(population: Population, fields: Extras, work: Work) -> Flow:
    steps, shape, dtype = population.timeline.steps, population.shape, population.lattice.dtype

    def slices(*counts: int) -> np.ndarray:
        return arrays.touched(np.empty((*counts, *shape), dtype))

    value = slices(steps)
    for step in backward(population, fields, work):
        value[step] = population.cells[layout.VALUE]
    return Flow(
        value=value,
        start_value=population.cells[layout.VALUE].copy(),
        density=slices(steps + 1),
        mean=slices(steps),
        motion=slices(len(shape), steps),
        crossed=slices(len(shape), steps),
        gone=None if population.problem.exits is None else slices(steps),
        delay=slices(steps) if population.packing else None,
    )


def judge(population: Population, fields: Extras, flow: Flow, work: Work | None) -> tuple[float, float]:
    """What a flow's motion costs among other fields, and what its players could save there.

    By the performance difference lemma, the saving is the integral over the flow of how far its control is from making
    the Hamiltonian least. That takes a pass backwards, which is left out if there is no `work` to spend.
    """
    cells, motion = population.cells, slice(layout.MOTION, layout.MOTION + len(population.shape))
    kinetic = saving = 0.0
    for step in range(population.timeline.steps) if work is None else backward(population, fields, work):
        duration = population.shares[step]
        cells[layout.MEAN], cells[motion] = flow.mean[step], flow.motion[:, step]
        if work is None:
            population.load(step, fields)
        effort, total = judged(population)
        kinetic += duration * effort
        if work is not None:
            population.lattice.run(population.who, layout.STEER)
            saving += duration * (total - judged(population)[1])
            if flow.gone is not None:  # Those who left have given up any reward for staying.
                saving -= float((flow.gone[step] * cells[layout.VALUE]).mean())
    return kinetic, max(saving, 0.0)
