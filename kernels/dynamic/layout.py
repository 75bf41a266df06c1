"""The arguments that the kernels share.

The grid is the paper's. The density lies at nodes: cell centres at the times between steps. The flux lies at faces,
during a step. The cost is taken in cells: a cell of space during a step.

Space always has three axes, the unused leading ones of length 1, and a time slice is stored flat. A cell holds the
flux through its lower face. The upper face of an axis's last cell is then the lower face of its first: shared if the
axis is periodic, and otherwise the boundary, which stays 0.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.pointers import Entries

# What a sweep does.
DEFECT, PROJECT, PRIMAL_DUAL, FISTA = range(4)

# Kinds of congestion.
NONE, ENTROPY, QUADRATIC, INVERSE, CUSTOM = range(5)

# Bits of `Terms.walls`. Bit `c` closes the lower face of flux component `c`.
BLOCKED = 8
UPPER = 16  # shifted by `c`: the upper face is closed


class Grid(NamedTuple):
    """The time steps that this process holds, and the spatial grid."""

    steps: int
    cells: int
    planes: int
    rows: int
    columns: int
    layer: int  # the cells from one place along the first axis to the next: a plane, a row, or one
    dimensions: int
    components: int  # of the flux: one per axis, then the source if there is growth or an exit
    periodic: int  # bit c: the axis of component c wraps
    inverse_spacing: np.ndarray  # by component
    intervals: np.ndarray  # (steps + 2, fields of `Interval`): one for each node, and one beyond
    has_start: bool  # the first node is the initial density
    has_end: bool  # the last node is at the horizon
    free_end: bool


class Interval(NamedTuple):
    """The numbers of a node, and of the step that ends at it.

    Steps may differ in length, and every sum and adjoint weighs a step or a node by its length. A node is as long as
    the mean of its two steps. A "scaling" multiplies the method's step sizes.
    """

    inverse_dt: float
    implicit: float  # the share of the step's later node in the density that diffuses and is paid for
    node_inverse_dt: float
    before: float  # the shares of the node's two steps in its length
    after: float
    next_implicit: float
    density_scaling: float
    flux_scaling: float
    node_scaling: float


class State(NamedTuple):
    """The iterate. Step k runs from node k to node k + 1; arrays with ghosts hold it in row k + 1."""

    density: np.ndarray  # (steps + 1, cells)
    flux: np.ndarray  # (components, at least steps * cells); a closed face holds minus its dual
    dual_density: np.ndarray  # (steps + 2, cells), with ghosts
    dual_flux: np.ndarray  # like flux, at cell centres
    multiplier: np.ndarray  # (steps + 2, at least cells), with ghosts: of the continuity equation
    bound: np.ndarray  # like density, for the primal-dual method: dual of the bounds and of the terminal cost
    wall_density: np.ndarray  # (steps, cells) if walls reflect: the cells' prox densities; see `reflection.py`
    momentum_density: np.ndarray  # like density, for FISTA: the last change of the iterate
    momentum_flux: np.ndarray


class Terms(NamedTuple):
    """Whatever goes beyond plain transport. A field has no row if absent, one if static, and otherwise one per step."""

    walls: np.ndarray
    blocked_nodes: np.ndarray  # one row per node if it moves
    potential: np.ndarray
    terrain: np.ndarray
    exponent: float
    max_speed: np.ndarray
    drift: np.ndarray  # A row has a slice for each axis.
    exits: np.ndarray  # 1 or 0
    inflow: np.ndarray
    terminal: np.ndarray  # the price, or the target if `target_weight` is positive
    target_weight: float
    cap: np.ndarray  # one row per node if it moves
    diffusion: float
    growth: np.ndarray  # its ease: a source s costs s² / (2 ρ) over this, and 0 forbids it
    congestion: int
    weight: float  # of the congestion
    shift: float  # of the entropy's logarithm
    custom: int  # address of the user's compiled congestion
    density_unit: float  # what the user's congestion calls a density of 1


class Update(NamedTuple):
    """The numbers of one sweep."""

    mode: int
    tau_density: float
    tau_flux: float
    tau_end: float  # of a free end's density
    pull: float = 1.0  # 0 leaves the duals out, so that the iterate itself is projected
    # The primal-dual method: inverse dual steps, and relaxation.
    gamma_density: float = 1.0
    gamma_flux: float = 1.0
    gamma_bound: float = 1.0
    gamma_end: float = 1.0
    relaxation: float = 1.0
    # FISTA: the extrapolation that led to this step, and the next.
    inertia: float = 0.0
    next_inertia: float = 0.0
    continuous: bool = False  # The iterate meets continuity, so there may be a shorter way to its defect.
    keeps_source: bool = False  # A projection is to leave the source alone.
    smoothed: float = 0.0  # FISTA: below this squared speed, the cost of motion goes on as a parabola.


class Tiling(NamedTuple):
    """Time is cut into `spans` and each slice into `bands`. A thread takes one span of one of the `groups` of bands."""

    spans: int
    groups: int
    bands: int


class Band(NamedTuple):
    """The cells of a slice from `first` up to `last`, and the planes and rows that a visit goes through."""

    number: int
    first: int
    last: int
    planes: range
    rows: range


class Scratch(NamedTuple):
    """Working memory of a sweep, mostly with one row for each thread. `window.py` describes the first five."""

    edges: np.ndarray
    nodes: np.ndarray
    faces: np.ndarray
    seams: int  # where they begin, counted from `faces`
    second_point: int  # 0 if there is none
    lower: np.ndarray  # by component: where in `faces` the lower faces of the row in hand start
    upper: np.ndarray
    buffer: np.ndarray  # the arguments of the user's congestion
    laplacian: np.ndarray  # a slice, or no row without diffusion
    lane_sums: np.ndarray  # sums in progress: half a `Lanes` for each place in `SUM`
    sums: np.ndarray  # float64: for each group of bands, a row for each node and the step that ends at it


class Job(NamedTuple):
    """What a thread works with at one node: the shared arguments, and its own rows of `Scratch`."""

    grid: Grid
    state: State
    update: Update  # at the scaling of this node and the step before it
    interval: Interval
    band: Band
    faces: Entries
    seams: tuple[int, int]  # where in `faces` the band's lower and upper seam lie, or 0 if it is the whole slice
    second_point: int
    lower: Entries
    upper: Entries
    buffer: Entries
    laplacian: Entries
    lane_sums: Entries
    sums: Entries


class Nodes(NamedTuple):
    """The densities of one node, in the cells from `first` up to `last`."""

    node: int
    first: int
    last: int
    window: Entries  # where the node's whole slice goes


class Faces(NamedTuple):
    """The lower faces, or the sources, of `length` consecutive cells."""

    time: int
    component: int
    first: int
    below: int  # the cell on the other side of the first
    length: int
    window: Entries  # where they go


class Cells(NamedTuple):
    """One row of cells during a step."""

    time: int
    plane: int
    row: int
    first: int  # its first cell's place in a slice
    earlier: Entries  # its densities in the window, at the start of the step
    later: Entries  # and at the end
