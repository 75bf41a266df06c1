"""What the cells leave open about the frames, if the ends are the means of smooth densities over them."""

import numpy as np

from ...machine import arrays
from ..frames import variation


def staircase(end: np.ndarray) -> float:
    """By what share of the mass a move of half a cell differs, between level cells and sloping ones.

    A slope takes an eighth of itself over the cell's middle.
    """
    return variation(end, "STAIRS") / (8 * arrays.sums_of(end).total)
