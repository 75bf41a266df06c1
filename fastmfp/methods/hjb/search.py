"""Rounds on one level after another, until the fields reproduce themselves."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ...costs import Target
from ...model.scaling import units_of
from ...model.scene import jumps_in
from ...model.timeline import Timeline
from ...problem import Problem
from ..frames import distance
from ..game import Coupled
from ..loop import PROGRESS
from ..method import Answer, Measures, Unsuited
from ..outcome import Result
from ..settings import Settings
from . import estimate, footprint, planner, start
from .fields import Producer
from .lattice import Lattice
from .mixing import Anderson, Guess, averaged
from .parameters import PARAMETERS
from .population import Population
from .round import Round
from .walking import Walk, with_price_of_staying
from .work import Work, budget_for, noise_stages, round_on

TOO_FAST = "the speeds are too high for explicit steps; give a max_speed or a larger exponent, or use method='auto'"


class Search:
    """After `play`, `last` is the round, and `change` is how far its frames would move if the residual were made up.

    `count` is the number of rounds on this level, and `rounds` the number that the guess stands for. If the search is
    `optional`, it gives up when it makes no progress or costs too much.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        settings: Settings,
        threads: int | None,
        couplings: Coupled | None,
        optional: bool,
    ) -> None:
        self._settings, self._threads, self._couplings, self._optional = settings, threads, couplings, optional
        self._dtype, self._accuracy = np.dtype(settings.dtype), min(settings.accuracy or 1.0, 1.0)
        self._timeline = self._even = planner.opening_steps(problems, settings.time_steps)
        self._times = planner.telling_times(self._even)
        self._kept = np.concatenate([self._times, *map(jumps_in, problems)]).tolist()  # as nodes of every level
        self._mixed = couplings is not None or any(p.congestion or isinstance(p.terminal, Target) for p in problems)
        try:
            self._most_steps = footprint.most_steps(problems, self._even.steps, self._dtype, self._mixed)
        except MemoryError:
            if optional:
                raise Unsuited from None
            raise
        self._units = [units_of(problem, settings.time_steps) for problem in problems]
        self.walk = None if couplings is None or couplings.law is None else Walk(couplings.law)
        self.problems = list(problems)
        if self.walk:
            self.problems = [with_price_of_staying(*each, threads) for each in zip(problems, self._units, strict=True)]
        self.work = Work(budget_for(problems, couplings is not None) if optional else math.inf)
        self._last: Round | None = None
        self.diverged = False  # The last guess asked for speeds beyond all measure, so its round was dropped.
        self.depth, self.rounds, self.count, self.change, self.residual = -1, 0, 0, math.inf, math.inf

    @property
    def last(self) -> Round:
        assert self._last is not None
        return self._last

    @property
    def has_played(self) -> bool:
        return self._last is not None

    def begin(self, starts: Sequence[Result] | None) -> int:
        """Return the depth of the first level."""
        levels = None if isinstance(self._settings.levels, str) else self._settings.levels
        self._shapes, self._starts = planner.shapes_for(self.problems, self._units, levels), starts
        if starts:
            self._timeline = start.steps_of(starts[0], self._even, self._most_steps)
            self.rounds = start.rounds_of(starts[0])
        depth = 0 if starts or levels == 1 else len(self._shapes) - 1
        self._foresee(self._shapes[: depth + 1], 0.0)
        return depth

    def enter(self, depth: int) -> None:
        """Go to a level, on the steps that the last round asks for."""
        if self._last is not None:
            self.rounds = min(self.rounds, PARAMETERS.inherited)
            if depth < self.depth:
                self._timeline = self._planned(1.0)
        self.depth, self.count, self._plans, self.diverged = depth, 0, PARAMETERS.plans, False
        tables = self.walk.tables if self.walk else None
        self._lattice = Lattice(self.problems, self._shapes[depth], self._dtype, self._threads, tables)
        self._set_up()

    def _set_up(self) -> None:
        per_density = self.walk.per_density if self.walk else 0.0
        # Walkers' average never quite forgets the coarse levels' queues, so those must be as sharp in time.
        timeline = self._timeline.halved(self._kept) if self.depth and not self.walk else self._timeline
        self._populations = [
            Population(problem, units, timeline, self._lattice, index, per_density * units.density)
            for index, (problem, units) in enumerate(zip(self.problems, self._units, strict=True))
        ]
        self._producer = Producer(self._populations, self._couplings)
        self._mixer: Anderson | None = None
        self.change = math.inf
        self._best, self._best_at = math.inf, self.count
        self._first: Guess | None = [{} for _ in self.problems]  # the guess, until a round has been played
        if (last := self._last) is not None:
            self._first = [
                start.moved(fields, last.timeline, old.scenes[0].blocked, new)
                for fields, old, new in zip(last.guess, last.populations, self._populations, strict=True)
            ]
        elif self._starts and self._mixed:
            self._first = start.guess_from(self._starts, self._populations, self._producer)
        self._starts = None

    def play(self) -> None:
        """Play a round. If it is interrupted, the one before stays the `last`."""
        before, guess = None, self._first
        if guess is None:
            before = self.last
            if self._mixer is not None:
                guess = self._mixer.after(before.guess, before.produced)
            else:
                guess = averaged(before.guess, before.produced, self.rounds)
        try:
            played = Round(self._populations, self._producer, guess, self.work, self.walk)
        except Unsuited:
            if self._optional:
                raise
            if before is None:
                raise ValueError(TOO_FAST) from None
            self.diverged = True
            return
        self._last, self._first, self.rounds, self.count = played, None, self.rounds + 1, self.count + 1
        self._measure(before)
        if self._optional:
            self._consider_giving_up()

    def _measure(self, before: Round | None) -> None:
        played, everyone, moved = self.last, range(len(self.problems)), math.inf
        if before is not None:
            moved = max(distance(played.frames(i, self._times), before.frames(i, self._times)) for i in everyone)
        if self.walk:
            self.change = self.residual = moved
        elif not any(played.produced) and not any(played.guess):
            self.change = self.residual = 0.0
        else:
            if self._mixer is None or not self._mixer.takes(played.produced):
                self._mixer = Anderson([played.weights(index) for index in everyone], played.produced)
            self._mixer.observe(played.guess, played.produced)
            self.residual, step = self._mixer.residual, self._mixer.step
            self.change = 0.0 if not self.residual else moved * self.residual / step if step else math.inf

    def _consider_giving_up(self) -> None:
        if self.residual < PROGRESS * self._best:
            self._best, self._best_at = self.residual, self.count
        if not self.settled and (
            self.count - self._best_at > PARAMETERS.patience / 2 or self.count >= PARAMETERS.most_rounds
        ):
            raise Unsuited
        shape = self._shapes[self.depth]
        self._foresee(
            self._shapes[: self.depth], max(self.last.stages - noise_stages(self.problems, shape), 0.0) / max(shape)
        )

    def _foresee(self, shapes: Sequence[tuple[int, ...]], per_side: float) -> None:
        """Give up if these levels would cost too much. Each takes about half the rounds of the one in hand."""
        rounds = max(self.count / 2, 3) if self._mixed else 1
        self.work.foresee(
            rounds * sum(round_on(self.problems, each, self._timeline.steps, per_side) for each in shapes)
        )

    @property
    def settled(self) -> bool:
        """Whether the frames and the fields rest. The frames alone may only have been deaf to the last step."""
        enough = math.sqrt(self._settings.tol or 1.0)  # The cost is quadratic in both.
        return self.change <= PARAMETERS.settled * min(self._accuracy, 2 * enough) and self.residual <= enough

    def exploitability(self) -> float:
        """That of the last round. It is infinite if no best response can be found among the produced fields."""
        try:
            return self.last.exploitability(self.work)
        except Unsuited:
            if self._optional:
                raise
            return math.inf

    def is_crushed(self, index: int) -> bool:
        """Whether walls have closed on some of a population that had no way out."""
        return not self.depth and self.last.flows[index].crushed > self._settings.tol

    def _planned(self, slack: float) -> Timeline:
        played, timeline = self.last.timeline, self._timeline
        steps = np.searchsorted(played.nodes, timeline.middles) - 1  # A coarse level's are longer.
        excess = planner.excess_of(self.last, self._accuracy)[steps] * (timeline.shares / played.shares[steps]) ** 2
        return self._timeline if excess.max() <= slack else planner.refined(self._timeline, excess, self._most_steps)

    def refine(self) -> bool:
        """Take shorter steps, if the last round's are far longer than `accuracy` allows."""
        if not self._plans or (timeline := self._planned(2.0)) is self._timeline:
            return False
        self._timeline, self._plans = timeline, self._plans - 1
        self._set_up()
        return True

    def measures(self, index: int, gap: float = math.nan) -> Measures:
        """Unless the `gap` was measured, it is the fields' residual times the frames' answer to it."""
        played, residual = self.last, min(self.residual, 1.0)
        dual, gap = (residual**2, residual * min(self.change, 1.0)) if math.isnan(gap) else (0.0, gap)
        residuals = {"primal": 0.0, "dual": dual, "gap": gap}
        shape = (played.timeline.steps, *played.populations[index].shape)
        return Measures(played.costs(index), residuals, shape, played.size(index), self.settled)

    def answers(self) -> list[Answer]:
        """Each population's, after the last round."""
        self.last.price_motion()
        return [estimate.answer_of(self.last, index, self._times, self.change) for index in range(len(self.problems))]

    def answers_below(self) -> list[list[Answer]]:
        """Those of up to two coarser levels, coarsest first. They start from the last round, and so stay near it."""
        coarse, found = copy.copy(self), []
        coarse._optional, coarse.work = False, Work()
        for depth in range(1, min(len(self._shapes), 3)):
            coarse.enter(depth)
            coarse.play()
            while not (coarse.settled or coarse.diverged) and coarse.count < PARAMETERS.patience / 2:
                coarse.play()
            found.append(coarse.answers())
        return found[::-1]
