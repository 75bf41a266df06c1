"""The layer that a current and noise form at a wall.

A cell's flux is the mean of its two faces', and a wall's is 0. So beside a wall the grid shows only a part of what the
current carries, and would charge for the rest as if it were steering. Noise holds mass off a wall for free.
"""

from collections.abc import Sequence

import numpy as np


def fitted(
    drift: np.ndarray, blocked: np.ndarray | None, periodic: Sequence[bool], noise: Sequence[float]
) -> np.ndarray:
    """The drift for which the scheme's own steady layer costs nothing, after Il'in's exponential fitting.

    `noise` has each axis's diffusion over its cell size, in the drift's units.
    """
    found, walls = drift.copy(), np.zeros(drift.shape[1:], bool) if blocked is None else blocked
    for axis, (own, wraps, speed) in enumerate(zip(found, periodic, noise, strict=True)):
        closed = [np.roll(walls, -side, axis) for side in (-1, 1)]
        if not wraps:
            np.moveaxis(closed[0], axis, 0)[0] = np.moveaxis(closed[1], axis, 0)[-1] = True
        for side, beside in zip((-1, 1), closed, strict=True):
            ratio = np.exp(-np.arcsinh(side * own[beside] / speed))  # of the next cell's density to this one's
            own[beside] = side * speed * (1 - ratio) / 2
        own[closed[0] & closed[1]] = 0
    return found
