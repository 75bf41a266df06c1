"""Transport with a reach or a uniform drift, and ends that are empty."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp
from asv_bench.families.unbalanced import tilted_mound

from ..promises import continuity_defect
from ..shapes import converged, gaussian, relative_error, smooth_ends
from .truth import cell_means, ellipse

SHAPE = (96, 96)
NEAR, FAR = (cell_means(ellipse(centre, 0.1), SHAPE) for centre in (0.25, 0.75))


def by_conic_solver(problem, split):
    """The dual problem, between the centres of cells that are split so many times along each axis."""
    shape, sides = np.multiply(problem.shape, split), np.multiply(problem.shape, problem.spacing)
    points = (np.indices(shape).reshape(len(shape), -1).T + 0.5) * sides / shape
    ends = [np.kron(end, np.ones((split,) * end.ndim)).ravel() for end in (problem.initial, problem.final)]
    carried = [part.flat[0] * problem.horizon for part in problem.drift or [np.zeros(1)]]
    moves = points[ends[1] > 0] - points[ends[0] > 0, None] - carried
    moves = np.where(problem.periodic, (moves + sides / 2) % sides - sides / 2, moves)
    first, second = (end[end > 0] for end in ends)
    f, g = cp.Variable((len(first), 1)), cp.Variable((1, len(second)))
    gain = cp.sum(first @ (1 - cp.exp(-f))) + cp.sum((1 - cp.exp(-g)) @ second)
    best = cp.Problem(cp.Maximize(gain), [f + g <= (moves**2).sum(-1) / (2 * problem.reach**2)])
    return best.solve(cp.CLARABEL) * problem.reach**2 * np.prod(sides / shape) / problem.horizon


@pytest.mark.parametrize(
    ("shape", "split", "terms"),
    [
        ((7,), 8, {"reach": 0.1}),
        ((7,), 8, {"reach": 2.0, "periodic": True, "drift": 1.3, "horizon": 2}),
        ((3, 2), 4, {"reach": 2.0, "spacing": (1, 1.5)}),
        ((3, 3), 2, {"reach": 0.3, "periodic": (True, False), "drift": (0.5, -0.25)}),
        ((1, 5), 2, {"reach": 0.4, "drift": (0.1, 0)}),
    ],
)
def test_against_the_conic_solver(shape, split, terms):
    rng = np.random.default_rng(sum(shape))
    first, second = rng.random((2, *shape)) ** 2 * (rng.random((2, *shape)) < 0.7)
    problem = mfp.Problem(first, 2 * second, **terms)
    coarse, fine = (by_conic_solver(problem, count) for count in (split, 2 * split))
    assert converged(problem).objective == pytest.approx((4 * fine - coarse) / 3, rel=5e-3)


@pytest.mark.parametrize("shape", [(200,), (90, 120), (48, 40, 44)])
@pytest.mark.parametrize(("periodic", "drifts"), [(False, False), (False, True), (True, True)])
def test_a_plan_that_is_known(shape, periodic, drifts):
    case = tilted_mound(np.random.default_rng(len(shape) + drifts), shape, periodic, drifts)
    solution = converged(case.problem)
    assert solution.method == "static" and np.less(case.errors(solution), (2e-3, 0.05)).all()


@pytest.mark.parametrize("drift", [None, (0.125, -0.0625)])
def test_what_is_out_of_reach_fades_where_the_drift_takes_it(drift):
    solution = converged(mfp.Problem(NEAR, 2 * FAR, reach=0.05, drift=drift))
    half = np.multiply(drift or (0, 0), 48).astype(int)
    assert solution.objective == pytest.approx(3 * 0.05**2, rel=1e-3)
    assert (
        relative_error(solution.density_at(0.5), np.roll(NEAR, half, (0, 1)) / 2 + np.roll(FAR, -half, (0, 1))) < 1e-3
    )
    assert_allclose(solution.trajectories([0.25, 0.25], 1.0), 0.25 + half / 48, atol=1e-6)


def test_what_fades_may_drift_out_of_the_box():
    solution = converged(mfp.Problem(FAR, 0 * FAR, reach=0.05, drift=(0.5, 0)))
    assert_allclose(solution.density_at(0.5), np.pad(FAR, ((24, 0), (0, 0)))[:96] / 2, atol=1e-9)


def test_the_limits_of_the_reach():
    first, second = smooth_ends((100, 90))
    long, short = (converged(mfp.Problem(first, second, reach=reach)) for reach in (1e9, 1e-6))
    assert long.objective == pytest.approx(converged(mfp.Problem(first, second)).objective, rel=1e-3)
    assert short.objective == pytest.approx(1e-12 * ((first**0.5 - second**0.5) ** 2).sum() / 100**2, rel=1e-3)
    heavier = converged(mfp.Problem(first, 9 * second, reach=1e9))
    assert (
        heavier.objective == pytest.approx(4e18)
        and relative_error(heavier.transport_map(), long.transport_map()) < 1e-3
    )


@pytest.mark.parametrize("terms", [{"reach": 0.1}, {"growth": 0.005}, {"growth": 0.005, "obstacles": FAR > 0}])
@pytest.mark.parametrize("weights", [(1, 0), (0, 1), (0, 0)])
def test_an_empty_end(terms, weights, tmp_path):
    solution = converged(mfp.Problem(*(weight * NEAR for weight in weights), horizon=2, **terms))
    solution.save(tmp_path / "result.nc", compact=True)
    left = sum(weights) * (0.5 if "reach" in terms else 0.25)
    for each in (solution, mfp.load(tmp_path / "result.nc")):
        assert each.objective == pytest.approx(0.005 * sum(weights))
        assert_allclose(each.density_at(1), left * NEAR, atol=1e-12)
        assert_allclose(each.source.mean(0) * 2, (weights[1] - weights[0]) * NEAR, atol=1e-9)
        assert_allclose(each.trajectories([0.25, 0.3], 2), [0.25, 0.3])
    for weight, gradient in zip(weights[::-1], solution.gradient, strict=True):
        assert (gradient[NEAR > 0] < -1).all() if weight else np.allclose(gradient, 0.005)


def test_an_empty_end_on_the_space_time_grid():
    final = smooth_ends((12,))[0]
    solution = converged(mfp.Problem(0 * final, final, growth=0.5, potential=0.0))
    assert solution.method == "primal-dual" and solution.objective == pytest.approx(1, rel=0.01)
    assert converged(mfp.Problem([0, 0], [0, 0], growth=0.5, potential=1.0)).objective == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("terms", [{}, {"drift": (0.1, -0.3), "periodic": (False, True), "horizon": 2.0}])
def test_flux_and_source_keep_the_continuity_equation(terms):
    first, second = smooth_ends((40, 50))
    solution = converged(mfp.Problem(first, 3 * second, reach=0.15, **terms), time_steps=6)
    fields, blocked = {"initial": first} | terms, np.zeros((6, 40, 50), bool)
    assert continuity_defect(solution.density, solution.flux, solution.source, fields, blocked) < 1e-12
    assert terms or np.allclose(solution.mass, np.linspace(1, 3, 7), rtol=1e-12)  # A drift carries some out.


def test_the_source_and_the_velocity_of_a_slide():
    start = gaussian(SHAPE, 0.4, 0.07)
    solution = converged(mfp.Problem(start, 4 * np.roll(start, 12, 0), reach=0.05, drift=(0.125, 0)), time_steps=9)
    assert relative_error(solution.source[4], 3 * np.roll(start, 6, 0)) < 0.02
    assert np.average(solution.velocity[0][4], weights=solution.density_at(0.5)) == pytest.approx(0.125, rel=1e-3)


@pytest.mark.parametrize("shape", [(50,), (100, 110)])
def test_the_gradient_is_that_of_finite_differences(shape):
    ends = np.array(smooth_ends(shape)) * np.reshape([1, 2], (2, *[1] * len(shape)))
    change = ends * np.array([gaussian(shape, 0.6, 0.2), -gaussian(shape, 0.3, 0.3)]) / 50
    below, at, above = (
        converged(mfp.Problem(*(ends + sign * change), reach=0.2, horizon=3), tol=1e-5, levels=9) for sign in (-1, 0, 1)
    )
    slope = (np.array(at.gradient) * change).sum() / max(shape) ** len(shape)
    assert slope == pytest.approx((above.objective - below.objective) / 2, rel=5e-3)


def test_a_drift_without_a_reach():
    carried = converged(mfp.Problem(NEAR, FAR, drift=(0.5, 0.2)))
    assert carried.method == "static" and carried.objective == pytest.approx(0.3**2 / 2, rel=1e-3)
    assert relative_error(carried.density_at(0.5), np.roll(NEAR, (24, 24), (0, 1))) < 0.02
    assert_allclose(carried.trajectories([0.25, 0.25], 1), [0.75, 0.75], atol=2e-3)
    back = converged(mfp.Problem(NEAR[24], FAR[72], drift=-1.4, periodic=True))
    assert back.objective == pytest.approx(NEAR[24].mean() * 0.1**2 / 2, rel=1e-3)
    assert relative_error(back.density_at(0.5), np.roll(NEAR[24], -72)) < 0.02
    assert back.flux[0][:, 1:].mean() == pytest.approx(-1.5 * NEAR[24].mean(), rel=1e-3)


def test_it_is_saved_pickled_and_resumed(tmp_path):
    problem = mfp.Problem(NEAR, 2 * np.roll(NEAR, 9, 0), reach=0.1, drift=(0.01, 0.02))
    solution = converged(problem, time_steps=2, checkpoint=tmp_path / "kept.nc")
    for again in (mfp.load(tmp_path / "kept.nc"), pickle.loads(pickle.dumps(solution))):
        assert again.problem.reach == 0.1 and again.costs == solution.costs
        assert_array_equal(again.density_at(0.3), solution.density_at(0.3))
        assert_array_equal(again.source, solution.source)
    resumed = converged(problem, time_steps=2, checkpoint=tmp_path / "kept.nc")
    assert resumed.objective == pytest.approx(solution.objective, rel=1e-3) and not resumed.history["level"].any()
    with pytest.raises(ValueError, match="differs in reach"):
        mfp.solve(problem._with(reach=0.2), checkpoint=tmp_path / "kept.nc")
    rough = converged(mfp.Problem(NEAR[::2, ::2], 2 * np.roll(NEAR, 9, 0)[::2, ::2], reach=0.1))
    assert converged(problem, warm_start=rough).objective == pytest.approx(solution.objective, rel=3e-3)


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ({"final": None}, {}, "a free end; use growth"),
        ({"growth": 1}, {}, "give only one"),
        ({"obstacles": [0, 0]}, {}, "combine with obstacles; use growth"),
        ({"exponent": 3}, {}, "exponent other than 1 or 2"),
        ({"drift": lambda t, x: x}, {}, "a drift that changes with time"),
        ({"reach": 0}, {}, "reach must be a finite number above 0"),
        ({"reach": 1e-12}, {}, "out of all proportion"),
        ({}, {"method": "primal-dual"}, "cannot solve transport on 2 cells with reach; use method='auto'"),
        ({}, {"accuracy": None}, "accuracy=None"),
    ],
)
def test_refusals(terms, options, words):
    with pytest.raises(ValueError, match=words):
        mfp.solve(mfp.Problem([1, 2], **{"final": [3, 1], "reach": 1} | terms), **options)


@pytest.mark.filterwarnings("ignore::fastmfp.AccuracyWarning")
def test_barycentres():
    assert relative_error(mfp.barycenter([NEAR, 4 * FAR, 0 * FAR], reach=0.02), (NEAR + 4 * FAR) / 9) < 0.03
    assert relative_error(mfp.barycenter([NEAR, 4 * FAR], reach=100), 2.25 * np.roll(NEAR, (32, 32), (0, 1))) < 0.08
    assert not mfp.barycenter([[0, 0], [0, 0]], reach=1).any()


def test_a_barycentre_against_the_conic_solver():
    x, reach = (np.arange(40) + 0.5) / 40, 0.15
    ends = [weight * gaussian((40,), centre, 0.06) for weight, centre in ((1, 0.3), (2, 0.5), (0.5, 0.7))]
    plans, mean = [cp.Variable((40, 40), nonneg=True) for _ in ends], cp.Variable(40)
    costs = [
        cp.sum(cp.multiply(plan, (x[:, None] - x) ** 2 / 2 / reach**2))
        + cp.sum(cp.kl_div(cp.sum(plan, 1), mean) + cp.kl_div(cp.sum(plan, 0), end + 1e-9))
        for plan, end in zip(plans, ends, strict=True)
    ]
    cp.Problem(cp.Minimize(sum(costs))).solve(cp.CLARABEL)
    assert relative_error(mfp.barycenter(ends, reach=reach).cumsum(), mean.value.cumsum()) < 0.02


@pytest.mark.filterwarnings("ignore::fastmfp.AccuracyWarning")
def test_a_reach_far_below_a_cell_gives_nearly_the_hellinger_distance():
    first, second = np.random.default_rng(0).random((2, 20, 30, 10)) ** 6
    hellinger = ((np.sqrt(first) - np.sqrt(second)) ** 2).sum()
    solution = converged(mfp.Problem(first, second, spacing=1, reach=0.03))
    assert solution.objective == pytest.approx(0.03**2 * hellinger, rel=0.1)
    assert mfp.loss(first, second, ndim=3, spacing=1, reach=0.03) == pytest.approx(2 * solution.objective, rel=0.01)


def test_equal_ends_cost_exactly_nothing():
    assert mfp.wasserstein(NEAR, NEAR, reach=0.1) == 0
