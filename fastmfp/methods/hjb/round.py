"""One round on one level: every population's answer to guessed fields, and the fields that those produce."""

import functools
from collections.abc import Sequence

import numpy as np

from ...costs import Target
from ...model.terms.congestion import congestion_at
from ...support.resample import average_to
from ..game import FACTORS, Coupled, Extras
from .forward import Flow
from .mixing import Guess
from .parameters import PARAMETERS
from .passes import judge, respond
from .population import DELAY, Population
from .walking import Walk
from .work import Work


class Producer:
    """Gives the fields that densities produce on a level. The densities are dimensionless, the fields are not."""

    def __init__(self, populations: Sequence[Population], couplings: Coupled | None) -> None:
        self._populations, self._couplings = populations, couplings

    def coupled(self, means: Sequence[np.ndarray], ends: Sequence[np.ndarray]) -> list[Extras]:
        """By the couplings, from the mean density of each step, and from the last."""
        lead, pairs = self._populations[0], list(zip(self._populations, means, ends, strict=True))
        found: list[Extras] = [{} for _ in pairs]
        if self._couplings is not None and self._couplings.has_fields:
            whole = lead.problem.shape
            at_end = self._couplings.at_end([on_grid(end * each.units.density, whole) for each, _, end in pairs])
            for step, time in enumerate(lead.timeline.middles.tolist()):
                densities = [on_grid(mean[step] * each.units.density, whole) for each, mean, _ in pairs]
                for fields, extras in zip(found, self._couplings.at(time, densities), strict=True):
                    for name, values in extras.items():
                        small = on_grid(values, lead.shape)
                        if name not in fields:
                            fields[name] = np.zeros((lead.timeline.steps, *small.shape), lead.lattice.dtype)
                        fields[name][step] = small
            for fields, extras in zip(found, at_end, strict=True):
                fields |= {name: on_grid(values, lead.shape)[None] for name, values in extras.items()}
        return found

    def own(self, index: int, mean: np.ndarray, end: np.ndarray) -> tuple[Extras, dict[str, float]]:
        """By a population's congestion and `Target`: their slopes, and their costs."""
        population, fields, costs = self._populations[index], {}, {}
        problem, units = population.problem, population.units
        if problem.congestion is not None:
            fields["potential"], costs["congestion"] = np.empty_like(mean), 0.0
            for step, share in enumerate(population.shares):
                cost, fields["potential"][step] = congestion_at(
                    problem.congestion, mean[step] * units.density, units.density
                )
                blocked = population.scenes[step].blocked
                total = cost.sum() if blocked is None else cost.sum(where=~blocked)
                costs["congestion"] += share * units.time * units.volume * float(total) / cost.size
        if isinstance(target := problem.terminal, Target):
            excess = end * units.density - on_grid(target.density, population.shape)
            fields["terminal"] = target.weight * excess[None]
            costs["terminal"] = target.weight * units.volume * float(np.square(excess).mean()) / 2
        return fields, costs


def on_grid(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Averaged to a shape in its last axes."""
    return (
        values if values.shape[-len(shape) :] == shape else average_to(values, (*values.shape[: -len(shape)], *shape))
    )


def summed(first: Extras, second: Extras) -> Extras:
    return first | {name: values + first[name] if name in first else values for name, values in second.items()}


class Round:
    """`coupled` has the couplings' fields, and `produced` those of the populations' own costs too."""

    def __init__(
        self, populations: Sequence[Population], producer: Producer, guess: Guess, work: Work, walk: Walk | None
    ) -> None:
        self.populations, self.guess, self.timeline = populations, guess, populations[0].timeline
        self.flows = flows = respond(populations, guess, work, 0.0 if walk is None else walk.steepest)
        self.coupled = producer.coupled([flow.mean for flow in flows], [flow.density[-1] for flow in flows])
        for fields, flow in zip(self.coupled, flows, strict=True):
            if flow.delay is not None:
                if "drift" in fields:
                    raise ValueError("walking takes no drift, but another coupling returns one; leave it out")
                fields[DELAY] = flow.delay
        own = [producer.own(index, flow.mean, flow.density[-1]) for index, flow in enumerate(flows)]
        self.produced = [summed(coupled, fields) for coupled, (fields, _) in zip(self.coupled, own, strict=True)]
        self._own_costs = [costs for _, costs in own]
        self._kinetic: list[float] | None = None

    def exploitability(self, work: Work) -> float:
        """The largest share of its cost that a population could save among the produced fields."""
        judged = [judge(*each, work) for each in zip(self.populations, self.produced, self.flows, strict=True)]
        self._kinetic = [kinetic for kinetic, _ in judged]
        savings = [saving * each.units.cost for (_, saving), each in zip(judged, self.populations, strict=True)]
        return max(saving / self.size(index) for index, saving in enumerate(savings))

    def costs(self, index: int) -> dict[str, float]:
        """A population's, among the couplings' fields. The motion is priced as guessed until it has been judged."""
        kinetic = self.flows[index].kinetic if self._kinetic is None else self._kinetic[index]
        return {"kinetic": (kinetic + self.flows[index].pushed) * self.populations[index].units.cost} | self._prices[
            index
        ]

    def price_motion(self) -> None:
        """Let `costs` have the cost of motion among the couplings' fields."""
        if self._kinetic is None and any(fields.keys() & {*FACTORS, "drift", DELAY} for fields in self.coupled):
            self._kinetic = [
                judge(*each, None)[0] for each in zip(self.populations, self.produced, self.flows, strict=True)
            ]

    @functools.cached_property
    def _prices(self) -> list[dict[str, float]]:
        return list(map(_prices, self.populations, self.flows, self.coupled, self._own_costs))

    def size(self, index: int) -> float:
        """The sum of the cost terms' sizes, and at least the cost of moving all mass a fraction of a cell."""
        population = self.populations[index]
        return population.units.size_of(self.costs(index), population.problem.shape)

    def weights(self) -> list[Extras]:
        """Factors that make the fields comparable: by their effect on the cost, where and when there is mass."""
        found = []
        for index, (population, flow) in enumerate(zip(self.populations, self.flows, strict=True)):
            units, cells = population.units, population.initial.size
            rate = self.size(index) / (units.mass * units.time)
            lengths = self.timeline.shares.reshape(-1, *[1] * len(population.shape))
            running = np.sqrt((flow.mean + PARAMETERS.empty) * (lengths / cells), dtype=np.float32)
            final = np.sqrt((flow.density[-1:] + PARAMETERS.empty) / cells)
            speed = units.speed * (rate / units.rate) ** (1 / units.exponent)
            each = {
                "potential": lambda: running / rate,
                "drift": lambda: running[:, None] / speed,
                "terminal": lambda: final / (rate * units.time),
            }  # noqa: B023
            found.append({name: each[name]() if name in each else running for name in self.produced[index]})
        return found


def _prices(population: Population, flow: Flow, coupled: Extras, own: dict[str, float]) -> dict[str, float]:
    problem, units, costs = population.problem, population.units, {}
    if "congestion" in own:
        costs["congestion"] = own["congestion"]
    if problem.potential is not None or "potential" in coupled:
        paid = units.potential_offset
        for step, (share, mean) in enumerate(zip(population.shares, flow.mean, strict=True)):
            if "potential" in (values := population.scenes[step].values):
                paid += share * units.rate * _mean_product(mean, values["potential"])
            if "potential" in coupled:
                paid += share * _mean_product(mean, coupled["potential"][step])
        costs["potential"] = paid * units.mass * units.time
    if problem.terminal is not None or "terminal" in coupled:
        price = population.price * units.price + coupled.get("terminal", [0.0])[0]
        paid = _mean_product(flow.density[-1], price) + units.terminal_offset
        costs["terminal"] = own.get("terminal", 0.0) + paid * units.mass
    return costs


def _mean_product(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("i,i", first.ravel(), second.ravel(), dtype=float)) / first.size
