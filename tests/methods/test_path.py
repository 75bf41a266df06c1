"""Flow, plots, saving and warm starts, on paths that no space-time grid of even steps found."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.special import ndtr

import fastmfp as mfp
from fastmfp.methods.outcome import Outcome, Result
from fastmfp.methods.path import Arrays, Path
from fastmfp.methods.settings import Settings
from fastmfp.methods.stepped import SteppedPath
from fastmfp.model.timeline import Timeline
from fastmfp.parallel.slab import Slab

CELLS, HORIZON, SPEED, START, DEVIATION, STEPS = 200, 2.0, 0.15, 0.35, 0.05, 8
FACES = np.linspace(0, 1, CELLS + 1)
COST = HORIZON * SPEED**2 / 2


def mass_before_faces(time):
    return ndtr((FACES - START - SPEED * time) / DEVIATION)


def heap(time):
    return np.diff(mass_before_faces(time)) * CELLS


class Sliding(Path):
    """A Gaussian that slides, in closed form."""

    def __init__(self):
        super().__init__(
            mfp.Problem(heap(0), heap(HORIZON), horizon=HORIZON), Timeline.even(HORIZON, 40), np.dtype("d")
        )

    def density_at(self, time):
        return heap(time)

    def flux_during(self, axis, start, stop):
        return (mass_before_faces(start) - mass_before_faces(stop)) / (stop - start)

    def source_during(self, start, stop):
        pytest.fail("mass is conserved")

    def velocity_at(self, axis, time):
        return np.full(CELLS, SPEED)

    def value_at(self, time):
        return SPEED**2 * time / 2 - SPEED * self.problem.coordinates[0]


def uneven():
    """The same motion on steps whose length grows fivefold."""
    exact, nodes = Sliding(), (np.geomspace(1, 5, 61) - 1) * HORIZON / 4
    timeline = Timeline(nodes, (nodes[1:] + nodes[:-1]) / 2)
    arrays = Arrays(
        slab=Slab(timeline.steps),
        density=np.array([heap(time) for time in nodes]),
        flux=(np.array([exact.flux_during(0, *timeline.span(step)) for step in range(timeline.steps)]),),
        source=None,
        velocity=(np.full((timeline.steps, CELLS), SPEED),),
        value_function=np.array([exact.value_at(time) for time in timeline.middles]),
    )
    return SteppedPath(exact.problem, arrays, timeline)


@pytest.fixture(params=[Sliding, uneven])
def solution(request):
    residuals = {"primal": 0.0, "dual": 0.0, "gap": 0.0}
    outcome = Outcome(
        settings=Settings(time_steps=STEPS, method="auto", levels="auto", tol=1e-3, max_iter=1, dtype="float64"),
        costs={"kinetic": COST},
        status="converged",
        method="closed form",
        iterations=0,
        residuals=residuals,
        history={name: np.empty(0) for name in ("level", "iteration", "seconds", "objective", *residuals)},
        seconds=0.0,
    )
    return mfp.Solution._of(Result(request.param(), outcome))


def test_it_is_reported_on_even_steps_that_keep_continuity(solution):
    assert_allclose(solution.times, np.linspace(0, HORIZON, STEPS + 1))
    assert_allclose(solution.density, [heap(time) for time in solution.times], atol=0.03)
    assert_allclose(np.diff(solution.density, axis=0) * STEPS / HORIZON, -np.diff(solution.flux[0]) * CELLS, atol=1e-10)
    assert_allclose(solution.velocity[0], np.full((STEPS, CELLS), SPEED))
    assert_allclose(np.diff(solution.value_function) * CELLS, np.full((STEPS, CELLS - 1), -SPEED))
    assert solution.source is None and solution.density is solution.density


def test_a_frame_between_two_reported_ones_is_no_blend_of_them(solution):
    time = 2.5 * HORIZON / STEPS
    assert (
        abs(solution.density_at(time) - heap(time)).max() < 0.03 < abs(solution.density[2:4].mean(0) - heap(time)).max()
    )


def test_points_and_images_follow_it(solution):
    points, times = START + DEVIATION * np.array([-2, 0, 1]), np.array([0.3, HORIZON])
    assert_allclose(solution.trajectories(points, times), points + SPEED * times[:, None], atol=0.1 / CELLS)
    (centres,) = solution.problem.coordinates
    assert_allclose((solution.transport_map(1.0) - centres)[heap(0) > 1], SPEED, atol=0.1 / CELLS)
    assert_allclose(solution.warp(heap(0), 1.0), heap(1.0), atol=0.1)


def test_it_is_drawn(solution, tmp_path):
    frames = mfp.plot.frames(solution, [0.7], arrows=True)
    assert_allclose(frames.axes[0].lines[0].get_ydata(), heap(0.7), atol=0.03)
    diagram = mfp.plot.space_time(solution, paths=1)
    assert_allclose(diagram.axes[0].lines[0].get_xdata(), START + SPEED * solution.times, atol=0.1 / CELLS)
    mfp.plot.animation(solution, tmp_path / "slide.gif", 3)
    with Image.open(tmp_path / "slide.gif") as film:
        assert film.n_frames == 3


def test_it_is_saved_and_sent_to_other_processes(solution, tmp_path):
    solution.save(tmp_path / "slide.nc")
    for copy in (mfp.load(tmp_path / "slide.nc"), pickle.loads(pickle.dumps(solution))):
        assert copy.to_xarray().identical(solution.to_xarray())


def test_a_solve_starts_from_it(solution):
    first = []
    warm = mfp.solve(solution.problem, warm_start=solution, callback=lambda now: first.append(now.objective))
    assert warm.converged and warm.objective == pytest.approx(COST, rel=0.01)
    assert first[0] == pytest.approx(COST, rel=0.1)
