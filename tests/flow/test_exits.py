"""What leaves by each exit, and the paths that end there."""

import numpy as np
import pytest

import fastmfp as mfp

from ..shapes import centres, converged, gaussian

(X,) = centres(100)


@pytest.fixture(scope="module")
def escape():
    """Everyone walks to the nearer door at the speed 1. The doors are not at the ends, so a path could go on."""
    start = 3 * gaussian((100,), 0.35, 0.03) + gaussian((100,), 0.65, 0.03)
    doors = (abs(X - 0.105) < 0.001) | (abs(X - 0.89) < 0.01)
    return converged(mfp.Problem(start, exits=doors, potential=0.5, terminal=np.ones(100), horizon=0.5))


def test_the_mass_that_remains_and_that_has_left(escape):
    assert np.flatnonzero(escape.exit_labels == 0).tolist() == [10]
    assert np.flatnonzero(escape.exit_labels == 1).tolist() == [88, 89]
    assert escape.exited[-1] == pytest.approx([3, 1], abs=0.01)
    assert escape.mass + escape.exited.sum(axis=1) == pytest.approx(4, rel=1e-6)
    assert np.interp(1.5, escape.exited[:, 0], escape.times) == pytest.approx(0.245, abs=0.01)
    assert np.diff(escape.exited, axis=0).min() >= 0


def test_paths_end_at_the_exits(escape):
    paths = escape.trajectories([0.33, 0.37, 0.66, 0.22])
    assert escape.exit_labels[(paths[-1] * 100).astype(int)].tolist() == [0, 0, 1, 0]
    assert paths[8, :3] == pytest.approx([0.205, 0.245, 0.785], abs=0.01)
    assert (paths[24:, :3] == paths[-1, :3]).all()


def test_a_path_that_has_left_is_beyond_the_reach_of_later_flows_and_walls():
    def wall(t, x):
        return (abs(x - 0.5) < 0.1) & (t > 0.8)

    problem = mfp.Problem(gaussian((100,), 0.3, 0.03), exits=abs(X - 0.5) < 0.02, obstacles=wall, potential=0.5)
    assert converged(problem, time_steps=40).trajectories([0.3])[-1] == pytest.approx(0.49, abs=0.011)


def test_a_crowd_may_cross_an_exit():
    problem = mfp.Problem(gaussian((100,), 0.3, 0.05), gaussian((100,), 0.7, 0.05), exits=abs(X - 0.5) < 0.05)
    solution = converged(problem, time_steps=16)
    assert solution.exited.max() < 1e-6 and solution.trajectories([0.3])[-1] == pytest.approx(0.7, abs=0.01)


def test_inflow_in_an_exit_counts_as_having_left():
    solution = converged(mfp.Problem(np.zeros(8), inflow=2.0, exits=np.ones(8, bool), potential=1.0), time_steps=4)
    assert solution.exited[:, 0] == pytest.approx(2 * solution.times, abs=0.01)
    assert mfp.plot.space_time(solution, paths=2).axes[0].images[1].get_array()[..., 3].all()


def test_exits_touch_at_corners_and_across_a_seam():
    doors = np.zeros((4, 6), bool)
    doors[[0, 1, 3, 3], [2, 3, 0, 5]] = True
    for periodic, expected in ((False, [0, 0, 1, 2]), ((False, True), [0, 0, 1, 1])):
        solution = converged(mfp.Problem(np.ones((4, 6)), exits=doors, periodic=periodic, potential=1), time_steps=2)
        assert solution.exit_labels[doors].tolist() == expected and (solution.exit_labels[~doors] == -1).all()
        assert solution.exited.shape == (3, max(expected) + 1)
    assert mfp.plot.frames(solution).axes[0].images[1].get_array()[..., 3].astype(bool).tolist() == doors.tolist()


def test_without_exits_nothing_leaves():
    solution = mfp.solve(mfp.Problem([1, 0], [0, 1]))
    assert solution.exited.shape == (33, 0) and solution.mass == pytest.approx([0.5] * 33)
    assert len(mfp.plot.mass(solution).axes[0].lines) == 1


def test_the_plot_has_a_curve_for_each_exit(escape):
    lines = mfp.plot.mass(escape).axes[0].lines
    assert np.transpose([line.get_ydata() for line in lines]) == pytest.approx(np.c_[escape.mass, escape.exited])


def test_the_time_until_a_share_has_left(escape):
    """The crowds are 0.245 and 0.23 from their doors."""
    assert escape.time_until([0.5, 0.9]) == pytest.approx([0.241, 0.28], abs=0.015)
    assert escape.time_until(0) == 0 and type(escape.time_until(0.5)) is float
    assert escape.time_until(np.full((2, 3), 0.5)).shape == (2, 3) and escape.time_until([]).shape == (0,)


def test_the_times_are_those_of_the_own_steps_also_in_a_file(escape, tmp_path):
    escape = converged(escape.problem, accuracy=0.01)
    nodes = escape._path.timeline.nodes
    gone = 1 - escape.density_at(nodes).mean(axis=1) / 4
    busy = (gone > 0.05) & (gone < 0.95)
    assert not np.isin(nodes[busy], escape.times).all()
    escape.save(tmp_path / "r.nc", compact=True)
    for solution in (escape, mfp.load(tmp_path / "r.nc")):
        assert solution.time_until(gone[busy]) == pytest.approx(nodes[busy], rel=1e-6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_inflow_belongs_to_the_whole_and_rounding_keeps_nobody_in(dtype):
    problem = mfp.Problem(np.zeros(7), np.zeros(7), inflow=0.1, exits=np.ones(7, bool), potential=1.0, horizon=3)
    solution = converged(problem, time_steps=6, dtype=dtype)
    assert solution.time_until([0.1, 0.6, 1]) == pytest.approx([0.3, 1.8, 3], abs=0.02)


def test_a_share_that_is_shut_in_never_leaves():
    problem = mfp.Problem([1, 1, 1, 0, 1], obstacles=[0, 0, 0, 1, 0], exits=[1, 0, 0, 0, 0], potential=2)
    early, late = converged(problem, time_steps=8).time_until([0.7, 0.76])
    assert early < 1 and late == np.inf


def test_mass_that_shrinks_away_has_not_left():
    problem = mfp.Problem(np.ones(20), np.zeros(20), exits=np.arange(20) == 0, growth=0.01)
    solution = converged(problem, time_steps=8)
    gone = solution.exited[-1, 0]
    assert 0.1 < gone < 0.5 and solution.time_until([gone, 1.01 * gone]) == pytest.approx([1, np.inf])


@pytest.mark.parametrize(
    ("share", "said"), [(99, "between 0 and 1.*0.99"), ([0.5, -0.1], "at -0.1"), (np.nan, "NaN"), ("half", "real")]
)
def test_a_bad_share_is_named(escape, share, said):
    with pytest.raises((ValueError, TypeError), match=f"share .*{said}"):
        escape.time_until(share)


def test_there_is_no_time_without_exits():
    with pytest.raises(ValueError, match="needs a problem with exits"):
        mfp.solve(mfp.Problem([1, 0], [0, 1])).time_until(0.5)
