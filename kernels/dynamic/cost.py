"""The optional terms of the cost, cell by cell."""

import numpy as np

from ..compiler.calls import call_on
from ..compiler.elementary import logarithm
from ..compiler.jit import inline
from ..compiler.lanes import Lanes, full, load, maximum, store, width
from ..compiler.pointers import Entries, row_of, skip
from .layout import CUSTOM, ENTROPY, INVERSE, Interval, Terms

TINY = 1e-12  # of the mean density: congestion is evaluated no lower, since its slope may be infinite at 0


@inline
def during(field: np.ndarray, step: int) -> Entries:
    """A static or moving field's slice for a step."""
    return row_of(field, step if len(field) > 1 else 0)


@inline
def field_at(field: np.ndarray, step: int, cell: int, count: int, default: float) -> Lanes:
    """A field's values, or `default` if it is absent."""
    return load(during(field, step), cell, count) if len(field) else full(field, default)


@inline
def congestion(terms: Terms, density: Lanes, buffer: Entries) -> tuple[Lanes, Lanes, Lanes]:
    """F, F′ and ρ F″, the last because it stays finite for entropy. `buffer` has room for four `Lanes`."""
    density, weight, lanes = maximum(density, TINY), terms.weight, width(buffer)
    if terms.congestion == ENTROPY:
        slope = weight * (logarithm(density) + terms.shift)
        return slope * density, slope + weight, full(density, weight)
    if terms.congestion == INVERSE:
        inverse = 1.0 / density
        slope = -weight * inverse * inverse
        return weight * inverse, slope, -2.0 * slope
    if terms.congestion == CUSTOM:
        results = skip(buffer, lanes)
        store(buffer, 0, lanes, density * terms.density_unit)
        call_on(terms.custom, lanes, buffer, results)
        value = load(results, 0, lanes) * (weight / terms.density_unit)
        return value, weight * load(results, lanes, lanes), weight * load(results, 2 * lanes, lanes)
    slope = weight * density
    return 0.5 * slope * density, slope, slope


@inline
def terminal(interval: Interval, terms: Terms, density: Lanes, cell: int, count: int) -> tuple[Lanes, Lanes]:
    """The terminal cost and its slope, both over Δt, so that they weigh as a cell's cost does."""
    given = field_at(terms.terminal, 0, cell, count, 0.0)
    if terms.target_weight > 0:
        slope = (interval.inverse_dt * terms.target_weight) * (density - given)
        return 0.5 * slope * (density - given), slope
    return interval.inverse_dt * given * density, interval.inverse_dt * given
