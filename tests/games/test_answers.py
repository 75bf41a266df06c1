"""Equilibria against closed forms, and against potential games that `solve` finds directly."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.linalg import expm

import fastmfp as mfp

from ..shapes import centres, converged, gaussian, relative_error, squared_distance

pytestmark = pytest.mark.filterwarnings("error::fastmfp.ConvergenceWarning")

(X,) = centres(96)


def mean(density, of=X):
    return (density * of).sum(axis=-1) / density.sum(axis=-1)


def deviation(density):
    return np.sqrt(mean(density, X**2) - mean(density) ** 2)


def test_attraction_to_the_mean(either_method):
    """With the cost k² (x - mean)² / 2 and the price (x - goal)², the mean goes straight and the spread is a cosh."""
    k, goal = 1.5, 0.8
    problem = mfp.Problem(gaussian((96,), 0.35, 0.08), terminal=(X - goal) ** 2 / 4)
    found = mfp.equilibrium(problem, lambda t, density: {"potential": k**2 * (X - mean(density)) ** 2 / 2})
    (solution,) = found.solutions
    t = solution.times
    shrink = (k * np.cosh(k * (1 - t)) + np.sinh(k * (1 - t)) / 2) / (k * np.cosh(k) + np.sinh(k) / 2)
    assert mean(solution.density) == pytest.approx(0.35 + t * (goal - 0.35) / 3, abs=2e-3)
    assert deviation(solution.density) == pytest.approx(0.08 * shrink, rel=0.04)
    assert found.converged and 0 <= found.exploitability <= 1e-3


@pytest.mark.parametrize("pulls", [(3.0, 0.5), (2.0, -0.5)], ids=["chase", "flight"])
def test_two_populations_that_chase_each_other_unequally(pulls, either_method):
    """Each mean obeys m'' = pull (m - the other's), and ends at rest. No potential gives unequal pulls."""
    starts = np.array([0.3, 0.55])

    def coupling(t, first, second):
        return [
            {"potential": pull * (X - mean(other)) ** 2 / 2} for pull, other in zip(pulls, (second, first), strict=True)
        ]

    found = mfp.equilibrium([mfp.Problem(gaussian((96,), start, 0.06)) for start in starts], coupling)
    system = np.block([[np.zeros((2, 2)), np.eye(2)], [np.outer(pulls, [1, -1]) * [[1], [-1]], np.zeros((2, 2))]])
    speeds = np.linalg.solve(expm(system)[2:, 2:], -expm(system)[2:, :2] @ starts)
    expected = np.array([(expm(system * t) @ [*starts, *speeds])[:2] for t in found.solutions[0].times])
    assert np.transpose([mean(solution.density) for solution in found.solutions]) == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(
    ("shape", "terms", "options"),
    [
        ((64,), {}, {}),
        ((24, 24), {"diffusion": 0.01}, {}),
        ((64,), {"diffusion": 0.01}, {"time_steps": 16}),
        ((16, 16), {"final": gaussian((16, 16), 0.7, 0.12)}, {"time_steps": 8}),
        ((8, 8, 8), {"diffusion": 0.02, "periodic": True}, {"time_steps": 8, "tol": 1e-4}),
        ((48,), {"exits": np.arange(48) == 47, "potential": 0.5, "diffusion": 0.01}, {}),
    ],
)
def test_a_local_coupling_equals_quadratic(shape, terms, options):
    terms = {"terminal": None if "final" in terms else squared_distance(shape, 0.7)} | terms
    start = gaussian(shape, 0.35, 0.12)
    expected = converged(mfp.Problem(start, congestion=mfp.Quadratic(0.05), **terms), **{"tol": 1e-4} | options)
    found = mfp.equilibrium(mfp.Problem(start, **terms), lambda t, density: {"potential": 0.05 * density}, **options)
    (solution,) = found.solutions
    assert relative_error(solution.density, expected.density) < 0.03
    # A player pays the slope of the congestion, which is twice its mean.
    assert solution.objective == pytest.approx(expected.objective + expected.costs["congestion"], rel=0.01)


def test_a_terminal_coupling_equals_a_target():
    start, goal = gaussian((48,), 0.3, 0.08), gaussian((48,), 0.65, 0.1)
    expected = converged(mfp.Problem(start, terminal=mfp.Target(goal, 0.05)), time_steps=12)
    found = mfp.equilibrium(mfp.Problem(start), terminal=lambda density: 0.05 * (density - goal), time_steps=12)
    assert relative_error(found.solutions[0].density, expected.density) < 0.02


def test_drift_is_added_and_terrain_multiplied():
    start, terminal = gaussian((48,), 0.3, 0.08), (centres(48)[0] - 0.8) ** 2
    expected = converged(mfp.Problem(start, terminal=terminal, terrain=6, drift=-0.1), time_steps=8)
    problem = mfp.Problem(start, terminal=terminal, terrain=2, drift=0.1)
    found = mfp.equilibrium(problem, lambda t, density: {"terrain": 3, "drift": (-0.2,)}, time_steps=8)
    assert found.solutions[0].objective == pytest.approx(expected.objective, rel=3e-3)


@pytest.mark.parametrize("name", ["kernel", "crowding"])
def test_without_noise_nobody_gains_by_solving_again(name):
    problem = mfp.Problem(gaussian((20, 20), 0.3, 0.1), terminal=2 * squared_distance((20, 20), 0.7))
    coupling = mfp.couplings.kernel(problem, 0.05, width=0.1) if name == "kernel" else mfp.couplings.crowding()
    (solution,) = mfp.equilibrium(problem, coupling, time_steps=12).solutions
    produced = [coupling(0, density)[0] for density in (solution.density[1:] + solution.density[:-1]) / 2]
    fields = {key: np.array([each[key] for each in produced]) for key in produced[0]}
    best = converged(mfp.Problem(problem.initial, terminal=problem.terminal, **fields), tol=1e-4)
    assert solution.objective == pytest.approx(best.objective, rel=4e-3)
    for key, values in fields.items():
        assert getattr(solution.problem, key) == pytest.approx(values)


def repelled_particles(starts, weight, width, goal, steps=32):
    """The paths of equal masses under a Gaussian repulsion, which has a potential, and the price (x - goal)²."""

    def paths(speeds):
        return starts + np.cumsum(np.vstack([0 * starts, speeds.reshape(steps, -1)]), axis=0) / steps

    def cost(speeds):
        places = paths(speeds)
        middles = (places[1:] + places[:-1]) / 2
        offsets = middles[:, :, None] - middles[:, None, :]
        felt = weight * stats.norm.pdf(offsets, scale=width) / steps
        slopes = -(felt * offsets).mean(axis=2) / width**2
        later = np.cumsum(slopes[::-1], axis=0)[::-1] - slopes / 2 + 2 * (places[-1] - goal)
        total = speeds @ speeds / (2 * steps) + felt.mean(axis=2).sum() / 2 + np.square(places[-1] - goal).sum()
        return total, (speeds + later.ravel()) / steps

    return paths(optimize.minimize(cost, np.zeros(steps * len(starts)), jac=True, method="L-BFGS-B", tol=1e-12).x)


@pytest.mark.parametrize(("weight", "width"), [(0.2, 0.15), (0.03, 0.05)])
def test_the_frames_of_a_nonlocal_game_without_noise_match_particles(weight, width, either_method):
    """The cost hardly feels their detail, so a small exploitability alone would allow spikes."""
    shares = (np.arange(100) + 0.5) / 100
    paths = repelled_particles(stats.norm.ppf(shares, 0.4, 0.07), weight, width, 0.6)
    problem = mfp.Problem(gaussian((96,), 0.4, 0.07), terminal=(X - 0.6) ** 2, normalize=True)
    coupling = mfp.couplings.kernel(problem, weight, width=width)
    found = mfp.equilibrium(problem, coupling)
    for game in (found, mfp.equilibrium(problem, coupling, warm_start=found)):
        for step in (8, 16, 24):
            expected = 96 * np.diff(np.interp(np.arange(97) / 96, paths[step], shares, left=0, right=1))
            assert abs(game.solutions[0].density[step] - expected).mean() < 0.09


def test_exploitability_is_the_share_that_deviating_saves(either_method):
    """After one round everyone still stands. A force f would have saved f² / 6."""
    problem = mfp.Problem(gaussian((96,), 0.6, 0.06), potential=1.0)
    with pytest.warns(mfp.ConvergenceWarning, match="round limit.*1 round,.*raise max_rounds"):
        found = mfp.equilibrium(problem, lambda t, density: {"potential": 0.6 * X}, max_rounds=1)
    assert found.solutions[0].objective == pytest.approx(1.36, rel=1e-3)
    assert found.exploitability == pytest.approx(0.6**2 / 6 / 1.36, rel=0.03)


def test_a_game_without_an_equilibrium_says_so():
    """Wherever the mean ends, everyone would rather be on the other side."""
    (x,) = centres(16)

    def contrary(density):
        return 2 * (x - (0.2 if mean(density, x) > 0.5 else 0.8)) ** 2

    with pytest.warns(mfp.ConvergenceWarning, match="no equilibrium was found.*exploitability"):
        found = mfp.equilibrium(mfp.Problem(gaussian((16,), 0.45, 0.1)), terminal=contrary, time_steps=4)
    assert found.status == "stalled" and not found.converged and found.exploitability > 0.05
    assert "stalled" in repr(found)
