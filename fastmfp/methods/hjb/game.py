"""The passes as `equilibrium` sees them."""

import math
import time
from collections.abc import Sequence

import numpy as np

from ...problem import Problem
from ..estimate import whole_error
from ..game import Coupled, Extras, Game, Played
from ..monitor import RESIDUALS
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
        self._search = Search(problems, settings, threads, couplings)
        self._next: int | None = self._search.begin(starts)  # the level to go to
        self._rows: list[list[float]] = []
        self._gap = math.nan

    def play(self, last: bool) -> Played:
        search, tol = self._search, self._settings.tol
        if afresh := self._next is not None or bool(last and search.depth):
            search.enter(0 if last else self._next or 0)
            self._due = 0.0
        search.play()
        self._next, self._gap, status = None, math.nan, None
        # Walkers' frames never rest, since those who choose between equal routes keep changing sides.
        settled = search.count >= self._due if search.walk else search.settled
        if search.crushed:
            status = "infeasible"
        elif last or (settled and (search.walk or not search.depth)):
            self._gap = search.last.exploitability(search.work)
            self._known = self._gap
            self._due = search.count + min(self._gap / tol / 2, PARAMETERS.unmeasured)
        done = settled and not self._gap > tol
        if search.depth:
            self._next = search.depth - 1 if done or search.count >= PARAMETERS.coarse_iterations else None
        elif done and not status:
            status = None if not last and search.refine() else "converged"
        self._note()
        return Played(search.change, self._gap, status, afresh, self._known if search.walk else search.residual)

    def _note(self) -> None:
        search, seconds = self._search, time.perf_counter() - self._began
        every = [self._measures(index) for index in range(len(search.problems))]
        self._rows.append(
            [
                [search.depth, search.count, seconds, math.fsum(each.costs.values()), *each.residuals.values()]
                for each in every
            ]
        )

    def _measures(self, index):
        return self._search.measures(index, None if math.isnan(self._gap) else self._gap)

    def results(self, status: str) -> list[tuple[Result, Extras]]:
        search, found = self._search, []
        search.last.price_motion()
        errors = search.errors() if status == "converged" else [None] * len(search.problems)
        for index, error in enumerate(errors):
            measures, rows = self._measures(index), np.array(self._rows)[:, index].T
            history = dict(zip(("level", "iteration", "seconds", "objective", *RESIDUALS), rows, strict=True))
            outcome = Outcome(
                settings=self._settings,
                costs=measures.costs,
                status="infeasible" if search.crushed else "converged",
                method=self._name,
                iterations=search.count,
                residuals=measures.residuals,
                error=whole_error(error, measures, None, PARAMETERS, 0.0),
                history=history | {name: history[name].astype(int) for name in ("level", "iteration")},
                seconds=time.perf_counter() - self._began,
            )
            path = convert.path_of(search.last, index, search.rounds)
            found.append((Result(path, outcome), convert.extras_of(search.last, index)))
        return found
