"""Rounds in which each population is solved as a whole: how accurately, and when they may end."""

import math
from collections.abc import Callable

from ...methods.estimate import relative_error
from ...methods.game import Played
from ...solution import Solution
from .player import cost_size
from .search import Search

_LOOSE = 1e-3  # the solves' tolerance while the frames are far from settled. A looser one misleads the mixing.
_SHARP = 4e-4  # times `accuracy`: a tolerance at which solves feel the detail that proximal terms hold


class Solves:
    """`respond` solves a solution's problem again, to a tolerance. `error_of` does so only for its `error`."""

    def __init__(
        self,
        search: Search,
        respond: Callable[[Solution, float], Solution],
        error_of: Callable[[Solution, float], dict[str, float] | None],
        tol: float,
        accuracy: float,
    ) -> None:
        self._search, self._respond, self._tol, self._accuracy = search, respond, tol, accuracy
        self._error_of = error_of
        self._settled = min(accuracy / 10, math.sqrt(tol) / 6)  # The cost is quadratic in the frames' error.
        self._tight = tol / 3  # the solves' tolerance near the end
        self._sharp = _SHARP * accuracy  # and while the proximal terms hold the frames' detail
        self._solutions: list[Solution] = []  # of the last whole round

    def solutions(self, status: str) -> list[Solution]:
        return self._solutions

    def play(self, last: bool) -> Played:
        """The exploitability costs a solve of each population, so it is measured only if the search may end."""
        if self._solutions:
            self._prepare()
        search, status, exploitability = self._search, None, math.nan
        search.play(tol := self._next_tol())
        # The solves' own error can keep the frames from ever coming closer than `accuracy`.
        settled = tol <= self._tight and search.change <= (self._accuracy / 2 if search.is_stuck else self._settled)
        if any(solution.status == "infeasible" for solution in search.solutions):
            status = "infeasible"
        elif settled or last:
            responses = [self._respond(solution, self._tight) for solution in search.solutions]
            exploitability = max(map(_saving, search.solutions, responses))
            if settled and exploitability <= self._tol and all(each.converged for each in search.solutions + responses):
                status = "converged"
                self._estimate(tol, exploitability)
        if tol == self._sharp and not all(solution.converged for solution in search.solutions):
            self._sharp *= 3
        self._solutions, self._exploitability = search.solutions, exploitability
        return Played(search.change, exploitability, status)

    def _estimate(self, tol: float, exploitability: float) -> None:
        """The error of each population's last solve, and what the rounds leave."""
        search = self._search
        for solution, solved in zip(search.solutions, search.solved, strict=True):
            if error := self._error_of(solved, tol):
                cost = error["objective"] * abs(solved.objective) + exploitability * cost_size(solution)
                frames = min(error["density"] + search.change, 1.0)
                solution.error = {
                    "objective": relative_error(cost, solution.objective, cost_size(solution)),
                    "density": frames,
                }

    def _next_tol(self) -> float:
        if self._search.is_frozen and self._sharp < self._tight:
            return self._sharp
        return self._tight if self._search.change < 4 * self._settled else max(self._tol, _LOOSE)

    def _prepare(self) -> None:
        search, exploitability = self._search, self._exploitability
        if exploitability > max(self._tol, search.residual):  # The fields cannot explain it, so the solves must.
            self._tight = max(self._tight / 3, self._tol / 30)
        search.guess_again(too_stiff=self._tol < exploitability <= search.residual)


def _saving(solution: Solution, response: Solution) -> float:
    return max(solution.objective - response.objective, 0.0) / cost_size(solution)
