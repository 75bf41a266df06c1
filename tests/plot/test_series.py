"""Pictures of a series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp

from ..series.data import heaps, line


@pytest.fixture(scope="module", params=[(24, 30), (12, 14, 16)])
def found(request):
    middle = np.divide(request.param, 2)
    frames = heaps([middle - 1, middle, middle + 2], request.param, 1.5)
    frames[1:] *= 3
    return mfp.series(frames, ["2024-05-01", "2024-05-02", "2024-05-03"], spacing=1, reach=50, levels=2)


def test_pathlines_begin_in_the_mass_and_end_where_it_has_gone(found):
    shape = found.speed.shape[1:]
    *panels, bar = mfp.plot.pathlines(found, 40).axes
    assert len(panels) == 2 * len(shape) - 3 and bar.get_ylabel() == "seconds since 2024-05-01 00:00"
    seen = np.divide(shape[-2:], 2)[::-1]
    segments = np.array(panels[0].collections[0].get_segments())
    assert_allclose(segments[:40, 0].mean(axis=0), seen - 1, atol=0.2)
    assert_allclose(segments[:40, 0].std(axis=0), 1.5, atol=0.2)
    assert_allclose(segments[-40:, 1] - segments[:40, 0], 3, atol=0.2)


def test_maps_show_means_that_are_weighted_by_the_mass(found):
    dimensions = found.speed.ndim - 1

    def in_the_middle(figure):
        images = [axes.images[0].get_array() for axes in figure.axes[:2]]
        return [86400 * image[len(image) // 2, image.shape[1] // 2] for image in images]

    speed, rate = in_the_middle(mfp.plot.maps(found, 0))
    assert speed == pytest.approx(np.sqrt(dimensions), rel=0.05) and rate == pytest.approx(1, rel=0.1)
    mean_speed, mean_rate = in_the_middle(mfp.plot.maps(found))
    assert 1.3 * speed < mean_speed < 1.8 * speed and 0.3 < mean_rate < 0.6
    with pytest.raises(ValueError, match="interval must be below 2"):
        mfp.plot.maps(found, 2)


def test_frames_carry_their_dates(found):
    figure = mfp.plot.frames(found, ["2024-05-01T12:00", "2024-05-03"], arrows=True)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["2024-05-01 12:00", "2024-05-03 00:00"]


def test_a_line_that_wraps_and_a_single_solve():
    found = mfp.series(np.roll(line(), 45, axis=1), [1, 2, 4, 5], spacing=1, periodic=True)
    segments = np.array(mfp.plot.pathlines(found, [65]).axes[0].collections[0].get_segments())
    assert abs(np.diff(segments[..., 0])).max() < 1 and segments[-1, 1] == pytest.approx([9, 5], abs=0.1)
    diagram = mfp.plot.space_time(found, paths=3).axes[0]
    assert diagram.get_ylim() == (1, 5) and diagram.images[0].get_array()[-1].argmax() in (8, 9)
    assert_allclose(mfp.plot.mass(found).axes[0].lines[0].get_ydata(), line().sum(axis=1))
    assert np.nanmedian(mfp.plot.maps(found.solutions[0]).axes[0].lines[0].get_ydata()) == pytest.approx(10, rel=0.01)
