"""`growth` that differs between places and times."""

import numpy as np
import pytest

import fastmfp as mfp

from . import conic
from .promises import broken_promises
from .random_problems import crowd_fields, motion_fields, random_fields
from .shapes import centres, converged, gaussian, relative_error, solved


@pytest.mark.parametrize(("seed", "family"), list(enumerate(4 * [random_fields, crowd_fields, motion_fields])))
def test_against_the_conic_solver(seed, family):
    rng, fields = np.random.default_rng(seed), family(seed)
    shape = (fields["time_steps"], *fields["initial"].shape)[seed % 2 :]
    length = np.max(np.multiply(fields.get("spacing", 1 / max(fields["initial"].shape)), fields["initial"].shape))
    price = length**2 * (length / fields.get("horizon", 1)) ** (fields.get("exponent", 2) - 2)
    fields["growth"] = price * rng.choice([0.3, 1, 3, np.inf, np.inf], shape)
    if "potential" in fields:  # A reward for mass could make growth unbounded.
        fields["potential"] = abs(fields["potential"])
    truth, solution = conic.optimum(**fields), solved(fields)
    assert truth.status == "optimal" and abs(solution.objective - truth.objective) <= 3e-3 * truth.scale
    assert not broken_promises(solution, fields, 1e-3)
    own = solution.source - fields.get("inflow", 0)
    barred = np.broadcast_to(np.isinf(fields["growth"]) & ~np.asarray(fields.get("exits", False), bool), own.shape)
    assert abs(own[barred]).max() <= 1e-12 * abs(solution.source).max()


def test_mass_from_a_spring_spreads_along_a_line():
    """An even density doubles. The flux must then fall linearly from the spring, in the mean over time."""
    (x,) = centres(64)
    solution = converged(mfp.Problem(np.ones(64), np.full(64, 2), growth=np.where(x < 0.125, 1e-3, np.inf)))
    assert not solution.source[:, 8:].any() and solution.source.mean() == pytest.approx(1)
    assert solution.flux[0].mean(axis=0)[8:] == pytest.approx(1 - np.arange(8, 65) / 64)


def test_an_even_field_is_the_number_and_a_function_may_allow_growth_for_a_while(tmp_path):
    start = gaussian((32,), 0.5, 0.1, 0.1)
    number, field = (converged(mfp.Problem(start, 4 * start, growth=price)) for price in (0.5, np.full(32, 0.5)))
    assert field.objective == pytest.approx(number.objective, rel=1e-9) == pytest.approx(1, rel=3e-3)
    late = converged(mfp.Problem(start, 4 * start, growth=lambda t, x: 0.5 if t > 0.5 else np.inf))
    assert late.objective == pytest.approx(2, rel=5e-3) and relative_error(late.density_at(0.5), start) < 0.01
    late.save(tmp_path / "late.nc")
    assert mfp.load(tmp_path / "late.nc").problem.growth[[0, -1], 0].tolist() == [np.inf, 0.5]


def test_the_loss_takes_the_number_and_the_field():
    start = gaussian((32,), 0.5, 0.1, 0.1)
    for price in 0.5, np.full(32, 0.5):
        assert mfp.loss(start, 4 * start, ndim=1, growth=price) == pytest.approx(2, rel=3e-3)


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ({"growth": np.ones((5, 7))}, {}, r"^growth has shape \(5, 7\); give it initial's shape \(4,\)[^\n]*$"),
        ({"growth": [1, 0, 1, 1]}, {}, r"not positive at index \(1,\).*inf where mass may not grow"),
        ({"growth": [np.inf] * 4}, {}, "initial has mass"),
        ({"growth": [1, 1, np.inf, np.inf], "obstacles": [0, 0, 1, 0]}, {}, "seal off .* growth finite"),
        ({"growth": [1, 2, 3, 4]}, {"method": "fista"}, "one number only"),
    ],
)
def test_refusals(terms, options, words):
    with pytest.raises(ValueError, match=words):
        mfp.solve(mfp.Problem([1, 1, 0, 1], [1, 1, 0, 2], **terms), **options)
