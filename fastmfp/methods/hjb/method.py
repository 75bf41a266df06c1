"""The passes as the driver sees them. An iteration is a round."""

import contextlib
import dataclasses

from ..method import Answer, Measures, Method, Visit
from ..outcome import Result
from ..path import Path
from . import convert
from .parameters import PARAMETERS
from .search import Search
from .work import Stopped


class Passes(Method):
    """One population, whose congestion and `Target` are its only couplings."""

    parameters = PARAMETERS

    def begin(self, start: Result | None) -> list[Visit]:
        self._search = Search([self.problem], self.settings, self.threads, None, self.optional)
        self._search.work.is_stopping = self.is_stopping
        return [Visit(depth) for depth in range(self._search.begin([start] if start else None), -1, -1)]

    def transfer(self, depth: int) -> None:
        self._search.enter(depth)

    def step(self, tol: float, last: bool) -> Measures:
        search = self._search
        with contextlib.suppress(Stopped):  # The round before stands, even if it is on a coarser level.
            search.play()
        status = "stalled" if search.diverged else "infeasible" if search.is_crushed(0) else None
        return search.measures(0)._replace(status=status)

    def refine(self, error: dict[str, float] | None, iterations_left: int) -> bool:
        return iterations_left > 0 and self._search.refine()

    def answer(self, status: str) -> Answer | None:
        search = self._search
        counts = status == "converged" or (search.depth and status != "interrupted" and search.has_played)
        return search.answers()[0] if counts else None

    def companion(self) -> tuple[Method, list[Visit]]:
        twin = Passes(self.problem, dataclasses.replace(self.settings, levels="auto"), self.slab, self.threads)
        twin.is_stopping = self.is_stopping
        return twin, twin.begin(None)[:-1]

    def path(self, final: bool) -> Path:
        return convert.path_of(self._search.last, 0, self._search.rounds, final)
