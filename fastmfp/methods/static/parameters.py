"""The chosen numbers of the static method, each with its reason. Densities are in units of the mean."""

from dataclasses import dataclass

from ..method import Parameters


@dataclass(frozen=True, kw_only=True)
class StaticParameters(Parameters):
    coarse_iterations: int = 60  # Newton steps that have not converged by then are held up by the grid.
    patience: int = 1000  # An iteration has many rounds.
    rounding: float = 1e-12  # Times and masses that agree to this share are the same.
    # Grids
    coarsest_side: int = 16  # Fewer cells do not show the shape of the map.
    fewest_along: tuple[int, int] = (96, 40)  # the longest side, in 2D and 3D. The true map bends within larger cells.
    small_grid: int = 2**16  # Work on so few cells is not worth saving, nor a thread.
    most_cells: int = 2**22  # that splitting may lead to, which takes seconds
    tightest: float = 1e-4  # A smaller `tol` is no reason to split, since no affordable grid would reach it.
    # The Newton step
    damping: float = 1e-3
    least_damping: float = 1e-10
    most_damping: float = 0.1  # of the peak density. More would hold that back too.
    radius: float = 0.2
    tries: int = 4
    back: float = 4
    down: float = 4
    merit: float = 1
    pause: float = 1
    rounds: int = 8
    forcing: float = 0.01
    negligible: float = 0.01  # A round is the last if it gains less than this share of `accuracy`, squared.
    # The stop and the estimate
    frame_share: float = 0.45  # Against exact answers, the worst frame's error over the mismatch at the ends.
    settled_share: float = 0.2  # of `accuracy`. A smaller error or gain in the frames is not worth an iteration.
    slow_fall: float = 0.05  # A mismatch that falls by less than this share of itself is the grid's own.
    # Among single bright cells the cost rises in fits and starts. The last three are for each unit of further mismatch.
    usual_mismatch: float = 0.4  # Noise and sharp edges leave up to this.
    long_run: int = 16  # iterations before small gains can be believed. Any longer run keeps its best iterate.
    rounds_for_spikes: int = 25  # more, since the weights differ so much
    lost_among_spikes: float = 3e-3  # Against exact answers, the cost stops about this short, with no sign of it.


PARAMETERS = StaticParameters()
