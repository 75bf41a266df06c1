"""The chosen numbers of the static method, each with its reason. Densities are in units of the mean."""

from dataclasses import dataclass

from ..method import Parameters


@dataclass(frozen=True, kw_only=True)
class StaticParameters(Parameters):
    coarse_iterations: int = 30  # Newton steps that have not converged by then are held up by the grid.
    patience: int = 100  # The cost can rise in fits and starts.
    most_work: int = 2**23  # cells times iterations on one grid, about a second. Any grid gets `coarse_iterations`.
    rounding: float = 1e-12  # Times and masses that agree to this share are the same.
    # Grids
    coarsest_side: int = 16  # Fewer cells do not show the shape of the map.
    fewest_along: tuple[int, ...] = (1024, 96, 40)  # the longest side, by dimension. The map bends in larger cells.
    small_grid: int = 2**16  # Work on so few cells is not worth saving.
    push_work: int = 2  # light passes that a push along one axis counts as, when threads are shared out
    most_cells: int = 2**22  # that splitting may lead to, which takes seconds
    tightest: float = 1e-4  # A smaller `tol` is no reason to split, since no affordable grid would reach it.
    # The Newton step
    damping: float = 1e-3  # at first: the usual `tol` times the largest cost
    least_damping: float = 1e-10  # Empty cells must keep the operator definite, also in single precision.
    most_damping: float = 0.1  # of the peak density. More would hold that back too.
    radius: float = 0.2  # the largest step: the cost of crossing two thirds of the box
    factor: float = 4.0  # by which a trust region usually grows and shrinks
    tries: int = 3  # of a step, after which it is left out
    rounds: int = 8  # of conjugate gradients. Each gains a digit, unless faint links lie between bright cells.
    forcing: float = 0.1  # A round that gains less than this share has spent the Newton model.
    negligible: float = 0.01  # A round is also the last if it gains less than this share of `accuracy`, squared.
    # A reach
    farthest: float = 3.0  # in reaches. Of a grain that goes so far, a tenth takes part in the transport.
    fade_width: float = 0.25  # on both sides of that, so that no jagged edge parts what moves from what fades
    matched: tuple[float, float] = (0.02, 0.1)  # Where less of a cell comes back from the other end, it has no partner.
    least_ease: float = 1e-8  # A longer reach changes the map by less than this, and only magnifies rounding.
    steepest: float = 1e3  # stands for infinity: what new mass gains beside mass that has no partner, over its price
    astray: float = 0.01  # cells, in the mean square, that the steps through a drift may err by. No frame shows that.
    probes: int = 1009  # points on which that is tried. As a prime, it spreads them over rows and columns.
    # The stop and the estimate
    frame_share: float = 0.5  # of the mismatch at the ends. The pushes that make the middle frame go half the way.
    settled_share: float = 0.2  # of `accuracy`. A smaller error or gain in the frames is not worth an iteration.
    slow_fall: float = 0.05  # A mismatch that falls by less than this share of itself is the grid's own.


@dataclass(frozen=True, kw_only=True)
class BatchParameters:
    """Where a batch differs, which wants no frames. Its base grid is the coarsest that may give an answer."""

    fewest_along: tuple[int, ...] = (256, 48, 24)  # the base grid's longest side. Fewer cells blunt the gradient.
    fewest_in_reach: float = 3.0  # of its cells. With fewer, noise costs over 0.5% too much, and no residual shows it.
    fewest_iterations: int = 2  # on it. After the first, the gradient still holds the error of the level before.
    slack: float = 2.0  # times `tol` and its cells squared: an error that always passes, and so bounds the work
    gain_share: float = 0.25  # of `tol`. The gradient's error is the root of the gain that is left.
    grid_share: float = 10.0  # of `tol`: the error that the cells may add, before they are split
    splits: int = 2  # Each takes three times the work of all before it, or more.
    most_cells: int = 2**18  # that splitting may lead to, since each thread holds its own
    close: float = 2.0  # slacks. A pair that costs less has a potential below the error of interpolating it.
    close_damping: float = 0.1  # keeps its steps within a cell, where they are linear in the ends' difference
    at_rest: float = 1e-14  # Ends that agree to this share are equal.
    stacks: int = 4  # for each thread, to even out their work


PARAMETERS, BATCH = StaticParameters(), BatchParameters()
