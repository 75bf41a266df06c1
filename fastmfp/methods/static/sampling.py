"""What the cells leave open about the frames, if the ends are the means of smooth densities over them."""

import math

import numpy as np

from ...kernels.static.slopes import slope_variation


def staircase(end: np.ndarray) -> float:
    """By what share of the mass a move of half a cell differs, between level cells and sloping ones.

    A slope takes an eighth of itself over the cell's middle.
    """
    along = (end.reshape(math.prod(end.shape[:axis]), side, -1) for axis, side in enumerate(end.shape))
    return sum(map(slope_variation, along)) / (8 * float(end.sum()))
