import numpy as np
import pytest

import fastmfp as mfp

from ..shapes import converged
from .test_maps import ball, grid_of

SHAPE = 24, 24
ROWS, COLUMNS = np.indices(SHAPE)
DOOR, DIAGONAL = (COLUMNS == 12) & (abs(ROWS - 18) > 1), (ROWS == COLUMNS) & (ROWS < 17)


@pytest.mark.parametrize(
    ("wall", "start", "end", "side"),
    [(DOOR, (6, 5), (6, 19), np.sign(COLUMNS - 12)), (DIAGONAL, (13, 4), (4, 13), np.sign(COLUMNS - ROWS))],
    ids=["door", "diagonal"],
)
def test_paths_go_round_a_thin_wall(wall, start, end, side):
    initial, final = ball(SHAPE, start, 3), ball(SHAPE, end, 3)
    solution = converged(mfp.Problem(initial, final, obstacles=wall, spacing=1), time_steps=16)
    paths = solution.trajectories(grid_of(solution.problem), np.linspace(0, 1, 161))
    assert np.isnan(paths[:, wall]).all()
    assert final[tuple(paths[-1, initial].astype(int).T)].all()
    paths = paths[:, ~wall]
    assert paths.min() >= 0 and paths.max() < 24
    cells = tuple(np.moveaxis(paths.astype(int), -1, 0))
    assert not wall[cells].any()
    changes_side = np.diff(side[cells], axis=0) != 0
    assert changes_side.any()
    assert paths[1:, :, 0][changes_side].min() >= 16


def test_a_sealed_room_stays_at_rest():
    initial = ball(SHAPE, (5, 8), 3)
    problem = mfp.Problem(initial, np.roll(initial, 12, 0), potential=np.where(COLUMNS == 12, np.inf, 0), spacing=1)
    solution, room = converged(problem, time_steps=8), COLUMNS > 12
    assert np.allclose(solution.transport_map()[room], grid_of(problem)[room], atol=0.01)
    assert np.allclose(solution.warp(ROWS * 1.0)[:, 12:], ROWS[:, 12:], atol=0.01)


def test_paths_avoid_a_moving_obstacle():
    moving = np.array([ball(SHAPE, (3 + step, 12), 3) for step in range(16)])
    initial, final = ball(SHAPE, (12, 4), 3), ball(SHAPE, (12, 20), 3)
    solution = converged(mfp.Problem(initial, final, obstacles=moving, spacing=1))
    paths = solution.trajectories(grid_of(solution.problem)[~moving[0]], np.linspace(0, 1, 65))
    assert np.isfinite(paths).all()
    for step, wall in enumerate(moving):
        assert not wall[tuple(paths[4 * step : 4 * step + 5].astype(int).T)].any()
    assert final[tuple(paths[-1, initial[~moving[0]]].astype(int).T)].all()


def test_a_piston_pushes_a_point_and_then_shuts_it_in():
    cells = np.arange(12)
    piston = np.array([(cells >= 11 - step) | (cells == 5) for step in range(8)])
    solution = converged(mfp.Problem(cells == 1, cells == 3, obstacles=piston, spacing=1))
    path = solution.trajectories(9.5)
    assert np.array_equal(np.floor(path), [9, 9, 8, 7, 6, *[np.nan] * 4], equal_nan=True)
