"""`Solution.gradient` against finite differences."""

import numpy as np
import pytest

import fastmfp as mfp

from .random_problems import crowd_fields, hill, motion_fields, random_fields
from .shapes import converged, gaussian, problem_of, smooth_ends
from .static.truth import cell_means, ellipse


def check(fields, size, conserved=True, **options):
    """Change each fixed end in turn, by a smooth factor."""
    solution, rng = converged(problem_of(fields), **options), np.random.default_rng(0)
    assert (solution.gradient[1] is None) == ("final" not in fields)
    for name, gradient in zip(("initial", "final"), solution.gradient, strict=True):
        if np.any(fields.get(name)):
            end = fields[name]
            factor = hill(rng, end.shape)
            change = size * end * (factor - conserved * np.average(factor, weights=end))
            more, less = (converged(problem_of(fields | {name: end + sign * change}), **options) for sign in (1, -1))
            found = np.sum(gradient * change) * np.prod(solution.problem.spacing)
            assert found == pytest.approx((more.objective - less.objective) / 2, rel=0.03)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(30,), (40, 50), (12, 10, 11)], ids=str)
def test_the_static_method(shape, periodic):
    ends = dict(zip(("initial", "final"), smooth_ends(shape), strict=True))
    check(ends | {"periodic": periodic, "horizon": 3.0, "spacing": 0.7}, 0.2, tol=1e-4, levels=9)


@pytest.mark.parametrize("shape", [(100,), (100, 100)], ids=str)
def test_new_mass_in_an_empty_place(shape):
    first, second, new = (cell_means(ellipse(*ball), shape) for ball in ((0.3, 0.1), (0.6, 0.15), (0.9, 0.05)))
    solution, changed = (
        converged(mfp.Problem(first + size * (new - first), second), tol=1e-5, levels=9) for size in (0, 4e-3)
    )
    found = np.mean(solution.gradient[0] * 4e-3 * (new - first))
    assert found == pytest.approx(changed.objective - solution.objective, rel=0.06)


@pytest.mark.parametrize("seed", range(16))
def test_random_models(seed):
    fields = random_fields(seed)
    fields.pop("max_density", None)  # The ends lie just under it.
    check(fields, 0.01, "final" in fields and "growth" not in fields, time_steps=fields["time_steps"], tol=1e-6)


@pytest.mark.parametrize("seed", [1, 3, 5, 6, 7, 13])
def test_random_crowds(seed):
    fields = crowd_fields(seed)
    fields.pop("max_density", None)
    conserved = "final" in fields and not fields.keys() & {"growth", "exits"}
    check(fields, 0.01, conserved, time_steps=fields["time_steps"], tol=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 7, 8, 11])
def test_random_exponents_and_limits(seed):
    fields = motion_fields(seed)
    fields.pop("max_density", None)
    conserved = "final" in fields and not fields.keys() & {"growth", "exits"}
    check(fields, 0.01, conserved, time_steps=fields["time_steps"], tol=1e-6)


def test_fista():
    fields = {"initial": gaussian((12, 9), 0.3, 0.2, 0.5), "final": gaussian((12, 9), 0.6, 0.2, 0.5)}
    check(fields | {"congestion": ("Entropy", 0.1), "diffusion": 0.02}, 0.02, method="fista", time_steps=4, tol=1e-6)
