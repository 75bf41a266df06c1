"""Which problems the static method solves."""

from ...model.terms import DRIFT, terms_in
from ...problem import Problem
from .in_place import grows_in_place

ADVICE = {"stalled": "detail of one cell holds it up; resample both ends to more cells, blur them, or raise tol"}


def refusal(problem: Problem, ranks: int) -> str | None:
    """Why it cannot solve a problem, and the cure."""
    others = {term.name for term in terms_in(problem)} - {"reach", "drift"}
    has_current = problem.reach is None and DRIFT.uniform(problem) is None
    if problem.final is None or (others and not grows_in_place(problem)) or has_current:
        return (
            f"solves plain transport only, with a uniform drift or a reach, not {problem._in_words()}; "
            "use method='auto'"
        )
    return "has no time axis to split between ranks; leave comm out" if ranks > 1 else None
