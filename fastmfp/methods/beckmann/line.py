"""On a line the flux is the running sum of the difference. On a circle its median is taken from it."""

import numpy as np

_HALVINGS = 64  # of the bracket round the median, which leave only rounding


def solve_lines(
    differences: np.ndarray, terrain: np.ndarray | None, periodic: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The costs, the fluxes through the lower faces, and the cells' mean potentials, for rows of length 1."""
    count = differences.shape[-1]
    terrain = np.ones(count) if terrain is None else terrain
    if periodic and terrain[0] and not terrain.all():  # A wall cuts the circle.
        cut = int(terrain.argmin())
        costs, flux, potential = solve_lines(np.roll(differences, -cut, -1), np.roll(terrain, -cut), periodic)
        return costs, np.roll(flux, cut, -1), np.roll(potential, cut, -1)
    flux = np.roll(differences.cumsum(-1), 1, -1) / count
    rounding = np.finfo(float).eps * abs(differences).sum(-1, keepdims=True) / np.sqrt(count)
    flux[(abs(flux) <= rounding) | (terrain == 0) | (np.roll(terrain, 1) == 0) | (np.arange(count) == 0)] = 0
    mean, tilt = (np.roll(flux, -1, -1) + flux) / 2, (np.roll(flux, -1, -1) - flux) / 2
    if periodic and terrain.all():
        median, signs = _round_circle(flux, mean, tilt, terrain)
        flux, mean = flux - median, mean - median
    else:
        signs = _signs(mean, tilt)
    falls, bends = terrain / count * signs
    potential = (falls + bends) / 2 - falls.cumsum(-1)
    return (falls * mean + bends * tilt).sum(-1), flux, potential - potential.mean(-1, keepdims=True)


def _signs(mean: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """The means of sign(mean + tilt · x), and of x times that, over x from −1 to 1."""
    sign = np.divide(mean, abs(tilt), out=np.sign(mean), where=abs(mean) < abs(tilt))
    return np.array([sign, np.sign(tilt) * (1 - sign**2) / 2])


def _round_circle(
    flux: np.ndarray, mean: np.ndarray, tilt: np.ndarray, terrain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The median, and signs with which the potential comes back to its start, also if the flux is 0 on a stretch."""

    def fall(signs: np.ndarray) -> np.ndarray:
        return (signs[0] * terrain).sum(-1, keepdims=True)

    high = 2 * abs(flux).max(-1, keepdims=True)
    low = -high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_low = fall(_signs(mean - middle, tilt)) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    below, above = _signs(mean - low, tilt), _signs(mean - high, tilt)
    jump = fall(below) - fall(above)
    return high, below + (above - below) * (fall(below) / np.where(jump > 0, jump, 1))
