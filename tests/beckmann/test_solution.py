"""The earth mover's distance as part of `solve`: its arrays, its options and its files."""

import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fastmfp as mfp
from fastmfp.machine import memory

from ..promises import broken_promises, continuity_defect
from ..shapes import converged, gaussian, smooth_ends

WALL = (np.indices((30, 26))[0] == 14) & (np.indices((30, 26))[1] > 5)
FIELDS = {
    "open": dict(zip(("initial", "final"), smooth_ends((70, 80)), strict=True)) | {"horizon": 2.0},
    "box": dict(zip(("initial", "final"), smooth_ends((12, 1, 14)), strict=True)) | {"periodic": True},
    "line": {"initial": [1, 2, 3.0], "final": [3, 2, 1.0], "spacing": 2.0},
    "wall": {"initial": np.eye(30, 26) * ~WALL, "final": np.eye(30, 26)[::-1] * ~WALL, "obstacles": WALL},
}
FIELDS["wall"]["final"] *= FIELDS["wall"]["initial"].sum() / FIELDS["wall"]["final"].sum()
OPEN = mfp.Problem(**FIELDS["open"], exponent=1)


@pytest.mark.parametrize("fields", FIELDS.values(), ids=FIELDS)
def test_the_arrays_keep_their_promises_and_come_back_from_a_file(fields, tmp_path):
    solution = converged(problem := mfp.Problem(**fields, exponent=1), time_steps=4)
    assert solution.method == "beckmann" and not broken_promises(solution, fields, 1e-9)
    assert_allclose(solution.density[1], 0.75 * problem.initial + 0.25 * problem.final, atol=1e-12)
    assert all((flux == flux[0]).all() for flux in solution.flux)
    dual = (solution.gradient[0] * problem.initial + solution.gradient[1] * problem.final).sum()
    assert dual * np.prod(problem.spacing) == pytest.approx(solution.objective, rel=2e-3)
    solution.save(tmp_path / "whole.nc")
    solution.save(tmp_path / "compact.nc", compact=True)
    for other in (
        mfp.load(tmp_path / "whole.nc"),
        mfp.load(tmp_path / "compact.nc"),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert (other.objective, other.error, other.problem.exponent) == (solution.objective, solution.error, 1)
        for name in "density", "value_function", "gradient":
            assert_array_equal(getattr(other, name), getattr(solution, name))
        assert_array_equal(other.flux[-1], solution.flux[-1])
    with xr.open_dataset(tmp_path / "whole.nc") as opened:
        assert_array_equal(opened.density, solution.density)


def test_a_source_closes_the_balance(tmp_path):
    fields = FIELDS["wall"] | {"final": 2 * FIELDS["wall"]["final"] - FIELDS["wall"]["initial"] / 2}
    converged(mfp.Problem(**fields, exponent=1, reach=0.2), dtype="float32").save(tmp_path / "signed.nc")
    solution = mfp.load(tmp_path / "signed.nc")
    assert solution.density.dtype == solution.source.dtype == np.float32 and solution.density.min() < 0
    blocked = np.broadcast_to(WALL, solution.source.shape)
    assert continuity_defect(solution.density, solution.flux, solution.source, fields, blocked) < 1e-5
    assert abs(solution.gradient[0]).max() < 0.2 * 1.05


def test_paths_are_refused():
    solution = converged(OPEN)
    for call in lambda: solution.trajectories([0.5, 0.5]), solution.transport_map, lambda: solution.warp(OPEN.initial):
        with pytest.raises(ValueError, match="does not say which mass goes where"):
            call()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ({"growth": 1.0}, {}, "takes no growth; use reach"),
        ({"diffusion": 1.0}, {}, "takes no diffusion"),
        ({"terrain": lambda t, x: 1 + t + x}, {}, "terrain cannot move"),
        ({}, {"method": "static"}, "cannot solve.*method='auto'"),
        ({}, {"accuracy": None}, "accuracy=None"),
        ({"exponent": 2}, {"method": "beckmann"}, "use exponent=1"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(ValueError, match=message):
        mfp.solve(mfp.Problem([1, 2], [2, 1], **{"exponent": 1} | terms), **options)


def test_a_grid_that_does_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "shortage", lambda size: "9 GB")
    with pytest.raises(MemoryError, match="70 x 80 needs about 9 GB"):
        mfp.solve(OPEN)


@pytest.mark.parametrize("last", [1, 0])
def test_a_solve_that_is_stopped_on_any_level_keeps_continuity_and_resumes(last, tmp_path):
    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        early = mfp.solve(OPEN, callback=lambda now: now.level == last, checkpoint=tmp_path / "kept.nc")
    assert not broken_promises(early, FIELDS["open"], 1e-9)
    assert converged(OPEN, checkpoint=tmp_path / "kept.nc").objective == pytest.approx(converged(OPEN).objective, 2e-3)


def test_warm_starts():
    cold, coarse = converged(OPEN, levels=1), converged(mfp.Problem(*smooth_ends((35, 40)), exponent=1))
    for start in cold, coarse, converged(mfp.Problem(**FIELDS["open"])):
        warm = converged(OPEN, warm_start=start, levels=1)
        assert warm.objective == pytest.approx(cold.objective, rel=2e-3)
        assert warm.iterations < cold.iterations or start.method == "static"
    for terms in {}, {"diffusion": 0.01}:
        problem = mfp.Problem(*smooth_ends((35, 40)), **terms)
        assert converged(problem, warm_start=coarse).objective == pytest.approx(converged(problem).objective, rel=0.01)


def test_a_matrix_of_distances():
    heaps = [gaussian((40, 40), (0.3, at), 0.05) for at in (0.25, 0.4, 0.75)]
    assert_allclose(mfp.pairwise_wasserstein(heaps, p=1)[0], [0, 0.15, 0.5], rtol=2e-3)
