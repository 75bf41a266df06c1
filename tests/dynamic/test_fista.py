"""FISTA's options, multigrid, and its limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.kernels.dynamic.layout import PROJECT, Update

from ..kernels.twin import Twin
from ..kernels.workspaces import workspace
from ..promises import broken_promises
from ..shapes import converged, gaussian, relative_error, smooth_ends


def test_as_published_follows_the_textbook_recurrence_and_stops_on_the_change():
    problem, steps, size = mfp.Problem(*smooth_ends((16,))), 6, 1 / 8
    published = mfp.Fista(step=size, backtracking=False, restart=False, stop="change")
    with pytest.warns(mfp.ConvergenceWarning, match="small change"):
        solution = mfp.solve(problem, time_steps=steps, method=published, levels=1, tol=1e-3)

    twin, blend = Twin(workspace(problem, steps).level), np.linspace(problem.initial, problem.final, steps + 1)
    flux = -np.cumsum(np.r_[0, (problem.final - problem.initial)[:-1]]) / 16
    point = ahead = np.concatenate([blend.ravel(), np.tile(flux, steps)])
    time, changes = 1.0, []
    while not changes or changes[-1] > 1e-3:
        previous, (point, _) = (
            point,
            twin.project(ahead - size * twin.gradient(ahead)[1], Update(PROJECT, 1.0, 1.0, 1.0)),
        )
        earlier, time = time, (1 + np.sqrt(1 + 4 * time**2)) / 2
        ahead = point + (earlier - 1) / time * (point - previous)
        changes.append(np.linalg.norm(point - previous) / np.sqrt(twin.count))
    assert solution.iterations == len(changes) > 5
    assert_allclose(solution.density.ravel(), point[: twin.nodes], atol=1e-10)


def test_a_shortened_step_is_no_reason_to_stop_on_the_change():
    problem = mfp.Problem(*(gaussian((32, 32), mean, 0.05**0.5, 0.04) for mean in ((0.33, 0.67), (0.67, 0.33))))
    with pytest.warns(mfp.ConvergenceWarning, match="small change"):
        solution = mfp.solve(problem, method=mfp.Fista(step=1 / 8, stop="change"), levels=1)
    assert solution.objective == pytest.approx(converged(problem).objective, rel=5e-3)


def test_backtracking_mends_a_step_that_is_too_long():
    problem = mfp.Problem(*smooth_ends((16,)))
    assert converged(problem, method=mfp.Fista(step=100.0)).objective == pytest.approx(
        converged(problem).objective, rel=6e-3
    )
    with pytest.warns(mfp.ConvergenceWarning, match="stalled"):
        solution = mfp.solve(problem, method=mfp.Fista(step=100.0, backtracking=False))
    assert not broken_promises(solution, {"initial": problem.initial}, 1e-3)


@pytest.mark.parametrize("smoothing", [5, 10])
@pytest.mark.parametrize(
    ("shape", "game"), [((64,), False), ((27, 24), False), ((27, 24), True), ((9, 10, 11), True)], ids=str
)
def test_multigrid_goes_down_and_up_to_the_same_answer(shape, game, smoothing):
    start, end = smooth_ends(shape)
    problem = mfp.Problem(start, terminal=mfp.Target(end, 0.1)) if game else mfp.Problem(start, end)
    direct = converged(problem, time_steps=12, method="fista", levels=1)
    solution = converged(problem, time_steps=12, method=mfp.Fista(smoothing=smoothing), levels=3)
    levels = solution.history["level"]
    assert levels[: 3 * smoothing].tolist() == np.repeat([0, 1, 2], smoothing).tolist()
    assert (np.diff(levels[3 * smoothing :]) <= 0).all()
    assert solution.objective == pytest.approx(direct.objective, rel=6e-3)
    assert relative_error(solution.density, direct.density) < 0.01
    assert not broken_promises(solution, {"initial": start}, 1e-3)


def test_fista_says_that_it_stalls_on_vacuum_where_auto_arrives():
    start = np.where(gaussian((32,), 0.2, 0.1) > 1, 1.0, 0)
    problem = mfp.Problem(start, start[::-1])
    with pytest.warns(mfp.ConvergenceWarning, match="stalled.*method='auto'"):
        stalled = mfp.solve(problem, time_steps=8, method="fista")
    assert not broken_promises(stalled, {"initial": start, "final": start[::-1]}, 1e-3)
    assert converged(problem, time_steps=8).objective < stalled.objective


@pytest.mark.parametrize("terms", [{"obstacles": [0, 0, 1]}, {"max_density": 5}], ids=str)
def test_fista_refuses_bounds(terms):
    with pytest.raises(ValueError, match=r"FISTA.*method='auto'"):
        mfp.solve(mfp.Problem([1, 2, 0], [2, 1, 0], **terms), method="fista")


@pytest.mark.parametrize(
    "options", [{"step": 0}, {"backtracking": False}, {"restart": 1}, {"stop": "never"}, {"smoothing": -1}], ids=str
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=f"Fista.*{next(iter(options))}"):
        mfp.Fista(**options)
