"""The space-time grid as the driver sees it."""

import dataclasses
import math
import sys
from collections.abc import Sequence

import numpy as np

from ...model.feasibility import lack_of_room
from ...model.scaling import units_of
from ...model.scene import jumps_in
from ...model.terms import GROWTH, Term, moving_in, terms_in
from ...model.timeline import Timeline
from ...problem import Problem
from ..frames import Frames, distance
from ..method import EXACT, Answer, Measures, Method, Visit
from ..outcome import Result
from ..path import Path
from . import convert, finish, footprint, fronts, hierarchy
from .checkerboard import remove_checkerboard
from .estimate import answer_of
from .fista import FistaIteration
from .frames import frames_of
from .iteration import Iteration, StepSizes
from .level import Level
from .long_steps import LongSteps
from .options import fista_options, frames_accuracy
from .parameters import PARAMETERS
from .planner import Planner
from .primal_dual import PrimalDual
from .transfer import Iterate, hand_over
from .workspace import Workspace

_PLANS = 4  # of the time steps on one grid, at most. Each costs a solve.


def _stirs(term: Term, problem: Problem) -> bool:
    """Whether a term can make mass move, or cost anything, between equal ends."""
    if term.name in ("obstacles", "max_density"):
        return term in moving_in(problem)
    return not term.geometric and term.name != "max_speed"


class SpaceTime(Method):
    """A level gets its time steps from the one below. The first is solved again until its own steps suit it."""

    parameters = PARAMETERS
    _iteration: Iteration  # on the level in hand. Only it and `_long` keep that level's memory.
    _depth = -1  # before the first level
    _next_steps: Timeline | None = None  # to change to at the next iteration
    _timelines: Sequence[Timeline] = ()  # by depth, if a companion is given them
    _multiplier: np.ndarray | None = None  # once the iterate has been made to keep the promises
    _stricter = math.inf  # the residual that it takes to keep them

    def check(self) -> None:
        footprint.check_memory(self.problem, self.settings, self.slab.share_of_node()[1])

    def begin(self, start: Result | None) -> list[Visit]:
        problem, settings, steps = self.problem, self.settings, self.settings.time_steps
        self._start, self._units, self._fista = start, units_of(problem, steps), fista_options(settings)
        self._even, self._sizes = Timeline.even(problem.horizon, steps), [(steps, problem.shape)]
        self._planner = Planner(problem, settings, self.slab, self._units.current) if settings.chooses_steps else None
        self._below: Frames = []  # of the level before
        needs_duals = any(term.needs_duals for term in terms_in(problem))
        if self._fista and problem.max_speed is not None:
            raise ValueError("method FISTA needs a smooth cost, so it cannot keep to max_speed; use method='auto'")
        if self._fista and GROWTH.is_field(problem):
            raise ValueError("method FISTA takes growth as one number only; use method='auto'")
        if self._fista and (needs_duals or self._level(problem.shape, self._even).has_walls):
            raise ValueError(
                "method FISTA needs a positive, unbounded density, so it cannot keep to obstacles, exits or "
                "max_density; use method='auto'"
            )
        if self._fista and self._fista.stop == "change":  # As in the paper, every level has the same stop.
            self.parameters = dataclasses.replace(PARAMETERS, coarse_tol=0.0, coarse_iterations=sys.maxsize)
        if settings.tol and problem._is_at_rest and not any(_stirs(term, problem) for term in terms_in(problem)):
            return []
        self.notes += [] if self._planner else fronts.notes_on(problem, steps)
        self._hopeless = bool(settings.tol and lack_of_room(problem, steps, settings.chooses_steps))
        if start is None and not self._hopeless:
            wanted = None if isinstance(settings.levels, str) else settings.levels
            self._sizes = hierarchy.sizes_for(problem, self._units, steps, wanted, self.slab.size)
        return [Visit(depth) for depth in reversed(range(len(self._sizes)))]

    def _level(self, shape: tuple[int, ...], timeline: Timeline) -> Level:
        slab, dtype = self.slab.resized(timeline.steps), np.dtype(self.settings.dtype)
        chooses = self.settings.chooses_steps  # The levels that a discrete problem is compared with are averaged too.
        averaged = chooses or (self._depth > 0 and self.settings.estimates)
        return Level(self.problem, self._units, shape, slab, timeline, dtype, chooses, averaged)

    def transfer(self, depth: int) -> None:
        first, self._depth, self._plans_left = self._depth < 0, depth, _PLANS
        even, self._next_steps = self._even.coarsened(self._sizes[depth][0]), None
        if self._timelines:
            even = self._timelines[depth]
        elif self._planner:
            even = self._planner.opening(even, depth, self._sizes[depth][1])
        if first and self._start is not None:
            self._resume(self._start, even)
        elif first or self._has_diverged():
            self._below = []
            self._set_up(even, None, None)
        else:
            accuracy = frames_accuracy(self.settings)
            frames = frames_of(self._iteration.work) if self._planner or accuracy < math.inf else []
            # If two levels' frames are close, the next starts from good enough ones.
            easy = bool(self._below) and distance(frames, self._below) < accuracy / 4
            planned = self._plan() if self._residuals.worst <= PARAMETERS.sound and self._iteration.settled else None
            self._below, self._plans_left = frames, 0 if planned else _PLANS
            self._move_to(planned or even, easy)

    def _has_diverged(self) -> bool:
        """A coarse problem can be infeasible when the user's is not. Its gap then becomes all of its cost."""
        outlasted = self._count >= PARAMETERS.coarse_iterations and self._residuals.gap > 0.5
        return self._iteration.failure == "infeasible" or outlasted

    def _resume(self, start: Result, even: Timeline) -> None:
        """Start from an earlier result, and on its steps if both solves choose them."""
        earlier, self._start = start.outcome, None
        record, own, arrays = start.path.restart(earlier.settings.time_steps)
        timeline = self._planner.like(own) if self._planner and earlier.settings.chooses_steps else even
        same = record.step_sizes and earlier.method == ("fista" if self._fista else "primal-dual")
        sizes = StepSizes(*record.step_sizes) if same else None
        # FISTA's residuals are linear in the frames' error, so it has waited for them too.
        waited = frames_accuracy(earlier.settings) <= frames_accuracy(self.settings) or earlier.method == "fista"
        alike = (start.path.problem.shape, earlier.settings.time_steps) == (self.problem.shape, self._even.steps)
        trusted = 0
        if waited and alike and earlier.converged and (earlier.settings.chooses_steps or not self._planner):
            # In another problem, small residuals can hide frames that have far to go, unless they are small at once.
            # Those that a solve ends on show nothing finer than the usual accuracy.
            usual = frames_accuracy(self.settings) >= PARAMETERS.usual_accuracy
            trusted = PARAMETERS.patient if start.path.problem is self.problem else int(usual)
        self._set_up(timeline, convert.iterate_of(start.path, arrays, record, own), sizes, trusted=trusted)

    def _move_to(self, timeline: Timeline, easy: bool = False) -> None:
        start, sizes = hand_over(self._iteration.work), self._iteration.sizes
        del self._iteration, self._long
        self._set_up(timeline, start, sizes, easy)

    def _set_up(
        self, steps: Timeline, start: Iterate | None, sizes: StepSizes | None, easy: bool = False, trusted: int = 0
    ) -> None:
        work = Workspace(self._level(self._sizes[self._depth][1], steps), self.threads, momentum=bool(self._fista))
        self._count, accuracy = 0, math.inf if easy else frames_accuracy(self.settings)
        waits = accuracy < math.inf
        self._long = LongSteps(work, accuracy, start is None, self.settings.max_iter, trusted) if waits else None
        if self._fista:
            self._iteration = FistaIteration(work, start, sizes, self._fista, self.settings.tol)
        else:
            self._iteration = PrimalDual(work, start, sizes, self._long)

    def _plan(self) -> Timeline | None:
        cost, shape = max(self._residuals.scale, self._residuals.floor), self._sizes[self._depth][1]
        work, keep = self._iteration.work, bool(self._long and self._long.unmoved)  # Then its steps stand too.
        return self._planner.timeline_for(work, cost, self._depth, shape, keep) if self._planner else None

    def step(self, tol: float, last: bool) -> Measures:
        if self._next_steps is not None:
            self._move_to(self._next_steps)
        iteration, level, self._next_steps = self._iteration, self._iteration.work.level, None
        self._residuals, self._count = iteration.advance(), self._count + 1
        worst, status = self._residuals.worst, "infeasible" if self._hopeless else iteration.failure
        if not status and tol and self.problem.max_speed is not None and self._has_diverged():
            status = "infeasible"  # If only a little mass is out of reach, the duals grow too slowly to say so.
        if not status and tol and iteration.change <= tol < worst:
            status = "small change"
        due = worst <= max(tol, PARAMETERS.sound if self._count >= PARAMETERS.replan_after else PARAMETERS.coarse_tol)
        if self._plans_left and due and iteration.settled and not (last or status):
            self._next_steps = None if (timeline := self._plan()) is level.timeline else timeline
            self._plans_left = self._plans_left - 1 if self._next_steps else 0
        settled = iteration.settled and not self._next_steps and worst <= min(tol, self._stricter)
        if settled and tol and not (self._depth or status):
            settled = self._keeps_promises()
        costs, shape = convert.costs_of(level, self._residuals.costs), (level.slab.time_steps, *level.shape)
        return Measures(costs, self._residuals.named, shape, self._residuals.scale * self._units.cost, settled, status)

    def _keeps_promises(self) -> bool:
        """Make the iterate feasible. If that leaves more than `tol` in excess, ask for as much smaller residuals."""
        work = self._iteration.work
        multiplier = finish.settle(work)
        if (excess := PARAMETERS.margin * finish.excess(work) / self.settings.tol) > 1:
            work.multiplier[1:-1], self._stricter = multiplier, self._residuals.worst / 2 / min(excess, 4)
            self._iteration.resume()
            return False
        if self._planner:
            remove_checkerboard(work)
        self._multiplier = multiplier
        return True

    def answer(self, status: str) -> Answer | None:
        if not self.settings.estimates or self._depth < 0:
            return EXACT if self.settings.estimates else None
        is_rough = self._depth and status != "infeasible" and self._residuals.worst <= PARAMETERS.sound
        if status != "converged" and not is_rough:
            return None
        return answer_of(self._iteration.work, self._residuals, self.settings, self._planner)

    def companion(self) -> tuple[Method, list[Visit]]:
        """It has the levels of a cold start. If that has none, each halves this level's cells and steps if it can."""
        settings = dataclasses.replace(self.settings, levels="auto", max_iter=PARAMETERS.coarse_iterations)
        twin, ranks = SpaceTime(self.problem, settings, self.slab, self.threads), self.slab.size
        if len(twin.begin(None)) == 1:
            twin._sizes = hierarchy.sizes_for(self.problem, self._units, self._even.steps, 3, ranks)
            if self._planner:
                twin._planner, twin._timelines = None, [self._iteration.work.level.timeline]
                for _ in twin._sizes[1:]:
                    halved = twin._timelines[-1].halved(jumps_in(self.problem))
                    twin._timelines.append(halved if halved.steps >= ranks else twin._timelines[-1])
            elif len(twin._sizes) == 1:
                twin._sizes.append((max((self._even.steps + 1) // 2, ranks), self.problem.shape))
        return twin, [Visit(depth) for depth in range(len(twin._sizes) - 1, 0, -1)]

    def path(self, final: bool) -> Path:
        if self._depth < 0:
            work = Workspace(self._level(self.problem.shape, self._even), self.threads, momentum=False)
            work.state.density[:] = work.level.initial
            path = convert.final_path(work, np.array(work.multiplier[1:-1]), (1.0, 1.0, 1.0))
        elif final:
            multiplier = finish.settle(self._iteration.work) if self._multiplier is None else self._multiplier
            path = convert.final_path(self._iteration.work, multiplier, self._iteration.sizes)
            self.notes += self._planner.notes if self._planner else []
        else:
            path = convert.running_path(self._iteration.work, self._iteration.sizes)
        path.share_out(self.slab)
        return path
