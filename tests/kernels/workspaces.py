"""Workspaces with random contents, and their arrays as the twin's vectors."""

from unittest import mock

import numpy as np

import fastmfp as mfp
from fastmfp.kernels.dynamic.layout import Tiling
from fastmfp.machine import threads
from fastmfp.methods.dynamic.level import Level
from fastmfp.methods.dynamic.workspace import Workspace
from fastmfp.model.scaling import units_of
from fastmfp.model.timeline import Timeline
from fastmfp.parallel.slab import Slab


def workspace(problem, steps, parts=1, dtype="float64", momentum=False, uneven=False):
    nodes = np.cumsum([0, *np.random.default_rng(steps).uniform(0.4, 1, steps)])
    timeline = Timeline.through(nodes / nodes[-1]) if uneven else Timeline.even(problem.horizon, steps)
    level = Level(problem, units_of(problem, steps), problem.shape, Slab(steps), timeline, np.dtype(dtype), uneven)
    tiling = parts if isinstance(parts, Tiling) else Tiling(parts, 1, 1)
    with (
        mock.patch.object(threads, "parts_for", return_value=tiling.spans * tiling.groups),
        mock.patch("fastmfp.methods.dynamic.workspace.tiling_for", return_value=tiling),
    ):
        return Workspace(level, None, momentum)


def random_problem(rng, steps, shape, features):
    """A problem with the features that a string names, and ends that vary by a few percent."""
    names, moving = features.split(), (steps, *shape)
    keywords = {"spacing": rng.uniform(0.8, 1.2, len(shape)) / max(shape)}
    initial, final = rng.uniform(0.98, 1.02, (2, *shape))
    if "walls" in names:
        blocked = rng.random(moving if "moving" in names else shape) < 0.2
        blocked[(..., *[0] * len(shape))] = False
        keywords["obstacles"], blocked = blocked, np.broadcast_to(blocked, moving)
        initial = initial * ~blocked[0]
        final = initial if "moving" not in names else final * ~blocked[-1]
    keywords["final"] = final * initial.sum() / final.sum()
    either, own = moving if "moving" in names else shape, np.random.default_rng(steps)
    inflow = own.random(either) * ~keywords.get("obstacles", np.False_)
    if "inflow" in names:
        keywords["final"] = keywords["final"] * (1 + inflow.mean() / initial.mean())
    peak = max(initial.max(), keywords["final"].max())
    choices = {
        "periodic": {"periodic": True},
        "seam": {"periodic": [axis % 2 == 0 for axis in range(len(shape))]},
        "game": {"final": None},
        "price": {"final": None, "terminal": rng.uniform(0, 0.02, shape)},
        "target": {"final": None, "terminal": mfp.Target(final, 0.3)},
        "potential": {"potential": rng.random(either)},
        "terrain": {"terrain": rng.uniform(0.5, 2, either)},
        "entropy": {"congestion": mfp.Entropy(0.3)},
        "quadratic": {"congestion": mfp.Quadratic(0.3)},
        "inverse": {"congestion": mfp.Inverse(0.3)},
        "cap": {"max_density": 1.01 * peak},
        "caps": {"max_density": np.where(own.random(either) < 0.2, np.inf, peak * own.uniform(1, 1.5, either))},
        "exits": {"exits": own.random(either) < 0.4},
        "inflow": {"inflow": inflow},
        "drift": {"drift": tuple(own.uniform(-0.5, 0.5, (len(shape), *either)))},
        "diffusion": {"diffusion": 0.03},
        "growth": {"growth": 0.4},
        "cubic": {"exponent": 3},
        "gentle": {"exponent": 1.4},
        "limit": {"max_speed": 0.6},
        "limits": {"max_speed": own.choice([0, 0.3, 1, np.inf], either)},
        "free": {"terrain": own.choice([0, 0, 1.5], either)},
        "springs": {"growth": own.choice([0.1, 0.4, np.inf], either)},
        "walls": {},
        "moving": {},
        "uneven": {},
    }
    for name in names:
        keywords |= choices[name]
    return mfp.Problem(initial, **keywords)


def unknowns(work):
    return np.concatenate([work.state.density.ravel(), work.by_step(work.state.flux).ravel()], dtype=float)


def set_unknowns(work, point):
    density, flux = work.state.density, work.by_step(work.state.flux)
    density[:], flux[:] = point[: density.size].reshape(density.shape), point[density.size :].reshape(flux.shape)


def duals(work):
    rows = [work.state.dual_density[1:-1], *work.by_step(work.state.dual_flux)]
    return np.array([row.ravel() for row in rows], float)


def set_duals(work, dual):
    for array, row in zip([work.state.dual_density[1:-1], *work.by_step(work.state.dual_flux)], dual, strict=True):
        array[:] = row.reshape(array.shape)
