"""Random mixtures of all features against an interior-point solver."""

import functools

import numpy as np
import pytest

from . import conic
from .promises import broken_promises
from .random_problems import crowd_fields, motion_fields, random_fields
from .shapes import relative_error, solved

SEEDS, CROWD_SEEDS, MOTION_SEEDS = range(24), range(30), range(20)


@functools.cache
def case(seed, positive=False, family=random_fields):
    """With `positive`, the walls, exits and cap go, and a background and entropy keep the density away from 0."""
    fields = family(seed)
    if positive:
        added = np.mean(fields.get("inflow", 0)) * fields.get("horizon", 1)
        if "exits" in fields and "final" in fields:
            fields["final"] = np.flip(fields["initial"]) + added
        fields = {name: value for name, value in fields.items() if name not in ("obstacles", "max_density", "exits")}
        ends = [name for name in ("initial", "final") if name in fields]
        fields |= {name: fields[name] + 2 * (added or fields[name].mean()) for name in ends}
        if "terminal" in fields:
            fields["terminal"] = fields["terminal"] / 5
        length = (fields.get("spacing", 1 / max(fields["initial"].shape)) * np.array(fields["initial"].shape)).max()
        fields["congestion"] = ("Entropy", 0.5 * (length / fields.get("horizon", 1)) ** fields.get("exponent", 2))
    truth = conic.optimum(**fields)
    assert truth.status == "optimal"
    return fields, truth


def check(fields, truth, tol=1e-3, **options):
    solution = solved(fields, tol=tol, **options)
    assert abs(solution.objective - truth.objective) <= 3 * tol * truth.scale
    assert not broken_promises(solution, fields, tol)
    return solution


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("seed", SEEDS)
def test_default_method(seed, levels):
    check(*case(seed), levels=levels)


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_fista(seed, levels):
    check(*case(seed, positive=True), method="fista", levels=levels)


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_each_cost_term_and_array(seed, method):
    check_arrays(*case(seed, positive=True), method=method)


def check_arrays(fields, truth, **options):
    solution = check(fields, truth, tol=1e-5, **options)
    costs = dict(solution.costs)
    assert ("growth" in costs) == ("growth" in fields)
    costs["motion"] = costs.pop("kinetic") + costs.pop("growth", 0)
    assert costs == pytest.approx(truth.costs, abs=1e-3 * truth.scale)
    assert relative_error(solution.density, truth.density) < 2e-3
    assert (solution.source is None) == (truth.source is None)
    if truth.source is not None:
        assert relative_error(solution.source, truth.source) < 1e-2


@pytest.mark.parametrize("seed", CROWD_SEEDS)
def test_crowd_terms_with_and_without_levels_and_from_a_warm_start(seed):
    fields, truth = case(seed, family=crowd_fields)
    check(fields, truth, levels=1)
    check(fields, truth, warm_start=check(fields, truth, levels=3))


def test_the_crowd_seeds_have_each_term_standing_and_moving_in_every_dimension():
    found = set()
    for fields in map(crowd_fields, CROWD_SEEDS):
        ranks = {name: np.ndim(fields[name]) for name in ("exits", "inflow", "max_density") if name in fields}
        ranks["drift"] = max(map(np.ndim, fields.get("drift", [0])))
        ranks["reflection"] = np.ndim(fields.get("obstacles")) if "diffusion" in fields else 0
        dimensions = fields["initial"].ndim
        for name in filter(ranks.get, ranks):
            found |= {(name, dimensions), (name, "moving" if ranks[name] > dimensions else "standing")}
            found.add((name, "periodic" if np.any(fields.get("periodic")) else "closed"))
    assert len(found) == 5 * (3 + 2 + 2)


@pytest.mark.parametrize("seed", [347, 416, 791])
def test_growth_beside_exits_or_inflow_does_not_stop_early(seed):
    check(*case(seed, family=crowd_fields), levels=1)


@pytest.mark.parametrize("seed", [155, 509])
def test_an_infeasible_coarse_level_does_not_spoil_the_next(seed):
    history = check(*case(seed, family=crowd_fields), levels=3).history
    assert history["gap"][history["level"] == 1][-1] > 0.9


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize("seed", [0, 7, 8, 13, 18, 23])  # whose optimum stays positive
def test_each_cost_term_and_array_with_inflow_and_drift(seed, method):
    check_arrays(*case(seed, positive=True, family=crowd_fields), method=method)


@pytest.mark.parametrize("seed", [0, 1, 16, 17, 24])
def test_each_cost_term_and_array_with_exits_caps_and_reflection(seed):
    check_arrays(*case(seed, family=crowd_fields))


@pytest.mark.parametrize("seed", MOTION_SEEDS)
def test_exponents_and_limits_with_and_without_levels_and_from_a_warm_start(seed):
    fields, truth = case(seed, family=motion_fields)
    check(fields, truth, levels=1)
    check(fields, truth, warm_start=check(fields, truth, levels=3))


@pytest.mark.parametrize("seed", MOTION_SEEDS)
def test_the_velocity_is_the_flux_over_the_density_and_reaches_the_limit(seed):
    fields, truth = case(seed, family=motion_fields)
    solution = check(fields, truth, tol=1e-4)
    density, velocity = (solution.density[1:] + solution.density[:-1]) / 2, np.array(solution.velocity)
    flux = [(np.delete(each, 0, axis) + np.delete(each, -1, axis)) / 2 for axis, each in enumerate(solution.flux, 1)]
    assert relative_error(density * velocity, flux) < 0.01
    if "max_speed" in fields:
        steered = [each - drift for each, drift in zip(velocity, fields.get("drift", [0] * 3), strict=False)]
        assert (np.linalg.norm(steered, axis=0) / fields["max_speed"])[density > 0].max() == pytest.approx(1)


@pytest.mark.parametrize("method", ["fista", "primal-dual"])
@pytest.mark.parametrize("seed", [0, 8, 16, 20])  # whose optimum stays positive
def test_each_cost_term_and_array_with_an_exponent(seed, method):
    check_arrays(*case(seed, positive=True, family=motion_fields), method=method)


@pytest.mark.parametrize("seed", [12, 88, 232])
def test_fista_takes_an_exponent_near_1_where_mass_rests(seed):
    check(*case(seed, positive=True, family=motion_fields), method="fista")


@pytest.mark.parametrize(
    ("family", "seed"),
    [(random_fields, seed) for seed in SEEDS[::4]]
    + [(crowd_fields, seed) for seed in CROWD_SEEDS[:10]]
    + [(motion_fields, seed) for seed in MOTION_SEEDS[:8]],
)
def test_single_precision(family, seed):
    fields, truth = case(seed, family=family)
    solution = solved(fields, dtype="float32")
    assert abs(solution.objective - truth.objective) <= 3e-3 * truth.scale
    assert {array.dtype for array in (solution.density, *solution.flux, solution.value_function)} == {
        np.dtype("float32")
    }
    assert solution.density.min() >= 0
