"""The velocity of the mass, continued into the cells that have none."""

import math

import numpy as np
from scipy.linalg.lapack import dptsv

from ..methods.path import Path
from ..model.faces import diffusive_flux
from ..support.slices import padded
from . import walls

_BEND = 0.25  # cells by which a move may differ from Euler's before it is made in two halves
_HALVINGS = 2
_FAINT = 1e-200  # a weight at rest everywhere, which decides in rooms without mass


def transport_during(path: Path, step: int) -> np.ndarray:
    """A step's mean density, followed by its flow along each axis at the cell centres, diffusion included."""
    problem, (start, stop) = path.problem, path.timeline.span(step)
    density = (path.density_at(start).astype(float) + path.density_at(stop)) / 2
    flows = [density * path.velocity_at(axis, (start + stop) / 2) for axis in range(density.ndim)]
    blocked = path.blocked_during(step) if problem.diffusion else None
    for axis, flow in enumerate(flows if problem.diffusion else ()):
        faces, cells = diffusive_flux(problem, density, blocked, axis), np.arange(problem.shape[axis])
        flow += (faces.take(cells, axis) + faces.take(cells + 1, axis)) / 2
    return np.array([density, *flows])


def _spread(fields: np.ndarray, free: np.ndarray, axis: int, reach: float, periodic: bool) -> np.ndarray:
    """Blur a stack of fields along an axis by one implicit step of diffusion, which stops at walls."""
    side = free.shape[axis]
    if side == 1:
        return fields
    fields, free, margin = np.moveaxis(fields, axis + 1, -1), np.moveaxis(free, axis, -1), periodic * (side // 2)
    if periodic:
        fields, free = (padded(array, -1, True, margin) for array in (fields, free))
    faces = np.zeros(free.shape)
    faces[..., :-1] = (free[..., :-1] & free[..., 1:]) * reach**2
    links = faces.ravel()
    blurred = dptsv(1 + links + np.roll(links, 1), -links[:-1], fields.reshape(len(fields), -1).T)[2]
    return np.moveaxis(blurred.T.reshape(fields.shape)[..., margin : margin + side], -1, axis + 1)


class NearbyFlow:
    """The mean velocity of the mass around each cell during one step, in cells per step.

    The weights fall exponentially with distance, so the nearest mass decides however far away it is.
    """

    def __init__(self, path: Path, step: int, blocked: np.ndarray | None) -> None:
        problem, sums = path.problem, transport_during(path, step)
        self._problem, self._blocked = problem, blocked
        free = np.ones(problem.shape, bool) if blocked is None else ~blocked
        sums /= sums[0].max() or 1.0
        # Squared weights favour the bulk over its fringe.
        sums *= np.where(sums[0] > 1e-2 * sums[0].mean(), sums[0], 0)
        sums[0] += _FAINT
        for axis in (*range(free.ndim), *range(free.ndim - 1)):  # The second round turns corners.
            sums = _spread(sums, free, axis, max(1.0, max(problem.shape) / 64), problem.periodic[axis])
        start, stop = path.timeline.span(step)
        table = np.array(
            [flow / sums[0] * ((stop - start) / size) for flow, size in zip(sums[1:], problem.spacing, strict=True)]
        )
        if blocked is not None:  # The last row lets the interpolation leave out the blocked cells.
            table = np.array([*table, free]) * free
        table = table.astype(np.float32)
        for axis, periodic in enumerate(problem.periodic, start=1):
            table = padded(table, axis, periodic)
        self._strides = [math.prod(table.shape[axis + 2 :]) for axis in range(free.ndim)]
        self._table = table.reshape(len(table), -1)

    def _at(self, positions: np.ndarray) -> np.ndarray:
        """Interpolate linearly between the cell centres."""
        corner, shares = np.zeros(positions.shape[1], np.intp), []
        for axis, along in enumerate(positions):
            shifted = (along % self._problem.shape[axis] if self._problem.periodic[axis] else along) + 0.5
            lower = np.floor(shifted)
            corner += lower.astype(np.intp) * self._strides[axis]
            shares.append((shifted - lower).astype(np.float32))

        def blend(axis: int, index: np.ndarray) -> np.ndarray:
            if axis == len(shares):
                return self._table.take(index, axis=1, mode="clip")
            low, high = blend(axis + 1, index), blend(axis + 1, index + self._strides[axis])
            return low + shares[axis] * (high - low)

        values = blend(0, corner)
        return values if self._blocked is None else values[:-1] / values[-1]

    def carry(self, positions: np.ndarray, span: float, halvings: int = _HALVINGS) -> np.ndarray:
        """Move points for `span` steps by the midpoint rule, in smaller pieces where their path bends."""
        straight = span * self._at(positions)
        moves = span * self._at(walls.slide(self._problem, self._blocked, positions, straight / 2))
        ends = walls.slide(self._problem, self._blocked, positions, moves)
        if halvings and (bent := abs(moves - straight).max(0) > _BEND).any():
            halfway = self.carry(positions[:, bent], span / 2, halvings - 1)
            ends[:, bent] = self.carry(halfway, span / 2, halvings - 1)
        return ends
