"""The optional terms of the cost, cell by cell."""

import math

import numpy as np

from ..compiler.calls import call_on_arrays
from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, load, maximum, split_exponent, store, width
from .layout import CUSTOM, ENTROPY, INVERSE, Grid, Terms

_LOG_TWO = math.log(2.0)
TINY = 1e-12  # of the mean density: congestion is evaluated no lower, since its slope may be infinite at 0


@inline
def row_of(field: np.ndarray, step: int) -> int:
    """The offset of a static or moving field at a step."""
    return step * field.shape[1] if field.shape[0] > 1 else 0


@inline
def field_at(field: np.ndarray, step: int, cell: int, count: int, default: float) -> Lanes:
    """A field's values, or `default` if it is absent."""
    return load(field, row_of(field, step) + cell, count) if field.shape[0] else full(field, default)


@inline
def logarithm(value: Lanes) -> Lanes:
    """The natural logarithm, to 1e-15, from the series of 2 artanh((x - 1) / (x + 1))."""
    fraction, exponent = split_exponent(value)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    z = ratio * ratio
    z2 = z * z
    low = 2.0 + z * (2 / 3) + z2 * (2 / 5 + z * (2 / 7))
    high = 2 / 9 + z * (2 / 11) + z2 * (2 / 13 + z * (2 / 15) + z2 * (2 / 17))
    return exponent * _LOG_TWO + ratio * (low + z2 * z2 * high)


@inline
def congestion(terms: Terms, density: Lanes, buffer: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes]:
    """F, F′ and ρ F″, the last because it stays finite for entropy. `buffer` has room for four `Lanes` at `at`."""
    density, weight, lanes = maximum(density, TINY), terms.weight, width(buffer)
    if terms.congestion == ENTROPY:
        slope = weight * (logarithm(density) + terms.shift)
        return slope * density, slope + weight, full(density, weight)
    if terms.congestion == INVERSE:
        inverse = 1.0 / density
        slope = -weight * inverse * inverse
        return weight * inverse, slope, -2.0 * slope
    if terms.congestion == CUSTOM:
        store(buffer, at, lanes, density * terms.density_unit)
        call_on_arrays(terms.custom, lanes, buffer, at, buffer, at + lanes)
        value = load(buffer, at + lanes, lanes) * (weight / terms.density_unit)
        return value, weight * load(buffer, at + 2 * lanes, lanes), weight * load(buffer, at + 3 * lanes, lanes)
    slope = weight * density
    return 0.5 * slope * density, slope, slope


@inline
def terminal(grid: Grid, terms: Terms, density: Lanes, cell: int, count: int) -> tuple[Lanes, Lanes]:
    """The terminal cost and its slope, both over Δt, so that they weigh as a cell's cost does."""
    given = field_at(terms.terminal, 0, cell, count, 0.0)
    if terms.target_weight > 0:
        slope = (grid.inverse_dt * terms.target_weight) * (density - given)
        return 0.5 * slope * (density - given), slope
    return grid.inverse_dt * given * density, grid.inverse_dt * given
