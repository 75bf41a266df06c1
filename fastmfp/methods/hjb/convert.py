"""From a round's dimensionless arrays to a path's, which are in the user's units and on the user's grid."""

import numpy as np

from ...model.faces import diffusive_flux
from ...model.scene import scene_at
from ...model.timeline import Timeline
from ...parallel.slab import Slab
from ..game import Extras
from ..path import Arrays, Record
from .fields import on_grid
from .forward import Flow
from .path import GUESS, ValuePath
from .population import DELAY, Population
from .round import Round


def path_of(played: Round, index: int, rounds: int, final: bool) -> ValuePath:
    """A population's motion. If it is `final`, it takes over the round's memory."""
    population, flow, timeline = played.populations[index], played.flows[index], played.timeline
    problem, units = population.problem, population.units

    def scaled(values: np.ndarray, unit: float | np.ndarray) -> np.ndarray:
        values = on_grid(values, problem.shape)
        return np.multiply(values, np.asarray(unit, values.dtype), out=values if final else None)

    def by_step(numbers: np.ndarray) -> np.ndarray:
        return numbers.reshape(-1, *[1] * len(problem.shape))

    density, value = scaled(flow.density, units.density), scaled(flow.value, units.price)
    density[0] = problem.initial
    value += by_step(units.value_offset(Timeline.through(timeline.nodes).middles))
    flux = []
    for axis, (crossed, size) in enumerate(zip(flow.crossed, population.lattice.spacing, strict=True), 1):
        lower = scaled(crossed, by_step(units.density * units.speed * size / timeline.shares))
        flux.append(np.concatenate([lower, lower.take([0], axis)], axis))
    if problem.diffusion:
        _leave_out_noise(flux, density, population)
    if DELAY in played.produced[index]:
        _slow_down(motion := flow.motion if final else flow.motion.copy(), played.produced[index], population)
    else:
        motion = flow.motion
    arrays = Arrays(
        slab=Slab(timeline.steps),
        density=density,
        flux=tuple(flux),
        source=None if units.conserved else scaled(_source(population, flow), units.density / units.time),
        velocity=tuple(scaled(motion, units.speed)),
        value_function=value,
    )
    state = {"start_value": scaled(flow.start_value, units.price) + float(units.value_offset(0.0))}
    for name, values in played.guess[index].items():
        parts = {f"drift_{axis}": part for axis, part in enumerate(values.swapaxes(0, 1))} if name == "drift" else {}
        for key, part in (parts or {name: values[0] if name == "terminal" else values}).items():
            state[GUESS + key] = on_grid(part, problem.shape)
    path = ValuePath(problem, arrays, timeline, continuous=True)
    path.kept = Record(state, (float(rounds),))
    return path


def _leave_out_noise(flux: list[np.ndarray], density: np.ndarray, population: Population) -> None:
    """A path's flux is the steered part. With the diffusion of each step's two ends it meets continuity exactly."""
    problem = population.problem
    for step, (time, scene) in enumerate(zip(population.timeline.middles, population.scenes, strict=True)):
        blocked = scene.blocked if population.shape == problem.shape else scene_at(problem, time).blocked
        mean = (density[step] + density[step + 1]) / 2
        for axis, faces in enumerate(flux):
            faces[step] -= diffusive_flux(problem, mean, blocked, axis)


def _slow_down(motion: np.ndarray, fields: Extras, population: Population) -> None:
    """Keep walkers' velocity within the speed that the crowd allows."""
    for step, scene in enumerate(population.scenes):
        limit = scene.values["max_speed"] / (1 + fields[DELAY][step])
        if "max_speed" in fields:
            limit *= np.exp(fields["max_speed"][step])
        speed = np.linalg.norm(motion[:, step], axis=0)
        motion[:, step] *= np.divide(limit, speed, out=np.ones_like(speed), where=speed > limit)


def _source(population: Population, flow: Flow) -> np.ndarray:
    source = np.zeros_like(flow.value)
    for step, (scene, share) in enumerate(zip(population.scenes, population.shares, strict=True)):
        source[step] = scene.values.get("inflow", 0.0) - (0.0 if flow.gone is None else flow.gone[step] / share)
    return source


def extras_of(played: Round, index: int) -> Extras:
    """The couplings' fields on the user's grid, with the walkers' delay as a factor on their speed."""
    fields = dict(played.coupled[index])
    if DELAY in fields:
        fields["max_speed"] = fields.get("max_speed", 0.0) - np.log1p(fields.pop(DELAY))
    return {name: on_grid(values, played.populations[index].problem.shape) for name, values in fields.items()}
