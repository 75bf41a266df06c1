"""How far each time step is from its neighbours. `methods/dynamic/indicators.py` says what the sums stand for."""

import numpy as np

from ..arrays.blocks import block_at, blocks_of
from ..compiler.calls import hand_out
from ..compiler.jit import inline, serial
from ..compiler.lanes import Lanes, full, load, maximum, total, width
from ..compiler.pointers import entries_at, skip

# A step has the addresses of these slices, or 0 for none. The last three follow for each component of the flux.
EARLIER, LATER, SLOPE, TERRAIN, FORCE, VELOCITY, DRIFT = range(7)
# Its sums. The first three set it against the chord between its neighbours, and the others against the next step.
AWAY, CHORD, MASS, TURN, PRESSURE, SUMS = range(6)


@inline
def _read(address: int, like: np.ndarray, at: int, count: int, default: float) -> Lanes:
    return load(entries_at(np.uintp(address), like), at, count) if address else full(like, default)


@inline
def _density(steps: np.ndarray, step: int, like: np.ndarray, at: int, count: int) -> Lanes:
    earlier, later = _read(steps[step, EARLIER], like, at, count, 0.0), _read(steps[step, LATER], like, at, count, 0.0)
    return 0.5 * maximum(earlier + later, 0.0)


@serial
def indicators_part(part: int, parts: int, cells: int, steps: np.ndarray, times: np.ndarray, sums: np.ndarray) -> int:
    """Fill `sums`, which are (`SUMS`, blocks) in the slices' precision, for all `steps` but the last."""
    if not 0 <= part < parts:
        return hand_out(part, parts)
    for number in blocks_of(len(steps) - 1, cells, part, parts):
        step, begin, end = block_at(cells, number)
        before, after = max(step - 1, 0), step + 1
        share = (times[step] - times[before]) / (times[after] - times[before])
        away = chords = masses = turns = pressures = full(sums, 0.0)
        for at in range(begin, end, width(sums)):
            count = end - at
            own, later = _density(steps, step, sums, at, count), _density(steps, after, sums, at, count)
            chord = (1.0 - share) * _density(steps, before, sums, at, count) + share * later
            away, chords, masses = away + abs(own - chord), chords + chord, masses + own
            rise = _read(steps[after, SLOPE], sums, at, count, 0.0) - _read(steps[step, SLOPE], sums, at, count, 0.0)
            ease = 1.0 / maximum(_read(steps[step, TERRAIN], sums, at, count, 1.0), 1e-30)
            for offset in range(0, steps.shape[1] - FORCE, 3):
                force = _read(steps[step, FORCE + offset], sums, at, count, 0.0)
                change = _read(steps[after, FORCE + offset], sums, at, count, 0.0) - force
                old, new = ease * force, ease * (force + change)
                if steps[step, VELOCITY + offset]:
                    old = _read(steps[step, VELOCITY + offset], sums, at, count, 0.0)
                    new = _read(steps[after, VELOCITY + offset], sums, at, count, 0.0)
                turns += (new - old) * change * (0.5 * (own + later))
                rise += change * (0.5 * (new + old) + _read(steps[step, DRIFT + offset], sums, at, count, 0.0))
            pressures += rise * (later - own)
        found, pitch = skip(sums, number), sums.shape[1]
        found[AWAY * pitch], found[CHORD * pitch], found[MASS * pitch] = total(away), total(chords), total(masses)
        found[TURN * pitch], found[PRESSURE * pitch] = total(turns), total(pressures)
    return 0
