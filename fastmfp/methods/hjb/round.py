"""One round on one level: every population's answer to guessed fields, and what it costs among those it produces."""

import math
from collections.abc import Sequence

import numpy as np

from ..game import FACTORS, Extras
from .fields import Producer, summed
from .forward import Flow
from .mixing import Guess
from .parameters import PARAMETERS
from .passes import judge, respond
from .population import DELAY, Population
from .walking import Walk
from .work import Work


class Round:
    """`coupled` has the couplings' fields, and `produced` those of the populations' own costs too."""

    def __init__(
        self, populations: Sequence[Population], producer: Producer, guess: Guess, work: Work, walk: Walk | None
    ) -> None:
        self.populations, self.guess, self.timeline = populations, guess, populations[0].timeline
        work.begin_round(self.timeline.steps * len(populations), populations[0].initial.size)
        self.flows = flows = respond(populations, guess, work, 0.0 if walk is None else walk.steepest)
        self.stages = work.stages
        self.coupled = producer.coupled([flow.mean for flow in flows], [flow.density[-1] for flow in flows])
        for fields, flow in zip(self.coupled, flows, strict=True):
            if flow.delay is not None:
                if "drift" in fields:
                    raise ValueError("walking takes no drift, but another coupling returns one; leave it out")
                fields[DELAY] = flow.delay
        own = [producer.own(index, flow.mean, flow.density[-1]) for index, flow in enumerate(flows)]
        self.produced = [summed(coupled, fields) for coupled, (fields, _) in zip(self.coupled, own, strict=True)]
        self._prices = list(map(prices_of, populations, flows, self.coupled, [costs for _, costs in own]))
        self._kinetic = [flow.kinetic for flow in flows]
        self._is_priced = not any(fields.keys() & {*FACTORS, "drift", DELAY} for fields in self.coupled)

    def _judge(self, work: Work | None) -> list[float]:
        judged = [judge(*each, work) for each in zip(self.populations, self.produced, self.flows, strict=True)]
        self._kinetic, self._is_priced = [kinetic for kinetic, _ in judged], True
        return [saving for _, saving in judged]

    def exploitability(self, work: Work) -> float:
        """The largest share of its cost that a population could save among the produced fields."""
        savings = enumerate(self._judge(work))
        return max(saving * self.populations[index].units.cost / self.size(index) for index, saving in savings)

    def price_motion(self) -> None:
        """Let `costs` have the cost of motion among the couplings' fields. It starts as that among the guessed ones."""
        if not self._is_priced:
            self._judge(None)

    def costs(self, index: int) -> dict[str, float]:
        """A population's, among the couplings' fields."""
        kinetic = (self._kinetic[index] + self.flows[index].pushed) * self.populations[index].units.cost
        return {"kinetic": kinetic} | self._prices[index]

    def objective(self, index: int) -> float:
        return math.fsum(self.costs(index).values())

    def size(self, index: int) -> float:
        """What errors of a population's cost are relative to."""
        population = self.populations[index]
        return population.units.size_of(self.costs(index), population.problem.shape)

    def frames(self, index: int, times: np.ndarray) -> list[np.ndarray]:
        """A population's density at some of the timeline's nodes."""
        return [self.flows[index].density[node] for node in np.searchsorted(self.timeline.nodes, times)]

    def weights(self, index: int) -> Extras:
        """Factors that make a population's fields comparable: by their effect on its cost, where it has mass."""
        population, flow = self.populations[index], self.flows[index]
        units, cells, found = population.units, population.initial.size, {}
        rate = self.size(index) / (units.mass * units.time)
        lengths = self.timeline.shares.reshape(-1, *[1] * len(population.shape))
        running = np.sqrt((flow.mean + PARAMETERS.empty) * (lengths / cells))
        for name in self.produced[index]:
            if name == "terminal":
                found[name] = np.sqrt((flow.density[-1:] + PARAMETERS.empty) / cells) / (rate * units.time)
            elif name == "drift":
                found[name] = running[:, None] / (units.speed * (rate / units.rate) ** (1 / units.exponent))
            else:
                found[name] = running / rate if name == "potential" else running
        return found


def prices_of(population: Population, flow: Flow, coupled: Extras, own: dict[str, float]) -> dict[str, float]:
    """All costs but that of motion. `own` has those of congestion and a `Target`."""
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
        price = population.price * units.price + (coupled["terminal"][0] if "terminal" in coupled else 0.0)
        paid = _mean_product(flow.density[-1], price) + units.terminal_offset
        costs["terminal"] = own.get("terminal", 0.0) + paid * units.mass
    return costs


def _mean_product(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("i,i", first.ravel(), second.ravel(), dtype=float)) / first.size
