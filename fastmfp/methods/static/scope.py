"""Which problems the static method solves."""

from ...model.terms import terms_in
from ...problem import Problem

ADVICE = {"stalled": "detail of one cell holds it up; resample both ends to more cells, blur them, or raise tol"}


def refusal(problem: Problem, ranks: int) -> str | None:
    """Why it cannot solve a problem, and the cure."""
    if problem.final is None or terms_in(problem):
        return f"solves plain transport only, not {problem._in_words()}; use method='auto'"
    return "has no time axis to split between ranks; leave comm out, or use method='auto'" if ranks > 1 else None
