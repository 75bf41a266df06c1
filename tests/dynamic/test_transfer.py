"""Carrying an iterate between grids, against `numpy.interp` along one axis at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.methods.dynamic.transfer import Iterate, Scaled, start_at
from fastmfp.model.timeline import Timeline
from fastmfp.parallel.slab import Slab

from ..kernels.workspaces import workspace


def interpolated(values, axis, old, new, period=None):
    return np.apply_along_axis(lambda line: np.interp(new, old, line, period=period), axis, values)


def centres(count):
    return (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("old", "new"),
    [((19,), (37,)), ((40,), (7,)), ((3, 1), (5, 4)), ((4, 17), (4, 33)), ((2, 3, 5), (3, 7, 2))],
    ids=str,
)
def test_fields_are_interpolated_linearly_from_where_they_live(old, new, periodic, parts):
    rng = np.random.default_rng(0)
    work = workspace(mfp.Problem(np.ones(new), periodic=periodic), 5, parts)
    density, flux = rng.random((4, *old)), rng.random((len(old), *old))
    for axis, component in enumerate(flux):
        np.moveaxis(component, axis, 0)[0] *= periodic
    # The flux is linear in time, which the carrier extrapolates to the first and last step.
    start = Iterate(
        Slab(3),
        Timeline.even(1.0, 3),
        Scaled(density, 2.0),
        [Scaled(np.multiply.outer(centres(3), each)) for each in flux],
    )
    start_at(work, start)

    def in_space(values, face_axis=None):
        for axis, (before, after) in enumerate(zip(old, new, strict=True)):
            shift, period = (0.5, 1) if axis == face_axis else (0, 1 if periodic else None)
            points = (centres(count) - shift / count for count in (before, after))
            values = interpolated(values, axis + 1, *points, period)
        return values.reshape(len(values), -1)

    expected = in_space(interpolated(2 * density, 0, np.linspace(0, 1, 4), np.linspace(0, 1, 6)))
    assert_allclose(work.state.density[1:], expected[1:], atol=1e-13)
    assert_allclose(work.state.density[0], 1)
    for axis, found in enumerate(work.by_step(work.state.flux)):
        assert_allclose(found, in_space(np.multiply.outer(centres(5), flux[axis]), axis), atol=1e-13)
