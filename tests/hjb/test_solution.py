"""What the passes promise whatever the terms, and that their results work like any other."""

import pickle
import tracemalloc

import numpy as np
import pytest

import fastmfp as mfp
from fastmfp.machine import memory, threads

from ..promises import broken_promises
from ..random_problems import crowd_fields, in_units
from ..shapes import centres, converged, gaussian, problem_of, relative_error, squared_distance

ARRAYS = ("density", "flux", "velocity", "value_function", "source", "gradient", "exited")


def random_game(seed):
    fields = crowd_fields(seed)
    if not np.all(fields.get("max_density", 1)):
        fields["obstacles"] = fields["max_density"] == 0
    left_out = ("final", "growth", "max_density", "congestion", "target")
    return {name: value for name, value in fields.items() if name not in left_out}


def passes(fields, **options):
    return converged(problem_of(fields), method="hjb", time_steps=fields["time_steps"], **options)


def hall(side=40, **terms):
    y, x = centres(side, side)
    wall = (abs(x - 0.5) < 0.05) & (y < 0.6)
    terms = {"congestion": mfp.Quadratic(0.05), "diffusion": 0.01, "potential": 1.0} | terms
    return mfp.Problem(gaussian(wall.shape, (0.4, 0.2), 0.1) * ~wall, obstacles=wall, exits=x > 0.95, **terms)


@pytest.mark.parametrize("seed", range(40))
def test_the_promises_of_a_result(seed):
    fields = random_game(seed)
    solution = passes(fields)
    broken = broken_promises(solution, fields, 1e-9)
    assert not [line for line in broken if not (fields.get("diffusion") and line.startswith("continuity"))]


def test_with_noise_continuity_holds_on_the_own_steps():
    fields = {"initial": 1 + centres(20, 16)[0], "terminal": centres(20, 16)[1], "diffusion": 0.02, "periodic": True}
    assert not broken_promises(converged(problem_of(fields), accuracy=10), fields, 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_units_change_nothing(seed):
    fields = random_game(seed)
    fields.setdefault("spacing", 1 / max(fields["initial"].shape))
    plain, scaled = passes(fields), passes(in_units(fields, 4.0, 0.125, 16.0))
    assert relative_error(scaled.density, 16 * plain.density) < 1e-6
    assert scaled.objective == pytest.approx(plain.objective * 16 * 4.0 ** plain.density[0].ndim * 128, rel=1e-6)


def test_mirrors_and_shifts_round_a_circle_change_nothing():
    rng = np.random.default_rng(0)
    start, price, terrain = rng.random((3, 12, 16)) + 0.5

    def solved(change):
        problem = mfp.Problem(
            change(start), terminal=change(price) / 50, terrain=change(terrain), periodic=(False, True)
        )
        return converged(problem, method="hjb", accuracy=10).density

    for change in (lambda a: a[..., ::-1, ::-1], lambda a: np.roll(a, 6, -1)):
        assert relative_error(solved(change), change(solved(np.asarray))) < 1e-9


@pytest.mark.parametrize("periodic", [False, True])
def test_threads_change_nothing(monkeypatch, periodic):
    alone = converged(hall(67, periodic=periodic, congestion=None), method="hjb", threads=1)
    monkeypatch.setattr(threads, "_CELLS_PER_THREAD", 1)
    together = converged(hall(67, periodic=periodic, congestion=None), method="hjb", threads=2)
    np.testing.assert_allclose(together.density, alone.density, atol=1e-12)


@pytest.mark.parametrize("compact", [False, True])
def test_it_saves_pickles_and_resumes(tmp_path, compact):
    solution = converged(hall())
    assert solution.method == "hjb" and solution.history["level"].max() == 1
    solution.save(tmp_path / "a.nc", compact=compact)
    for twin in (mfp.load(tmp_path / "a.nc"), pickle.loads(pickle.dumps(solution))):
        assert repr(twin) == repr(solution)
        np.testing.assert_equal(*([getattr(each, name) for name in ARRAYS] for each in (twin, solution)))
    resumed = converged(hall(), checkpoint=tmp_path / "a.nc")
    assert resumed.iterations <= 2 < solution.iterations and not resumed.history["level"].any()
    assert resumed.error == pytest.approx(solution.error, rel=0.3)


def test_warm_starts_pass_between_the_methods_and_the_grids():
    cold, on_grid = converged(hall()), converged(hall(20), time_steps=8)
    for start in (on_grid, converged(hall(20), method="hjb"), converged(hall(congestion=None))):
        assert converged(hall(), method="hjb", warm_start=start).objective == pytest.approx(cold.objective, rel=2e-3)
    again = converged(hall(20), time_steps=8, warm_start=cold)
    assert again.objective == pytest.approx(on_grid.objective, rel=3e-3)


def test_a_callback_stops_it_and_a_checkpoint_goes_on(tmp_path):
    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        stopped = mfp.solve(hall(), callback=lambda now: True, checkpoint=tmp_path / "k.nc", checkpoint_every=0)
    assert stopped.density.shape == (33, 40, 40) and stopped.error is None
    assert stopped.mass + stopped.exited.sum(axis=1) == pytest.approx(stopped.mass[0])
    resumed = converged(hall(), checkpoint=tmp_path / "k.nc", checkpoint_every=0)
    assert resumed.objective == pytest.approx(converged(hall()).objective, rel=1e-3)


def test_paths_follow_the_mass():
    solution = converged(mfp.Problem(gaussian((64, 64), 0.3, 0.07), terminal=squared_distance((64, 64), 0.7) / 2))
    points = np.array([[0.3, 0.3], [0.25, 0.38]])
    assert solution.trajectories(points)[-1] == pytest.approx((points + 0.7) / 2, abs=3e-3)


def test_memory_does_not_grow_with_the_explicit_steps():
    peaks = []
    for diffusion in (1e-4, 1e-4, 0.1):
        tracemalloc.start()
        converged(mfp.Problem(gaussian((48, 48), 0.5, 0.2), diffusion=diffusion), method="hjb", accuracy=10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_what_does_not_fit_is_refused_or_left_to_the_grid(monkeypatch):
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    monkeypatch.setattr(memory, "available", lambda: 24 * 24 * 8 * 32 * 20)
    with pytest.raises(MemoryError, match=r"32 x 24 x 24.*fewer cells"):
        mfp.solve(hall(24), method="hjb")
    assert converged(hall(24)).method == "primal-dual"


START, PRICE = gaussian((24, 24), 0.3, 0.1, 0.1), squared_distance((24, 24), 0.7)


@pytest.mark.parametrize(
    ("terms", "options", "method"),
    [
        ({}, {}, "hjb"),
        ({"congestion": mfp.Quadratic(0.01), "diffusion": 0.02}, {}, "hjb"),
        ({}, {"time_steps": 4}, "primal-dual"),
        ({}, {"accuracy": None}, "primal-dual"),
        ({"growth": 1.0}, {}, "primal-dual"),
        ({"max_density": 30.0}, {}, "primal-dual"),
        ({"diffusion": 30.0}, {}, "primal-dual"),
        ({"congestion": mfp.Inverse(0.01)}, {}, "primal-dual"),
        ({"congestion": mfp.Quadratic(1.0)}, {}, "primal-dual"),
        ({"obstacles": lambda t, y, x: (x > 1.5 - t) & (y > 0.9)}, {}, "primal-dual"),
    ],
)
def test_the_default_takes_the_passes_only_where_they_pay(terms, options, method):
    solution = converged(mfp.Problem(START, terminal=PRICE, **terms), **options)
    assert solution.method == method
    assert (np.diff(solution.history["level"]) <= 0).all()  # Nothing is left of a method that gave up.


@pytest.mark.parametrize("terms", [{"final": START}, {"growth": 1.0}, {"max_density": 30.0}])
def test_what_they_cannot_solve_is_named(terms):
    with pytest.raises(ValueError, match=f"'hjb' solves games with a free end.* has {next(iter(terms))}"):
        mfp.solve(mfp.Problem(START, **terms), method="hjb")
