"""The loss of a batch of NumPy arrays, and each pair's gradients."""

import math
import warnings
from typing import Any

import numpy as np

from ...methods.choice import batch_for
from ...methods.pairs import Pairs
from ...model.geometry import is_xarray
from ...model.terms import FIELDS, lets_mass_change
from ...problem import _EXTREME, Problem
from ...solution import Solution
from ...solver import (
    COST_ALONE,
    AccuracyWarning,
    ConvergenceWarning,
    doubt_about_distance,
    split_keywords,
    with_exponent,
)
from ...support import checks
from ..batch.dispatch import as_finished, check_solving, workers_for
from ..batch.job import Answer, Job
from ..batch.report import LISTED, gather
from .ends import End, balance, centre, index_of, refusal

_REFUSED = ("congestion", "potential", "terminal", "exits", "inflow")
_FOR_SINGLE_SOLVES = ("executor", "callback", "warm_start", "progress")
# It names no pair, so that Python shows it once, and not at every step of a training.
_DOUBT = "the grid leaves more than a few percent of error in some values; wasserstein says how much, and the cure"


class Loss:
    """A call's keywords, checked against the arrays' shapes, which are all that JAX knows while it traces.

    `problem` has the grid, from the coordinates of `like` if it has any, and the terms that are not fields.
    """

    def __init__(
        self, a: tuple[int, ...], b: tuple[int, ...], p: float, ndim: int, terms: dict[str, Any], like: Any
    ) -> None:
        self.ndim, grid = checks.count("ndim", ndim), _grid_of(a, b, ndim)
        terms = with_exponent(terms, None if p == 2 and "exponent" in terms else p).copy()
        self._one_by_one = any(terms.get(name) for name in _FOR_SINGLE_SOLVES)
        self._executor = terms.pop("executor", None)
        stating, solving = split_keywords(terms)
        if refused := [name for name in _REFUSED if stating.get(name) is not None]:
            raise ValueError(
                f"the loss is a distance between two densities, so it takes no {refused[0]}; leave that out, or use "
                "the objective and the gradient of solve"
            )
        self._normalize = checks.flag("normalize", stating.pop("normalize", False))
        self._has_fields = any(stating.get(name) is not None for name in FIELDS)
        even: Any = like[(0,) * (len(a) - ndim)].copy(data=np.ones(grid)) if is_xarray(like) else np.ones(grid)
        self.problem = Problem(even, even, **{name: stating[name] for name in stating.keys() - FIELDS})
        self._even, self._stating, self._solving = even, stating, COST_ALONE | solving
        self._settings = check_solving(self._solving, self.problem)

    def __call__(self, a: np.ndarray, b: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's value, and its derivatives by both ends, in float64. `rounding` is that of the arrays' type."""
        problem, grid = self.problem, self.problem.shape
        batch = np.broadcast_shapes(a.shape, b.shape)[: -self.ndim]
        if not math.prod(batch):
            return np.zeros(batch), np.zeros(batch + grid), np.zeros(batch + grid)
        volume, p, conserved = math.prod(problem.spacing), problem.exponent, not lets_mass_change(self._stating)
        signed = p == 1 and not self._normalize
        empty, scaled_by = signed or not conserved, volume if self._normalize else None
        first = End("a", a, batch, grid, scaled_by, empty=empty, signed=signed)
        second = End("b", b, batch, grid, scaled_by, empty=empty, signed=signed)
        if conserved and not self._normalize:
            balance(first, second, batch, volume, rounding)
        found = self._solved(first, second, batch)
        if not found.converged.all():
            warnings.warn(_complaint(~found.converged.reshape(batch)), ConvergenceWarning, stacklevel=3)
        scale = p * problem.horizon ** (p - 1)
        by_a, by_b = (np.multiply(each, scale * volume, dtype=float).reshape(first.values.shape) for each in found[1:3])
        if conserved and not self._normalize:
            centre(first, second, by_a, by_b)
        by_a, by_b = first.by_given(by_a).reshape(batch + grid), second.by_given(by_b).reshape(batch + grid)
        return (scale * found.objectives).reshape(batch), by_a, by_b

    def _solved(self, a: End, b: End, batch: tuple[int, ...]) -> Pairs:
        problem, settings = self.problem, self._settings
        initial, final = (end.values.reshape(-1, *problem.shape) for end in (a, b))
        peaks = np.array([a.peaks, b.peaks])
        extreme = ((peaks >= _EXTREME) | (peaks > 0) & (peaks <= 1 / _EXTREME)).any(axis=0)
        for row in np.flatnonzero(extreme | self._has_fields):  # Only `Problem` knows whether those suit the ends.
            try:
                problem = Problem(*self._pair(initial[row], final[row]), **self._stating)
            except ValueError as error:
                raise refusal(row, batch, error) from None
        if self._has_fields:
            settings = check_solving(self._solving, problem)
        threads = self._solving.get("threads")
        solve_pairs = None if self._one_by_one else batch_for(problem, settings)
        if solve_pairs and (found := solve_pairs(problem, settings, initial, final, threads)):
            return found
        keys = [index_of(row, batch) for row in range(len(initial))]
        jobs = (Job(pair, self._solving, self._stating, _read) for pair in map(self._pair, initial, final))

        def in_order(answers: dict[Any, Any]) -> list[Any]:
            return [answers.get(key) for key in keys]

        outcomes = as_finished(zip(keys, jobs, strict=True), workers_for(self._executor, threads, len(keys)))
        rows = gather(outcomes, in_order, "pair", len(keys), self._solving.get("progress") or False)
        *columns, doubted = map(np.array, zip(*rows, strict=True))
        if doubted.any():
            warnings.warn(_DOUBT, AccuracyWarning, stacklevel=4)
        return Pairs(*columns)

    def _pair(self, initial: np.ndarray, final: np.ndarray) -> tuple[Any, np.ndarray]:
        return self._even.copy(data=initial) if is_xarray(self._even) else initial, final


def _grid_of(a: tuple[int, ...], b: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    if ndim > 3:
        raise ValueError(f"ndim must be 1, 2 or 3, not {ndim}; it counts the axes of the grid, which come last")
    for name, shape in (("a", a), ("b", b)):
        if len(shape) < ndim or 0 in shape[-ndim:]:
            raise ValueError(f"{name} has shape {shape}, which holds no grid of {ndim} axes; for a line, pass ndim=1")
    if a[-ndim:] != b[-ndim:]:
        raise ValueError(f"a has the grid {a[-ndim:]} but b has {b[-ndim:]}; resize one of them, or check ndim={ndim}")
    try:
        np.broadcast_shapes(a, b)
    except ValueError:
        raise ValueError(
            f"the batches of a and b, {a[:-ndim]} and {b[:-ndim]}, do not broadcast; for all pairs, pass a[:, None]"
        ) from None
    return a[-ndim:]


def _read(solution: Solution) -> Answer:
    return Answer((solution.objective, *solution.gradient, solution.converged, bool(doubt_about_distance(solution))))


def _complaint(failed: np.ndarray) -> str:
    indices = [str(index_of(row, failed.shape)) for row in np.flatnonzero(failed)]
    listed = ", ".join(indices[:LISTED] + ["..."] * (len(indices) > LISTED))
    subject = f"{len(indices)} of {failed.size} pairs ({listed})" if failed.ndim else "the pair"
    return f"{subject} did not converge, so the loss and its gradient may be rough there; raise tol or max_iter"
