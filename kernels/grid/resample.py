"""Take a grid to another number of cells along one axis."""

import numpy as np

from ..compiler.jit import serial
from ..compiler.pointers import row_of, skip


@serial
def resample(source: np.ndarray, indices: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """``out[:, i] = Σ weights[i, k] * source[:, indices[i, k]]``, for arrays of ``(before, length, after)``."""
    before, length, after = out.shape
    for slab in range(before):
        given, wanted = row_of(source, slab), row_of(out, slab)
        for cell in range(length):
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
