"""Between the rounds' arrays and a path's, and from one level's fields to another's."""

import numpy as np

from ...model.faces import diffusive_flux
from ...model.scene import scene_at
from ...model.timeline import Timeline
from ...parallel.slab import Slab
from ...support.resample import average_to, interpolated
from ..game import Extras
from ..path import Arrays, Record
from .path import GUESS, ValuePath
from .population import DELAY, Population
from .round import Round, on_grid


def moved(fields: Extras, times: np.ndarray, walls: np.ndarray | None, to: Population) -> Extras:
    """Fields of steps with these middles, as shares of the horizon, on another level. In `walls` they mean nothing."""
    axes, wanted, found = range(-len(to.shape), 0), to.timeline.middles / to.problem.horizon, {}
    nearest = ()
    if walls is not None and walls.shape != to.shape and not walls.all():
        from scipy import ndimage

        nearest = tuple(ndimage.distance_transform_edt(walls, return_distances=False, return_indices=True))
    for name, values in fields.items():
        values = values[(..., *nearest)].astype(to.lattice.dtype, copy=False)
        if name != "terminal" and not np.array_equal(times, wanted):
            values = interpolated(values, times, wanted)
        for axis in axes:
            old, new = values.shape[axis], to.shape[axis]
            if new > old and name != DELAY:  # A queue has a sharp edge.
                values = interpolated(values, (np.arange(old) + 0.5) / old, (np.arange(new) + 0.5) / new, axis)
        shape = (*values.shape[: axes[0]], *to.shape)
        found[name] = values if values.shape == shape else average_to(values, shape)
    return found


def guess_in(record: Record) -> Extras:
    """The fields that a path of this method has kept."""
    fields = {name.removeprefix(GUESS): values[:] for name, values in record.state.items() if name.startswith(GUESS)}
    if drift := [fields.pop(name) for name in sorted(fields) if name.startswith("drift")]:
        fields["drift"] = np.stack(drift, axis=1)
    if "terminal" in fields:
        fields["terminal"] = fields["terminal"][None]
    return fields


def path_of(played: Round, index: int, rounds: int) -> ValuePath:
    """A population's motion in the user's units. One of a coarse level is spread over the user's cells."""
    population, flow = played.populations[index], played.flows[index]
    problem, units, timeline, dtype = population.problem, population.units, played.timeline, flow.value.dtype
    shape, coarse = problem.shape, population.shape != problem.shape
    durations = timeline.shares.astype(dtype).reshape(-1, *[1] * len(shape))

    def fine(values: np.ndarray, unit: float = 1.0) -> np.ndarray:
        return on_grid(values, shape) * dtype.type(unit)

    density = fine(flow.density, units.density)
    density[0] = problem.initial
    offsets = units.terminal_offset + units.potential_offset * (
        units.time - np.append(0, Timeline.through(timeline.nodes).middles)
    )
    value = fine(flow.value, units.price)
    value += offsets[1:].reshape(durations.shape)
    flux, velocity = [], []
    for axis, size in enumerate(population.lattice.spacing):
        lower = fine(flow.crossed[:, axis], units.density * units.speed * size)
        lower /= durations
        flux.append(np.concatenate([lower, lower.take([0], axis + 1)], axis + 1))
        velocity.append(fine(flow.motion[:, axis], units.speed))
    if problem.diffusion:
        for step, time in enumerate(timeline.middles):
            blocked = scene_at(problem, time).blocked if coarse else population.scenes[step].blocked
            mean = (density[step] + density[step + 1]) / 2
            for axis, faces in enumerate(flux):
                faces[step] -= diffusive_flux(problem, mean, blocked, axis)
    if DELAY in played.produced[index]:
        _slow_down(velocity, played, index)
    source = None
    if not units.conserved:
        source = np.zeros_like(flow.value) if flow.gone is None else flow.gone / -durations
        for step, scene in enumerate(population.scenes if problem.inflow is not None else ()):
            source[step] += scene.values["inflow"]
        source = fine(source, units.density / units.time)
    arrays = Arrays(
        slab=Slab(timeline.steps),
        density=density,
        flux=tuple(flux),
        source=source,
        velocity=tuple(velocity),
        value_function=value,
    )
    state = {"start_value": fine(flow.start_value, units.price) + dtype.type(offsets[0])}
    for name, values in played.guess[index].items():
        parts = {f"drift_{axis}": part for axis, part in enumerate(values.swapaxes(0, 1))} if name == "drift" else {}
        for key, part in (parts or {name: values[0] if name == "terminal" else values}).items():
            state[GUESS + key] = on_grid(part, shape)
    path = ValuePath(problem, arrays, timeline, continuous=True)
    path.kept = Record(state, (float(rounds),))
    return path


def _slow_down(velocity: list[np.ndarray], played: Round, index: int) -> None:
    """Keep walkers' velocity within the speed that the crowd allows."""
    population, fields = played.populations[index], played.produced[index]
    for step, scene in enumerate(population.scenes):
        limit = scene.values["max_speed"] * population.units.speed / (1 + fields[DELAY][step])
        limit = on_grid(
            limit * np.exp(fields["max_speed"][step]) if "max_speed" in fields else limit, population.problem.shape
        )
        speed = np.sqrt(sum(np.square(component[step]) for component in velocity))
        kept = np.divide(limit, speed, out=np.ones_like(speed), where=speed > limit)
        for component in velocity:
            component[step] *= kept


def extras_of(played: Round, index: int) -> Extras:
    """The couplings' fields on the user's grid, with the walkers' delay as a factor on their speed."""
    fields = dict(played.coupled[index])
    if DELAY in fields:
        fields["max_speed"] = fields.get("max_speed", 0.0) - np.log1p(fields.pop(DELAY))
    return {name: on_grid(values, played.populations[index].problem.shape) for name, values in fields.items()}
