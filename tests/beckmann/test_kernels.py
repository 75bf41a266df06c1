"""The splitting against its twin, and its limit against the conic solver."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastmfp as mfp
from fastmfp.kernels.beckmann import layout, sweep
from fastmfp.methods.beckmann.level import Level, box_of
from fastmfp.methods.beckmann.multigrid import Multigrid
from fastmfp.methods.beckmann.task import Task
from fastmfp.methods.grid import Grid

from ..shapes import converged
from . import twin

CASES = {
    "open": ((7, 9), {"periodic": (False, True)}),
    "open box with a reach": ((4, 5, 4), {"periodic": (True, False, False), "reach": 2.0}),
    "line with a reach": ((19,), {"reach": 3.0}),
    "terrain": ((6, 11), {"terrain": True, "periodic": (True, False)}),
    "walls": ((4, 4, 5), {"obstacles": True, "periodic": (False, True, True)}),
    "all": ((9, 5), {"terrain": True, "obstacles": True, "reach": 4.0}),
}


def problem_of(shape, terms, seed=0):
    rng, terms = np.random.default_rng(seed), dict(terms)
    is_open = np.ones(shape, bool)
    if terms.get("obstacles"):
        is_open[1:3, 2] = False
        terms["obstacles"] = ~is_open
    if terms.get("terrain"):
        terms["terrain"] = rng.uniform(1, 5, shape)
    ends, spacing = rng.random((2, *shape)) ** 3 * is_open, rng.uniform(0.7, 1.4, len(shape))
    return mfp.Problem(*ends, exponent=1, spacing=spacing, normalize="reach" not in terms, **terms)


@pytest.mark.parametrize(("shape", "terms"), CASES.values(), ids=CASES)
def test_an_iteration_matches_its_twin(shape, terms):
    task = Task.of(problem_of(shape, terms))
    level, grid, cells = Level(task, 1), task.grid, task.grid.cells
    level.guess()
    level.start()
    for _ in range(4):
        level.advance()
    fields, step, nothing = level._fields, level._step, np.zeros(cells)
    wishes = fields.wishes[:, :cells].astype(float).reshape(len(shape), 2, cells)
    weights, terrain = (np.full(cells, step.weight), np.ones(cells)) if level.is_open else fields[:-3:-1]
    source_weights = source_wishes = nothing
    if "reach" in terms:
        source_wishes = fields.source[layout.WISH, :cells].copy()
        source_weights = nothing + step.source_weight if level.is_open else fields.source[layout.WEIGHT, :cells]
    flux, source = twin.projected(grid, task.difference.ravel(), weights, wishes, source_weights, source_wishes)

    level._project(1e-8)
    level.polish()
    assert_allclose(np.ravel(level.flow.flux), flux, atol=1e-7)
    level._sweep(sweep.UPDATE)
    expected = twin.wished(grid, terrain, weights, wishes, flux, step.relaxation)
    assert_allclose(fields.wishes[:, :cells].ravel(), expected.ravel(), atol=1e-5)
    if "reach" in terms:
        assert_allclose(level.source.ravel(), source, atol=1e-6)


@pytest.mark.parametrize("name", ["open", "terrain", "all"])
def test_the_limit_is_the_optimum_on_its_cells(name):
    problem = problem_of((24, 4), CASES[name][1], seed=1)
    task = Task.of(problem)
    terrain = np.ones(task.grid.shape) if task.terrain is None else task.terrain
    sides, cells = twin.sides_of(task.grid, terrain > 0), task.grid.cells
    flux, span, square = cp.Variable(2 * cells), cp.Variable(cells), cp.Variable(cells)
    mean, tilt = ([sparse.csr_array(up + sign * low) @ flux / 2 for low, up in sides] for sign in (1, -1))
    made = sparse.csr_array(twin.divergence(task.grid, sides)) @ flux - task.difference.ravel()
    # A cell costs the least (mean² / span + span) / 2 over all spans of at least its tilt.
    rules = [cp.SOC(span, cp.vstack(tilt)), cp.SOC(square + span, cp.vstack([2 * mean[0], 2 * mean[1], square - span]))]
    cost = terrain.ravel() @ (square + span) / 2 + (task.reach * cp.norm1(made) if problem.reach else 0)
    best = cp.Problem(cp.Minimize(cost), rules + [made == 0] * (not problem.reach)).solve(cp.CLARABEL)
    unit = task.density * task.price * np.prod(problem.spacing)
    assert converged(problem, levels=1, tol=1e-5).objective == pytest.approx(best * unit, rel=3e-5)


@pytest.mark.parametrize("parts", [1, 3])
def test_the_multigrid_solves_among_winding_walls(parts):
    rng, grid = np.random.default_rng(2), Grid((400, 350), (1.0, 0.7), (True, False))
    weights = 10 ** rng.uniform(-2, 2, grid.shape) * (rng.random(grid.shape) > 0.3)
    grounds, exact = np.full(grid.cells, 1e-2), rng.normal(size=grid.shape)
    source = 1e-2 * exact
    for axis, size in enumerate(grid.spacing):
        below = np.roll(weights, 1, axis) * (grid.periodic[axis] | (np.indices(grid.shape)[axis] > 0))
        flow = 2 * weights * below / np.maximum(weights + below, 1e-300) * (exact - np.roll(exact, 1, axis)) / size**2
        source += flow - np.roll(flow, -1, axis)
    solver, found = Multigrid(box_of(grid), parts), np.zeros(grid.cells)
    solver.connect(weights.ravel(), grounds)
    solver.source[:] = source.ravel()
    solver.solve(found, 1e-9, 0.0)
    assert_allclose(found, exact.ravel(), atol=1e-3)


@pytest.mark.parametrize("name", ["open", "all"])
def test_the_threads_do_not_matter(name):
    task, flows = Task.of(problem_of((371, 359), CASES[name][1])), []
    for threads in (1, 2):
        level = Level(task, threads)
        level.guess()
        level.start()
        level.advance()
        flows.append([*level.flow.flux, level.flow.potential])
    assert_array_equal(*flows)
