"""The passes of Douglas–Rachford splitting, which is ADMM, between continuity and each cell's cost.

Each cell has a wish for the flux at each of its faces. The flux is the nearest one to the wishes that keeps continuity:
their mean, less the weight times the slope of the potential. What a cell does not get, over its weight, is then its
view of the slope downhill. It cuts that back to what the terrain allows, and wishes anew. A source is treated likewise,
with the potential in place of the slope and the reach in place of the terrain.
"""

import numpy as np

from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial, share
from ..compiler.lanes import (
    Lanes,
    full,
    load,
    load_single,
    maximum,
    minimum,
    square_root,
    store,
    store_single,
    total,
    where,
    width,
)
from ..compiler.pointers import Entries, row_of
from .control import Step
from .cost import shares_kept, size_of, steepness_of
from .layout import (
    GROWTH,
    LOWER,
    MADE,
    MOTION,
    ROUGH,
    SIZE,
    SOURCE_SQUARE,
    SQUARE,
    STEEP,
    SUMS,
    UPPER,
    WEIGHT,
    WISH,
    WORK,
    WORTH,
    Box,
    Fields,
    Run,
    beside,
    single_below,
    through,
)

AVERAGE, CORRECT, GRANT, DEFECT, MEASURE, START, UPDATE, REWEIGH = range(1, 9)


@inline
def _or_one(values: np.ndarray, like: Entries, run: Run) -> Lanes:
    return load(values, run.at, run.cells) if len(values) else full(like, 1.0)


@inline
def _inverse(values: Lanes) -> Lanes:
    return where(values > 0.0, 1.0 / values, 0.0)


@inline
def _slope(box: Box, potential: Entries, run: Run, axis: int, side: int) -> Lanes:
    rise = beside(box, potential, run, axis, side) - load(potential, run.at, run.cells)
    return through(box, rise * (side * box.fineness[axis]), run, axis, side)


@inline
def _source_weight(step: Step, fields: Fields, run: Run) -> Lanes:
    if len(fields.weights):
        return load(row_of(fields.source, WEIGHT), run.at, run.cells)
    return full(fields.source, step.source_weight)


@inline
def _faces(action: int, box: Box, step: Step, fields: Fields, potential: Entries, run: Run) -> None:
    at, cells = run.at, run.cells
    for component in range(box.dimensions):
        axis, flux = component + 3 - box.dimensions, row_of(fields.flux, component)
        upper_share, lower_share, conductance = full(flux, 0.5), full(flux, 0.5), full(flux, step.weight)
        if len(fields.weights):
            upper, lower = load(fields.weights, at, cells), beside(box, fields.weights, run, axis, LOWER)
            inverse = _inverse(upper + lower)
            upper_share, lower_share = lower * inverse, upper * inverse
            conductance = 2.0 * upper * upper_share
        if action == CORRECT:
            found = load(flux, at, cells)
        else:
            found = upper_share * load_single(row_of(fields.wishes, 2 * component), at, cells)
            found += lower_share * single_below(box, row_of(fields.wishes, 2 * component + 1), run, axis)
            found = through(box, found, run, axis, LOWER)
        if action != AVERAGE:
            found -= conductance * _slope(box, potential, run, axis, LOWER)
        store(flux, at, cells, found)
    if fields.source.size:
        made = load(row_of(fields.source, MADE if action == CORRECT else WISH), at, cells)
        if action != AVERAGE:
            made -= _source_weight(step, fields, run) * load(potential, at, cells)
        store(fields.source, at, cells, made)


@inline
def _flux(box: Box, fields: Fields, run: Run, component: int) -> tuple[Lanes, Lanes]:
    """Its mean and its tilt along one axis."""
    flux = row_of(fields.flux, component)
    lower, upper = load(flux, run.at, run.cells), beside(box, flux, run, component + 3 - box.dimensions, UPPER)
    return 0.5 * (upper + lower), 0.5 * (upper - lower)


@inline
def _defect(box: Box, step: Step, fields: Fields, run: Run) -> Lanes:
    lack = load(fields.difference, run.at, run.cells)
    if fields.source.size:
        lack += load(fields.source, run.at, run.cells)
    for component in range(box.dimensions):
        lack -= _flux(box, fields, run, component)[1] * (2 * box.fineness[component + 3 - box.dimensions])
    return lack if len(fields.weights) else lack * (1 / step.weight)


@inline
def _lengths(box: Box, fields: Fields, run: Run) -> tuple[Lanes, Lanes]:
    """Of the flux's mean and tilt."""
    means = tilts = full(fields.flux, 0.0)
    for component in range(box.dimensions):
        mean, tilt = _flux(box, fields, run, component)
        means, tilts = means + mean * mean, tilts + tilt * tilt
    return square_root(means), square_root(tilts)


@inline
def _add(sums: Entries, column: int, value: Lanes) -> None:
    lanes = width(sums)
    store(sums, column * lanes, lanes, load(sums, column * lanes, lanes) + value)


@inline
def _count(step: Step, fields: Fields, run: Run, sums: Entries, size: Lanes, terrain: Lanes) -> None:
    if fields.source.size:
        made = load(fields.source, run.at, run.cells)
        _add(sums, GROWTH, abs(made) * step.reach)
        _add(sums, SOURCE_SQUARE, made * made)
    _add(sums, SIZE, size)
    _add(sums, SQUARE, size * size)
    _add(sums, MOTION, size * terrain)


@inline
def _measure(box: Box, step: Step, fields: Fields, run: Run, sums: Entries, out: Entries) -> None:
    (mean, tilt), terrain = _lengths(box, fields, run), _or_one(fields.terrain, out, run)
    size = size_of(mean, tilt)
    _count(step, fields, run, sums, size, terrain)
    rough = terrain * (square_root(mean * mean + tilt * tilt * (1 / 3)) - size)
    _add(sums, ROUGH, rough)
    if len(fields.weights):
        store(out, run.at, run.cells, rough)
    if fields.source.size:
        made, ease = load(fields.source, run.at, run.cells), _inverse(terrain)
        moved = abs(load(fields.difference, run.at, run.cells) + made)
        for axis in range(3 - box.dimensions, 3):
            for side in range(LOWER, UPPER + 1, 2):
                slope = minimum(abs(_slope(box, fields.potential, run, axis, side)), terrain)
                both = minimum(
                    abs(made), maximum(moved, abs(beside(box, row_of(fields.source, MADE), run, axis, side)))
                )
                _add(sums, STEEP, both * slope * slope * ease * (1 / (8 * box.fineness[axis])))


@inline
def _new_weight(step: Step, fields: Fields, run: Run, size: Lanes, ease: Lanes) -> Lanes:
    if not len(fields.weights):
        return full(size, step.next_weight)
    weight = step.next_weight * (size + minimum(step.heavy_floor * ease, step.floor)) * ease
    store(fields.weights, run.at, run.cells, weight)
    return weight


@inline
def _new_source_weight(step: Step, fields: Fields, run: Run, made: Lanes) -> Lanes:
    if not len(fields.weights):
        return full(made, step.next_source_weight)
    weight = step.next_source_weight * (abs(made) + step.source_floor)
    store(row_of(fields.source, WEIGHT), run.at, run.cells, weight)
    return weight


@inline
def _wish(fields: Fields, run: Run, component: int, mean: Lanes, tilt: Lanes) -> None:
    store_single(row_of(fields.wishes, 2 * component), run.at, run.cells, mean - tilt)
    store_single(row_of(fields.wishes, 2 * component + 1), run.at, run.cells, mean + tilt)


@inline
def _start(box: Box, step: Step, fields: Fields, run: Run) -> None:
    (mean, tilt), terrain = _lengths(box, fields, run), _or_one(fields.terrain, fields.flux, run)
    weight = _new_weight(step, fields, run, size_of(mean, tilt), _inverse(terrain))
    for component in range(box.dimensions):
        mean, tilt = _flux(box, fields, run, component)
        axis, pull = component + 3 - box.dimensions, 0.5 * weight
        lower = minimum(maximum(_slope(box, fields.potential, run, axis, LOWER), -terrain), terrain)
        upper = minimum(maximum(_slope(box, fields.potential, run, axis, UPPER), -terrain), terrain)
        mean, tilt = mean + pull * (upper + lower), tilt + pull * (upper - lower)
        _wish(fields, run, component, where(terrain > 0.0, mean, 0.0), where(terrain > 0.0, tilt, 0.0))
    if fields.source.size:
        allowed = minimum(maximum(load(fields.potential, run.at, run.cells), -step.reach), step.reach)
        made = load(fields.source, run.at, run.cells)
        wish = made + _new_source_weight(step, fields, run, made) * allowed
        store(row_of(fields.source, WISH), run.at, run.cells, wish)


@inline
def _view(box: Box, fields: Fields, run: Run, component: int, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Along one axis, the mean and the tilt of the flux, and those of the cell's view of the slope downhill."""
    mean, tilt = _flux(box, fields, run, component)
    lower = load_single(row_of(fields.wishes, 2 * component), run.at, run.cells)
    upper = load_single(row_of(fields.wishes, 2 * component + 1), run.at, run.cells)
    return mean, tilt, (mean - 0.5 * (upper + lower)) * inverse, (tilt - 0.5 * (upper - lower)) * inverse


@inline
def _update(reweighs: bool, box: Box, step: Step, fields: Fields, run: Run, sums: Entries) -> None:
    terrain, weight, inverse = _or_one(fields.terrain, sums, run), full(sums, step.weight), full(sums, 1 / step.weight)
    ease = terrain
    if len(fields.weights):
        weight = load(fields.weights, run.at, run.cells)
        ease, inverse = _inverse(terrain), _inverse(weight)
    means = tilts = slopes = bends = aims = turns = work = full(sums, 0.0)
    for component in range(box.dimensions):
        mean, tilt, slope, bend = _view(box, fields, run, component, inverse)
        aim, turn = (slope + mean * inverse) * ease, (bend + tilt * inverse) * ease
        means, tilts, work = means + mean * mean, tilts + tilt * tilt, work + mean * slope + tilt * bend
        slopes, bends, aims, turns = slopes + slope * slope, bends + bend * bend, aims + aim * aim, turns + turn * turn
    size = size_of(square_root(means), square_root(tilts))
    excess = maximum(steepness_of(square_root(slopes), square_root(bends)) - terrain, 0.0)
    steep, potential = excess * (size + weight * excess), load(fields.potential, run.at, run.cells)
    _count(step, fields, run, sums, size, terrain)
    _add(sums, WORTH, potential * load(fields.difference, run.at, run.cells))

    kept_mean, kept_tilt = shares_kept(square_root(aims), square_root(turns))
    if reweighs:
        weight = _new_weight(step, fields, run, size, ease)
    for component in range(box.dimensions):
        mean, tilt, slope, bend = _view(box, fields, run, component, inverse)
        slope += step.relaxation * (kept_mean * (slope + mean * inverse) - slope)
        bend += step.relaxation * (kept_tilt * (bend + tilt * inverse) - bend)
        _wish(fields, run, component, mean - weight * slope, tilt - weight * bend)

    if fields.source.size:
        made, excess = load(fields.source, run.at, run.cells), maximum(abs(potential) - step.reach, 0.0)
        weight = _source_weight(step, fields, run)
        work, steep = work - made * potential, steep + excess * (abs(made) + weight * excess)
        allowed = minimum(maximum(potential - made * _inverse(weight), -step.reach), step.reach)
        if reweighs:
            weight = _new_source_weight(step, fields, run, made)
        wish = made + weight * (potential + step.relaxation * (allowed - potential))
        store(row_of(fields.source, WISH), run.at, run.cells, wish)
    _add(sums, WORK, work)
    _add(sums, STEEP, steep)


@serial
def sweep_part(
    part: int,
    parts: int,
    action: int,
    box: Box,
    step: Step,
    fields: Fields,
    values: np.ndarray,
    sums: np.ndarray,
    lanes: np.ndarray,
) -> int:
    """Do an action on one thread's rows. `lanes` has a row of scratch for each thread.

    AVERAGE  Set the flux and the source to the mean of the wishes.
    CORRECT  Take from them what the potential in `values` drives. GRANT does both.
    DEFECT   Write what continuity lacks to `values`. On open ground it is over the weight.
    MEASURE  Sum the flux's SIZE, its SQUARE, the source's, and the costs of MOTION and GROWTH. ROUGH is what the
             root of the mean square would cost more, which `values` get too among weights. STEEP is what a source
             would save if it could keep to one side of its cell.
    START    Make the weights and the wishes from a flux, a source and a potential.
    UPDATE   Wish anew. Sum as the first five above, the WORTH of the difference at the potential, the WORK
             of the flux along the slopes, and what too STEEP a potential may have added to those.
    REWEIGH  The same, with new weights.
    """
    if not 0 <= part < parts:
        return hand_out(part, parts)
    columns, own, out = box.shape[2], row_of(lanes, part), row_of(values, 0)
    begin, end = share(len(sums), part, parts)
    for row in range(begin, end):
        for column in range(SUMS if action >= MEASURE else 0):
            store(own, column * width(own), width(own), 0.0)
        for column in range(0, columns, width(own)):
            run = Run(row, column, row * columns + column, columns - column)
            if action <= GRANT:
                _faces(action, box, step, fields, out, run)
            elif action == DEFECT:
                store(out, run.at, run.cells, _defect(box, step, fields, run))
            elif action == MEASURE:
                _measure(box, step, fields, run, own, out)
            elif action == START:
                _start(box, step, fields, run)
            else:
                _update(action == REWEIGH, box, step, fields, run, own)
        for column in range(SUMS if action >= MEASURE else 0):
            sums[row, column] = total(load(own, column * width(own), width(own)))
    return 0
