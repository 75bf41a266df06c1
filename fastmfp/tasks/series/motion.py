"""The common motion of two frames: the shift at which they correlate best.

A search of all shifts on coarse cells is refined level by level, and a parabola gives the fraction of a cell. The
frames enter by their roots, as in the Hellinger distance, so that a few bright cells do not decide.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...flow.cells import signed_spacing
from ...problem import Problem
from ...solution import Solution
from ...support.slices import padded

_SEARCHED_CELLS = 2**12  # All their shifts take a millisecond, and the best still stands out from chance.
_FEWEST = 4  # cells along an axis that show a motion
_ROUNDING = 1e-9  # of a correlation
WIND = "a common motion"  # begins the note on it


class Shift(NamedTuple):
    cells: np.ndarray
    unexplained: float  # the share of the frames' difference that it leaves, by 1 − correlation


def _correlation(first: np.ndarray, second: np.ndarray, periodic: tuple[bool, ...], shift: tuple[int, ...]) -> float:
    """Over the cells that both frames have, once the second is shifted back."""
    for axis, (cells, wraps) in enumerate(zip(shift, periodic, strict=True)):
        before, count = (slice(None),) * axis, first.shape[axis]
        if wraps:
            second = np.roll(second, -cells, axis)
        elif abs(cells) > max(count - 2, 0):
            return -1.0
        else:
            first = first[(*before, slice(max(-cells, 0), count - max(cells, 0)))]
            second = second[(*before, slice(max(cells, 0), count - max(-cells, 0)))]
    axes, sums = list(range(first.ndim)), (first.sum(), second.sum())

    def covariance(one: int, other: int) -> float:
        product = np.einsum((first, second)[one], axes, (first, second)[other], axes, [])
        return float(product - sums[one] * sums[other] / first.size)

    variances = covariance(0, 0), covariance(1, 1)
    return covariance(0, 1) / math.sqrt(math.prod(variances)) if min(variances) > _ROUNDING**2 * first.size else -1.0


def _searched(first: np.ndarray, second: np.ndarray, periodic: tuple[bool, ...]) -> np.ndarray:
    """The shift of the largest covariance, which favours a large overlap. The means are those within it."""
    from scipy import fft

    sides = [
        count if wraps else fft.next_fast_len(2 * count - 1, True)
        for count, wraps in zip(first.shape, periodic, strict=True)
    ]
    ours, theirs, ones = (fft.rfftn(each, sides) for each in (first, second, np.ones(first.shape)))
    products, our_sums, their_sums, counts = (
        fft.irfftn(one.conj() * other, sides)
        for one, other in ((ours, theirs), (ours, ones), (ones, theirs), (ones, ones))
    )
    covariance = np.where(counts > 0.5, products - our_sums * their_sums / np.maximum(counts, 0.5), -np.inf)
    shifts = (
        np.argwhere(covariance >= covariance.max() - _ROUNDING * abs(covariance.max())) + np.floor_divide(sides, 2)
    ) % sides
    shifts -= np.floor_divide(sides, 2)
    return shifts[np.square(shifts).sum(axis=1).argmin()]  # Of equals, as along stripes, the shortest.


def _refined(first: np.ndarray, second: np.ndarray, periodic: tuple[bool, ...], guess: np.ndarray) -> Shift:
    """Climb to the best whole shift near a guess, and go on to the peak of a parabola."""
    at = functools.cache(functools.partial(_correlation, first, second, periodic))
    shown = np.array(first.shape) >= _FEWEST
    units, best = np.eye(first.ndim, dtype=int)[shown], np.round(guess).astype(int) * shown
    steps = [0 * best, *units, *-units]
    for one, other in itertools.combinations(units, 2):
        steps += [one + other, one - other, other - one, -one - other]

    def near(step: np.ndarray | int) -> float:
        return at(tuple((best + step).tolist()))

    while near(step := max(steps, key=near)) > near(0) + _ROUNDING:
        best = best + step
    slope, bend = np.array([near(unit) - near(-unit) for unit in units]) / 2, np.empty((len(units),) * 2)
    for (row, one), (column, other) in itertools.product(enumerate(units), repeat=2):
        if row == column:
            bend[row, column] = near(one) + near(-one) - 2 * near(0)
        else:
            bend[row, column] = (near(one + other) + near(-one - other) - near(one - other) - near(other - one)) / 4
    bends, ways = np.linalg.eigh(bend)
    fraction = ways @ np.clip(np.where(bends < -_ROUNDING, slope @ ways / np.maximum(-bends, _ROUNDING), 0), -1, 1)
    return Shift(best + fraction @ units, (1 - near(0)) / max(1 - near(-best), _ROUNDING))


def _halved(values: np.ndarray, axes: np.ndarray) -> np.ndarray:
    for axis in np.flatnonzero(axes):
        lines = np.moveaxis(values, axis, 0)
        values = np.moveaxis(lines[: len(lines) - 1 : 2] + lines[1::2], 0, axis)
    return values


def _shift(first: np.ndarray, second: np.ndarray, periodic: tuple[bool, ...]) -> Shift:
    if first.size <= _SEARCHED_CELLS:
        return _refined(first, second, periodic, _searched(first, second, periodic))
    long = 4 * np.array(first.shape) > max(first.shape)
    coarse = _shift(_halved(first, long), _halved(second, long), periodic)
    return _refined(first, second, periodic, coarse.cells * (1 + long))


def common_shift(problem: Problem) -> Shift:
    """From the initial density to the final, in cells. It is 0 if one of them shows no pattern."""
    roots = []
    for end in problem._ends.values():
        if np.ptp(end) <= _ROUNDING * end.max() or max(end.shape) < _FEWEST:
            return Shift(np.zeros(end.ndim), 1.0)
        root = np.sqrt(end / end.max())
        for axis, wraps in enumerate(problem.periodic):  # A parabola fits only a peak that is wider than a cell.
            lines = np.moveaxis(padded(root, axis, wraps), axis, 0)
            root = np.moveaxis(lines[:-2] + 2 * lines[1:-1] + lines[2:], 0, axis)
        roots.append(root - root.mean())
    return _shift(roots[0], roots[1], problem.periodic)


def as_drift(problem: Problem, shift: Shift) -> tuple[float, ...]:
    """The velocity that makes a shift."""
    return tuple((shift.cells * signed_spacing(problem) / problem.horizon).tolist())


def note_on_wind(solution: Solution) -> str | None:
    """A word if a shift explains most of the frames' change, and the transport strays from it by half its length."""
    problem = solution.problem
    shift = common_shift(problem)
    if shift.unexplained > 0.5 or abs(shift.cells).max() < 1:
        return None
    wind = shift.cells * problem.spacing / problem.horizon
    squares = sum(np.square(solution._path.velocity_at(axis, 0.0) - part) for axis, part in enumerate(wind))
    solution._path.forget()
    if np.average(squares, weights=problem.initial) < np.square(wind / 2).sum():
        return None
    return (
        f"{WIND} of about {np.linalg.norm(shift.cells):.3g} cells from frame to frame is not followed, since the "
        "cheapest transport does not see a wind; give drift='estimate' or the wind itself, with a reach of a few cells"
    )
