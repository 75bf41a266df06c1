"""The Fokker–Planck equation, from the start to the horizon."""

import dataclasses
import math

import numpy as np

from ...kernels.hjb import layout
from ..game import Extras
from .parameters import PARAMETERS
from .population import Population
from .work import Work


@dataclasses.dataclass
class Flow:
    """A population's dimensionless motion. It has slices for each step, and of `density` for each node."""

    value: np.ndarray  # in the middle of the step
    start_value: np.ndarray
    density: np.ndarray
    mean: np.ndarray  # of the density over the step
    motion: np.ndarray  # for each axis, the velocity at the centres. Walkers are slowed from it.
    crossed: np.ndarray  # for each axis, the density that has passed each cell's lower face
    gone: np.ndarray | None  # the density that has left by the exits
    delay: np.ndarray | None  # of walkers: the share by which the crowd lengthens the time that a walk takes
    kinetic: float = 0.0
    pushed: float = 0.0  # the cost of the moves that walls have forced
    crushed: float = 0.0  # the mean density that they have left no way out


def forward(group: list[tuple[Population, Extras, Flow]], work: Work, walk: float) -> None:
    """Fill in the flows of some populations that follow each other in the lattice. They have their values."""
    lead = group[0][0]
    lattice, who, axes = lead.lattice, slice(lead.index, lead.index + len(group)), len(lead.shape)
    least = PARAMETERS.noisy_steps if any(population.diffusion for population, _, _ in group) else 1
    for population, _, flow in group:
        flow.density[0] = population.cells[layout.DENSITY] = population.initial
    for step, duration in enumerate(lead.shares):
        rate = max(_steer(*member, step, walk) for member in group)
        count = 2 * math.ceil(max(duration * rate, least) / 2)
        if all(_is_empty(population, flow, step) for population, _, flow in group):
            duration, count = 0.0, 2
        work.spend(count * axes * len(group), lattice.size)
        lattice.run(who, layout.BEGIN, dt=duration / count)
        lattice.wrap(lattice.slices[who, layout.DENSITY])
        lattice.run(who, layout.ADVANCE, count // 2, 2 * axes, duration / count)
        for population, _, flow in group:
            _end_step(population, flow, step, count)
        if walk:
            lattice.wrap(lattice.slices[who, layout.MEAN])
            lattice.run(who, layout.PACE)
        for population, _, flow in group:
            if flow.delay is not None:
                flow.delay[step] = 1 / np.maximum(population.cells[layout.PACES], PARAMETERS.slowest) - 1


def _is_empty(population: Population, flow: Flow, step: int) -> bool:
    """Whether so little is left that it may as well stand still."""
    return population.problem.inflow is None and flow.density[step].max() < PARAMETERS.trace


def _steer(population: Population, fields: Extras, flow: Flow, step: int, walk: float) -> float:
    """Set a step's velocity, and return the explicit steps per unit time that keep the density within its bounds."""
    lattice, cells = population.lattice, population.cells
    population.load(step, fields, delayed=False)
    population.set_value(flow.value[step])
    lattice.run(population.who, layout.STEER)
    lattice.wrap(population.slices[layout.VELOCITY : layout.MOTION])
    flow.motion[:, step] = cells[layout.MOTION : layout.MOTION + len(population.shape)]
    free_speed, rates = float(cells[layout.LIMIT].max()) if walk else 0.0, []
    for outflow, size in zip(lattice.outflows(population.who), lattice.spacing, strict=True):
        noise = population.diffusion / size**2 + layout.VISCOSITY * free_speed / size
        # Nobody leaves a cell twice, a spike does not alternate, and two neighbours do not overfill a cell.
        rates += [outflow + 2 * noise, 3 * noise, 2 * walk * free_speed / size]
    return max(rates)


def _end_step(population: Population, flow: Flow, step: int, count: int) -> None:
    cells, density, duration = population.cells, flow.density[step + 1], population.shares[step]
    flow.kinetic += duration * judged(population, 1 / count)[0]
    density[...], flow.mean[step] = cells[layout.DENSITY], cells[layout.MEAN]
    flow.crossed[:, step] = cells[layout.FLUX : layout.FLUX + len(population.shape)]
    if flow.gone is not None:
        flow.gone[step] = cells[layout.GONE]
    if escape := population.escapes.get(step):
        exponent, terrain = population.problem.exponent, population.scenes[step].values.get("terrain", 1.0)
        efforts = terrain * (escape.distance / duration) ** exponent / exponent
        flow.pushed += duration * float((efforts * density).mean())
        escape.push(density, flow.crossed[:, step])
        flow.crushed += float(density[escape.trapped].sum()) / density.size
        density[escape.trapped] = 0
        cells[layout.DENSITY] = density


def judged(population: Population, share: float = 0.0) -> list[float]:
    """The two sums of the kernels' `add_up`, as means over the cells."""
    reports = population.lattice.run(population.who, layout.JUDGE, dt=share)
    return (reports[:, :2].sum(axis=(0, 2), dtype=float) / population.initial.size).tolist()
