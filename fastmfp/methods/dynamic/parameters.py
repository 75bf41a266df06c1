"""The chosen numbers of the space-time grid, each with its reason. Sizes are in the solver's units."""

from dataclasses import dataclass

from ..method import Parameters


@dataclass(frozen=True, kw_only=True)
class GridParameters(Parameters):
    rounding: float = 1e-9  # Times and masses that agree to this share are the same.
    faint: float = 1e-4  # A density, a squared speed or a step size below this is as good as none.
    few: float = 0.01  # A share of the cells, of a size or of the mean density that decides nothing.
    # Levels
    small_grid: int = 2**13  # On fewer space-time cells, a coarser level saves less than it costs to set up.
    coarsest_side: int = 12  # Fewer cells do not show the shape of the motion.
    detour: float = 1.25  # Thickened walls may lengthen a route by this factor. More means that a door has closed.
    # Tiles
    sweep_work: int = 2  # light passes that a sweep counts as, when threads are shared out.
    band_bytes: int = 2**19  # A step reads again three such bands, past seven more. That fits a core's share of L3.
    band_layers: int = 8  # at least, unless the threads need thinner bands. Each seam takes a layer of memory.
    banded: float = 1.1  # times the work of whole slices, since the first axis's transform takes passes of its own
    # The primal-dual method
    margin: float = 1.01  # keeps clear of a strict limit, such as σ τ ‖A‖² < 1
    relaxation: float = 1.9  # It converges below 2. Nearer to that, rough errors die too slowly.
    long_relaxation: float = 1.97  # Long steps are after the slow errors alone.
    mend_every: int = 8  # iterations between projections of the iterate itself, which remove its rounding
    distance: float = 0.1  # to the optimum, as a share of the iterate. It keeps costs within 3 tol of a conic solver's.
    hopeless: float = 1e7  # With no feasible path the duals grow for ever. The gap passes this multiple of any cost.
    patient: int = 100  # iterations that a cold start takes to find its step sizes, and walls their duals
    floor_side: int = 64  # A cost near 0 is compared with a move by one cell, on a grid of at least this side.
    adapt_every: float = 0.2  # The step sizes change after this share of the iterations so far, so ever more rarely.
    least_scaling: float = 1e-6  # Any slower, and a time step could stand still far from its optimum.
    # Long steps. The holds and factors are fitted, to bring the frames of exact models within `accuracy`.
    adapted: float = 0.01  # Above this residual, an iterate is too rough to size steps by.
    opening: int = 5  # plain iterations, which remove the roughness of an interpolated start
    hold: float = 9.0  # iterations, times √accuracy
    cheap_hold: float = 2.5  # times as many on a coarse level, from a cold start, or on a `cheap_grid`
    cheap_grid: int = 2**18  # space-time cells
    most_widths: float = 18.0  # Longer steps leave errors that the descent does not damp.
    most_for_end: float = 600.0  # the same for a free end, which only its price holds
    futile: float = 0.1  # In frames as rough as this, long steps only stir up waves between walls, which die slowly.
    # FISTA
    fista_opening: int = 10  # primal-dual iterations, which keep a cold start from emptying a cell
    fista_floor: float = 0.1  # the density to which a start with empty cells is lifted
    fista_digits: float = 0.8  # A rise of the cost below this power of the machine precision is rounding.
    # Time steps
    usual_accuracy: float = 0.05  # The next two hold for it, and follow a smaller one at second order.
    most_steps: int = 512  # Beyond so many, the cells limit the accuracy.
    most_in_current: int = 2**19  # space-time cells, up to which a fast current gets more. They take seconds.
    cost_share: float = 2.5e-3  # that the time steps may lose, which is below what `tol` promises
    replan_after: int = 500  # iterations, after which an iterate shows its layers even if it has not converged,
    sound: float = 0.05  # if its residuals are below this
    free_end_coarser: float = 2.5  # Half the steps curve 4 times as much, but a free end needs a better start.
    slack: float = 1.4  # A step is at most this factor longer than its neighbour, or than it should be.
    more_steps: float = 1.25  # A level is solved again if it needs so many times the steps.
    hidden_layer: int = 16  # A layer within the first or the last step loses about so many times what shows beside it.
    damping: float = 0.05  # θ − ½ at most. More costs accuracy, since the error is of first order in it.
    # The finish
    visible: float = 2e-3  # A checkerboard that holds less of the mass is not worth a pass over all frames.
    stripes: float = 0.02  # Data in which this share of the variation alternates may have a checkerboard as its answer.


PARAMETERS = GridParameters()
