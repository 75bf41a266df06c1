"""How a field that is a function changes with time: where it jumps, and how to find its mean over a step.

A scan at even times finds the panels on which Gauss's rule is not yet accurate, and those are halved, the worst first,
as in QUADPACK. No scan can find a pulse that falls between two of its times.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from .timeline import Window

Sampler = Callable[[float], np.ndarray]

_PANELS, _PANELS_IF_SMALL = 67, 257  # of four intervals each. No round frequency is in step with a prime number.
_SMALL = 2**12  # values, below which a sample costs no less
_TOLERANCE = 5e-4  # of the integral, which is half the usual `tol`
_LEAP = 1 / 4  # of the field's whole range. A smaller jump is integrated, but is worth no time step of its own.
_INSTANT = 1e-9  # of the horizon. The scan keeps so far from the ends and from jumps, where a function may fail.


class Course(NamedTuple):
    """Gauss's two-point rule is accurate between neighbouring `edges`, which include the times of the `jumps`."""

    edges: tuple[float, ...]
    jumps: tuple[float, ...] = ()

    def quadrature(self, window: Window) -> list[tuple[float, float]]:
        """The times, each with its weight, that give the mean over a step."""
        start, stop, _ = window
        margin = _INSTANT * (stop - start)
        inner = self.edges[bisect.bisect(self.edges, start + margin) : bisect.bisect(self.edges, stop - margin)]
        return [
            ((low + high + side * (high - low) / math.sqrt(3)) / 2, (high - low) / (stop - start) / 2)
            for low, high in itertools.pairwise([start, *inner, stop])
            for side in (-1, 1)
        ]


class _Panel(NamedTuple):
    start: float
    stop: float
    error: float  # of Gauss's rule, from the fourth difference
    leap: float  # the largest change between two samples
    leap_from: float  # the time of the earlier one

    @classmethod
    def of(cls, times: np.ndarray, values: list[np.ndarray]) -> Self:
        rises = [later - earlier for earlier, later in itertools.pairwise(values)]
        sizes, fourth = [_size(rise) for rise in rises], _size(rises[3] - rises[0] + 3 * (rises[1] - rises[2]))
        start, stop = float(times[0]), float(times[-1])
        return cls(start, stop, (stop - start) * fourth * 4**4 / 4320, max(sizes), float(times[np.argmax(sizes)]))

    @classmethod
    def sampled(cls, sample: Sampler, start: float, stop: float) -> Self:
        times = np.linspace(start, stop, 5)
        return cls.of(times, list(map(sample, times)))


def _size(values: np.ndarray) -> float:
    return float(abs(values).sum())


def _jump_in(sample: Sampler, panel: _Panel, instant: float) -> tuple[float, float] | None:
    """The two sides of a jump, by bisection. A steep slope soon shares out its change between the halves."""
    low, high = panel.leap_from, panel.leap_from + (panel.stop - panel.start) / 4
    before, after = sample(low), sample(high)
    while high - low > instant:
        middle = sample(time := (low + high) / 2)
        first, second = _size(middle - before), _size(after - middle)
        if max(first, second) < panel.leap / 2:
            return None
        low, high, before, after = (low, time, before, middle) if first > second else (time, high, middle, after)
    return low, high


def _scan(sample: Sampler, horizon: float) -> tuple[list[_Panel], float, float]:
    """Even panels, the size of the integral without any constant in it, and the field's range."""
    values = [first := sample(_INSTANT * horizon)]
    count = _PANELS if first.size > _SMALL else _PANELS_IF_SMALL
    times, panels = np.linspace(_INSTANT, 1 - _INSTANT, 4 * count + 1) * horizon, []
    sizes = [(0.0, _size(first))]
    for start in range(0, 4 * count, 4):
        values = [values[-1], *map(sample, times[start + 1 : start + 5])]
        panels.append(panel := _Panel.of(times[start : start + 5], values))
        sizes += [(_size(each - first), _size(each)) for each in values[1:]] if panel.leap else sizes[-1:] * 4
    return panels, float(np.mean(sizes, axis=0).min()) * horizon, max(change for change, _ in sizes)


def course_of(sample: Sampler, horizon: float, integrates: bool) -> Course:
    """`sample` gives finite values. Unless they are to be integrated, only their jumps count."""
    panels, size, extent = _scan(sample, horizon)
    allowed, jumps = _TOLERANCE * size if integrates else math.inf, []

    def entry(panel: _Panel) -> tuple[bool, float, _Panel]:
        return panel.leap <= _LEAP * extent, -panel.error, panel

    heap = sorted(map(entry, panels))
    for _ in panels:  # The edge of a moving shape never becomes smooth, so the effort is bounded.
        is_gentle, _, worst = heap[0]
        if is_gentle and math.hypot(*(panel.error for *_, panel in heap)) <= allowed:
            break
        heapq.heappop(heap)
        sides = None if is_gentle else _jump_in(sample, worst, _INSTANT * horizon)
        low, high = sides or [(worst.start + worst.stop) / 2] * 2
        jumps += [high] if sides else []
        for span in ((worst.start, low), (high, worst.stop)):
            heapq.heappush(heap, entry(_Panel.sampled(sample, *span)))
    return Course(_edges(sorted(panel for *_, panel in heap), allowed / horizon, set(jumps)), tuple(sorted(jumps)))


def _edges(panels: list[_Panel], rate: float, jumps: set[float]) -> tuple[float, ...]:
    """Join neighbours for as long as none would have more error per unit time than this. It is of fourth order."""
    edges, longest = [0.0], math.inf
    for panel in panels:
        length = panel.stop - panel.start
        own = length * (rate * length / panel.error) ** (1 / 4) if panel.error else math.inf
        if panel.start in jumps or panel.stop - edges[-1] > (longest := min(longest, own)):
            edges, longest = [*edges, panel.start], own
    return tuple(edges)
