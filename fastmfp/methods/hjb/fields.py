"""The fields that densities produce: by the couplings, by congestion, and by a `Target`."""

from collections.abc import Sequence

import numpy as np

from ...costs import Target
from ...machine.arrays import touched
from ...model.terms.congestion import congestion_at
from ...support.resample import average_to
from ..game import Coupled, Extras
from .population import Population


def on_grid(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Averaged to a shape in its last axes."""
    lead = values.shape[: -len(shape)]
    return values if values.shape == (*lead, *shape) else average_to(values, (*lead, *shape))


def summed(first: Extras, second: Extras) -> Extras:
    return first | {name: values + first[name] if name in first else values for name, values in second.items()}


class Producer:
    """For one level. It takes the dimensionless mean density of each step, and the last. Its fields have units."""

    def __init__(self, populations: Sequence[Population], couplings: Coupled | None) -> None:
        self._populations, self._couplings = populations, couplings

    def coupled(self, means: Sequence[np.ndarray], ends: Sequence[np.ndarray]) -> list[Extras]:
        """Each population's, by the couplings. Those always see the user's grid."""
        lead, found = self._populations[0], [Extras() for _ in means]
        if self._couplings is None or not self._couplings.has_fields:
            return found
        for step, time in enumerate(lead.timeline.middles.tolist()):
            answers = self._couplings.at(time, self._for_user([mean[step] for mean in means]))
            for fields, extras in zip(found, answers, strict=True):
                for name, values in extras.items():
                    values = on_grid(values, lead.shape)
                    if name not in fields:
                        fields[name] = touched(np.zeros((lead.timeline.steps, *values.shape), lead.lattice.dtype))
                    fields[name][step] = values
        for fields, extras in zip(found, self._couplings.at_end(self._for_user(ends)), strict=True):
            fields |= {name: on_grid(values, lead.shape)[None] for name, values in extras.items()}
        return found

    def _for_user(self, densities: Sequence[np.ndarray]) -> list[np.ndarray]:
        pairs = zip(self._populations, densities, strict=True)
        return [on_grid(density * each.units.density, each.problem.shape) for each, density in pairs]

    def own(self, index: int, mean: np.ndarray, end: np.ndarray) -> tuple[Extras, dict[str, float]]:
        """The slopes of a population's congestion and `Target`, and their costs."""
        population, fields, costs = self._populations[index], {}, {}
        problem, units = population.problem, population.units
        if problem.congestion is not None:
            slopes, total = touched(np.empty_like(mean)), 0.0
            for step, (share, scene) in enumerate(zip(population.shares, population.scenes, strict=True)):
                cost, slope = congestion_at(problem.congestion, mean[step] * units.density, units.density)
                slopes[step] = slope - units.entropy_offset
                if scene.blocked is not None:
                    cost[scene.blocked] = slopes[step][scene.blocked] = 0
                total += share * float(cost.mean(dtype=float))
            fields["potential"], costs["congestion"] = slopes, total * units.time * units.volume
        if isinstance(target := problem.terminal, Target):
            excess = end * units.density - on_grid(target.density, population.shape)
            fields["terminal"] = target.weight * excess[None]
            costs["terminal"] = target.weight * units.volume * float(np.square(excess).mean()) / 2
        return fields, costs
