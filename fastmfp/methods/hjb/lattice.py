"""The slices that the kernels work on, with their ghosts, and the threads that share them."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.compiler.lanes import BYTES
from ...kernels.hjb import layout
from ...kernels.hjb.layout import GHOSTS
from ...kernels.hjb.stages import run_part
from ...machine import memory, threads
from ...problem import Problem
from .parameters import PARAMETERS


class Lattice:
    """The working memory of some populations on one grid. `cells[population, slice]` leaves out the ghosts."""

    def __init__(
        self,
        problems: Sequence[Problem],
        shape: tuple[int, ...],
        dtype: np.dtype,
        thread_limit: int | None,
        law: np.ndarray | None = None,
    ) -> None:
        sides = np.multiply(problems[0].shape, problems[0].spacing)
        self.shape, self.dtype, self.spacing = shape, dtype, (sides / sides.max() / shape).tolist()
        self._padded, lanes = tuple(side + 2 * GHOSTS for side in shape), BYTES // dtype.itemsize
        size, inner = math.prod(self._padded), tuple(slice(GHOSTS, -GHOSTS) for _ in shape)
        strides = [math.prod(self._padded[axis + 1 :]) for axis in range(len(shape))]
        pitch = memory.padded(size + 2 * lanes)
        start = GHOSTS * sum(strides)
        runs, self.size = -(-(size - 2 * start) // lanes), size - 2 * start
        wraps = np.any([problem.periodic for problem in problems], axis=0).tolist()
        # Threads that overlap wait for each other less often, and so pay on a smaller grid.
        halo, self.parts = GHOSTS * PARAMETERS.stages * strides[0], threads.parts_for(thread_limit, runs, runs * lanes)
        most = self.size // (2 * halo)  # Each thread has at least as many cells of its own as it borrows.
        overlapping = threads.parts_for(thread_limit, most, runs * lanes * 2 * len(shape))
        overlaps = not any(wraps) and overlapping >= max(self.parts, 2)
        self.parts = overlapping if overlaps else self.parts
        faces = (runs // self.parts + 3 + 2 * PARAMETERS.stages * overlaps) * lanes + strides[0] + 2 * halo * overlaps

        self.slices = memory.zeros((len(problems), layout.SLICES + 2 * (self.parts if overlaps else 1), pitch), dtype)
        self._flags = memory.zeros((len(problems), len(shape) + 1, pitch), np.uint8)
        self.terms = np.zeros((len(problems), len(layout.Terms._fields)))
        self.cells = self._boxed(self.slices)[:, :, *inner]
        flows = None if law is None else law[0, :-1] * np.arange(law.shape[1] - 1)
        self._grid = layout.Grid(
            start=start,
            runs=runs,
            overlaps=overlaps,
            dimensions=len(shape),
            strides=tuple(3 * strides)[:3],
            inverse_spacing=tuple(1 / size for size in 3 * self.spacing)[:3],
            ghosts=self._ghosts(wraps, inner),
            law=np.zeros((0, 0), dtype) if law is None else law.astype(dtype),
            critical=1.0 if flows is None else float(np.argmax(flows >= flows.max() * (1 - 1e-9))),
            scratch=memory.zeros((self.parts, memory.padded(faces)), dtype),
            reports=memory.zeros((self.parts, 3, lanes), dtype),
        )

    def _boxed(self, flat: np.ndarray) -> np.ndarray:
        return flat[..., : math.prod(self._padded)].reshape(*flat.shape[:-1], *self._padded)

    def _ghosts(self, wraps: list[bool], inner: tuple[slice, ...]) -> np.ndarray:
        if not any(wraps):
            return np.zeros((2, 0), np.intp)
        places = np.arange(math.prod(self._padded)).reshape(self._padded)
        sources = _with_ghosts(places[inner], wraps, -1)
        copies = (sources >= 0) & (sources != places)
        return np.array([places[copies], sources[copies]], np.intp)

    def wrap(self, rows: np.ndarray) -> None:
        """Renew the ghosts of some of the `slices`."""
        if (ghosts := self._grid.ghosts).size:
            rows[..., ghosts[0]] = rows[..., ghosts[1]]

    def set_walls(
        self, population: int, periodic: Sequence[bool], blocked: np.ndarray | None, exits: np.ndarray | None
    ) -> None:
        is_open, flags = (
            np.ones(self.shape, bool) if blocked is None else ~blocked,
            self._boxed(self._flags[population]),
        )
        around = _with_ghosts(is_open, periodic, False)
        for axis in range(len(self.shape)):
            lower = (around & np.roll(around, 1, axis)).view(np.uint8)
            bits = (layout.BELOW, layout.LOWER, layout.UPPER, layout.ABOVE)
            flags[axis] = sum(bit * np.roll(lower, 1 - place, axis) for place, bit in enumerate(bits))
        flags[-1] = np.pad(is_open * (layout.OPEN + layout.EXIT * (False if exits is None else exits)), GHOSTS)

    def outflows(self, who: slice) -> list[float]:
        """For each axis, the largest share of a cell that a population's velocity empties per unit time."""
        speeds = self.run(who, layout.OUTFLOW).max(axis=(0, 2)).tolist()
        return [speed / size for speed, size in zip(speeds, self.spacing, strict=False)]

    def run(self, who: slice, task: int, blocks: int = 1, block: int = 1, dt: float = 0.0) -> np.ndarray:
        """Take some populations through blocks of so many stages. Return the reports, as (threads, kinds, lanes)."""
        slices, count, at_once = self.slices[who], blocks * block, block if self._grid.overlaps else 1
        if self.parts == 1:
            at_once = PARAMETERS.longest_run // self.size + 1
        arguments = (self._grid, slices, self._flags[who], self.terms[who], task)
        for first in range(0, count, at_once):
            threads.spread(run_part, self.parts, *arguments, first, min(first + at_once, count), count, block, dt)
            if self.parts > 1 and self._grid.ghosts.size:
                self.wrap(slices[:, : layout.DENSITY + 2])
                self.wrap(slices[:, layout.SLICES :])
        if task in (layout.RETREAT, layout.ADVANCE) and blocks % 2:
            row = layout.VALUE if task == layout.RETREAT else layout.DENSITY
            slices[:, row] = slices[:, row + 1]
        return self._grid.reports


def _with_ghosts(values: np.ndarray, periodic: Sequence[bool], beyond: int) -> np.ndarray:
    """They are the other end's cells on a periodic axis, and otherwise a constant."""
    values = np.pad(values, [(GHOSTS * wraps,) * 2 for wraps in periodic], "wrap")
    return np.pad(values, [(GHOSTS * (not wraps),) * 2 for wraps in periodic], constant_values=beyond)
