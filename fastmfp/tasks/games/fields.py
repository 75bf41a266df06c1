"""Ask a user's couplings for the fields that the populations produce, and check what they return."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...costs import Target
from ...methods.game import FACTORS, Extras, Law
from ...model.terms import DRIFT
from ...problem import Problem
from ...support import checks

NAMES = ("potential", "drift", *FACTORS)
_LEAST_FACTOR = 1e-9  # on the speed limit, which keeps its logarithm finite


class Couplings:
    """The functions that tie the populations together. `labels` name the populations in messages."""

    def __init__(self, problems: Sequence[Problem], labels: Sequence[str], coupling: Any, terminal: Any) -> None:
        self._problems, self._labels = problems, labels
        self._running, self._terminal = _functions("coupling", coupling), _functions("terminal", terminal)
        if not self._running and not self._terminal:
            raise ValueError("coupling is empty, so the populations ignore each other; give one, or use solve")
        laws = [law for function in self._running if (law := _law_of(function))]
        if len(laws) > 1 or any(map(_law_of, self._terminal)):
            raise ValueError("walking slows all populations on their way; give it once, and as a coupling")
        self._running = [function for function in self._running if not _law_of(function)]
        self.law, self.has_fields = next(iter(laws), None), bool(self._running or self._terminal)
        for function in self._running:
            if not _takes(function, len(problems) + 1):
                raise TypeError(
                    f"coupling must take the time and then {len(problems)} "
                    f"{'density' if len(problems) == 1 else 'densities, one for each population'}"
                )

    def at(self, time: float, densities: Sequence[np.ndarray]) -> list[Extras]:
        """Each population's fields at one time."""
        found: list[Extras] = [{} for _ in self._problems]
        for function in self._running:
            answers = self._ask("coupling", function, (time,), densities, f"at time {time:.4g}")
            for index, (answer, extras) in enumerate(zip(answers, found, strict=True)):
                whose = f"for {self._labels[index]} at time {time:.4g}"
                if not (answer is None or isinstance(answer, Mapping)):
                    raise TypeError(
                        f"coupling returned {type(answer).__name__} {whose}; return a dict such as "
                        "{'potential': values}"
                    )
                for name, given in (answer or {}).items():
                    if name not in NAMES:
                        raise ValueError(f"coupling returned {name!r} {whose}; the choices are {', '.join(NAMES)}")
                    if given is not None:
                        values = _checked(name, f"the coupling's {name} {whose}", given, self._problems[index])
                        extras[name] = extras.get(name, 0.0) + values
        return found

    def at_end(self, densities: Sequence[np.ndarray]) -> list[Extras]:
        """Each population's terminal price."""
        found: list[Extras] = [{} for _ in self._problems]
        horizon = self._problems[0].horizon
        for function in self._terminal:
            times = (horizon,) if _wants_time(function, len(densities)) else ()
            for index, answer in enumerate(self._ask("terminal", function, times, densities, "at the end")):
                problem, whose = self._problems[index], f"for {self._labels[index]} at time {horizon:.4g}"
                if isinstance(answer, Mapping):
                    if len(answer) > 1 or not answer.keys() <= {"terminal", "potential"}:
                        raise ValueError(f"terminal returned {list(answer)} {whose}; return one array of prices")
                    answer = next(iter(answer.values()), None)
                if answer is None or problem.final is not None:
                    continue
                if isinstance(problem.terminal, Target):
                    raise ValueError(
                        f"terminal returned a price {whose}, which has a Target; leave the Target out, and add its "
                        "price, weight * (density - target), to what terminal returns"
                    )
                values = _checked("terminal", f"the terminal price {whose}", answer, problem)
                found[index]["terminal"] = found[index].get("terminal", 0.0) + values
        return found

    def _ask(
        self, name: str, function: Callable[..., Any], times: tuple[float, ...], densities: Sequence[Any], when: str
    ) -> Sequence[Any]:
        """One answer for each population. The function gets copies, which it may change."""
        try:
            answer = function(*times, *(np.array(density, float) for density in densities))
        except Exception as error:
            error.add_note(f"{name} was called {when}, with an array for each of {', '.join(self._labels)}")
            raise
        count = len(densities)
        if isinstance(answer, list | tuple) and len(answer) == count:
            return answer
        if count == 1 and answer is not None:
            return [answer]
        found = f"{len(answer)} entries" if isinstance(answer, list | tuple) else type(answer).__name__
        raise ValueError(
            f"{name} returned {found} {when}; return one {'dict' if name == 'coupling' else 'array'} for each of "
            f"{', '.join(self._labels)}"
        )


def _functions(name: str, given: Any) -> list[Callable[..., Any]]:
    functions = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(map(callable, functions)):
        raise TypeError(f"{name} must be a function or a list of them, not {given!r:.80}")
    return functions


def _law_of(function: Callable[..., Any]) -> Law | None:
    return law if isinstance(law := getattr(function, "law", None), Law) else None


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # It has no signature to ask.
        pass
    return True


def _wants_time(function: Callable[..., Any], count: int) -> bool:
    """Whether a terminal function is written as a coupling is, with the time first."""
    try:
        first = next(iter(inspect.signature(function).parameters), None)
    except ValueError:
        return False
    return _takes(function, count + 1) and (first in ("t", "time") or not _takes(function, count))


def _checked(name: str, label: str, given: Any, problem: Problem) -> np.ndarray:
    if name == "drift":
        try:
            parts = DRIFT.by_axis(given, len(problem.shape))
        except ValueError as error:
            raise ValueError(label + str(error).removeprefix("drift")) from None
        return np.array([_checked("", label, part, problem) for part in parts])
    values = checks.finite_array(label, problem._axes.align(label, given))
    if values.shape not in ((), problem.shape):
        raise ValueError(f"{label} has shape {values.shape}; return the shape of a density, {problem.shape}")
    values = np.broadcast_to(values, problem.shape)
    if name not in FACTORS:
        return values
    if name == "max_speed":
        if problem.max_speed is None:
            raise ValueError(f"{label} multiplies a limit that the problem does not have; give it a max_speed")
        if values.min() < 0:
            raise ValueError(f"{label} is negative {checks.locate(values < 0)}; return 1 for no effect")
        return np.log(np.maximum(values, _LEAST_FACTOR))
    if values.min() <= 0:
        raise ValueError(f"{label} is not positive {checks.locate(values <= 0)}; return 1 for no effect")
    return np.log(values)
