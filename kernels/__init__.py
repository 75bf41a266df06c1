"""Numba kernels: arrays and numbers in, arrays out. Nothing here knows units, files or options."""
