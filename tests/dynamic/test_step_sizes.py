"""The step sizes' control, fed with made-up sums and residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.kernels.dynamic.sums import SUM_COUNT, Blocks, Costs, named
from fastmfp.methods.dynamic.iteration import Residuals, StepSizes
from fastmfp.methods.dynamic.long_steps import LongSteps, widths_travelled
from fastmfp.methods.dynamic.parameters import PARAMETERS
from fastmfp.methods.dynamic.step_sizes import StepControl, scaling_for
from fastmfp.model.timeline import Timeline

from ..kernels.workspaces import workspace
from ..shapes import centres, gaussian

ONES = StepSizes(1.0, 1.0, 1.0)
HEAP = gaussian((200,), 0.5, 0.05)


def residuals(primal=5e-3, dual=5e-3, speed=0.5):
    return Residuals(Costs(speed**2 / 2, 0.0, 0.0, 0.0, 0.0), primal, dual, gap=primal, scale=1e-9)


def sums(move=1.0, size=1.0):
    """The mismatches and the duals have the norm 1."""
    blocks = {"move": move**2, "size": size**2, "mismatch": 1.0, "dual_size": 1.0}
    return named([0.0] * SUM_COUNT)._replace(**{name: Blocks(*[value] * 3) for name, value in blocks.items()})


def still(dtype="float64", **terms):
    work = workspace(mfp.Problem(HEAP, **terms), 8, dtype=dtype)
    work.state.density[:] = HEAP
    return work


def history(control, count, given, left=None):
    return np.array([(control.update(given, left or residuals()), control.sizes)[1] for _ in range(count)])


@pytest.mark.parametrize(("move", "size"), [(1, 1), (1, 30), (2, 30), (0.5, 3)])
def test_the_balance_follows_the_norms_and_the_residuals_ever_more_rarely(move, size):
    sizes = history(StepControl(still(), ONES, None, None), 3000, sums(move, size))
    assert_allclose(sizes[-1], size * move**2 * np.array([0.5, 1, 0.5]), rtol=0.01)
    changes = np.flatnonzero(np.diff(sizes[:, 0])) + 2
    assert len(changes) < 40 and (np.diff(changes) >= PARAMETERS.adapt_every * changes[:-1]).all()


@pytest.mark.parametrize(("dtype", "shrinks"), [("float32", True), ("float64", False)])
def test_a_dual_residual_that_is_rounding_shortens_the_densitys_step(dtype, shrinks):
    sizes = history(StepControl(still(dtype, diffusion=1.0), ONES, None, None), 8, sums(size=30), residuals(dual=1e-4))
    assert (sizes[-1, 0] <= 1 / 4) == shrinks and sizes[-1, 1] > 1


def test_a_free_ends_size_follows_the_last_time_step():
    assert StepControl(still(), ONES, Timeline.even(1.0, 2), None).sizes == (1, 1, 1 / 4)


def test_only_time_steps_with_huge_duals_are_scaled():
    duals = np.array([[1e4, 2, 1, 1, 0.1], [1, 1, 1, 1, 1e30]])
    expected = [[0.02, 1, 1, 1, 1], [1, 1, 1, 1, PARAMETERS.least_scaling]]
    assert_allclose(scaling_for(np.ones((2, 5)), duals, np.full(5, 0.2)), expected)


@pytest.mark.parametrize(("speed", "diffusion"), [(0.5, 0.0), (0.8, 0.0), (0.8, 0.005)])
def test_the_widths_that_a_wave_travels(speed, diffusion):
    wave = 1 + np.cos(8 * np.pi * centres(200)[0])
    wavenumber = 8 * np.pi * np.sqrt(2 / np.pi)  # The mean of |cos| is 2 / π.
    found = widths_travelled(still(diffusion=diffusion).level, wave, residuals(speed=speed))
    assert found == pytest.approx(speed * wavenumber / (1 + diffusion * wavenumber**2), rel=0.02)


def factors(work, drift, left=None, trusted=0, max_iter=20_000):
    """On the flux's step size, in each iteration until the frames count as settled."""
    control, found = StepControl(work, ONES, None, LongSteps(work, 0.05, False, max_iter, trusted)), []
    while not control.settled:
        work.state.density[:] = np.roll(work.state.density, drift, 1)
        control.update(sums(), left or residuals())
        found.append(control.sizes.flux / control.balanced.flux)
    return np.array(found)


def test_long_steps_are_held_while_the_frames_drift_and_then_fall_geometrically():
    resting, drifting, hurried = factors(still(), 0), factors(still(), 1), factors(still(), 1, max_iter=100)
    assert len(resting) < len(hurried) < 50 < 150 < len(drifting) < 170
    assert (drifting[: PARAMETERS.opening] == 1).all() and drifting.max() == pytest.approx(10, rel=0.02)
    falling = drifting[np.flatnonzero(drifting == drifting.max())[-1] :]
    assert_allclose(falling, np.geomspace(drifting.max(), 1, len(falling)))


def test_long_steps_wait_for_a_sound_iterate_and_spare_an_exact_or_trusted_one():
    assert np.argmax(factors(still(), 0, residuals(primal=0.5)) > 1) + 1 == PARAMETERS.patient
    assert (
        factors(still(), 1, residuals(1e-7, 1e-7)).tolist()
        == factors(still(), 1, residuals(1e-3, 1e-3), trusted=1).tolist()
        == [1]
    )


@pytest.mark.parametrize(("drift", "settled"), [(0, True), (1, False)])
def test_a_trusted_start_gets_long_steps_only_if_its_frames_move(drift, settled):
    long = LongSteps(work := still(), 0.05, False, 20_000, trusted=100)
    for _ in range(20):
        work.state.density[:] = np.roll(work.state.density, drift, 1)
        assert not long.update(residuals()) and (long.factors == 1).all()
    assert long.update(residuals(1e-3, 1e-3)) == settled
