"""Rounds on one level after another, until the fields reproduce themselves."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.scaling import units_of
from ...model.timeline import Timeline
from ...problem import Problem
from ...support.resample import average_to
from ..estimate import distance, grid_limit
from ..game import Coupled
from ..method import Measures
from ..outcome import Result
from ..settings import Settings
from . import convert, planner
from .lattice import Lattice
from .mixing import Anderson, Guess, averaged
from .parameters import PARAMETERS
from .population import Population
from .round import Producer, Round, summed
from .walking import Walk, with_price_of_staying
from .work import Work


class Search:
    """After `play`, `last` is the round, and `change` is how far its frames would move if the residual were made up."""

    last: Round

    def __init__(
        self, problems: Sequence[Problem], settings: Settings, threads: int | None, couplings: Coupled | None
    ) -> None:
        self._settings, self._threads, self._couplings, self._dtype = (
            settings,
            threads,
            couplings,
            np.dtype(settings.dtype),
        )
        self._units = [units_of(problem, settings.time_steps) for problem in problems]
        self.walk = None if couplings is None or couplings.law is None else Walk(couplings.law)
        self.problems, self.work = list(problems), Work()
        if self.walk:
            self.problems = [
                with_price_of_staying(*each, self._dtype, threads) for each in zip(problems, self._units, strict=True)
            ]
        self._accuracy = min(settings.accuracy or 1.0, 1.0)
        self._timeline = self._even = planner.even_steps(problems[0].horizon, settings.time_steps)
        self._most_steps = PARAMETERS.most_steps * self._even.steps
        self._starts: Sequence[Result] | None = None
        self._mixer: Anderson | None = None
        self._pending: Guess | None = None  # the guess of a new level's first round
        self._below: tuple[list[float], list[list[np.ndarray]]] | None = None  # the objectives and frames of level 1
        self.depth, self.rounds, self.count = -1, 0, 0  # The last counts the rounds on this level.
        self.change = self.residual = math.inf

    def begin(self, starts: Sequence[Result] | None) -> int:
        """Return the depth of the first level."""
        levels = None if isinstance(self._settings.levels, str) else self._settings.levels
        self.shapes, self._starts = planner.shapes_for(self.problems, self._units, levels), starts
        return 0 if starts or levels == 1 else len(self.shapes) - 1

    def enter(self, depth: int) -> None:
        """Go to a level, on the steps that the last round asks for."""
        if self.rounds:
            self._timeline = self._plan(1.0)
            if self.depth == 1:
                self._below = self._summary()
        elif self._starts:
            self._timeline = self._steps_of(self._starts)
        self.depth, self.count, self.rounds = depth, 0, min(self.rounds, PARAMETERS.inherited)
        self._lattice = Lattice(
            self.problems, self.shapes[depth], self._dtype, self._threads, self.walk and self.walk.tables
        )
        self._set_up()

    def _set_up(self) -> None:
        per_density = self.walk.per_density if self.walk else 0.0
        self._populations = [
            Population(problem, units, self._timeline, self._lattice, index, per_density * units.density)
            for index, (problem, units) in enumerate(zip(self.problems, self._units, strict=True))
        ]
        self._producer, self._mixer = Producer(self._populations, self._couplings), None
        if hasattr(self, "last"):
            times = self.last.timeline.middles / self.last.timeline.nodes[-1]
            self._pending = [
                convert.moved(fields, times, old.scenes[0].blocked, new)
                for fields, old, new in zip(self.last.guess, self.last.populations, self._populations, strict=True)
            ]
        else:
            self._pending = self._guess_from(self._starts) if self._starts else [{} for _ in self.problems]

    def _steps_of(self, starts: Sequence[Result]) -> Timeline:
        """An earlier result's own steps, if they are a refinement of ours."""
        path = starts[0].path
        nodes = path.timeline.nodes
        fits = isinstance(path, convert.ValuePath) and len(nodes) <= self._most_steps + 1
        return (
            path.timeline
            if fits and nodes[-1] == self._even.nodes[-1] and np.isin(self._even.nodes, nodes).all()
            else self._even
        )

    def _guess_from(self, starts: Sequence[Result]) -> Guess:
        """The fields that earlier results answer, if they have kept any; or else those that they produce."""
        records = [start.path.record(start.outcome.settings.time_steps) for start in starts]
        if all(guesses := list(map(convert.guess_in, records))):
            self.rounds = int(records[0].step_sizes[0]) if records[0].step_sizes and self.walk else 0
            shares = [start.path.timeline.middles / start.path.problem.horizon for start in starts]
            return [
                convert.moved(*each[:2], None, each[2]) for each in zip(guesses, shares, self._populations, strict=True)
            ]
        means, ends = [], []
        for (path, _), population in zip(starts, self._populations, strict=True):
            times = np.append(self._timeline.middles / population.problem.horizon, 1) * path.problem.horizon
            frames = average_to([path.density_at(time) for time in times.tolist()], (len(times), *population.shape))
            frames = (frames / units_of(path.problem, 1).density).astype(self._dtype)
            means.append(frames[:-1])
            ends.append(frames[-1])
        coupled = self._producer.coupled(means, ends)
        return [
            summed(fields, self._producer.own(index, means[index], ends[index])[0])
            for index, fields in enumerate(coupled)
        ]

    def play(self) -> None:
        """Play a round. If it is interrupted, the one before stays the `last`."""
        before, guess = None, self._pending
        if guess is None:
            before = self.last
            guess = (
                self._mixer.after(before.guess, before.produced)
                if self._mixer
                else averaged(before.guess, before.produced, self.rounds)
            )
        played = Round(self._populations, self._producer, guess, self.work, self.walk)
        self.last, self._pending, self.rounds, self.count = played, None, self.rounds + 1, self.count + 1
        pairs = zip(played.flows, before.flows, strict=True) if before else ()
        moved = max(
            (distance(self._frames(played, new), self._frames(played, old)) for new, old in pairs), default=math.inf
        )
        if self.walk:
            self.change = self.residual = moved
        elif not any(played.produced) and not any(guess):
            self.change = self.residual = 0.0
        else:
            if self._mixer is None or not self._mixer.takes(played.produced):
                self._mixer = Anderson(played.weights(), played.produced, PARAMETERS.damping)
            self._mixer.observe(guess, played.produced)
            self.residual, step = self._mixer.residual, self._mixer.step
            self.change = moved * self.residual / step if step else math.inf if self.residual else 0.0

    def _frames(self, played: Round, flow) -> list[np.ndarray]:
        """At times that all timelines have, and that lie closer together at the start."""
        steps = self._even.steps
        chosen = [steps // 32, steps // 16, *(steps * part // 8 for part in range(1, 9))]
        return [flow.density[node] for node in np.searchsorted(played.timeline.nodes, self._even.nodes[chosen])]

    def _summary(self) -> tuple[list[float], list[list[np.ndarray]]]:
        played = self.last
        played.price_motion()
        objectives = [math.fsum(played.costs(index).values()) for index in range(len(self.problems))]
        return objectives, [[frame.copy() for frame in self._frames(played, flow)] for flow in played.flows]

    @property
    def settled(self) -> bool:
        return self.change <= PARAMETERS.settled * self._accuracy

    @property
    def crushed(self) -> bool:
        return not self.depth and any(flow.crushed > self._settings.tol for flow in self.last.flows)

    def _excess(self) -> np.ndarray:
        """For each step, its error over what `accuracy` allows. The cost's error is the square of the frames'."""
        played, accuracy, found = self.last, self._accuracy, []
        for index, flow in enumerate(played.flows):
            share = played.costs(index)["kinetic"] / played.size(index)
            found += [
                planner.bends(flow) / accuracy,
                planner.losses(flow, played.timeline) * share / (accuracy**2 / 32),
            ]
        return np.max(found, axis=0)

    def _plan(self, slack: float) -> Timeline:
        excess = self._excess()
        return self._timeline if excess.max() <= slack else planner.refined(self._timeline, excess, self._most_steps)

    def refine(self) -> bool:
        """Take shorter steps, if the last round is far from what `accuracy` allows."""
        if (timeline := self._plan(2.0)) is self._timeline:
            return False
        self._timeline = timeline
        self._set_up()
        return True

    def measures(self, index: int, gap: float | None = None) -> Measures:
        played = self.last
        residual, change = min(self.residual, 1.0), min(self.change, 1.0)
        residuals = (
            {"primal": 0.0, "dual": residual**2, "gap": residual * change}
            if gap is None
            else {"primal": 0.0, "dual": 0.0, "gap": gap}
        )
        shape = (played.timeline.steps, *played.populations[index].shape)
        return Measures(played.costs(index), residuals, shape, played.size(index), self.settled)

    def errors(self) -> list[dict[str, float]]:
        objectives, frames = self._summary()
        if self._below is None and len(self.shapes) > 1:
            coarse = self._companion()
            self._below = coarse._summary()
        found = []
        for index in range(len(self.problems)):
            if self._below is None:
                density = 2 * grid_limit(frames[index])
                cost = density**2
            else:
                density = distance(frames[index], self._below[1][index]) / 2
                cost = abs(objectives[index] - self._below[0][index]) / self.last.size(index) / 2
            found.append({"objective": cost, "density": density + min(self.change, 1.0)})
        return found

    def _companion(self) -> "Search":
        import copy

        coarse = copy.copy(self)
        coarse.enter(1)
        for _ in range(PARAMETERS.coarse_iterations):
            coarse.play()
            if coarse.settled or self.walk:
                break
        return coarse
