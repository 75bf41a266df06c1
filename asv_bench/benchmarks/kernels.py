"""The two sweeps of an iteration, and the Poisson solve."""

import numpy as np

from fastmfp.kernels.dynamic import layout
from fastmfp.kernels.fft import cosine
from fastmfp.methods.dynamic import transfer
from fastmfp.methods.dynamic.level import Level
from fastmfp.methods.dynamic.workspace import Workspace
from fastmfp.model import timeline  # Imported by its name, Timeline would count as a benchmark for its time_ method.
from fastmfp.model.scaling import units_of
from fastmfp.parallel.slab import Slab

from .common import BOX, PLANE, THREADS, Grid, gaussians


class Kernels:
    params = ([(64, 65536), PLANE, BOX], ["float64", "float32"])
    param_names = ("grid", "dtype")
    number, repeat, rounds = 1, 10, 1

    def setup(self, grid: Grid, dtype: str) -> None:
        steps, problem = grid[0], gaussians(grid[1:])
        times = timeline.Timeline.even(1.0, steps)
        level = Level(problem, units_of(problem, steps), problem.shape, Slab(steps), times, np.dtype(dtype))
        self.work = Workspace(level, THREADS, momentum=False)
        transfer.start_at(self.work, None)
        self.work._transforms.expect(10**9)  # Enough for FFTW to measure.
        self.update = layout.Update(
            layout.PRIMAL_DUAL, 1.0, 1.0, 1.0, gamma_density=1.3, gamma_bound=5.2, continuous=True
        )
        self.work.advance(self.update)

    def time_defect_sweep(self, *_: object) -> None:
        """The gradient step's divergence, and the forward transform."""
        self.work._sweep(self.update._replace(mode=layout.DEFECT))
        self.work._transform_first_axis(cosine.FORWARD)

    def time_update_sweep(self, *_: object) -> None:
        """The backward transform, the correction and the root in each cell."""
        self.work._transform_first_axis(cosine.BACKWARD)
        self.work._sweep(self.update)

    def time_poisson_solve(self, *_: object) -> None:
        """A bare projection: divergence, both transforms, the solve in time and the correction."""
        self.work.project(1.0)
