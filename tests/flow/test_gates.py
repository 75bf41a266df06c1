"""What crosses a gate, against closed forms and the mass on either side."""

import copy

import numpy as np
import pytest
import xarray as xr

import fastmfp as mfp

from ..shapes import centres, converged, gaussian

CELLS = np.arange(40)
ROWS, COLUMNS = np.indices((10, 16))
DOORWAY = (abs(COLUMNS - 7.5) < 1) & (abs(ROWS - 3) < 2)
WAY_OUT = (COLUMNS == 15) & (ROWS > 6)


@pytest.fixture(scope="module")
def rooms():
    """A noisy crowd goes through a doorway that is two cells deep, and on to an exit in the far corner."""
    wall = (abs(COLUMNS - 7.5) < 1) & ~DOORWAY
    problem = mfp.Problem(COLUMNS < 4, obstacles=wall, exits=WAY_OUT, diffusion=0.02, potential=5, normalize=True)
    return converged(problem, accuracy=0.3)


def mass_in(solution, weights):
    return (solution.density * weights).reshape(len(solution.times), -1).sum(axis=1) * np.prod(solution.problem.spacing)


def test_a_deep_doorway_counts_everyone_once_also_from_a_file(rooms, tmp_path):
    behind = 1 - mass_in(rooms, np.clip((9 - (COLUMNS + 0.5)) / 2, 0, 1))
    assert behind[-1] > 0.9
    rooms.save(tmp_path / "whole.nc")
    rooms.save(tmp_path / "compact.nc", compact=True)
    for solution in (rooms, mfp.load(tmp_path / "whole.nc"), mfp.load(tmp_path / "compact.nc")):
        assert solution.passed(DOORWAY, 1) == pytest.approx(behind, abs=2e-3)
    assert rooms.passed(DOORWAY, -1)[0] == 0


def test_separate_pieces_add_up(rooms):
    first, second = COLUMNS == 5, abs(COLUMNS - 11) < 2
    assert rooms.passed(first | second, 1) == pytest.approx(rooms.passed(first, 1) + rooms.passed(second, 1))


def test_all_who_leave_at_the_edge_have_passed_from_whichever_side_they_came(rooms):
    for gate in (WAY_OUT, COLUMNS == 15, COLUMNS > 13):
        assert rooms.passed(gate, 1) == pytest.approx(rooms.exited[:, 0])


@pytest.mark.parametrize(("door", "net"), [([0], -4), ([38, 39], 4), ([20], 2), ([19, 20, 21], 2)], ids=str)
def test_an_exit_is_passed_in_the_direction_of_arrival(door, net):
    start, exits = 3 * gaussian((40,), 0.25, 0.04) + gaussian((40,), 0.75, 0.04), np.isin(CELLS, door)
    solution = converged(mfp.Problem(start, np.zeros(40), exits=exits, potential=1), time_steps=8)
    assert solution.passed(exits, 0)[-1] == pytest.approx(net, abs=0.01)


def test_an_exit_that_nobody_takes_changes_nothing():
    ends = gaussian((40,), 0.3, 0.08), gaussian((40,), 0.7, 0.08)
    solution = converged(mfp.Problem(*ends, exits=CELLS == 20), time_steps=8)
    beyond = mass_in(solution, np.clip(CELLS - 19.5, 0, 1))
    assert solution.passed(CELLS == 20, 0) == pytest.approx(beyond - beyond[0], abs=2e-3)


def test_diffusion_alone_crosses_a_gate():
    """A cosine fades by the heat equation, and nobody steers."""
    (x,) = centres(40)
    solution = converged(mfp.Problem(1 + np.cos(np.pi * x), diffusion=0.1), time_steps=16)
    expected = (1 - np.exp(-0.1 * np.pi**2 * solution.times)) / np.pi
    assert solution.passed(abs(x - 0.5) < 0.02, 0) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("cells", [[7], [39, 0, 1], [38, 39], CELLS], ids=["one", "seam", "last", "all"])
def test_a_current_round_a_ring_passes_any_gate_alike(cells):
    solution = converged(mfp.Problem(np.full(40, 2.0), drift=-0.3, periodic=True), time_steps=4)
    assert solution.passed(np.isin(CELLS, cells), 0) == pytest.approx(-0.6 * solution.times, abs=2e-3)


def test_the_static_path_is_counted_at_any_times_and_on_named_axes():
    places = {"north": 20 - 2.0 * np.arange(16), "east": np.arange(12.0)}
    ends = [xr.DataArray(gaussian((16, 12), (at, 0.4), 0.1), places) for at in (0.3, 0.7)]
    solution = converged(mfp.Problem(*ends, normalize=True), method="static", time_steps=5)
    gate = (ends[0].north == 6) & (ends[0].east >= 0)
    beyond = mass_in(solution, np.clip(np.arange(16) - 6.5, 0, 1)[:, None])
    assert solution.passed(gate.T.sortby("north"), "north") == pytest.approx(beyond - beyond[0], abs=1e-6)


@pytest.mark.parametrize(
    ("gate", "axis", "said"),
    [
        (DOORWAY.T, 0, r"gate has shape \(16, 10\)"),
        (DOORWAY * 0.5, 0, "gate must be booleans"),
        (DOORWAY & False, 0, "gate has no cell"),
        ("door.png", 0, "gate must be an array"),
        *((DOORWAY, axis, "axis must be a whole number from -2 to 1 or a name") for axis in (2, -3, "x", 1.0, True)),
    ],
)
def test_bad_arguments_are_named(rooms, gate, axis, said):
    with pytest.raises((ValueError, TypeError), match=said):
        rooms.passed(gate, axis)


def test_a_slab_points_to_save_and_load(rooms):
    part = copy.deepcopy(rooms)
    part._path.slab.size = 2
    with pytest.raises(ValueError, match="passed needs all time steps"):
        part.passed(DOORWAY, 1)
    with pytest.raises(ValueError, match="time_until needs all time steps"):
        part.time_until(0.5)
