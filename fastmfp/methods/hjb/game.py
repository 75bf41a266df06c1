"""The passes as `equilibrium` sees them. Its rounds are those of the finest level."""

import math
import time
from collections.abc import Sequence

from ...problem import Problem
from ..estimate import error_of
from ..game import Coupled, Extras, Game, Played
from ..method import Answer
from ..monitor import history_of
from ..outcome import Outcome, Result
from ..settings import Settings
from . import convert
from .parameters import PARAMETERS
from .search import Search


class PassGame(Game):
    def __init__(
        self,
        name: str,
        problems: Sequence[Problem],
        couplings: Coupled,
        settings: Settings,
        threads: int | None,
        starts: Sequence[Result] | None,
        optional: bool,
    ) -> None:
        self._name, self._settings, self._began = name, settings, time.perf_counter()
        self._search = Search(problems, settings, threads, couplings, optional)
        self._first_depth = self._search.begin(starts)
        self._rows: list[list[float]] = [[] for _ in problems]  # of each population's history
        self._below: list[list[Answer]] = []  # of each population, on the last levels before the finest
        self._errors: list[dict[str, float]] | None = None
        self._gap = self._last_gap = math.nan  # the exploitability of this round, and the last that was measured

    def play(self, last: bool) -> Played:
        search = self._search
        if search.depth < 0:
            for depth in range(0 if last else self._first_depth, 0, -1):
                self._enter(depth)
                while not (self._round(False) or search.diverged) and search.count < PARAMETERS.coarse_iterations:
                    pass
                self._below = [*self._below[-1:], search.answers()] if depth <= 2 else []
            self._enter(0)
        done, status = self._round(last), None
        if any(map(search.is_crushed, range(len(search.problems)))):
            status, self._gap = "infeasible", math.nan
        elif search.diverged:
            status = "stalled"
        elif done and (last or not search.refine()):
            status, self._errors = "converged", self._estimates()  # They may take rounds, which Ctrl-C can end.
        return Played(search.change, self._gap, status, self._last_gap if search.walk else search.residual)

    def _estimates(self) -> list[dict[str, float]]:
        below = self._below or self._search.answers_below()
        ladders = zip(*below, self._search.answers(), strict=True)
        return [error_of(*each, self._settings) for each in zip(self._search.problems, ladders, strict=True)]

    def _enter(self, depth: int) -> None:
        self._search.enter(depth)
        self._due = 0.0  # the round in which walkers' exploitability is next measured

    def _round(self, last: bool) -> bool:
        """Play a round, and return whether its level has converged."""
        search, tol = self._search, self._settings.tol
        search.play()
        # Walkers' frames never rest, since those who have two equal routes keep changing sides.
        settled, self._gap = search.count >= self._due if search.walk else search.settled, math.nan
        if last or (settled and (search.walk or not search.depth)):
            self._gap = self._last_gap = search.exploitability()
            self._due = search.count + min(self._gap / tol / 2, PARAMETERS.unmeasured)
        for index, rows in enumerate(self._rows):
            seconds, residuals = time.perf_counter() - self._began, search.measures(index, self._gap).residuals
            rows += [search.depth, search.count, seconds, search.last.objective(index), *residuals.values()]
        is_sound = all(math.isfinite(search.last.objective(index)) for index in range(len(self._rows)))
        return is_sound and (settled or bool(search.walk and last)) and not self._gap > tol

    def results(self, status: str) -> list[tuple[Result, Extras]]:
        search, found = self._search, []
        if not search.has_played:
            return []
        search.last.price_motion()
        errors = self._errors if status == "converged" else None
        for index, rows in enumerate(self._rows):
            measures, extras = search.measures(index, self._gap), convert.extras_of(search.last, index)
            outcome = Outcome(
                settings=self._settings,
                costs=measures.costs,
                status="infeasible" if search.is_crushed(index) else "converged",
                method=self._name,
                iterations=search.count,
                residuals=measures.residuals,
                error=errors[index] if errors else None,
                history=history_of(rows),
                seconds=time.perf_counter() - self._began,
            )
            found.append(
                (Result(convert.path_of(search.last, index, search.rounds, status != "running"), outcome), extras)
            )
        return found
