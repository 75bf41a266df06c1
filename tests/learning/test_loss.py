"""The loss on NumPy arrays. tests/frameworks has PyTorch and JAX."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import fastmfp as mfp

pytestmark = pytest.mark.filterwarnings("error")

LINES = np.random.default_rng(0).uniform(0.2, 1, (5, 12))
EVEN = LINES / LINES.sum(axis=1, keepdims=True)


def heaps(centres, shape=(24, 28), spacing=1.0):
    """Normal densities of deviation 2, and their derivatives by their centres."""
    places = np.moveaxis(np.indices(shape) + 0.5, 0, -1) * spacing
    offsets = places - np.expand_dims(centres, tuple(range(-1 - len(shape), -1)))
    values = np.exp(-(offsets**2).sum(axis=-1) / 8)
    return values, values[..., None] * offsets / 4


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(("shape", "spacing"), [((40,), 0.5), ((24, 36), (1, 0.6)), ((20, 20, 14), (1, 1, 1.5))])
def test_slides(p, shape, spacing):
    rng, ndim = np.random.default_rng(1), len(shape)
    first, second = rng.uniform(6.5, 8, (2, ndim)), rng.uniform(12, 13.5, (2, ndim))
    (a, along_a), (b, along_b) = heaps(first, shape, spacing), heaps(second, shape, spacing)
    values, slopes = mfp.loss(a, 7 * b, p=p, ndim=ndim, spacing=spacing, horizon=3, normalize=True, gradient=True)
    lengths = np.linalg.norm(second - first, axis=1)
    assert values == pytest.approx(lengths**p, rel=0.01)
    exact = p * lengths[:, None] ** (p - 2) * (first - second)
    for slope, along, sign in zip(slopes, (along_a, 7 * along_b), (1, -1), strict=True):
        found = (slope[..., None] * along).reshape(2, -1, ndim).sum(axis=1)
        assert found == pytest.approx(sign * exact, abs=0.04 * abs(exact).max())


@pytest.mark.parametrize(
    "terms",
    [
        {"normalize": True},
        {"normalize": True, "periodic": True, "spacing": 3},
        {"normalize": True, "p": 1, "terrain": np.linspace(1, 3, 12)},
        {"normalize": True, "p": 3, "time_steps": 8},
        {"reach": 0.3, "horizon": 2},
        {"reach": 0.3, "normalize": True},
        {"growth": 0.05, "time_steps": 8},
    ],
    ids=str,
)
def test_it_is_the_distance_and_has_its_slope(terms):
    terms = terms | {"tol": 1e-6}
    ends, ways = LINES[:2] * [[1], [1.5]] + np.outer([1, -1], np.linspace(-0.2, 0.2, 12)), LINES[2:4] - 0.5
    with warnings.catch_warnings(action="ignore", category=mfp.AccuracyWarning):
        value, slopes = mfp.loss(*ends, ndim=1, gradient=True, **terms)
        assert value == pytest.approx(mfp.wasserstein(*ends, **terms) ** terms.get("p", 2), rel=2e-3)
        low, high = mfp.loss(*(ends[:, None] + [[-0.01], [0.01]] * ways[:, None]), ndim=1, **terms)
    assert np.vdot(slopes, ways) == pytest.approx((high - low) / 0.02, rel=0.03)


@pytest.mark.parametrize("p", [1, 2])
def test_more_of_both_ends_costs_in_proportion(p):
    a, b = (end / end.sum() for end in heaps([[8, 9], [14, 18]])[0])
    value, (by_a, by_b) = mfp.loss(a, b, p=p, gradient=True)
    assert [np.vdot(by_a, a), np.vdot(by_b, b)] == pytest.approx([value / 2] * 2, rel=0.01)


def test_gradients_are_summed_over_a_broadcast():
    options = {"ndim": 1, "normalize": True, "gradient": True}
    values, (by_a, by_b) = mfp.loss(LINES[:2, None], LINES[2:], **options)
    assert values.shape == (2, 3) and by_a.shape == (2, 1, 12) and by_b.shape == (3, 12)
    single = [[mfp.loss(a, b, **options) for b in LINES[2:]] for a in LINES[:2]]
    assert values == pytest.approx(np.array([[value for value, _ in row] for row in single]))
    assert by_a[1, 0] == pytest.approx(sum(slopes[0] for _, slopes in single[1]))
    assert by_b[2] == pytest.approx(sum(row[2][1][1] for row in single))
    values, (by_a, by_b) = mfp.loss(LINES[:0], LINES[0], **options)
    assert values.shape == (0,) and by_a.shape == (0, 12) and by_b.tolist() == [0] * 12


def test_an_executor_finds_the_same():
    a, b = heaps([[8, 9], [9, 12]])[0], heaps([14, 18])[0]
    values, (slopes, _) = mfp.loss(a, b, normalize=True, gradient=True)
    with ThreadPoolExecutor(2) as pool:
        others, (other_slopes, _) = mfp.loss(a, b, normalize=True, gradient=True, executor=pool)
    assert others == pytest.approx(values, rel=5e-3)
    assert other_slopes * a == pytest.approx(slopes * a, abs=0.02 * abs(slopes * a).max())


@pytest.mark.parametrize(
    ("given", "returned"),
    [("f8 f4", "f8 f8 f4"), ("f4 f4", "f4 f4 f4"), ("f2 f2", "f4 f4 f4"), ("f4 u1", "f4 f4 f4"), ("i8 ?", "f8 f8 f8")],
)
def test_precision(given, returned):
    value, slopes = mfp.loss(*map(np.array, ([1, 0, 0], [0, 0, 1]), given.split()), ndim=1, spacing=1, gradient=True)
    assert value == pytest.approx(4) and [each.dtype for each in (value, *slopes)] == returned.split()


@pytest.mark.parametrize(("dtype", "slip"), [("f4", 2e-5), ("f2", 2e-3)])
def test_masses_may_differ_by_rounding(dtype, slip):
    found = mfp.loss(EVEN[0].astype(dtype), (EVEN[1:] * (1 + slip)).astype(dtype), ndim=1)
    assert found == pytest.approx(mfp.loss(EVEN[0], EVEN[1:], ndim=1), rel=0.01)


def test_huge_and_tiny_values_are_normalized():
    found = mfp.loss([LINES[0] * 1e308, LINES[0] * 1e-300], LINES[1], ndim=1, normalize=True)
    assert found == pytest.approx([mfp.wasserstein(*LINES[:2], normalize=True) ** 2] * 2, rel=1e-3)


def test_signed_arrays():
    value, (by_a, by_b) = mfp.loss(np.float32([0.3, 0, 0, -0.3]), np.zeros(4), p=1, ndim=1, spacing=1, gradient=True)
    assert value == pytest.approx(0.9, rel=1e-3) and by_b == pytest.approx(-by_a, abs=1e-3)
    assert np.diff(by_a) == pytest.approx([-1] * 3, abs=0.01)


@pytest.mark.parametrize(("p", "price"), [(1, 0.1), (2, 2 * 0.1**2)])
@pytest.mark.parametrize("normalize", [False, True])
def test_empty_ends_with_a_reach(p, price, normalize):
    heap = heaps([8, 9])[0]
    heap *= 28**2 / heap.sum()
    values, slopes = mfp.loss([heap, 0 * heap], 0 * heap, p=p, reach=0.1, normalize=normalize, gradient=True)
    assert (
        values == pytest.approx([price, 0], rel=3e-3) and np.isfinite(slopes[0]).all() and np.isfinite(slopes[1]).all()
    )
    assert np.vdot(slopes[0][0], heap) == pytest.approx(0 if normalize else price, abs=1e-3 * price)


def test_coordinates_set_the_unit():
    lines = xr.DataArray(EVEN, {"x": np.arange(12) * 5.0}, ("pair", "x"))
    assert mfp.loss(lines, lines[0], ndim=1) == pytest.approx(mfp.loss(EVEN, EVEN[0], ndim=1, spacing=5))
    with pytest.raises(ValueError, match="another order or direction"):
        mfp.loss(lines, lines[0, ::-1], ndim=1)


def spoiled(value):
    lines = np.tile(EVEN[0], (2, 3, 1))
    lines[1, 2, 5] = value
    return lines


@pytest.mark.parametrize(
    ("a", "b", "terms", "words"),
    [
        (spoiled(np.nan), EVEN[1], {}, r"pair \(1, 2\): a is NaN at index \(5,\)"),
        (EVEN[1], spoiled(np.inf)[1], {}, "pair 2: b is infinite"),
        (spoiled(-1), EVEN[1], {}, r"pair \(1, 2\): a is negative"),
        (spoiled(-1), EVEN[1], {"p": 1, "normalize": True}, r"pair \(1, 2\): a is negative"),
        (spoiled(-1), EVEN[1], {"p": 1}, r"pair \(1, 2\): a has mass .* subtract their means"),
        (spoiled(1), EVEN[1], {}, r"pair \(1, 2\): a has mass .*normalize=True.*reach"),
        (spoiled(1e200), EVEN[1], {"reach": 1}, r"pair \(1, 2\): initial is too large"),
        ([[1, 1], [0, 0]], [1, 1], {"normalize": True}, "pair 1: a is empty"),
        ([[1, 0], [0, 1]], [1, 0], {"obstacles": [False, True]}, "pair 1: initial has mass inside obstacles"),
        ([1, 1], [1, 2], {}, "^a has mass"),
        (EVEN, EVEN[:2], {}, "do not broadcast"),
        (EVEN, EVEN[:, :1], {}, r"a has the grid \(12,\) but b has \(1,\)"),
        (EVEN[0], EVEN[1], {"ndim": 2}, "pass ndim=1"),
        (EVEN, EVEN, {"ndim": 4}, "ndim must be 1, 2 or 3"),
        (EVEN, EVEN, {"p": 0.5}, "p must be 1 or more"),
        (EVEN, EVEN, {"p": 1, "growth": 1}, "takes no growth"),
        (EVEN, EVEN, {"potential": EVEN[0]}, "takes no potential"),
        (EVEN, EVEN, {"blur": 0.1}, "unknown keyword 'blur'"),
        (EVEN * 1j, EVEN, {}, "a must be an array of real numbers"),
        (EVEN, [[1], [1, 2]], {}, "b must be a rectangular array"),
    ],
)
def test_refusals(a, b, terms, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mfp.loss(a, b, **{"ndim": 1} | terms)


def test_one_warning_names_the_unconverged_pairs():
    with pytest.warns(mfp.ConvergenceWarning, match=r"2 of 3 pairs \(0, 2\) did not converge") as caught:
        values = mfp.loss(EVEN[:3], EVEN[1], ndim=1, time_steps=4, max_iter=2)
    assert len(caught) == 1 and caught[0].filename == __file__ and values[1] == 0


def test_a_rough_value_is_not_silent():
    with pytest.warns(mfp.AccuracyWarning, match="error in some values") as caught:
        mfp.loss(np.eye(12)[:2], np.eye(12)[9], ndim=1, time_steps=4)
    assert len(caught) == 1 and caught[0].filename == __file__
