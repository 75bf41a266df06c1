"""Between a workspace's dimensionless arrays and a solution's, which are in the user's units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model import fields
from ..model.units import Units, units_of
from ..solution import Restart, Solution
from .level import Level
from .transfer import Iterate, Scaled
from .workspace import Workspace

_TERMS = ("kinetic", "growth", "congestion", "potential", "terminal")


class Slices:
    """An array that is computed one time slice at a time, so that a checkpoint needs no copy of the iterate."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, fill: Callable[[int, np.ndarray], Any]) -> None:
        self.shape, self.dtype, self._fill = shape, dtype, fill

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return self[chosen : chosen + 1][0]
        return self.into(np.empty((len(chosen), *self.shape[1:]), self.dtype), chosen)

    def into(self, out: np.ndarray, chosen: range | None = None) -> np.ndarray:
        """Compute the slices into `out`, which may be the memory that they come from."""
        out = out.reshape(-1, *self.shape[1:])
        for index, target in zip(chosen or range(len(self)), out, strict=True):
            self._fill(index, target)
        return out


def costs_of(level: Level, costs: tuple[float, ...]) -> dict[str, float]:
    """The cost terms that the problem has, in its units."""
    problem, units = level.problem, level.units
    offsets = (
        0,
        0,
        units.entropy_offset * units.time,
        units.potential_offset * units.time,
        units.terminal_offset,
    )
    return {
        name: (max(cost, 0.0) if name == "kinetic" else cost) * units.cost + offset * units.mass
        for name, cost, offset in zip(_TERMS, costs, offsets, strict=True)
        if name == "kinetic" or getattr(problem, name) is not None
    }


def _value_offset(units: Units, step: int, time_steps: int) -> float:
    return units.terminal_offset + units.rate_offset * units.time * (1 - (step + 0.5) / time_steps)


def lazy_arrays(work: Workspace, multiplier: np.ndarray, steps: tuple[float, ...]) -> dict[str, Any]:
    """A solution's array fields as `Slices` of a workspace on the user's grid."""
    level, state, slab = work.level, work.state, work.level.slab
    problem, units, shape = level.problem, level.units, level.shape
    fluxes, duals = work.by_step(state.flux), work.by_step(state.dual_flux)

    def density(node: int, out: np.ndarray) -> None:
        given = (
            problem.initial
            if slab.first + node == 0
            else problem.final
            if slab.first + node == slab.time_steps
            else None
        )
        if given is None:
            np.multiply(state.density[node].reshape(shape), units.density, out=out)
        else:
            out[...] = given

    def open_flux(component: int, step: int) -> np.ndarray:
        values = fluxes[component, step]
        return (np.where(level.closed(component, step), 0, values) if level.has_walls else values).reshape(shape)

    def flux(axis: int) -> Slices:
        def fill(step: int, out: np.ndarray) -> None:
            before: Any = (slice(None),) * axis
            np.multiply(open_flux(axis, step), units.density * units.speed, out=out[(*before, slice(-1))])
            out[(*before, -1)] = out[(*before, 0)]

        return Slices((slab.steps, *(side + (d == axis) for d, side in enumerate(shape))), level.dtype, fill)

    def source(step: int, out: np.ndarray) -> None:
        np.multiply(open_flux(level.dimensions, step), level.source_scale * units.density / units.time, out=out)

    def velocity(axis: int) -> Slices:
        def fill(step: int, out: np.ndarray) -> None:
            np.multiply(duals[axis, step].reshape(shape), units.speed, out=out)
            if level.terms is not None and len(level.terms.terrain):
                out /= level.terms.terrain[step % len(level.terms.terrain)].reshape(shape)

        return Slices((slab.steps, *shape), level.dtype, fill)

    def value(step: int, out: np.ndarray) -> None:
        np.multiply(multiplier[step].reshape(shape), -units.rate * units.time, out=out)
        if offset := _value_offset(units, slab.first + step, slab.time_steps):
            out += offset

    def bound(node: int, out: np.ndarray) -> None:
        values = state.bound[node]
        out[...] = (np.where(level.blocked_node(node), 0, values) if level.has_walls else values).reshape(shape)

    nodes, cells = (slab.steps + 1, *shape), (slab.steps, *shape)
    bounds: Any = Slices(nodes, level.dtype, bound) if len(state.bound) else None
    return {
        "density": Slices(nodes, level.dtype, density),
        "flux": tuple(map(flux, range(level.dimensions))),
        "source": None if problem.growth is None else Slices(cells, level.dtype, source),
        "velocity": tuple(map(velocity, range(level.dimensions))),
        "value_function": Slices(cells, level.dtype, value),
        "_restart": Restart(state.dual_density[1:-1].reshape(cells), bounds, steps),
    }


def take_arrays(work: Workspace, multiplier: np.ndarray, steps: tuple[float, ...]) -> dict[str, Any]:
    """A solution's array fields, made in the workspace's own memory where they fit."""
    state = work.release()
    arrays = lazy_arrays(work, multiplier, steps)
    restart, duals = arrays["_restart"], work.by_step(state.dual_flux)
    return {
        "density": arrays["density"].into(state.density),
        "flux": tuple(component[:] for component in arrays["flux"]),
        "source": arrays["source"] and arrays["source"].into(duals[-1]),
        "velocity": tuple(component.into(out) for component, out in zip(arrays["velocity"], duals, strict=False)),
        "value_function": arrays["value_function"].into(multiplier),
        "_restart": restart._replace(bound=restart.bound and restart.bound.into(state.bound)),
    }


def iterate_of(solution: Solution) -> Iterate:
    """A solution as the start of another solve."""
    problem, slab, restart = solution.problem, solution._slab, solution._restart
    units, cells = units_of(problem, slab.time_steps), solution.value_function.shape

    def multiplier(step: int, out: np.ndarray) -> None:
        offset = _value_offset(units, slab.first + step, slab.time_steps)
        out[...] = (offset - solution.value_function[step]) / (units.rate * units.time)

    def dual(velocity: np.ndarray) -> Scaled:
        def fill(step: int, out: np.ndarray) -> None:
            out[...] = (
                velocity[step] * fields.scene(problem, slab.first + step, slab.time_steps).terrain / units.terrain
            )

        return Scaled(velocity if problem.terrain is None else Slices(cells, velocity.dtype, fill), 1 / units.speed)

    multipliers = Slices(cells, solution.density.dtype, multiplier)
    flux = [Scaled(component, 1 / (units.density * units.speed)) for component in solution.flux]
    duals = [dual(component) for component in solution.velocity]
    if problem.growth is not None:
        flux.append(Scaled(solution.source, units.time / (units.density * units.source_scale(problem.growth))))
        duals.append(Scaled(multipliers, units.source_scale(problem.growth)))
    static = not any(fields.moves(problem, name) for name in fields.NAMES)
    blocked = fields.scene(problem, 0, slab.time_steps).blocked if static else None
    return Iterate(
        slab=slab,
        density=Scaled(solution.density, 1 / units.density),
        flux=flux,
        dual_density=Scaled(restart.dual_density),
        dual_flux=duals,
        bound=None if restart.bound is None else Scaled(restart.bound),
        multiplier=Scaled(multipliers),
        open_cells=None if blocked is None else ~blocked,
    )
