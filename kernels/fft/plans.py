"""FFTW's plans, as kernels get them."""

from typing import NamedTuple


class Transform(NamedTuple):
    """The real FFT of one slice and its inverse, each as the address of the function that runs it and of the plan."""

    forward: int
    forward_plan: int
    backward: int
    backward_plan: int
