import itertools
from functools import cache, partial

import numpy as np
import pytest

from asv_bench.baselines import augmented_lagrangian, fista, g_prox, objective, residues, run
from asv_bench.baselines.splitting import project_on_paraboloid

from .conic import optimum

METHODS = {
    "fista": fista,
    "fista without a floor": partial(fista, floor=None),
    "fista backtracking from a step that diverges": partial(fista, step=4, backtracking=True),
    "augmented Lagrangian": augmented_lagrangian,
    "G-prox": partial(g_prox, workers=2),
}


def bump(shape, centre, variance, background):
    axes = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij", sparse=True)
    exponent = sum((axis - centre) ** 2 for axis in axes) / (2 * variance)
    return np.exp(-exponent) / (2 * np.pi * variance) ** (len(shape) / 2) + background


@cache
def small_problem(shape):
    ends = bump(shape, 0.35, 0.06, 0.7), bump(shape, 0.6, 0.09, 0.7)
    ends = [end / end.mean() for end in ends]
    return ends, optimum(*ends, time_steps=4)


@pytest.mark.parametrize("shape", [(11,), (7, 5), (3, 4, 5)], ids=str)
@pytest.mark.parametrize("name", METHODS)
def test_reaches_the_conic_optimum(name, shape):
    ends, truth = small_problem(shape)
    result = run(METHODS[name](*ends, time_steps=4), tol=1e-6)
    assert result.converged
    assert objective(result.density, result.flux) == pytest.approx(truth.objective, rel=1e-4)
    for found, expected in zip((result.density, *result.flux), (truth.density, *truth.flux), strict=True):
        np.testing.assert_allclose(found, expected, atol=2e-3)
    assert max(residues(result.density, result.flux)) < 1e-4


@pytest.mark.parametrize(("method", "published"), [(fista, 611), (partial(augmented_lagrangian, step=1), 435)])
def test_takes_as_many_iterations_as_the_paper(method, published):
    ends = bump((64,), 1 / 3, 0.01, 0.1), bump((64,), 2 / 3, 0.01, 0.1)
    assert run(method(*ends, time_steps=32), tol=1e-4).iterations == pytest.approx(published, rel=0.02)


def test_residues_of_flows_worked_out_by_hand():
    # Uniform density, and a flux of 1 through the middle face: each cell's divergence is ±2.
    density, flux = np.ones((3, 2)), [np.array([[0.0, 1, 0]] * 2)]
    assert residues(density, flux).feasibility == pytest.approx(2)
    density[1] = 1.25
    assert residues(density, flux).mass == pytest.approx(0.25)

    # A steady eddy on 2 × 2 cells is feasible. Its gradient is the eddy halved, on four faces of volume 1/4.
    eddy = np.array([[[0.0, 0], [1, -1], [0, 0]]])
    assert residues(np.ones((2, 2, 2)), [eddy, -eddy.swapaxes(1, 2)]) == pytest.approx((0.5, 0, 0))


def test_projection_on_the_paraboloid_is_the_nearest_point():
    height, slope = np.random.default_rng(0).normal(scale=8, size=(2, 2000))
    projected = [height.copy(), slope.copy()]
    project_on_paraboloid(projected)
    push, slack = height - projected[0], projected[0] + projected[1] ** 2 / 2
    assert push.min() >= -1e-10
    assert slack.max() <= 1e-10
    np.testing.assert_allclose(push * slack, 0, atol=1e-9)
    np.testing.assert_allclose(slope - projected[1], push * projected[1], atol=1e-10)


@pytest.mark.parametrize("method", [fista, augmented_lagrangian, g_prox])
def test_callback_stops_the_run_and_may_keep_the_iterates(method):
    seen = []

    def keep(result):
        seen.append((result, result.density.copy()))
        return result.iterations == 3

    result = run(method(*small_problem((11,))[0], time_steps=4), tol=0, callback=keep)
    assert (result.iterations, len(seen), result.converged) == (3, 3, False)
    assert all(np.array_equal(kept.density, copy) for kept, copy in seen)


@pytest.mark.parametrize(("final", "message"), [([1, 1, 0], "one shape"), ([1, 2], "one mass"), ([2, 0], "positive")])
def test_refuses_ends_it_cannot_join(final, message):
    with pytest.raises(ValueError, match=message):
        run(fista([1, 1], final, time_steps=4))


def test_back_and_forth_finds_a_shift():
    from asv_bench.baselines.back_and_forth import back_and_forth

    start = np.pad(np.full((16, 16), 16.0), ((8, 40), (12, 36)))
    squared, frame = next(itertools.islice(back_and_forth(start, np.roll(start, (24, 32), (0, 1))), 60, None))
    assert squared == pytest.approx(40**2 / 64**2, rel=1e-3)
    assert abs(frame(0.5) - np.roll(start, (12, 16), (0, 1))).mean() < 0.25
