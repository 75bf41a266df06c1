import numpy as np
import pytest

from fastmfp.support.resample import average_to


@pytest.mark.parametrize(("old", "new"), [((7,), (3,)), ((5, 6), (8, 3)), ((3, 7, 5), (2, 7, 4)), ((4, 4), (1, 4))])
def test_equals_block_means_of_the_common_refinement(old, new):
    array = np.random.default_rng(0).random(old)
    expected = array
    for axis, count in enumerate(new):
        blocks = np.split(np.repeat(expected, count, axis), count, axis)
        expected = np.stack([block.mean(axis) for block in blocks], axis)
    result = average_to(array, new)
    np.testing.assert_allclose(result, expected, rtol=1e-14)
    assert result.flags.c_contiguous


def test_zeros_and_infinities_stay_where_they_are():
    assert average_to([np.inf, 1, 0, 0, 0, 0, 3, 3, 3], (3,)).tolist() == [np.inf, 0, 3]


def test_types_and_copies():
    array = np.ones((4, 4), np.float32)
    assert average_to(array, (3, 5)).dtype == np.float32
    assert not np.shares_memory(average_to(array, (4, 4)), array)
    assert average_to([True, False], (1,)).tolist() == [0.5]


@pytest.mark.parametrize("shape", [(2,), (2, 0)])
def test_bad_shape(shape):
    with pytest.raises(ValueError, match="shape"):
        average_to(np.ones((4, 4)), shape)
