"""Frames whose motion is known."""

import numpy as np
from scipy import fft


def heaps(places, shape, width=3.0):
    """In cells, with the first centre at 0.5."""
    cells = np.moveaxis(np.indices(shape), 0, -1) + 0.5
    return np.array([np.exp(-np.square(cells - place).sum(axis=-1) / (2 * width**2)) for place in places])


def line(places=(20, 30, 50, 44), masses=1):
    return heaps(np.reshape(places, (-1, 1)), (80,)) * np.reshape(masses, (-1, 1))


def rain(shifts, shape, width=2.0, seed=0, periodic=False):
    """Showers with dry land between, moved by any fractions of cells. Unless they wrap, new ones drift in."""
    sides = [side if periodic else 2 * side for side in shape]
    modes = np.meshgrid(*(2 * np.pi * fft.fftfreq(side) for side in sides), indexing="ij")
    spectrum = fft.fftn(np.random.default_rng(seed).normal(size=sides)) * np.exp(
        -np.square(modes).sum(0) * width**2 / 2
    )
    fields = [fft.ifftn(spectrum * np.exp(-1j * np.tensordot(shift, modes, 1))).real for shift in shifts]
    return np.array([np.maximum(field / field.std() - 0.3, 0)[tuple(map(slice, shape))] ** 2 for field in fields])
