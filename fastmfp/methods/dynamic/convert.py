"""Between a workspace's dimensionless arrays and a path's, which are in the user's units."""

from typing import Any

import numpy as np

from ...kernels.dynamic.sums import Costs
from ...machine.arrays import blend, touched
from ...model.scaling import units_of
from ...model.scene import scene_at
from ...model.terms import FIELDS
from ...model.timeline import Timeline, When
from ...support.slices import Slices, faces_of
from ..grid import view
from ..path import Arrays, Path, Record
from .layers import fitted
from .level import Level
from .motion import steering_during
from .path import FORCES, GridPath
from .transfer import Iterate, Scaled
from .workspace import Workspace


def costs_of(level: Level, costs: Costs[float]) -> dict[str, float]:
    """The cost terms that the problem has, in its units."""
    units = level.units
    found = {"kinetic": max(costs.kinetic, 0.0) * units.cost}
    for name, cost in zip(costs._fields, costs, strict=True):
        if name in level.term_names:
            found[name] = (cost + level.offsets.get(name, 0.0)) * units.cost
    return found


def _lazy_arrays(work: Workspace, multiplier: np.ndarray) -> tuple[Arrays, dict[str, Any]]:
    """The user's arrays, and the duals that a path keeps, as `Slices` of a workspace on the user's grid."""
    level, state, slab = work.level, work.state, work.level.slab
    problem, units, shape = level.problem, level.units, level.shape
    fluxes, duals = work.by_step(state.flux), work.by_step(state.dual_flux)

    def density(node: int, out: np.ndarray) -> None:
        if slab.first + node == 0:
            blend(problem.initial, out=out)
        elif slab.first + node == slab.time_steps and problem.final is not None:
            blend(problem.final, out=out)
        else:
            blend(state.density[node], units.density, out=out)

    def open_flux(component: int, step: int) -> np.ndarray:
        values = fluxes[component, step]
        return (np.where(level.closed(component, step), 0, values) if level.has_walls else values).reshape(shape)

    def flux(axis: int) -> Slices:
        def fill(step: int, out: np.ndarray) -> None:
            before, _, after = view(shape, axis)
            lines = out.reshape(before, -1)
            blend(open_flux(axis, step), units.density * units.speed, out=lines[:, :-after])
            blend(lines[:, :after], out=lines[:, -after:])

        return Slices((slab.steps, *faces_of(shape, axis)), level.dtype, fill)

    def source(step: int, out: np.ndarray) -> None:
        out[...] = level.source_scale * open_flux(level.dimensions, step) if level.source_scale else 0
        if (inflow := level.during("inflow", step)) is not None:
            out += inflow.reshape(shape)
        out *= units.density / units.time

    def velocity(axis: int) -> Slices:
        def fill(step: int, out: np.ndarray) -> None:
            steered = duals[axis, step] if level.is_quadratic else steering_during(work, step)[axis]
            blend(steered, units.speed, out=out)
            if level.is_quadratic and (terrain := level.during("terrain", step)) is not None:
                out /= terrain.reshape(shape)
            if (drift := level.during("drift", step)) is not None:
                out += units.speed * drift.reshape(-1, *shape)[axis]
                if level.has_walls:
                    out[level.closed(level.dimensions, step).reshape(shape)] = 0

        return Slices((slab.steps, *shape), level.dtype, fill)

    def value(step: int, out: np.ndarray) -> None:
        offset = units.value_offset(sum(level.timeline.span(slab.first + step)) / 2)
        blend(multiplier[step], -units.price, shift=offset, out=out)

    def bound(node: int, out: np.ndarray) -> None:
        values = state.bound[node]
        blend(np.where(level.blocked_node(node), 0, values) if level.has_walls else values, out=out)

    def slope(step: int, out: np.ndarray) -> None:
        out[...] = (state.dual_density[step + 1] - work.wall_pressure(step)).reshape(shape)

    nodes, cells = (slab.steps + 1, *shape), (slab.steps, *shape)
    slopes = Slices(cells, level.dtype, slope) if level.reflects else state.dual_density[1:-1].reshape(cells)
    bounds = {"bound": Slices(nodes, level.dtype, bound)} if len(state.bound) else {}
    forces = {FORCES[axis]: duals[axis].reshape(cells) for axis in range(level.dimensions) if not level.is_quadratic}
    arrays = Arrays(
        slab=slab,
        density=Slices(nodes, level.dtype, density),
        flux=tuple(map(flux, range(level.dimensions))),
        source=None if units.conserved else Slices(cells, level.dtype, source),
        velocity=tuple(map(velocity, range(level.dimensions))),
        value_function=Slices(cells, level.dtype, value),
    )
    return arrays, {"dual_density": slopes, **bounds, **forces}


def _path_of(level: Level, arrays: Arrays, duals: dict[str, Any], sizes: tuple[float, ...]) -> GridPath:
    path = GridPath(level.problem, arrays, level.timeline, continuous=level.damped)
    path.kept = Record(duals, tuple(sizes))
    return path


def running_path(work: Workspace, sizes: tuple[float, ...]) -> GridPath:
    """A view of the live iterate. The primal-dual method keeps to the bounds only in the limit."""
    arrays, duals = _lazy_arrays(work, work.multiplier[1:-1])
    raw = arrays.density
    arrays.density = Slices(raw.shape, raw.dtype, lambda node, out: np.maximum(raw[node], 0, out=out))
    return _path_of(work.level, arrays, duals, sizes)


def final_path(work: Workspace, multiplier: np.ndarray, sizes: tuple[float, ...]) -> GridPath:
    """Its arrays are made in the workspace's own memory where they fit."""
    state = work.release()
    (lazy, duals), spare = _lazy_arrays(work, multiplier), work.by_step(state.dual_flux)
    if work.level.reflects:
        duals["dual_density"] = duals["dual_density"].into(state.dual_density[1:-1])
    if (source := lazy.source) is not None:
        source = source.into(spare[-1]) if work.level.source_scale else source[:]
    velocity = tuple(
        component.into(out) if work.level.is_quadratic else component[:]
        for component, out in zip(lazy.velocity, spare, strict=False)
    )
    arrays = Arrays(
        slab=lazy.slab,
        density=lazy.density.into(state.density),
        flux=tuple(each.into(touched(np.zeros(each.shape, each.dtype))) for each in lazy.flux),
        source=source,
        velocity=velocity,
        value_function=lazy.value_function.into(multiplier),
    )
    if "bound" in duals:
        bound = duals["bound"]
        duals["bound"] = bound.into(state.bound) if work.level.has_walls else state.bound.reshape(bound.shape)
    return _path_of(work.level, arrays, duals, sizes)


def _drift_of(path: Path, when: When) -> np.ndarray:
    """The part of a path's velocity that is not steered."""
    problem, (values, blocked) = path.problem, scene_at(path.problem, when)
    if not (isinstance(path, GridPath) and path.continuous and problem.diffusion):
        return values["drift"]
    return fitted(values["drift"], blocked, problem.periodic, [problem.diffusion / size for size in problem.spacing])


def iterate_of(path: Path, arrays: Arrays, record: Record, timeline: Timeline) -> Iterate:
    """The arrays of a path as the start of another solve, with any duals that it has kept."""
    problem, slab, cells = path.problem, arrays.slab, arrays.value_function.shape
    units, whens = units_of(problem, slab.time_steps), timeline.whens(path.continuous)

    def multiplier(step: int, out: np.ndarray) -> None:
        offset = units.value_offset(sum(timeline.span(slab.first + step)) / 2)
        out[...] = (offset - arrays.value_function[step]) / units.price

    def dual(axis: int) -> Scaled:
        def fill(step: int, out: np.ndarray) -> None:
            when = whens[slab.first + step]
            steered = np.array([component[step] for component in arrays.velocity])
            if problem.drift is not None:
                steered -= _drift_of(path, when)
            out[...] = steered[axis]
            if problem.exponent != 2:
                speed = np.linalg.norm(steered, axis=0) / units.speed
                out *= np.where(speed > 0, speed, 1) ** (problem.exponent - 2)
            if problem.terrain is not None:
                out *= FIELDS["terrain"].split(FIELDS["terrain"].at(problem, when))[0] / units.effort

        if FORCES[axis] in record.state:
            return Scaled(record.state[FORCES[axis]])
        velocity = arrays.velocity[axis]
        plain = problem.terrain is None and problem.drift is None and problem.exponent == 2
        return Scaled(velocity if plain else Slices(cells, velocity.dtype, fill), 1 / units.speed)

    def own_source(step: int, out: np.ndarray) -> None:
        assert arrays.source is not None
        out[...] = arrays.source[step]
        if problem.inflow is not None:
            out -= FIELDS["inflow"].at(problem, whens[slab.first + step])

    multipliers = Slices(cells, arrays.density.dtype, multiplier)
    flux = [Scaled(component, 1 / (units.density * units.speed)) for component in arrays.flux]
    duals = [dual(axis) for axis in range(len(problem.shape))]
    if units.source_scale:
        source = Slices(cells, arrays.density.dtype, own_source)
        flux.append(Scaled(source, units.time / (units.density * units.source_scale)))
        duals.append(Scaled(multipliers, units.source_scale))
    return Iterate(
        slab=slab,
        timeline=timeline,
        density=Scaled(arrays.density, 1 / units.density),
        flux=flux,
        dual_flux=duals,
        multiplier=Scaled(multipliers),
        **{name: Scaled(record.state[name]) for name in ("dual_density", "bound") if name in record.state},
    )
