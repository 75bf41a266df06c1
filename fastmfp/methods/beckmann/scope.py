"""Which problems the method solves."""

from ...problem import Problem

ADVICE = {"stalled": "the gap has stopped falling; raise tol, or make terrain that nothing crosses an obstacle"}


def refusal(problem: Problem, ranks: int) -> str | None:
    """Why it cannot solve a problem, and the cure."""
    if problem.exponent != 1:
        return f"solves the earth mover's distance only, not {problem._in_words()}; use exponent=1, or method='auto'"
    return "has no time axis to split between ranks; leave comm out" if ranks > 1 else None
