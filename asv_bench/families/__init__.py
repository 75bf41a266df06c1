"""Seeded families of problems with exact answers, which cover every term and every method."""

import functools

import numpy as np

import fastmfp as mfp

from . import earth_mover, manufactured, models, noise, transport, unbalanced
from .case import Case


def given_steps(rng: np.random.Generator) -> Case:
    """The discrete problem, whose error is also that of its time steps."""
    family = rng.choice(np.array([models.force, models.gathering, models.stop_and_go, manufactured.mixture]))
    return family(rng)._replace(solver=functools.partial(mfp.solve, time_steps=int(rng.choice([8, 16, 32, 64]))))


def fista(rng: np.random.Generator) -> Case:
    return manufactured.mixture(rng)._replace(solver=functools.partial(mfp.solve, method="fista"))


_MODULES = transport, models, noise, manufactured, unbalanced, earth_mover
FAMILIES = (*(family for module in _MODULES for family in module.FAMILIES), given_steps, fista)


def case_for(seed: int) -> tuple[str, Case]:
    """The families take turns."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family.__name__, family(np.random.default_rng(seed))
