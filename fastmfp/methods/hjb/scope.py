"""What the method can solve. It imports no kernels."""

import itertools

import numpy as np

from ...model.scene import jumps_in, scene_at
from ...model.terms import FIELDS, moving_in
from ...model.terms.congestion import abhors_vacuum
from ...model.timeline import Timeline
from ...problem import Problem
from ..settings import Settings
from .parameters import PARAMETERS

ADVICE = {
    "stalled": "the congestion or the target is too strong for so little diffusion; use method='auto'",
    "infeasible": "moving obstacles cover mass that has no way out; leave it one",
}


def _beyond(problem: Problem) -> str | None:
    return next((name for name in ("final", "max_density", "growth") if getattr(problem, name) is not None), None)


def refusal(problem: Problem, ranks: int) -> str | None:
    """See `Declaration`."""
    if term := _beyond(problem):
        return f"solves games with a free end and no cap or growth, but this problem has {term}; use method='auto'"
    return "has no time axis to split between ranks; leave comm out, or use method='auto'" if ranks > 1 else None


def check_walkers(name: str, problem: Problem, settings: Settings) -> None:
    """Refuse a population that cannot be slowed by a crowd."""
    if settings.method not in ("auto", "hjb"):
        raise ValueError(
            f"only the method 'hjb' forms the queues of walking, not {settings.method!r}; leave method out"
        )
    if term := _beyond(problem) or (problem.drift is not None and "drift"):
        cure = {"final": "exits or terminal", "max_density": "jam_density", "drift": "a field as max_speed"}.get(term)
        raise ValueError(f"walking takes no {term}, but {name} has one; leave it out{f', and use {cure}' * bool(cure)}")
    limit = FIELDS["max_speed"]
    times = Timeline.even(problem.horizon, settings.time_steps if limit.moves(problem) else 1).middles
    if problem.max_speed is None or any(np.isinf(limit.at(problem, time)).any() for time in times):
        raise ValueError(f"walking slows the free speed, so give {name} a finite max_speed, such as 1.34 m/s")


def suits(problem: Problem, time_steps: int) -> bool:
    """Whether it is worth trying. A cost that abhors a vacuum is too stiff, and walls that advance are blurred."""
    typical = float(problem._typical[0].mean())
    if _beyond(problem) or abhors_vacuum(problem.congestion, typical, PARAMETERS.few):
        return False
    times = Timeline.even(problem.horizon, time_steps if moving_in(problem) else 1).cut_at(jumps_in(problem)).middles
    scenes = (scene_at(problem, time) for time in times)
    return not any(later.blocks_more_than(earlier) for earlier, later in itertools.pairwise(scenes))
