"""Play rounds until an equilibrium is found, or none will be."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...methods.loop import Check, Loop
from ...methods.monitor import Monitor
from ...solution import Solution
from .player import cost_size
from .result import Equilibrium
from .search import Search

_LOOSE = 1e-3  # the solves' tolerance while the frames are far from settled. A looser one misleads the mixing.
_SHARP = 4e-4  # times `accuracy`: a tolerance at which solves feel the detail that proximal terms hold
PATIENCE = 80  # rounds without progress after which a search can count as stalled


class Report(NamedTuple):
    """What a callback receives after each round. See `Equilibrium.history`."""

    round: int
    seconds: float
    change: float
    exploitability: float

    def _in_words(self) -> str:
        known = {name: value for name in ("change", "exploitability") if math.isfinite(value := getattr(self, name))}
        return ", ".join([f"round {self.round}", *(f"{name} {value:.1e}" for name, value in known.items())])


class Rounds:
    """`respond` solves a solution's problem again, to a tolerance."""

    def __init__(
        self,
        search: Search,
        respond: Callable[[Solution, float], Solution],
        monitor: Monitor,
        tol: float,
        accuracy: float,
    ) -> None:
        self._search, self._respond, self._monitor, self._tol = search, respond, monitor, tol
        self._accuracy, self._loop = accuracy, Loop(monitor, PATIENCE)
        self._settled = min(accuracy / 10, math.sqrt(tol) / 6)  # The cost is quadratic in the frames' error.
        self._tight = tol / 3  # the solves' tolerance near the end
        self._sharp = _SHARP * accuracy  # and while the proximal terms hold the frames' detail
        self._solutions: list[Solution] = []  # of the last whole round

    def play(self, names: list[str], most: int) -> Equilibrium:
        """The last round, however the search ends. Ctrl-C is raised again if there has been none."""
        try:
            status = self._loop.run(self._round, most, self._prepare)
        except KeyboardInterrupt:
            if not self._solutions:
                raise
            status = "interrupted"
        history = self._monitor.history
        return Equilibrium(
            solutions=self._solutions,
            names=names,
            status="round limit" if status == "iteration limit" else status,
            exploitability=math.nan if status == "interrupted" else self._exploitability,
            rounds=len(history["seconds"]),
            history=history,
            seconds=self._monitor.seconds,
        )

    def _next_tol(self) -> float:
        if self._search.is_frozen and self._sharp < self._tight:
            return self._sharp
        return self._tight if self._search.change < 4 * self._settled else max(self._tol, _LOOSE)

    def _round(self, last: bool) -> Check:
        """The exploitability costs a solve of each population, so it is measured only if the search may end."""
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
        if tol == self._sharp and not all(solution.converged for solution in search.solutions):
            self._sharp *= 3
        self._solutions, self._exploitability = search.solutions, exploitability
        report = Report(self._loop.iterations, self._monitor.seconds, search.change, exploitability)
        self._monitor.record(report, report[1:], search.change)
        return Check(search.change, status)

    def _prepare(self) -> None:
        search, exploitability = self._search, self._exploitability
        if exploitability > max(self._tol, search.residual):  # The fields cannot explain it, so the solves must.
            self._tight = max(self._tight / 3, self._tol / 30)
        search.guess_again(too_stiff=self._tol < exploitability <= search.residual)


def _saving(solution: Solution, response: Solution) -> float:
    return max(solution.objective - response.objective, 0.0) / cost_size(solution)
