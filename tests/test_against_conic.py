"""Random mixtures of all features against an interior-point solver."""

import functools

import numpy as np
import pytest

from . import conic
from .promises import broken_promises
from .random_problems import random_fields
from .shapes import relative_error, solved

SEEDS = range(24)


@functools.cache
def case(seed, positive=False):
    """With `positive`, the walls and the cap go, and a background and entropy keep the density away from 0."""
    fields = random_fields(seed)
    if positive:
        fields = {name: value for name, value in fields.items() if name not in ("obstacles", "max_density")}
        fields |= {name: fields[name] + 2 * fields[name].mean() for name in ("initial", "final") if name in fields}
        if "terminal" in fields:
            fields["terminal"] = fields["terminal"] / 5
        length = (fields.get("spacing", 1 / max(fields["initial"].shape)) * np.array(fields["initial"].shape)).max()
        fields["congestion"] = ("Entropy", 0.5 * (length / fields.get("horizon", 1)) ** 2)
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
    fields, truth = case(seed, positive=True)
    solution = check(fields, truth, tol=1e-5, method=method)
    costs = dict(solution.costs)
    assert ("growth" in costs) == ("growth" in fields)
    costs["motion"] = costs.pop("kinetic") + costs.pop("growth", 0)
    assert costs == pytest.approx(truth.costs, abs=1e-3 * truth.scale)
    assert relative_error(solution.density, truth.density) < 2e-3
    if "growth" in fields:
        assert relative_error(solution.source, truth.source) < 1e-2


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_single_precision(seed):
    fields, truth = case(seed)
    solution = solved(fields, dtype="float32")
    assert abs(solution.objective - truth.objective) <= 3e-3 * truth.scale
    assert {array.dtype for array in (solution.density, *solution.flux, solution.value_function)} == {
        np.dtype("float32")
    }
    assert solution.density.min() >= 0
