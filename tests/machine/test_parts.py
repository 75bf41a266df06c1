"""Whole solves give the same answer however many threads share them, on sides that nothing divides."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastmfp as mfp
from fastmfp.kernels.dynamic.layout import Tiling
from fastmfp.machine import threads
from fastmfp.methods.dynamic.tiling import tiling_for

from ..shapes import centres, smooth_ends, squared_distance

pytestmark = pytest.mark.filterwarnings("ignore::fastmfp.ConvergenceWarning")
PLANE, BOX = (47, 31), (13, 11, 17)


def planning(shape, **terms):
    return mfp.Problem(*smooth_ends(shape), **terms)


def game(shape, **terms):
    return mfp.Problem(smooth_ends(shape)[0], terminal=squared_distance(shape, 0.6), **terms)


def wall(shape):
    y, x = centres(*shape)
    return (abs(y - 0.5) < 0.03) & (x < 0.3)


def walled(shape, **terms):
    ends = (end * ~wall(shape) for end in smooth_ends(shape))
    return mfp.Problem(*ends, obstacles=wall(shape), normalize=True, **terms)


SOLVES = {
    "planning": lambda: mfp.solve(planning(PLANE, congestion=mfp.Entropy(0.05)), accuracy=0.1),
    "planning in a box": lambda: mfp.solve(planning(BOX, periodic=(True, False, True)), time_steps=5),
    "planning on a line": lambda: mfp.solve(planning((101,)), time_steps=23),
    "walls and noise": lambda: mfp.solve(walled(PLANE, diffusion=0.005), time_steps=7, max_iter=40),
    "fista": lambda: mfp.solve(planning(PLANE), method="fista", time_steps=7, max_iter=40),
    "static": lambda: mfp.solve(planning((131, 67))),
    "static in a box": lambda: mfp.solve(planning((23, 19, 29), periodic=(False, True, False))),
    "reach": lambda: mfp.solve(planning((131, 67), reach=0.3)),
    "W1": lambda: mfp.solve(planning((131, 67), exponent=1)),
    "W1 in a box": lambda: mfp.solve(planning((23, 19, 29), exponent=1, periodic=(True, False, False))),
    "W1 with a wall": lambda: mfp.solve(walled((67, 53), exponent=1)),
    "game": lambda: mfp.solve(game(PLANE, diffusion=0.01, congestion=mfp.Quadratic(0.02)), method="hjb"),
    "long game": lambda: mfp.solve(game((211, 5), diffusion=0.001), method="hjb"),  # whose threads overlap
}


@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_does_not_depend_on_the_number_of_threads(name, monkeypatch):
    counts, run = [], threads.run
    monkeypatch.setattr(threads, "_CELLS_PER_THREAD", 16)
    monkeypatch.setattr(threads, "run", lambda *arguments: (counts.append(arguments[2]), run(*arguments)))

    def answer(cores):
        monkeypatch.setattr(threads, "allowed", lambda _: cores)
        counts.clear()
        solution = SOLVES[name]()
        frame = solution.density_at(0.37)
        assert max(counts) == cores
        return solution, frame

    one, frame = answer(1)
    for cores in (3, 11):
        many, found = answer(cores)
        assert many.iterations == one.iterations
        assert many.objective == pytest.approx(one.objective, rel=1e-9)
        assert_allclose(found, frame, rtol=0, atol=1e-7)
        assert (many.error or {}) == pytest.approx(one.error or {}, rel=1e-4)


@pytest.mark.parametrize(
    ("steps", "shape", "cores"), [(32, (1024, 1024), 32), (4, (96, 96, 96), 32), (3, (509, 7), 11), (64, (4096,), 32)]
)
def test_few_steps_still_occupy_every_core(steps, shape, cores):
    tiling = tiling_for(steps, shape, 8, cores)
    assert tiling.spans * tiling.groups == cores and tiling.bands % tiling.groups == 0


def test_only_slices_that_overflow_the_cache_are_cut_for_one_thread():
    assert tiling_for(64, (128, 128), 8, 1) == Tiling(1, 1, 1)
    assert np.prod((1024, 1024, 8)) / tiling_for(64, (1024, 1024), 8, 1).bands <= 2**20
