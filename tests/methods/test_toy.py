"""The method that development.md adds gets all that the driver promises."""

import signal
import sys
import types

import numpy as np
import pytest

import fastmfp as mfp
from fastmfp.cli import main
from fastmfp.methods.choice import METHODS

from ..shapes import gaussian, relative_error
from ..test_docs import code_of

PROBLEM = mfp.Problem(gaussian((200,), 0.3, 0.04), gaussian((200,), 0.7, 0.04), horizon=2)


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    module = types.ModuleType("toy_method")
    exec(next(block for block in code_of("docs/development.md") if "Declaration" in block), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(METHODS, "slide", module.SLIDE)
    return module


def test_it_climbs_its_levels_to_the_tolerance_and_gets_an_estimate():
    solution = mfp.solve(PROBLEM, method="slide", tol=1e-6)
    assert (solution.method, solution.status) == ("slide", "converged")
    assert solution.objective == pytest.approx(0.4**2 / 4, rel=3e-6)
    assert np.bincount(solution.history["level"]).tolist() == [10, 10]  # 2⁻¹⁰ is the coarse levels' 1e-3.
    assert relative_error(solution.density[16], gaussian((200,), 0.5, 0.04)) < 1e-4
    assert solution.trajectories([0.3], [1.0]) == pytest.approx(0.5, abs=1e-3)
    # A third of the change from the coarse level, whose cost was 2⁻⁹ short.
    assert solution.error == pytest.approx({"objective": 2**-9 / 3, "density": 1 / 200}, rel=0.01)


def test_ctrl_c_skips_to_the_finest_level():
    original = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
            stopped = mfp.solve(
                PROBLEM, method="slide", callback=lambda now: now.level and signal.raise_signal(signal.SIGINT)
            )
    finally:
        signal.signal(signal.SIGINT, original)
    assert stopped.history["level"].tolist() == [1, 0]


def test_it_keeps_checkpoints_and_resumes(tmp_path):
    options, seen = {"method": "slide", "tol": 1e-9, "checkpoint": tmp_path / "kept.nc"}, []

    def look(now):
        if (now.level, now.iteration) == (0, 5):
            seen.append(mfp.load(options["checkpoint"]))
            return True

    with pytest.warns(mfp.ConvergenceWarning, match="interrupted"):
        mfp.solve(PROBLEM, checkpoint_every=0, callback=look, **options)
    assert (seen[0].status, seen[0].iterations, seen[0].method) == ("running", 4, "slide")
    resumed = mfp.solve(PROBLEM, **options)
    assert resumed.converged and len(resumed.history["level"]) == 30 - 15
    assert np.array_equal(mfp.load(options["checkpoint"]).density, resumed.density)
    assert mfp.solve(PROBLEM, time_steps=16, warm_start=resumed).objective == pytest.approx(0.04, rel=0.02)


def test_it_stalls_when_it_makes_no_progress(toy, monkeypatch):
    step = toy.Slide.step
    stuck = {"primal": 0.1, "dual": 0.0, "gap": 0.0}
    monkeypatch.setattr(toy.Slide, "step", lambda *given: step(*given)._replace(residuals=stuck))
    with pytest.warns(mfp.ConvergenceWarning, match="stalled"):
        assert mfp.solve(PROBLEM, method="slide").iterations == toy.Slide.parameters.patience + 1


def test_it_refuses_by_name_and_runs_from_the_command(tmp_path, monkeypatch, capsys):
    with pytest.raises(ValueError, match="method 'slide' needs two ends on a line"):
        mfp.solve(mfp.Problem([1, 2]), method="slide")
    monkeypatch.chdir(tmp_path)
    np.save("a", PROBLEM.initial)
    np.save("b", PROBLEM.final)
    assert main(["transport", "a.npy", "b.npy", "--method", "slide", "--no-frames"]) == 0
    assert "iterations of slide" in capsys.readouterr().out
