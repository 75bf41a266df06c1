"""Seeded families of problems with exact answers, which cover every term and every method."""

import functools

import numpy as np

import fastmfp as mfp

from . import manufactured, models, noise, transport
from .case import Case


def given_steps(rng: np.random.Generator) -> Case:
    """The discrete problem, whose error is also that of its time steps."""
    family = rng.choice(np.array([models.force, models.gathering, models.stop_and_go, manufactured.mixture]))
    return family(rng)._replace(solver=functools.partial(mfp.solve, time_steps=int(rng.choice([8, 16, 32, 64]))))


def fista(rng: np.random.Generator) -> Case:
    return manufactured.mixture(rng)._replace(solver=functools.partial(mfp.solve, method="fista"))


FAMILIES = (*transport.FAMILIES, *models.FAMILIES, *noise.FAMILIES, *manufactured.FAMILIES, given_steps, fista)


def case_for(seed: int) -> tuple[str, Case]:
    """The families take turns."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family.__name__, family(np.random.default_rng(seed))
