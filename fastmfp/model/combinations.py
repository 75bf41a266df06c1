"""The models that have a method without a time axis, and so take only some of the other terms."""

from .base import Model
from .terms import DRIFT, moving_in, terms_in

_WITH_EXPONENT_1 = ("exponent", "terrain", "obstacles", "reach")


def check_combination(problem: Model) -> None:
    """Refuse terms that no method solves together."""
    if problem.exponent == 1:
        _check_earth_mover(problem)
    elif problem.reach is not None:
        _check_reach(problem)


def _check_earth_mover(problem: Model) -> None:
    subject = "exponent=1, the earth mover's distance,"
    if problem.final is None:
        raise ValueError(f"{subject} needs a final density; give one, or use an exponent above 1, such as 1.2")
    if problem.growth is not None:
        raise ValueError(f"{subject} takes no growth; use reach, the cost of making or removing a unit of mass")
    if others := [term.name for term in terms_in(problem) if term.name not in _WITH_EXPONENT_1]:
        raise ValueError(f"{subject} takes no {others[0]}; leave that out, or use an exponent above 1, such as 1.2")
    if moving := moving_in(problem):
        raise ValueError(f"{subject} has no time, so {moving[0].name} cannot move; give one array of the grid's shape")


def _check_reach(problem: Model) -> None:
    others = [term.name for term in terms_in(problem) if term.name not in ("reach", "drift")]
    if "growth" in others:
        raise ValueError("reach and growth are two prices for a change of mass; give only one")
    if problem.final is None:
        what = "a free end"
    elif others:
        what = "an exponent other than 1 or 2" if others[0] == "exponent" else others[0]
    elif DRIFT.moves(problem):
        what = "a drift that changes with time"
    else:
        return
    raise ValueError(f"reach does not combine with {what}; use growth instead, which acts alike at reach**2 / 2")
