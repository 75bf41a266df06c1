"""Doors and walls of one cell on a large floor plan."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import fastmfp as mfp
from fastmfp.plot.canvas import EXIT
from fastmfp.plot.details import details_of

from .test_plot import pixels_of

SHAPE = 120, 200
ROWS, COLUMNS = np.indices(SHAPE)
NOTHING = np.zeros(SHAPE, bool)


def rings(walls, exits=NOTHING):
    """The cells that the rings of doors and of exits are drawn round."""
    found = details_of(walls, exits, (1, 1), (False, False))
    return [(points * SHAPE - 0.5).round(1).tolist() for points in (found.door_rings, found.exit_rings)]


@pytest.mark.parametrize(
    ("walls", "doors"),
    [
        ((COLUMNS == 50) & (ROWS != 30), [[30, 50]]),
        ((abs(ROWS - 60) < 5) & (abs(COLUMNS - 20.5) > 1), [[60, 20.5]]),
        ((COLUMNS == 50) & (ROWS > 0), [[0, 50]]),
        ((ROWS == COLUMNS - 30) & (ROWS != 40), [[40, 70]]),
        ((COLUMNS == 50) & (abs(ROWS - 30) > 1), []),
        ((COLUMNS == 50) | (ROWS == 50) | (ROWS == COLUMNS // 3), []),
        (abs(np.hypot(ROWS - 60, COLUMNS - 60) - 40) < 0.6, []),
    ],
    ids=["thin", "thick", "edge", "diagonal", "wide", "corners", "round"],
)
def test_only_narrow_ways_through_get_a_ring(walls, doors):
    assert rings(walls) == [doors, []]


def test_a_small_exit_gets_one_ring_and_a_long_one_a_line():
    gap = (COLUMNS == 50) & (ROWS == 30)
    assert rings((COLUMNS == 50) & ~gap, gap) == [[], [[30, 50]]]
    assert rings((COLUMNS == 50) & ~gap, gap | (COLUMNS > 50)) == [[[30, 50]], []]
    found = details_of(NOTHING, ROWS == 119, (1, 1), (False, False))
    assert not found.exit_rings.size and np.nanmin(found.exit_lines, axis=0) == pytest.approx([119 / 120, 0])


def test_blocks_and_textures_stay_unmarked():
    disc, rock = np.hypot(ROWS - 60, COLUMNS - 60) < 30, np.random.default_rng(0).random(SHAPE) < 0.7
    assert details_of(disc, COLUMNS > 190, (1, 1), (False, False)) is None
    assert details_of(rock, NOTHING, (1, 1), (False, False)) is None


@pytest.mark.filterwarnings("ignore::fastmfp.ConvergenceWarning")
def test_they_show_in_frames_and_in_an_animation(tmp_path):
    walls, exits = (COLUMNS == 50) & (ROWS != 30), (COLUMNS == 150) & (ROWS == 90)
    solution = mfp.solve(mfp.Problem(~walls, obstacles=walls, exits=exits), time_steps=2, max_iter=1)
    frame = pixels_of(mfp.plot.frames(solution, [0], vmax=2))
    mfp.plot.animation(solution, tmp_path / "plan.gif", [0], vmax=2)
    with Image.open(tmp_path / "plan.gif") as gif:
        film = np.asarray(gif.convert("RGB")) / 255
    green = [abs(picture - to_rgb(EXIT)).max(-1) < 0.15 for picture in (frame, film)]
    assert min(map(np.sum, green)) > 40 and frame.shape[1] > 1.8 * SHAPE[1]
    assert np.argwhere(green[0]).mean(axis=0) / frame.shape[:2] == pytest.approx([0.754, 0.7525], abs=0.01)
    inner = frame[5:-5, 5:-5]
    assert (np.argwhere(inner.min(-1) > 0.7).mean(axis=0) + 5) / frame.shape[:2] == pytest.approx(
        [0.254, 0.25], abs=0.01
    )
    assert inner[-40].max(-1).min() < 0.35, "the wall has no dark outline"
