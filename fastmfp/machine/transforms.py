"""The transforms of a grid into the modes of its Laplacian, one axis at a time."""

import functools
import math

import numpy as np

from ..kernels.compiler.lanes import MOST_BYTES
from ..kernels.fft import cosine, plans
from . import fftw, memory, threads

_LARGEST_FAST_FACTOR = 23  # With a larger prime factor in a side, Bluestein measures faster than FFTW.
_LONGEST_CODELET = 128  # Up to this length, FFTW fills its vector registers from two lines at once.
_BUNDLE_BYTES = 2**18  # half of a core's own cache
_ROW_BYTES = 128, 512  # of a bundle: the fewest that memory delivers at speed, and the most that gain anything


class Transforms:
    """Kernels get only the addresses of the plans, so they are held here while another thread changes the cache."""

    def __init__(self, shape: tuple[int, ...], periodic: tuple[bool, ...], dtype: np.dtype, parts: int) -> None:
        self._shape, self._periodic, self._dtype, self._parts = shape, periodic, dtype, parts
        layouts = [_layout(length, dtype) for length in shape]
        self._plans = [fftw.plans_for(size, (batch, _pitch(size)), dtype) for size, batch, _ in layouts]
        room = max((cosine.SPARE * batch + bundle) * _pitch(size) for size, batch, bundle in layouts)
        self.scratch = memory.zeros((parts, room), dtype)
        self.no_divisor = cosine.Divisor(np.zeros(0, dtype), np.zeros(0, dtype), 0.0)
        self._addresses: list[tuple[int, int]] = []
        self.expect(0)

    def expect(self, slices: int) -> None:
        """Make `axes` ready for so many more slices. Kernels want three, so those of a smaller grid repeat."""
        addresses = [each.for_cells(slices * math.prod(self._shape)) for each in self._plans]
        if addresses != self._addresses:
            axes = [
                plans.Transform(
                    length,
                    wraps,
                    _padded(length),
                    *_layout(length, self._dtype)[1:],
                    *found,
                    _table(length, wraps, self._dtype),
                )
                for length, wraps, found in zip(self._shape, self._periodic, addresses, strict=True)
            ]
            self._addresses, self.axes = addresses, tuple(3 * axes)[:3]

    def lines(self, axis: int) -> cosine.Lines:
        """Those of one slice."""
        shape = self._shape
        return cosine.Lines(0, math.prod(shape[:axis]), math.prod(shape[axis:]), math.prod(shape[axis + 1 :]))

    def run(
        self, action: int, axis: int, values: np.ndarray, lines: cosine.Lines, divisor: cosine.Divisor | None = None
    ) -> None:
        """Transform some lines of an array with two axes, on all threads."""
        arguments = action, self.axes[axis], values, lines, divisor or self.no_divisor, self.scratch
        threads.spread(cosine.transform_part, self._parts, *arguments)

    def address(self) -> int:
        """Of the kernel, for other kernels."""
        arguments = self.axes[0], self.scratch, self.lines(0), self.no_divisor, self.scratch
        return cosine.transform_part(0, 0, 0, *arguments)


def eigenvalues(length: int, periodic: bool, inverse_spacing: float) -> np.ndarray:
    """Of minus the three-point Laplacian, in the order of the modes."""
    modes = np.arange(length)
    angles = np.pi * np.minimum(modes, length - modes) / length if periodic else np.pi * modes / (2 * length)
    return (2 * inverse_spacing * np.sin(angles)) ** 2


def _layout(length: int, dtype: np.dtype) -> tuple[int, int, int]:
    """The length of an axis's FFT, and the complex lines of a batch and of a bundle."""
    size, (fewest, most) = _padded(length) or length, _ROW_BYTES
    row = min(max(_BUNDLE_BYTES // length // fewest * fewest, fewest), most)
    return size, 2 if size <= _LONGEST_CODELET else 1, row // (2 * dtype.itemsize)


def _pitch(size: int) -> int:
    """Of a complex line. Kernels go up to one `Lanes` beyond it."""
    return memory.padded(2 * size + MOST_BYTES // 4)


def _padded(length: int) -> int:
    """The length of Bluestein's convolution, or 0 if FFTW has a fast way of its own."""
    rest = length
    for factor in range(2, _LARGEST_FAST_FACTOR + 1):
        while rest % factor == 0:
            rest //= factor
    return 0 if rest == 1 else min(odd << math.ceil(math.log2((2 * length - 1) / odd)) for odd in (1, 3, 5))


@functools.lru_cache(maxsize=32)
def _table(length: int, periodic: bool, dtype: np.dtype) -> np.ndarray:
    """`Transform.table`. Mirroring its input makes the forward FFT go backward, so one plan serves both ways."""
    modes, padded = np.arange(length), _padded(length)
    phases = np.full(length, 1 + 1j) if periodic else np.exp(-0.5j * np.pi * modes / length)
    factors = [phases / 2, phases / (2 * length if periodic else length)]
    if padded:  # Two forward FFTs correlate, and 2 j k = (j + k)² − j² − k².
        chirp = np.exp(1j * np.pi * (np.arange(2 * length - 1) ** 2 % (2 * length)) / length)
        factors += [chirp[:length], np.fft.ifft(chirp.conj(), padded)]
    table = memory.zeros((2 * len(factors), _pitch(padded or length)), dtype)
    for (real, imaginary), factor in zip(table.reshape(len(factors), 2, -1, 2), factors, strict=True):
        real[: len(factor)], imaginary[: len(factor)] = factor.real[:, None], factor.imag[:, None] * (1, -1)
    return table
