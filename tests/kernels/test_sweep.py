"""Each mode of the fused sweep against its NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.kernels.dynamic.layout import FISTA, PRIMAL_DUAL, PROJECT, Tiling, Update

from .twin import Twin
from .workspaces import duals, random_problem, set_duals, set_unknowns, unknowns, workspace

SMOOTH = [
    (1, (5,), ""),
    (1, (3, 4), "price"),
    (2, (2,), "periodic"),
    (3, (1,), "game growth entropy"),
    (5, (37,), ""),
    (4, (263,), "periodic"),
    (4, (1, 7), "periodic potential"),
    (4, (7, 1), "game"),
    (5, (2, 2), "seam diffusion"),
    (7, (5, 33), ""),
    (4, (67, 3), "seam"),
    (4, (6, 16), "periodic"),
    (4, (3, 2, 5), ""),
    (5, (4, 1, 3), "periodic diffusion"),
    (4, (1, 5, 4), "seam growth"),
    (4, (5, 4, 2), "periodic game"),
    (6, (19,), "target diffusion quadratic terrain"),
    (5, (5, 18), "price moving potential terrain entropy growth seam"),
    (4, (3, 4, 5), "target inverse diffusion growth potential terrain seam"),
    (4, (21,), "drift inflow"),
    (5, (4, 18), "moving drift inflow terrain growth price seam"),
    (4, (3, 2, 4), "drift inflow diffusion target entropy periodic"),
    (5, (9, 6), "diffusion price"),
    (1, (7, 3), "periodic diffusion"),
    (5, (7, 3, 4), "periodic diffusion growth"),
    (3, (6, 2, 3), "game"),
    (4, (19,), "cubic"),
    (4, (3, 2, 4), "gentle moving drift terrain growth entropy price seam"),
]
EXITS = [
    (4, (19,), "exits"),
    (5, (4, 17), "moving exits inflow drift price seam"),
    (4, (3, 4, 3), "exits growth terrain quadratic target"),
    (4, (5, 19), "exits springs moving entropy"),
]
UNEVEN = [  # FISTA solves only the discrete problem, whose steps are even.
    (5, (6, 5), "uneven"),
    (6, (11,), "uneven diffusion price"),
    (5, (4, 3, 2), "uneven target diffusion growth entropy seam"),
    (6, (5, 4), "uneven diffusion exits inflow drift terrain"),
]
BOUNDED = [
    (4, (35,), "walls"),
    (5, (6, 17), "walls periodic cap entropy"),
    (5, (7, 5), "walls moving price potential cap"),
    (4, (3, 4, 5), "walls moving growth terrain seam inverse"),
    (4, (4, 3, 3), "walls target quadratic"),
    (4, (9, 2), "cap diffusion target"),
    (6, (5, 6), "uneven walls moving price cap"),
    (4, (5, 17), "caps price"),
    (5, (18,), "moving caps exits inflow"),
    (4, (35,), "walls diffusion"),
    (5, (6, 17), "walls diffusion periodic entropy caps"),
    (4, (2, 1, 9), "walls diffusion periodic game"),
    (5, (4, 3, 5), "walls diffusion moving exits inflow drift growth terrain seam target"),
    (6, (7, 6), "uneven walls diffusion moving exits caps price potential"),
]
LIMITED = [
    (4, (19,), "limit"),
    (4, (3, 9), "limit cubic springs walls"),
    (4, (4, 5), "limit free drift exits potential"),
    (4, (3, 2, 4), "limits cubic moving drift growth inverse seam"),
    (5, (4, 5), "uneven limit free gentle walls diffusion quadratic caps target"),
]
SINGLE = [
    (5, (7, 35), "seam"),
    (4, (3, 4, 33), "target entropy diffusion growth potential terrain drift inflow"),
    (3, (35,), "cubic drift terrain"),
]
SINGLE_BOUNDED = [(4, (5, 35), "walls diffusion exits caps price"), (3, (2, 35), "limits gentle walls drift entropy")]


def finest(steps, shape):
    """As many spans and bands as there is room for. Of three bands or more, some thread takes several."""
    bands = max(shape[0] // 2, 1) if len(shape) > 1 else 1
    return Tiling(max(steps // 2, 1), min(bands, 2), bands)


def cases(problems, single=SINGLE):
    chosen = [(*case, parts, "float64") for case in problems for parts in sorted({Tiling(1, 1, 1), finest(*case[:2])})]
    chosen += [(*case, finest(*case[:2]), "float32") for case in single]
    return pytest.mark.parametrize(("steps", "shape", "features", "parts", "dtype"), chosen, ids=str)


def prepared(steps, shape, features, parts, dtype, momentum=False):
    rng = np.random.default_rng(steps + sum(shape))
    work = workspace(random_problem(rng, steps, shape, features), steps, parts, dtype, momentum, "uneven" in features)
    return rng, work, Twin(work.level)


def random_point(rng, work, twin, spread):
    values = twin.by_kind(1.0, 0.0) + spread * rng.uniform(-1, 1, twin.free.size)
    set_unknowns(work, np.where(twin.free, values * ~twin.shut, unknowns(work)))
    return unknowns(work)


@cases(SMOOTH + EXITS + UNEVEN)
def test_projection_and_its_multiplier_match_a_sparse_solve(steps, shape, features, parts, dtype):
    rng, work, twin = prepared(steps, shape, features, parts, dtype)
    step, rounding = Update(PROJECT, 0.7, 1.9, 0.4, pull=0.0), 1e-10 if dtype == "float64" else 2e-5
    expected, multiplier = twin.project(random_point(rng, work, twin, 1.0), step)
    work.advance(step)
    assert_allclose(unknowns(work), expected, atol=rounding)
    found = work.multiplier[1:-1].ravel()
    assert_allclose(found - twin.singular * found[0], multiplier, atol=rounding)


@pytest.mark.parametrize("features", ["", "game periodic", "diffusion growth seam"])
def test_projection_is_idempotent_and_self_adjoint(features):
    rng, work, twin = prepared(5, (6, 7), features, 1, "float64")

    def project(point):
        set_unknowns(work, point)
        work.project(0.3, 2.0, 0.3)
        return unknowns(work)

    origin = project(random_point(rng, work, twin, 1.0))
    assert_allclose(project(origin), origin, atol=1e-12)
    one, other = twin.free * rng.normal(size=(2, origin.size))
    metric = 1 / twin.by_kind(0.3, 2.0)
    assert (project(origin + one) - origin) @ (metric * other) == pytest.approx(
        one @ (metric * (project(origin + other) - origin)), rel=1e-10
    )


@cases(SMOOTH + EXITS + UNEVEN + BOUNDED + LIMITED, SINGLE + SINGLE_BOUNDED)
def test_primal_dual_step_matches_its_twin(steps, shape, features, parts, dtype):
    rng, work, twin = prepared(steps, shape, features, parts, dtype)
    step = Update(PRIMAL_DUAL, 0.7, 1.3, 0.4, 1.0, 0.9, 1.4, 3.1, 1.2, 1.8)
    point = random_point(rng, work, twin, 1.0)
    set_duals(work, rng.normal(size=duals(work).shape) * ~twin.blocked)
    bound = rng.normal(0, 0.3, point.size) * twin.free * twin.by_kind(1, twin.shut)
    work.state.bound[:] = bound[: twin.nodes].reshape(steps + 1, -1)
    set_unknowns(work, point - twin.by_kind(0, bound))
    held, reflects = rng.uniform(0, 2, twin.count) * ~twin.blocked, {"walls", "diffusion"} <= {*features.split()}
    if reflects:
        work.state.wall_density[:] = held.reshape(steps, -1)

    point, dual, bound, density, sums = twin.primal_dual(point + twin.counterflow @ held, duals(work), bound, step)
    found = work.advance(step)

    held += step.relaxation * (density - held)
    if reflects:
        assert_allclose(work.state.wall_density.ravel(), held, rtol=2e-4, atol=2e-4)
    # Only the difference of a shut unknown and its dual matters, and the kernel keeps that less the counterflow.
    bound -= twin.shut * (point - twin.counterflow @ held) / twin.taus(step)
    rounding = 1e-10 if dtype == "float64" else 1e-4
    assert_allclose(unknowns(work), ~twin.shut * point - twin.by_kind(0, twin.shut * bound), atol=rounding)
    assert_allclose(work.state.bound.ravel(), bound[: twin.nodes], atol=rounding)
    assert_allclose(duals(work), dual, rtol=2e-4, atol=2e-4)  # Newton's method stops early.
    assert_allclose(np.hstack(found), sums, rtol=2e-4, atol=2e-5)


@cases(SMOOTH)
def test_fista_steps_match_their_twin(steps, shape, features, parts, dtype):
    rng, work, twin = prepared(steps, shape, features, parts, dtype, momentum=True)
    random_point(rng, work, twin, 0.1)
    work.project(1.0, 1.0, 1.0)
    work.advance(Update(FISTA, 1.0, 1.0, 1.0, pull=0.0))
    point = previous = unknowns(work)
    rounding = 1e-10 if dtype == "float64" else 2e-5
    for inertia, following in ((0.0, 0.3), (0.3, 0.5), (0.5, 0.6)):
        step = Update(FISTA, 0.1, 0.2, 0.07, inertia=inertia, next_inertia=following)
        previous, (point, sums) = point, twin.fista(point, previous, step)
        assert_allclose(np.hstack(work.advance(step)), sums, rtol=10 * rounding, atol=rounding / 100)
        assert_allclose(unknowns(work), point, atol=rounding)
    work.advance(Update(FISTA, 1.0, 1.0, 1.0, pull=0.0, inertia=-1.0))
    assert_allclose(unknowns(work), previous, atol=rounding)


def test_fista_measures_a_negative_node_and_flags_an_empty_cell():
    rng, work, twin = prepared(4, (9,), "", 1, "float64", momentum=True)
    random_point(rng, work, twin, 0.1)
    assert work.advance(Update(FISTA, 1.0, 1.0, 1.0, pull=0.0)).invalid == 0
    work.state.density[2, 8] = -1e-3
    sums = work.advance(Update(FISTA, 1.0, 1.0, 1.0, pull=0.0))
    assert sums.invalid == 0
    assert sums.mismatch.density == pytest.approx(1e-6 / (4 * 9))
    work.state.density[1, 8] = 0
    assert work.advance(Update(FISTA, 1.0, 1.0, 1.0, pull=0.0)).invalid > 0


@pytest.mark.parametrize("gammas", [(1.0, 1.0), (1e4, 1e-2), (1e-3, 1e2)], ids=str)
@pytest.mark.parametrize(
    "terms",
    [{}, {"growth": 0.5}, {"drift": 0.7}, {"exits": True}, {"exits": True, "growth": 0.5}]
    + [{"congestion": kind(weight)} for kind in (mfp.Entropy, mfp.Quadratic, mfp.Inverse) for weight in (1e-6, 1e2)]
    + [{"exponent": 1.1}, {"exponent": 6, "drift": 0.7}, {"max_speed": 2}, {"max_speed": 2, "terrain": 0, "drift": 0.7}]
    + [{"exponent": 1.5, "max_speed": 30, "growth": 0.5, "congestion": mfp.Entropy(1e-2)}],
    ids=str,
)
def test_cell_prox_matches_bisection_on_extreme_inputs(terms, gammas):
    rng, cells = np.random.default_rng(0), 100 if "exponent" in terms else 1000  # Its twin has nested bisections.
    work = workspace(mfp.Problem(np.ones(cells), np.ones(cells), **terms), 2)
    twin, gamma = Twin(work.level), np.array([gammas[0], *[gammas[1]] * work.level.components])[:, None]
    work.state.density[:] = 1
    point = rng.choice([-1, 0, 1, 1], duals(work).shape) * 10 ** rng.uniform(-8, 6, duals(work).shape)
    cells = (twin.average @ unknowns(work)).reshape(point.shape)
    set_duals(work, (point - cells) / gamma)
    # With a vanishing step the iterate stays, and Moreau's identity gives the prox point back.
    work.advance(Update(PRIMAL_DUAL, 1e-30, 1e-30, 1e-30, 1.0, *gammas))
    found, expected = point - gamma * duals(work), twin.prox(point, *gammas)
    assert (abs(found[0] - expected[0]) <= 1e-4 * (expected[0] + gammas[1]) + 1e-8).all()
    carried = terms.get("drift", 0) * (expected[0] + gammas[1])
    assert (abs(found[1:] - expected[1:]) <= 1e-4 * (abs(point[1:]) + carried) + 1e-12).all()


@cases(SMOOTH + EXITS + UNEVEN)
def test_the_short_way_to_the_defect_gives_the_same_step(steps, shape, features, parts, dtype):
    results = []
    for continuous in (False, True):
        rng, work, twin = prepared(steps, shape, features, parts, dtype)
        random_point(rng, work, twin, 0.3)
        work.project(1.0, 1.0, 1.0)
        set_duals(work, rng.normal(size=duals(work).shape))
        work.state.bound[:] = rng.normal(size=work.state.bound.shape)
        work.advance(Update(PRIMAL_DUAL, 0.7, 1.3, 0.4, continuous=continuous))
        results.append(unknowns(work))
    assert_allclose(*results, atol=1e-10 if dtype == "float64" else 1e-4)
