"""The search for fields that reproduce themselves.

Each round solves every population among guessed fields, and asks the couplings what those motions produce. The residual
between the two is driven to 0 by mixing. That fails where a slight change of a field throws the density about, as it
does without noise or congestion. The solves then get a proximal term: a quadratic cost of the density, whose
slope is taken off the fields again. It leaves the equilibria as they are.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...methods.game import FACTORS, Extras
from ...model.scaling import units_of
from ...model.timeline import Timeline
from ...problem import Problem
from ...solution import Solution
from .fields import Couplings
from .mixing import Guess, Mixer, combined, norm
from .player import Proximal, Setting, cost_size, facing, final_density, moved_to, step_densities
from .proximal import Round, freezes_detail, proximals_for

_DAMPING = 0.5
_JUMPY = 3.0  # If the residual moves so many times as far as the guess did, a stronger proximal term is needed.
_PATIENCE = 6  # rounds in which the residual must fall by a third
_EMPTY = 0.1  # of the mean density: how much the fields count where there is no mass


class Search:
    """`solve` takes a problem, a start or None, and `tol`. `time_steps` is None if it chooses its own.

    After `play`, `solutions` are the round's motions, each in the problem that all of them produce, and `change` is how
    far their frames would move if the residual were made up.
    """

    solutions: list[Solution]
    _last: Round

    def __init__(
        self,
        problems: Sequence[Problem],
        couplings: Couplings,
        solve: Callable[..., Solution],
        time_steps: int | None,
        start: Sequence[Solution] | None,
    ) -> None:
        self._problems, self._couplings, self._solve, self._discrete = problems, couplings, solve, bool(time_steps)
        self._proximals, self._mixer = [Proximal()] * len(problems), Mixer(_DAMPING)
        self._starts: Sequence[Solution | None] = start or [None] * len(problems)
        self._residuals: list[float] = []  # their sizes, since the mixing last began
        self._residual: Guess = []
        self._is_warm = bool(start)
        self._first: Round | None = None  # kept only after a warm start
        self.change = math.inf

        times = Timeline.even(problems[0].horizon, time_steps or 1).middles
        if start:
            self._guess = self._produced_by(start, [times if time_steps else s._path.timeline.middles for s in start])
            return
        initial = [problem.initial for problem in problems]
        self._guess = [
            _setting(times, [{name: 0 * values for name, values in extras.items()}] * len(times), {}, problem.shape)
            for extras, problem in zip(couplings.at(0.0, initial), problems, strict=True)
        ]

    @property
    def residual(self) -> float:
        """How far the round's fields are from those that it produced, as a share of the cost."""
        return self._residuals[-1]

    @property
    def solved(self) -> Sequence[Solution]:
        """The round's motions in the problems that they answer: among the guessed fields, with the proximal terms."""
        return self._last.solutions

    @property
    def is_stuck(self) -> bool:
        """Whether the residual has stopped falling."""
        recent, earlier = self._residuals[-_PATIENCE:], self._residuals[:-_PATIENCE]
        return bool(earlier) and min(recent) > min(earlier) * 2 / 3

    @property
    def is_frozen(self) -> bool:
        """Whether the proximal terms hold the frames' detail, which then moves only if the solves are very accurate."""
        return freezes_detail(self._problems, self._proximals)

    def play(self, tol: float) -> None:
        """Solve a round among the guessed fields."""
        solutions = [
            self._solve(facing(problem, setting, self._discrete, proximal), start, tol)
            for problem, setting, proximal, start in zip(
                self._problems, self._guess, self._proximals, self._starts, strict=True
            )
        ]
        produced = self._produced_by(solutions, [solution._path.timeline.middles for solution in solutions])
        self._before = self._last if self._residuals else None
        self._starts, self._last = solutions, Round(self._guess, solutions, produced)
        if self._is_warm and self._first is None:
            self._first = self._last
        self.solutions = [
            moved_to(solution, facing(problem, setting, self._discrete, Proximal()))
            for solution, problem, setting in zip(solutions, self._problems, produced, strict=True)
        ]
        self._weights = list(map(_weights, self.solutions, produced))
        earlier = self._residual
        self._residual = combined([self._guess, self._held(self._last), produced], [-1, -1, 1])
        self._residuals.append(size := norm(self._residual, self._weights))
        self._jumps = False
        if not size:
            self.change = 0.0
        elif self._before is not None:
            step = norm(combined([self._before.guess, self._guess], [-1, 1]), self._weights)
            answer = norm(combined([earlier, self._residual], [-1, 1]), self._weights)
            moved = max(map(_distance, solutions, self._before.solutions))
            self.change = moved * size / step if step else math.inf
            self._jumps = answer > _JUMPY * step and size > self._residuals[-2] / 2

    def guess_again(self, too_stiff: bool) -> None:
        """Mix the next guess. The proximal terms are `too_stiff` if the frames rest short of an equilibrium."""
        if too_stiff and any(map(any, self._proximals)):
            self._set_proximals([Proximal(proximal.running / 3, proximal.terminal / 3) for proximal in self._proximals])
        elif self._before is not None and self._jumps:
            wanted, was_frozen = proximals_for(self._problems, self._last, self._before), self.is_frozen
            self._set_proximals(
                [Proximal(*pair) for pair in np.maximum(wanted, 2 * np.array(self._proximals)).tolist()]
            )
            self._starts = [None] * len(wanted)  # The detail of a jump would outlast the solve.
            if self.is_frozen and not was_frozen:
                return self._begin_again()
        elif self.is_stuck:
            self._mixer.pause()
        if self._mixer.pausing:
            self._residuals = self._residuals[-1:]
        self._guess = self._mixer.after(self._last.guess, self._residual, self._weights)

    def _begin_again(self) -> None:
        """Forget the jumps, whose spikes the proximal terms would keep. From a cold start, those act as congestion."""
        if self._first is None:
            self._guess = combined([self._guess], [0])
        else:
            self._guess = combined([self._first.guess, self._held(self._first)], [1, -1])
            self._starts = self._first.solutions

    def _set_proximals(self, proximals: list[Proximal]) -> None:
        """Change the proximal terms, and the last guess so that the last motions stay the answer to it."""
        before, self._proximals = self._held(self._last), proximals
        guess = combined([self._last.guess, before, self._held(self._last)], [1, 1, -1])
        self._last = self._last._replace(guess=guess)
        self._mixer = Mixer(1.0 if any(map(any, proximals)) else self._mixer.damping / 2)
        self._residuals = self._residuals[-1:]

    def _held(self, played: Round) -> list[Setting]:
        return [
            proximal.slopes_at(solution) for proximal, solution in zip(self._proximals, played.solutions, strict=True)
        ]

    def _produced_by(self, solutions: Sequence[Solution], times: Sequence[np.ndarray]) -> list[Setting]:
        """Each population's fields at its own times. The couplings are called once for each time."""
        slices: list[dict[float, Extras]] = [{} for _ in solutions]
        for time in np.unique(np.concatenate(times)).tolist():
            found = self._couplings.at(time, [solution._path.density_at(time) for solution in solutions])
            for own, kept, extras in zip(times, slices, found, strict=True):
                if time in own:
                    kept[time] = extras
        ends = self._couplings.at_end(list(map(final_density, solutions)))
        return [
            _setting(own, [kept[time] for time in own.tolist()], end, problem.shape)
            for own, kept, end, problem in zip(times, slices, ends, self._problems, strict=True)
        ]


def _setting(times: np.ndarray, slices: Sequence[Extras], end: Extras, shape: tuple[int, ...]) -> Setting:
    """Stack the fields of each time. Without any, a potential of 0 keeps the solve on a space-time grid."""
    examples = {name: values for extras in slices for name, values in extras.items()} or {"potential": np.zeros(shape)}
    stacks = {name: np.array([extras.get(name, 0 * like) for extras in slices]) for name, like in examples.items()}
    return Setting(times, stacks | {name: values[None] for name, values in end.items()})


def _weights(solution: Solution, setting: Setting) -> Setting:
    """Factors that make a population's fields comparable: by their effect on its cost, where and when it has mass."""
    path, units = solution._path, units_of(solution.problem, solution.settings.time_steps)
    rate = cost_size(solution) / (units.mass * units.time)
    cells, shape = solution.problem.initial.size, solution.problem.shape
    lengths = path.timeline.shares.reshape(-1, *(1,) * len(shape))
    running = np.sqrt((step_densities(path) / units.density + _EMPTY) * lengths / cells, dtype=np.float32)
    factors = {"potential": running / rate}
    factors |= {name: running for name in FACTORS if name in setting.extras}
    if "drift" in setting.extras:
        factors["drift"] = running[:, None].repeat(len(shape), axis=1) * (
            (units.rate / rate) ** (1 / units.exponent) / units.speed
        )
    if "terminal" in setting.extras:
        final = np.sqrt((final_density(solution)[None] / units.density + _EMPTY) / cells)
        factors["terminal"] = final / (rate * units.time)
    return Setting(setting.times, factors)


def _distance(new: Solution, old: Solution) -> float:
    """The L1 distance of the worst frame, relative to the largest mass."""
    path = new._path
    gaps = [abs(path.density_at(time) - old._path.density_at(time)).sum() for time in path.timeline.nodes]
    return float(max(gaps) / max(path.density_at(time).sum() for time in path.timeline.nodes))
