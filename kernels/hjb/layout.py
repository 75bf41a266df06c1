"""The arguments that the kernels share.

A slice is flat, with `GHOSTS` cells beyond both ends of each axis, so a neighbour is always a fixed stride away. Ghosts
copy the other end of a periodic axis, and are otherwise behind closed faces. A cell holds what lies on its lower faces.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.pointers import Entries

GHOSTS = 2

# What a run does.
RETREAT, STEER, OUTFLOW, BEGIN, ADVANCE, JUDGE, PACE = range(7)

# The slices of a population. The value and the density are followed by a second copy, the rest of the second line by
# their other axes, and the last by two slices of each thread, for the stages within a block.
VALUE, DENSITY, POTENTIAL, TERRAIN, LIMIT, INFLOW, MEAN, GONE, PACES = 0, 2, *range(4, 11)
DRIFT, VELOCITY, FULL_SPEED, MOTION, FLUX = range(11, 26, 3)
SLICES = FLUX + 3

# Bits of the flags of an axis: which of the four nearest faces are open.
BELOW, LOWER, UPPER, ABOVE = 1, 2, 4, 8
# Bits of the last flags.
OPEN, EXIT = 1, 2

# What a run reports: the most cells crossed per unit time in its first stage, in any, and in its last; or two sums;
# or the largest outflow along each axis.
FIRST, MOST, LATEST = range(3)
EFFORT, TOTAL = range(2)

# Walkers get Rusanov's viscosity: this share of their speed times a cell. Without it their choice between neighbouring
# lanes never settles. Like the scheme's other errors, it vanishes with the cells' size.
VISCOSITY = 1 / 2
STAYS = -1e-9  # Mass stays in an exit only if the value is below this, which is more than rounding.


class Terms(NamedTuple):
    """The numbers of a population. A field is read only if it has it."""

    exponent: float
    diffusion: float
    has_terrain: float
    has_limit: float
    has_drift: float
    has_inflow: float
    packing: float  # of walkers: the place in the law's tables at a density of 1


class Grid(NamedTuple):
    """The cells, and the memory of all threads."""

    start: int  # the first cell that is no ghost
    runs: int  # of `Lanes`, up to the last such cell
    overlaps: bool  # Threads take whole blocks of stages on their own.
    dimensions: int
    strides: tuple[int, ...]  # Three of these, and of the next, stay in registers.
    inverse_spacing: tuple[float, ...]
    ghosts: np.ndarray  # those of periodic axes, and in a second row the cells that they copy
    law: np.ndarray  # of walkers, or no rows: demand over density, and supply, from 0 to the jam density and one beyond
    critical: float  # the place in those tables of the largest flow
    scratch: np.ndarray  # a row of fluxes for each thread
    reports: np.ndarray  # three `Lanes` for each thread


class Job(NamedTuple):
    """One population, as a formula sees it."""

    grid: Grid
    terms: Terms
    slices: Entries
    flags: Entries
    pitch: int  # from one slice or row of flags to the next
    dimensions: int
