"""The kernels for whole arrays, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastmfp.kernels.static.frames import merge_part
from fastmfp.machine import arrays, threads
from fastmfp.methods.frames import variation


@pytest.fixture(params=[1, 5], autouse=True)
def parts(request, monkeypatch):
    monkeypatch.setattr(threads, "parts_for", lambda *_: request.param)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("shape", [(0,), (1,), (7, 3), (3, 101, 167)])
def test_a_blend_and_its_sums(shape, dtype):
    first, second, cap = np.random.default_rng(0).normal(size=(3, *shape)).astype(dtype)
    tol = 100 * np.finfo(dtype).eps
    found = arrays.blend(first, 0.3, second, -2, shift=0.1, floor=-1, cap=cap)
    assert found.dtype == dtype
    assert_allclose(found, np.minimum(np.maximum(0.3 * first - 2 * second + 0.1, -1), cap), atol=tol)
    rest = (first - second).astype(float)
    expected = rest.sum(), abs(rest).sum(), (rest**2).sum(), abs(rest).max(initial=0)
    assert_allclose(arrays.sums_of(first, less=second), expected, rtol=tol, atol=tol * rest.size**0.5)


def test_a_blend_writes_into_a_view_and_nowhere_else():
    whole = np.random.default_rng(0).random((6, 21))
    expected = whole.copy()
    expected[1::2, 2:19] = 2 * whole[1::2, 2:19] + whole[::2, :17].T.copy().T
    arrays.blend(whole[1::2, 2:19], 2, np.asfortranarray(whole[::2, :17]), out=whole[1::2, 2:19])
    assert_allclose(whole, expected)
    with pytest.raises(ValueError, match="contiguous rows"):
        arrays.blend(whole[:, :7], out=whole[:, ::3])


def test_touched_zeros_stay_zeros():
    assert_array_equal(arrays.touched(np.zeros((301, 999))), 0)


def minmod(a, b):
    return np.where(a * b > 0, np.sign(a) * np.minimum(abs(a), abs(b)), 0)


def stripes(a, b, c):
    return np.where((a * b < 0) & (b * c < 0), abs(np.array([a, b, c])).min(axis=0), 0)


MEASURES = {
    "FIRST": lambda rises: rises,
    "SECOND": lambda rises: np.diff(rises, axis=0),
    "FOURTH": lambda rises: np.diff(rises, 3, axis=0),
    "STAIRS": lambda rises: np.diff(minmod(rises[1:], rises[:-1]), axis=0),
    "STRIPES": lambda rises: stripes(rises[2:], rises[1:-1], rises[:-2]),
}


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("shape", [(37,), (2, 9), (7, 131, 53)])
def test_the_size_of_a_frames_differences(kind, shape):
    rng = np.random.default_rng(0)
    frame, walls = rng.random(shape), rng.random(shape) < 0.2
    for given, blocked in ((None, walls & False), (walls, walls)):
        rises = [np.diff(frame, axis=axis) * ~np.diff(blocked, axis=axis) for axis in range(frame.ndim)]
        expected = sum(abs(MEASURES[kind](np.moveaxis(rise, axis, 0))).sum() for axis, rise in enumerate(rises))
        assert variation(frame, kind, given) == pytest.approx(expected, rel=1e-12)


def test_a_sound_push_takes_over_from_a_torn_one():
    rng, share = np.random.default_rng(0), 0.3
    whole = rng.random((2, 20011)) * (rng.random((2, 20011)) < 0.8)
    torn = np.minimum(rng.random(whole.shape), rng.random(whole.shape) < 0.5) * (whole > 0)
    pushes, found = (whole[0], whole[0] * (1 - torn[0]), whole[1], whole[1] * (1 - torn[1])), np.empty(20011)
    arrays.spread(merge_part, found.size, share, pushes, found)
    lead = np.diff(np.minimum(2 * torn, 1), axis=0)[0]
    weight = np.interp(lead, [-1, 0, 1], [0, 1 - share, 1])
    assert_allclose(found, weight * whole[0] + (1 - weight) * whole[1], atol=1e-12)
