"""Shifts and stretches along the axes are exactly linear in the embedding, which gives the truth."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import fastmfp as mfp
from fastmfp.methods.spread import spread

from ..scripts import bump, run
from ..shapes import relative_error

pytestmark = pytest.mark.filterwarnings("error")

BUMPS = np.array([bump(centre, (64,)) for centre in (0.3, 0.4, 0.7)])


def box(shape, low, high):
    """Even between two corners, which count cells, with a sum of 1."""
    sides = zip(shape, np.broadcast_to(low, len(shape)), np.broadcast_to(high, len(shape)), strict=True)
    return reduce(np.multiply.outer, [np.diff(np.interp(np.arange(n + 1), ends, [0, 1])) for n, *ends in sides])


@pytest.mark.parametrize(
    ("shape", "spacing"), [((50,), (1e-9,)), ((30, 41), (3e6, 1e6)), ((1, 40), (5, 2)), ((14, 16, 12), (1, 1, 2))]
)
def test_boxes_that_slide_and_stretch(shape, spacing):
    rng = np.random.default_rng(0)
    low = np.floor(rng.uniform(0, 0.3, (3, len(shape))) * shape)
    high = np.ceil(rng.uniform(0.7, 1, (3, len(shape))) * shape)
    boxes = np.array([box(shape, *corners) for corners in zip(low, high, strict=True)])
    embedding = mfp.Embedding(spacing=spacing)
    rows = embedding.fit_transform(boxes)
    first, last = ((each - each[0]) * spacing for each in (low, high))
    squares = (first**2 + first * last + last**2).sum(axis=1) / 3 * np.prod(spacing)
    assert np.linalg.norm(rows - rows[0], axis=1) == pytest.approx(np.sqrt(squares), rel=0.02, abs=0)
    back, mean = embedding.inverse_transform([rows[1], rows.mean(axis=0)])
    assert back.sum() == pytest.approx(1) and back.min() >= 0
    assert relative_error(back, boxes[1]) < 0.07
    assert relative_error(mean, box(shape, low.mean(axis=0), high.mean(axis=0))) < 0.07


def test_a_periodic_axis_is_crossed_the_short_way():
    start = box((40, 24), (2, 6), (12, 14))
    embedding = mfp.Embedding(start, periodic=(True, False), spacing=1)
    (row,) = embedding.fit_transform([np.roll(start, (-8, 6), (0, 1))])
    assert np.linalg.norm(row) == pytest.approx(10, rel=0.01)
    assert relative_error(embedding.inverse_transform([row / 2])[0], np.roll(start, (-4, 3), (0, 1))) < 0.03


@pytest.mark.parametrize("matrix", [[[2.7, 0], [0, 1.3]], [[2.0, 0.9], [0.9, 1.7]], [[0.6, -0.5], [0.5, 0.6]]])
def test_an_even_density_stays_even_under_a_linear_map(matrix):
    mass = (box((80, 80), 30, 50) > 0) * 1.0
    offsets = np.array(np.nonzero(mass)) - 39.5
    found = spread(mass, np.dot(matrix, offsets) - offsets, mass.shape, (False, False))
    depths = abs(np.tensordot(np.linalg.inv(matrix), np.indices(mass.shape) - 39.5, 1)).max(axis=0)
    assert found[depths < 8] * np.linalg.det(matrix) == pytest.approx(1, abs=0.03)
    assert not found[depths > 12].any() and found.sum() == pytest.approx(400)


def test_a_tear_stays_empty_and_wild_rows_keep_the_mass():
    start, parts = box((40, 40), 14, 26), box((40, 40), (2, 14), (8, 26)) + box((40, 40), (32, 14), (38, 26))
    embedding = mfp.Embedding(start)
    (row,) = embedding.fit_transform([parts / 2])
    torn, wild = embedding.inverse_transform([row, 1e6 * np.random.default_rng(0).standard_normal(row.size)])
    assert torn[10:30].sum() < 1e-3 and relative_error(torn, parts / 2) < 0.12
    assert wild.sum() == pytest.approx(1) and wild.min() >= 0


def test_coordinates_set_the_unit():
    samples = xr.DataArray(BUMPS, {"x": np.linspace(630, 0, 64)}, ("sample", "x"))
    embedding = mfp.Embedding(normalize=True).fit(samples)
    rows = np.concatenate([embedding.transform(samples[:1]), embedding.transform(samples[2:].sortby("x"))])
    assert np.linalg.norm(rows[1] - rows[0]) == pytest.approx(0.4 * 640, rel=0.01)


def test_a_grid_search_over_flat_digits():
    digits = load_digits(n_class=2)
    X, y = digits.data[:8], digits.target[:8]
    pipeline = make_pipeline(mfp.Embedding(shape=(8, 8), normalize=True, tol=0.1), PCA(2), KNeighborsClassifier(1))
    search = GridSearchCV(pipeline, {"embedding__spacing": [2]}, cv=2, error_score="raise").fit(X, y)
    assert search.best_score_ == 1 and search.best_estimator_[0].get_params()["spacing"] == 2
    steps = search.best_estimator_[:2]
    assert relative_error(4 * steps.inverse_transform(steps.transform(X[:1])), X[:1] / X[0].sum()) < 0.4
    with pytest.warns(UserWarning, match=r"flattened pictures; pass shape=\(8, 8\)"):
        mfp.Embedding(normalize=True).fit(X)
    assert mfp.Embedding(digits.images[0], normalize=True).fit(X).reference_.shape == (8, 8)


def test_it_clones_and_pickles():
    embedding = mfp.Embedding(BUMPS[1], normalize=True, dtype="float32")
    rows = embedding.fit_transform(iter(BUMPS))
    assert rows.dtype == np.float32 and np.array_equal(pickle.loads(pickle.dumps(embedding)).transform(BUMPS), rows)
    twin = clone(embedding)
    assert repr(twin) == "Embedding(reference=..., normalize=True, dtype='float32')" and not hasattr(twin, "reference_")
    with ThreadPoolExecutor(2) as pool:
        assert twin.set_params(spacing=1, executor=pool).fit_transform(BUMPS) == pytest.approx(64 * rows, abs=1e-5)
    with pytest.raises(TypeError, match="unknown keyword 'spaceing'"):
        twin.set_params(spaceing=1)


def test_no_optional_package_is_imported(tmp_path):
    script = """
        import sys, fastmfp as mfp

        embedding = mfp.Embedding()
        print(embedding.inverse_transform(embedding.fit_transform([[1, 0, 0], [0, 0, 1]]))[1].argmax())
        print(*{"jax", "sklearn", "torch"} & set(sys.modules))
    """
    assert run(tmp_path / "script.py", script) == ["2"]


@pytest.mark.parametrize(
    ("terms", "samples", "words"),
    [
        ({}, [[1, 1], [1, np.nan]], r"X\[1\] is NaN"),
        ({}, [[1, 1], [1, 1], [3, -1]], r"X\[2\] is negative"),
        ({}, [[1, 1], [1, 2]], r"X\[1\] has 1.5 times the mass of X\[0\]; pass normalize=True"),
        ({}, [[1, 1], [1, 1, 0]], r"X\[1\] has shape"),
        ({}, [1, 2], r"a single one as \[density\]"),
        ({}, [], "one density or more"),
        ({"reference": [2, 2]}, [[1, 1]], r"X\[0\] has 0.5 times the mass of the reference"),
        ({"reference": [0, 0]}, [[1, 1]], "reference is empty"),
        ({"shape": (2, 2)}, [[1, 1]], "a flat row of 4 cells"),
        ({"p": 1}, [[1, 1]], "exponent cannot be linearised"),
        ({"reach": 1}, [[1, 1]], "reach cannot be linearised"),
        ({"terrain": [1, 2]}, [[1, 1]], "terrain cannot be linearised"),
        ({"tol": -1}, [[1, 1]], "tol must be"),
    ],
)
def test_fit_refuses(terms, samples, words):
    with pytest.raises(ValueError, match=words):
        mfp.Embedding(**terms).fit(samples)


def test_the_other_steps_refuse():
    with pytest.raises(ValueError, match="not fitted yet"):
        mfp.Embedding().transform(BUMPS)
    embedding = mfp.Embedding(normalize=True).fit(BUMPS)
    with pytest.raises(ValueError, match=r"X\[0\] has shape \(32,\), but the grid has \(64,\)"):
        embedding.transform(BUMPS[:, ::2])
    with pytest.raises(ValueError, match=r"one row as row\[None\]"):
        embedding.inverse_transform(embedding.transform(BUMPS)[0])


def test_an_unconverged_sample_is_named():
    start = box((20, 20), 2, 9)
    with pytest.warns(mfp.ConvergenceWarning, match="sample 1: not converged"):
        mfp.Embedding(start, max_iter=1, levels=1).fit_transform([start, box((20, 20), 5, 19)])
