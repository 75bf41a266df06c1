"""Solve grounds · u − div(weights ∇u) = source among any walls, by conjugate gradients with algebraic multigrid."""

import math

import numpy as np

from ...kernels.beckmann import graph
from ...kernels.beckmann import multigrid as kernel
from ...kernels.beckmann.layout import Box
from ...machine import threads
from .parameters import PARAMETERS

Program = list[tuple[int, np.ndarray]]  # actions, each with the number of threads that share them


class Multigrid:
    """Call `connect` whenever the weights have changed. Then fill `source`, and call `solve`, which uses it up."""

    def __init__(self, box: Box, parts: int) -> None:
        self._box, self._parts, self._cells = box, parts, math.prod(box.shape)
        # There is room for the worst case. What is never touched takes no memory.
        nodes, links = 2 * self._cells + 1, 6 * box.dimensions * self._cells
        index = np.int32 if links < 2**31 else np.int64
        self._graph = graph.Graph(
            starts=np.empty(nodes, index),
            neighbours=np.empty(links, index),
            conductances=np.empty(links, np.float32),
            grounds=np.empty(nodes),
            inverses=np.empty(nodes),
            parents=np.empty(nodes, index),
            children=np.empty(nodes, index),
            siblings=np.empty(nodes, index),
        )
        self._vectors, self._sums = np.empty((kernel.DIRECTION + 1, nodes)), np.empty(-(-self._cells // kernel.CHUNK))
        self.source = self._vectors[kernel.SOURCE, : self._cells]

    def connect(self, weights: np.ndarray, grounds: np.ndarray) -> None:
        """Make the levels and their cycle. `grounds` may be empty."""
        own, ends = self._graph, [0, self._cells]
        graph.connect(self._box, weights, grounds, own)
        while 0 < own.starts[ends[-1]] - own.starts[ends[-2]] <= len(own.neighbours) - own.starts[ends[-1]]:
            options = PARAMETERS.strong, PARAMETERS.coarse_share, self._vectors[kernel.GUESS]
            ends.append(graph.coarsen(own, ends[-2], ends[-1], *options))
        self._cycle = self._cycle_through(ends)

    def _program(self, begin: int, end: int, *actions: int) -> Program:
        parts = threads.worth(self._parts, end - begin)
        return [(parts, np.array([(action, begin, end)], np.intp)) for action in actions]

    def _cycle_through(self, ends: list[int]) -> Program:
        """A W-cycle: each level passes twice through the next."""
        below: Program = []
        for depth in reversed(range(len(ends) - 1)):
            begin, end = ends[depth : depth + 2]
            rest = below and self._program(begin, end, kernel.DEFECT) + below + self._program(
                begin, end, kernel.PROLONG
            )
            rest = rest + self._program(begin, end, kernel.SMOOTH)
            below = self._program(begin, end, kernel.BEGIN) + rest
            if depth:
                below = self._program(begin, end, kernel.RESTRICT) + below
                below += self._program(begin, end, kernel.RESUME) + rest
            if all(parts == 1 for parts, _ in below):
                below = [(1, np.concatenate([actions for _, actions in below]))]
        return below

    def _run(self, program: Program, out: np.ndarray, number: float = 0.0) -> float:
        for parts, actions in program:
            arguments = actions, self._graph, self._vectors, out, number, self._sums
            threads.spread(kernel.iterate_part, parts, *arguments)
        return float(self._sums.sum())

    def solve(self, out: np.ndarray, share: float, least: float) -> None:
        """Add the solution to `out`, unless its energy is below `least`.

        A round is the last if it changes the solution by less than `share`, in the energy norm.
        """
        turn = self._program(0, self._cells, kernel.TURN, kernel.APPLY)
        advance, gain, previous = self._program(0, self._cells, kernel.ADVANCE), 0.0, math.inf
        for _ in range(PARAMETERS.rounds):
            size = self._run(self._cycle, out)
            if not (size > least and (curvature := self._run(turn, out, size / previous)) > 0):
                break
            self._run(advance, out, size / curvature)
            gained, previous = size * (size / curvature), size
            gain += gained
            if gained <= share**2 * gain:
                break
