"""Where a level's first round begins: from the level before, or from earlier results."""

from collections.abc import Sequence

import numpy as np

from ...model.scaling import units_of
from ...model.timeline import Timeline
from ...support.resample import average_to, interpolated
from ..game import Extras
from ..outcome import Result
from ..path import Path
from .fields import Producer, on_grid, summed
from .path import GUESS, ValuePath
from .population import DELAY, Population


def moved(fields: Extras, timeline: Timeline, walls: np.ndarray | None, to: Population) -> Extras:
    """The fields of a timeline's steps on another level. In `walls` they mean nothing."""
    times, wanted = (each.middles / each.nodes[-1] for each in (timeline, to.timeline))
    found = {}
    for name, values in fields.items():
        values = values.astype(to.lattice.dtype, copy=False)
        if walls is not None and walls.shape != to.shape:
            values = _continued(values, walls)
        if name != "terminal" and not np.array_equal(times, wanted):
            values = interpolated(values, times, wanted)
        for axis in range(-len(to.shape), 0):
            old, new = values.shape[axis], to.shape[axis]
            if new > old and name != DELAY:  # A queue has a sharp edge.
                values = interpolated(values, (np.arange(old) + 0.5) / old, (np.arange(new) + 0.5) / new, axis)
        found[name] = on_grid(values, to.shape)
    return found


def _continued(values: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Give the outer cells of walls the mean of their open neighbours."""
    from scipy import ndimage

    window = (*[1] * (values.ndim - walls.ndim), *[3] * walls.ndim)
    sums, counts = ndimage.uniform_filter(values * ~walls, window), ndimage.uniform_filter(1.0 - walls, 3)
    return np.divide(sums, counts, out=values.copy(), where=walls & (counts > 3.0**-walls.ndim / 2))


def steps_of(start: Result, even: Timeline, most: int) -> Timeline:
    """An earlier result's own steps, if they are a refinement of the `even` ones."""
    own = start.path.timeline
    fits = isinstance(start.path, ValuePath) and own.steps <= most and own.nodes[-1] == even.nodes[-1]
    return own if fits and np.isin(even.nodes, own.nodes).all() else even


def rounds_of(start: Result) -> int:
    """How many rounds an earlier result's fields stand for."""
    sizes = start.path.kept.step_sizes if isinstance(start.path, ValuePath) else ()
    return int(sizes[0]) if sizes else 0


def guess_from(starts: Sequence[Result], populations: Sequence[Population], producer: Producer) -> list[Extras]:
    """The fields that earlier results answer, if they have kept them; or else those that they produce."""
    frames = [_frames(start.path, population) for start, population in zip(starts, populations, strict=True)]
    coupled = producer.coupled([each[:-1] for each in frames], [each[-1] for each in frames])
    guess = []
    for index, (path, _) in enumerate(starts):
        produced = summed(coupled[index], producer.own(index, frames[index][:-1], frames[index][-1])[0])
        kept = {name: values for name, values in _kept_in(path).items() if name in produced or name == DELAY}
        guess.append(produced | moved(kept, path.timeline, None, populations[index]))
        if not populations[index].packing:
            guess[-1].pop(DELAY, None)
    return guess


def _frames(path: Path, population: Population) -> np.ndarray:
    """A path's dimensionless density at the middles of a population's steps, and at the end."""
    times = np.append(population.timeline.middles / population.problem.horizon, 1) * path.problem.horizon
    frames = np.array([average_to(path.density_at(time), population.shape) for time in times.tolist()])
    return (frames / units_of(path.problem, path.timeline.steps).density).astype(population.lattice.dtype)


def _kept_in(path: Path) -> Extras:
    state = path.kept.state if isinstance(path, ValuePath) else {}
    fields = {name.removeprefix(GUESS): values[:] for name, values in state.items() if name.startswith(GUESS)}
    if drift := [fields.pop(name) for name in sorted(fields) if name.startswith("drift")]:
        fields["drift"] = np.stack(drift, axis=1)
    if "terminal" in fields:
        fields["terminal"] = fields["terminal"][None]
    return fields
