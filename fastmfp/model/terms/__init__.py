"""Whatever goes beyond plain transport, declared once. `base.Term` says what a declaration holds."""

from collections.abc import Mapping

from ..base import Model
from .base import Field, Term
from .cap import MaxDensity
from .congestion import CongestionTerm
from .drift import Drift
from .fields import Obstacles, Potential, Terrain
from .motion import Exponent, MaxSpeed
from .numbers import Diffusion, Reach
from .sources import Exits, Growth, Inflow
from .terminal import Terminal

DRIFT, GROWTH = Drift(), Growth()
# In the order in which a problem lists them.
TERMS: tuple[Term, ...] = (
    CongestionTerm(),
    Potential(),
    Terminal(),
    Obstacles(),
    MaxDensity(),
    Terrain(),
    Exponent(),
    MaxSpeed(),
    GROWTH,
    Reach(),
    Diffusion(),
    Exits(),
    Inflow(),
    DRIFT,
)
FIELDS = {term.name: term for term in TERMS if isinstance(term, Field)}


def terms_in(problem: Model) -> list[Term]:
    """The terms that a problem has."""
    return [term for term in TERMS if term.is_in(problem)]


def fields_in(problem: Model) -> list[Field]:
    """Those of them that have a value in each cell."""
    return [term for term in terms_in(problem) if isinstance(term, Field)]


def moving_in(problem: Model) -> list[Field]:
    """Those that depend on time."""
    return [term for term in fields_in(problem) if term.moves(problem)]


def conserves_mass(problem: Model) -> bool:
    """Whether the problem has no source."""
    return not any(term.changes_mass for term in terms_in(problem))


def lets_mass_change(keywords: Mapping[str, object]) -> bool:
    """Whether `Problem`'s keywords name a source, before there is a problem."""
    return any(keywords.get(term.name) is not None for term in TERMS if term.changes_mass)
