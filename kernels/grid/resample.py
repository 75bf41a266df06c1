"""Take a grid to another number of cells along one axis."""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import serial, share
from ..compiler.pointers import row_of, skip


@serial
def resample_part(
    part: int, parts: int, source: np.ndarray, indices: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> int:
    """``out[:, i] = Σ weights[i, k] * source[:, indices[i, k]]``, for arrays of ``(before, length, after)``."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    before, length, after = out.shape
    begin, end = share(before * length, part, parts)
    for slab in range(begin // length, -(-end // length)):
        given, wanted = row_of(source, slab), row_of(out, slab)
        for cell in range(max(begin - slab * length, 0), min(end - slab * length, length)):
            if after == 1:
                value = 0.0
                for tap in range(indices.shape[1]):
                    value += weights[cell, tap] * given[indices[cell, tap]]
                wanted[cell] = value
                continue
            results = skip(wanted, cell * after)
            for tap in range(indices.shape[1]):
                weight, values = weights[cell, tap], skip(given, indices[cell, tap] * after)
                for entry in range(after):
                    results[entry] = weight * values[entry] + (results[entry] if tap else 0.0)
    return 0
