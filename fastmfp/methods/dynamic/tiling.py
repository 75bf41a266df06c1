"""How a level's steps and slices are shared out among the threads. `kernels/dynamic/tiles.py` follows it."""

import math

from ...kernels.dynamic.layout import Tiling
from .parameters import PARAMETERS


def tiling_for(steps: int, shape: tuple[int, ...], itemsize: int, threads: int) -> Tiling:
    """That in which the busiest thread has least to do, and then that with the fewest cells on edges and seams.

    Beside others, a span has two steps or more, and a band two layers. A line is one band.
    """
    layers, size = shape[0] if len(shape) > 1 else 1, math.prod(shape) * itemsize

    def with_spans(spans: int) -> Tiling:
        groups = max(min(threads // spans, layers // 2), 1)
        for_cache = min(math.ceil(size / (groups * PARAMETERS.band_bytes)), layers // (groups * PARAMETERS.band_layers))
        return Tiling(spans, groups, groups * max(for_cache, 1))

    def costs(tiling: Tiling) -> tuple[float, float]:
        cells = math.ceil(steps / tiling.spans) * math.ceil(layers / tiling.groups)
        return cells * (PARAMETERS.banded if tiling.bands > 1 else 1), tiling.spans / steps + tiling.bands / layers

    return min(map(with_spans, range(1, max(min(threads, steps // 2), 1) + 1)), key=costs)
