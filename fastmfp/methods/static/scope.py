"""Which problems the static method solves."""

from ...model.terms import DRIFT, terms_in
from ...problem import Problem
from .in_place import grows_in_place

ADVICE = {"stalled": "detail of one cell holds it up; resample both ends to more cells, blur them, or raise tol"}


def refusal(problem: Problem, ranks: int) -> str | None:
    """Why it cannot solve a problem, and the cure."""
    others = {term.name for term in terms_in(problem)} - {"reach", "drift"}
    if problem.final is None or (others and not grows_in_place(problem)) or DRIFT.uniform(problem) is None:
        return (
            f"solves plain transport only, with any reach and a uniform drift, not {problem._in_words()}; "
            "use method='auto'"
        )
    return "has no time axis to split between ranks; leave comm out" if ranks > 1 else None
