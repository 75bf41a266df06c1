"""The chosen numbers of the earth mover's distance, each with its reason."""

from dataclasses import dataclass

from ..method import Parameters


@dataclass(frozen=True, kw_only=True)
class BeckmannParameters(Parameters):
    coarse_iterations: int = 200  # A coarse level that needs more gives no better a start for them.
    patience: int = 500  # The gap falls steadily until it meets the wishes' single precision.
    # Grids
    coarsest_side: int = 32  # On fewer cells an iteration takes no less time.
    fewest_along: tuple[int, int, int] = (256, 24, 12)  # the longest side in 1D, 2D, 3D: single cells then err by 1%
    fewest_in_reach: float = 2.0  # cells, in a batch. With fewer, noise costs over 1% too much, and nothing says so.
    small_grid: int = 2**15  # Work on so few cells is not worth saving.
    most_cells: int = 2**18  # that splitting may lead to, which takes a second
    tightest: float = 1e-4  # A smaller `tol` is no reason to split, since no affordable grid would reach it.
    # The splitting
    relaxation: float = 1.7  # It takes a third fewer iterations than 1. Nearer to 2 they swing.
    weight: float = 3.0  # over the size of the flux. Less leaves the potential slow, and more the flux.
    balances: tuple[float, float] = (1 / 16, 2.0)  # bound its factor on open ground. The splitting must not run away.
    source_weight: float = 10.0  # likewise, over that of the source per reach
    floor: float = 0.03  # of the mean flux. A cell that carries none must be able to take it up.
    least_flux: float = 0.01  # of the mean difference, times a cell or the reach. With a short reach nothing may move.
    even_iterations: int = 100  # by FFTs. They take as long as a whole solve with a weight for each cell.
    most_uneven: int = 2**20  # cells on open ground that may then change to those, which take twice the memory
    # The multigrid
    strong: float = 0.25  # of a node's strongest link, as is usual
    coarse_share: float = 0.55  # of the fine links. Aggregates are too stiff, and above 1/2 the W-cycle stays definite.
    forcing: float = 0.3  # by which an iteration lowers the energy norm of its defect. Less saves no iteration.
    first_forcing: float = 1e-3  # A potential from another grid is far off beside walls.
    last_forcing: float = 1e-6  # The graph has single precision.
    rounding: float = 1e-12  # of the flux. A smaller change of it is lost in the rounding of its defect.
    rounds: int = 200  # of conjugate gradients. Any that converge need far fewer.
    # The estimate
    open_share: float = 0.1  # of the roughness. Against split cells, it erred by 0.02 to 0.15 of that on open ground.
    rim_share: float = 3.0  # likewise beside walls and steps in the terrain, which the true flux hugs: it was up to 5


PARAMETERS = BeckmannParameters()
