"""The path that one flux holds: the ends cross-fade, and the flux does not change."""

import numpy as np

from ...model.timeline import Timeline
from ...problem import Problem
from ...support.slices import faces_of
from ..grid import Grid, long_axes
from ..path import Arrays, Entry, Path, Record
from ..settings import Settings
from .flow import Flow

_POTENTIAL = "kantorovich_potential"
_MOVED = [f"moved_{axis}" for axis in range(3)]
_TRACE = 1e-9  # of the peak density. Less has no velocity, which would be without bound.


class FluxPath(Path):
    """`flow` is in the problem's units, over the whole horizon, and without the axes of one cell."""

    ENTRIES = {  # noqa: RUF012
        _POTENTIAL: Entry("cells", "cost of a unit of initial mass"),
        **dict.fromkeys(_MOVED, Entry("cells", "mass per area that passes the lower face of a cell")),
    }
    CLOSED_FORM = True

    def __init__(self, problem: Problem, dtype: np.dtype, flow: Flow) -> None:
        super().__init__(problem, Timeline.even(problem.horizon, 1), dtype)
        self.flow, self._axes = flow, long_axes(problem)

    def record(self, time_steps: int) -> Record:
        return Record({_POTENTIAL: self.flow.potential, **dict(zip(_MOVED, self.flow.flux, strict=False))})

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        shape, dtype = Grid.of(problem).shape, np.dtype(settings.dtype)
        if problem.exponent != 1 or dtype not in (np.float32, np.float64):
            raise ValueError("the method 'beckmann' cannot have solved this")
        arrays = [np.ascontiguousarray(record.state[name][:], float) for name in (_POTENTIAL, *_MOVED[: len(shape)])]
        if not all(array.shape == shape and np.isfinite(array).all() for array in arrays):
            raise ValueError("the flux does not fit the problem")
        path = cls(problem, dtype, Flow(tuple(arrays[1:]), arrays[0]))
        path.reported = reported
        return path

    def check_followable(self, purpose: str) -> None:
        raise ValueError(
            f"{purpose} needs paths, but the earth mover's distance does not say which mass goes where; "
            "use the solution's flux, or solve with an exponent above 1"
        )

    def _given(self, values: np.ndarray) -> np.ndarray:
        return values.astype(self.dtype, copy=False).reshape(self.problem.shape)

    def density_at(self, time: float) -> np.ndarray:
        (initial, final), share = self.problem._ends.values(), time / self.problem.horizon
        if not 0 < share < 1:
            return self._given(final if share > 0 else initial)
        frame = final - initial
        frame *= share
        frame += initial
        return self._given(frame)

    def flux_during(self, axis: int, start: float, stop: float) -> np.ndarray:
        shape = self.problem.shape
        if axis not in self._axes:
            return np.zeros(faces_of(shape, axis), self.dtype)
        lower = self._given(self.flow.flux[self._axes.index(axis)] / self.problem.horizon)
        return np.concatenate([lower, lower.take([0], axis)], axis)

    def source_during(self, start: float, stop: float) -> np.ndarray:
        problem, (initial, final) = self.problem, self.problem._ends.values()
        outflow = self.flow.outflow(tuple(problem.spacing[axis] for axis in self._axes)).reshape(problem.shape)
        return self._given((final - initial + outflow) / problem.horizon)

    def velocity_at(self, axis: int, time: float) -> np.ndarray:
        if axis not in self._axes:
            return np.zeros(self.problem.shape, self.dtype)
        lower, density = self.flow.flux[self._axes.index(axis)].reshape(self.problem.shape), self.density_at(time)
        flux, sizes = (lower + np.roll(lower, -1, axis)) / (2 * self.problem.horizon), abs(density)
        return self._given(np.divide(flux, density, out=np.zeros_like(flux), where=sizes > _TRACE * sizes.max()))

    def value_at(self, time: float) -> np.ndarray:
        return self._given(self.flow.potential)

    def gradient(self) -> tuple[np.ndarray, np.ndarray | None]:
        return self.value_at(0.0).copy(), -self.value_at(0.0)
