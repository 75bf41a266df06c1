"""The one stopping loop, on scripted residuals."""

import itertools
import math

import pytest

from fastmfp.methods.loop import Check, Loop
from fastmfp.methods.monitor import Monitor


def run(residual, limit=10_000, patience=20, afresh_at=None, monitor=None):
    """The status, the iterations, and those that were told that they may be the last."""
    loop, told = Loop(monitor or Monitor(None, False, 0.0), patience), []

    def step(last):
        told.extend([loop.iterations] * last)
        value = residual(loop.iterations)
        return Check(value, "converged" if value <= 1e-3 else None, loop.iterations == afresh_at)

    return loop.run(step, limit), loop.iterations, told


@pytest.mark.parametrize(
    ("residual", "expected"),
    [
        (lambda n: 0.5**n, ("converged", 10, [])),
        (lambda n: 1.0, ("stalled", 21, [21])),
        (lambda n: math.nan, ("stalled", 20, [20])),
        (lambda n: max(0.7**n, 0.7**15), ("stalled", 45, [45])),
        (lambda n: n**-0.3, ("iteration limit", 10_000, [10_000])),
    ],
    ids=["linear", "stuck", "nan", "stuck later", "sublinear"],
)
def test_how_it_ends(residual, expected):
    assert run(residual) == expected


def test_progress_at_the_last_moment_or_another_grid_renews_the_patience():
    assert run(lambda n: 1.0 if n < 21 else 0.5) == ("stalled", 63, [21, 63])
    assert run(lambda n: 0.01 if n < 15 else 0.5, afresh_at=15)[:2] == ("stalled", 45)
    assert run(lambda n: 1.0, limit=100, patience=math.inf)[:2] == ("iteration limit", 100)


@pytest.mark.parametrize(
    ("ctrl_c", "residual", "status"), [(0, 1, "interrupted"), (0, 0, "converged"), (1, 0, "interrupted")]
)
def test_only_ctrl_c_goes_before_convergence(ctrl_c, residual, status):
    monitor = Monitor(None, False, 0.0)
    monitor.stop, monitor.ctrl_c = True, bool(ctrl_c)
    assert run(lambda n: residual, monitor=monitor)[:2] == (status, 1)


def test_another_process_can_stop_it():
    monitor, calls = Monitor(None, False, 0.0), itertools.count(1)
    loop = Loop(monitor, 20, anyone=lambda own: own or next(calls) == 3)
    assert (loop.run(lambda last: Check(1.0), 100), loop.iterations, monitor.stop) == ("interrupted", 3, True)
