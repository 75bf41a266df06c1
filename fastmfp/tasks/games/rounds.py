"""Play rounds until an equilibrium is found, or none will be."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ...methods.game import Game, Played
from ...methods.loop import Check, Loop
from ...methods.monitor import Monitor, history_of
from ...solution import Solution
from .player import Proximal, Setting, facing
from .result import Equilibrium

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


class Players(Protocol):
    """Like a method's `Game`, but each of the `solutions` is in the problem that all of them produce."""

    def play(self, last: bool) -> Played: ...

    def solutions(self, status: str) -> list[Solution]: ...


class OwnRounds:
    """A method's own `Game`, as `Players`."""

    def __init__(self, game: Game) -> None:
        self._game, self.play = game, game.play

    def solutions(self, status: str) -> list[Solution]:
        found = []
        for result, extras in self._game.results(status):
            path = result.path
            path.restate(facing(path.problem, Setting(path.timeline.middles, extras), False, Proximal()))
            found.append(Solution._of(result))
        return found


class Rounds:
    """`keep` is offered the search after each round that is not the last."""

    def __init__(
        self,
        players: Players,
        names: list[str],
        monitor: Monitor,
        keep: Callable[[Callable[[], Equilibrium]], None] | None,
    ) -> None:
        self._players, self._names, self._monitor, self._loop = players, names, monitor, Loop(monitor, PATIENCE)
        self._keep = keep and functools.partial(keep, lambda: self._found("running"))

    def play(self, most: int) -> Equilibrium:
        """The last round, however the search ends. Ctrl-C is raised again if there has been none."""
        try:
            status = self._loop.run(self._round, most, self._keep)
        except KeyboardInterrupt:
            if not (found := self._found("interrupted")).solutions:
                raise
            return found
        return self._found("round limit" if status == "iteration limit" else status)

    def _round(self, last: bool) -> Check:
        played = self._players.play(last)
        report = Report(self._loop.iterations, self._monitor.seconds, played.change, played.exploitability)
        self._monitor.record(report, report[1:], played.change)
        return Check(played.change if played.residual is None else played.residual, played.status)

    def _found(self, status: str) -> Equilibrium:
        history = self._monitor.history
        if not len(history["seconds"]):  # The coarse levels stand for the first round.
            history = history_of([self._monitor.seconds, math.inf, math.nan], Report._fields[1:])
        return Equilibrium(
            solutions=self._players.solutions(status),
            names=self._names,
            status=status,
            exploitability=math.nan if status == "interrupted" else float(history["exploitability"][-1]),
            rounds=len(history["seconds"]),
            history=history,
            seconds=self._monitor.seconds,
        )
