"""The chosen numbers of the method "hjb", each with its reason."""

from dataclasses import dataclass

from ..method import Parameters


@dataclass(frozen=True, kw_only=True)
class PassParameters(Parameters):
    patience: int = 40  # rounds without progress. If the space-time grid stands by, it takes over after half as many,
    most_rounds: int = 150  # or after so many on one level, which is within the default of `max_rounds`.
    coarse_iterations: int = 60  # A coarse level that needs more gives no better a start for them.
    # Steps of the passes
    stages: int = 6  # of a Runge–Kutta step backwards. One of them is the price of second order, so more cost less.
    noisy_steps: int = 8  # at least, in each of the timeline's. Noise takes Euler's, which leave 1 / n at an edge.
    margin: float = 1.1  # below the stability limit, since the speeds may rise within a run of the kernel
    longest_run: int = 2**26  # cells times stages: a tenth of a second, after which Ctrl-C is heard
    fastest: float = 1e15  # stands for no limit on the speed. No steps can follow a higher one.
    trace: float = 1e-9  # of the mean density at the start. Once no more is left, the pass forwards has nothing to do.
    # Levels and time steps
    coarsest_side: int = 24  # On fewer cells, a round costs no less: Python's share is all that is left.
    least_side: int = 2  # of the coarser grid that a small one is compared with
    detour: float = 1.25  # Thickened walls may lengthen a route by this factor. More means that a door has closed.
    few: float = 0.01  # a share of the cells or of the mass that decides nothing
    most_steps: int = 3  # times the reported ones, which bounds the memory
    plans: int = 2  # of the steps on the finest level, each of which costs its rounds again
    empty: float = 0.1  # A cell or a frame counts as at least this share of the mean density.
    # Rounds
    depth: int = 10  # of Anderson's history
    ridge: float = 1e-5  # The history is in float32.
    damping: float = 0.1  # the share of the residual that a level's first step makes up
    settled: float = 0.4  # of `accuracy`: the change of the frames that may be left. Their error is about half of it.
    explosion: float = 30.0  # A round that needs so many times the stages of the one before has diverged.
    # Walking
    inherited: int = 6  # In the average over the rounds, those of a coarser level count as no more than so many.
    unmeasured: int = 5  # rounds at most between two looks at the exploitability, each of which costs half a round
    table: int = 512  # entries of the law, between which it is linear
    slowest: float = 1e-3  # The pace by which routes are chosen is at least this, so that a jam costs a finite time.
    # Work, in updates of one cell, as measured on random games. The space-time grid's figures are for its easy ones.
    stage_overhead: float = 50.0
    step_overhead: float = 7e4  # Python's, in both passes
    step_per_cell: float = 25.0  # for steering, copying and mixing
    grid_overhead: float = 2e7
    grid_per_cell: float = 2.5e4
    grid_constraints: float = 5.0  # times as much with exits, or with walls that reflect noise
    least_rounds: float = 4.0  # of an equilibrium's solves on a small grid
    grid_rounds: float = 30.0  # and on a large one, where their accuracy costs more


PARAMETERS = PassParameters()
