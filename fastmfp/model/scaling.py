"""Make a problem dimensionless, on its own grid or a coarser one."""

import dataclasses
import math

from .base import Model
from .scene import Scene, scene_at, thickened, walls_in
from .terms import FIELDS, conserves_mass, fields_in, terms_in
from .timeline import Timeline, When
from .units import Units


def middle_scene(problem: Model, time_steps: int) -> Scene:
    """The scene that stands for all steps in choosing units and levels."""
    return scene_at(problem, Timeline.even(problem.horizon, time_steps).middles[time_steps // 2])


def added_by_inflow(problem: Model, timeline: Timeline, averaged: bool) -> float:
    """The mean density that the inflow adds over the horizon: in truth if `averaged`, or else by the midpoint rule."""
    if problem.inflow is None:
        return 0.0
    rates = [float(FIELDS["inflow"].at(problem, when).mean()) for when in timeline.whens(averaged)]
    return float(timeline.shares @ rates) * problem.horizon


def units_of(problem: Model, time_steps: int) -> Units:
    """Choose the units of a problem."""
    sides = [count * size for count, size in zip(problem.shape, problem.spacing, strict=True)]
    conserved, density = conserves_mass(problem), float(problem.initial.mean())
    if problem.growth is not None and problem.final is not None:
        density = (density + float(problem.final.mean())) / 2
    density += added_by_inflow(problem, Timeline.even(problem.horizon, time_steps), averaged=True)
    units = Units(
        density=density or 1.0, length=max(sides), time=problem.horizon, volume=math.prod(sides), conserved=conserved
    )
    scene = middle_scene(problem, time_steps)
    values = {term: scene.values.get(term.name, term.of(problem)) for term in terms_in(problem)}
    for term, value in values.items():
        units = dataclasses.replace(units, **term.choose_units(value, units))
    if not units.effort:  # Where motion is free, it is worth what it can save. If nothing is at stake, any unit does.
        rate = sum(term.stake(value, units) for term, value in values.items()) or abs(units.rate_offset) or 1.0
        units = dataclasses.replace(units, effort=rate / units.speed**units.exponent)
    return units


def scaled_scene(problem: Model, when: When, units: Units, coarse: tuple[int, ...] | None) -> Scene:
    """The dimensionless scene: on the problem's own level, or on a `coarse` one of this shape."""
    scene = scene_at(problem, when)
    walls = scene.blocked if coarse is None else walls_in(scene, problem, units)
    values = {}
    for term in fields_in(problem):
        if not term.only_blocks:
            scaled = term.scaled(scene.values[term.name], units)
            values[term.name] = scaled if coarse is None else term.coarsened(scaled, coarse, walls)
    return Scene(values, walls if coarse is None or walls is None else thickened(walls, coarse))
