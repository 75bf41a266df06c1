"""The picture of the flux and the potential, and the frames of signed fields."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import fastmfp as mfp

from ..shapes import converged
from .test_plot import block, colour_at, pixels_of

SHAPE = (16, 24)


@pytest.mark.parametrize("terms", [{"exponent": 1}, {}, {"terrain": 2.0}])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_flux_lies_between_the_ends_and_runs_downhill(terms, sign):
    axes = {"y": np.arange(16.0), "x": sign * np.arange(24.0)}
    ends = (xr.DataArray(block(SHAPE, 3, at), axes) for at in (2, 18))
    solution = converged(mfp.Problem(*ends, horizon=2, **terms))
    left, right = mfp.plot.flux(solution).axes[:2]
    size, (arrows,) = left.images[0].get_array(), left.findobj(Quiver)
    assert size[:, 10].sum() == pytest.approx(9 / 2, rel=0.1) and size[10:].max() < 0.05
    assert np.median(sign * arrows.U) > 0.95 and (abs(arrows.Y - 4) < 3).all()
    assert_allclose(right.images[0].get_array(), solution.gradient[0])
    assert solution.gradient[0][4, 3] > solution.gradient[0][4, 19]


@pytest.mark.parametrize(("shape", "panels"), [((12,), 2), ((1, 12), 4), ((12, 8, 9), 12)])
def test_any_dimension_with_walls_and_at_rest(shape, panels):
    wall, first = np.zeros(shape, bool), block(shape, *[0] * len(shape))
    wall.flat[-1] = True
    for second in first, np.roll(first, 4, -1):
        figure = mfp.plot.flux(converged(mfp.Problem(first, second, exponent=1, obstacles=wall), levels=1), title="$a")
        assert len(figure.axes) == panels
    assert figure._repr_png_()


def test_each_population_has_a_row():
    problem = mfp.Problem(np.arange(12.0), terminal=np.arange(12.0) / 100, diffusion=0.01)
    game = mfp.equilibrium({"$a": problem, "b": problem}, mfp.couplings.aversion(1e-3))
    labels = [axes.get_ylabel() for axes in mfp.plot.flux(game).axes]
    assert labels == ["$a: flux", "$a: potential", "b: flux", "b: potential"]


def test_a_signed_field_is_red_and_blue():
    dipole = block(SHAPE, 2, 2) - block(SHAPE, 10, 18)
    pixels = pixels_of(mfp.plot.frames(converged(mfp.Problem(dipole, 0 * dipole, exponent=1)), [0]))
    high, low, nothing = (colour_at(pixels, *at) for at in ((0.22, 0.15), (0.72, 0.81), (0.8, 0.2)))
    assert (high.argmax(), low.argmax()) == (0, 2) and nothing.min() > 0.9
