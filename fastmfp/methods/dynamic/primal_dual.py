"""The primal-dual method, after Chambolle and Pock."""

import math

import numpy as np

from ...costs import Congestion
from ...kernels.dynamic.layout import PRIMAL_DUAL, Update
from ...kernels.dynamic.sums import Costs, Sums
from .damping import overlap_of
from .iteration import TINY, Iteration, Residuals, StepSizes
from .long_steps import LongSteps
from .motion import cost_of_move, squared_speed
from .parameters import PARAMETERS
from .step_sizes import StepControl
from .transfer import Iterate, start_at
from .workspace import Workspace

_BOUND_SHARE = 1 / 4  # of the cells' dual step, for that of the bounds


def _largest_cost(work: Workspace) -> float:
    """A generous size for the dimensionless objective."""
    level, terms = work.level, work.level.terms
    if terms is None:
        return 1.0
    peak = max(float(end.max()) for end in (level.initial, level.final) if end is not None)
    peak += float(terms.inflow.max(initial=0))
    fields = terms.potential, terms.terrain, terms.terminal, terms.drift
    potential, terrain, terminal, drift = (float(abs(field).max(initial=0)) for field in fields)
    terminal = terms.target_weight * (terminal + peak) ** 2 or terminal
    noise = (terms.diffusion * max(level.inverse_spacing) + drift) ** 2
    ease = float(terms.growth.min(where=terms.growth > 0, initial=np.inf))
    growth = peak / (ease * level.source_scale**2) if ease < math.inf else 0.0
    crowding, cost = terms.weight * peak, level.problem.congestion
    if isinstance(cost, Congestion):
        if not (level.has_walls or len(terms.cap)):
            return math.inf  # Nothing bars the way, and a steep cost can overshoot any bound on its way down.
        slopes = cost._evaluate(np.array([1.0, peak]) * terms.density_unit)[1]
        crowding += terms.weight * peak * float(abs(slopes).max())
    # A higher exponent makes a long way dearer. The longest, through a maze, has about a side for each row of cells.
    fastest = min(sum(level.shape), max(level.top_speed, 1))
    haste = math.exp(min(max(terms.exponent - 2, 0) * math.log(fastest), -math.log(TINY)))
    return level.slab.max((1 + terrain) * (1 + noise) * haste + potential + terminal + growth + crowding)


class PrimalDual(Iteration):
    """Chambolle–Pock on the cell cost and the bounds, with the continuity equation met by projection."""

    def __init__(self, work: Workspace, start: Iterate | None, sizes: StepSizes | None, long: LongSteps | None) -> None:
        super().__init__(work)
        start_at(work, start)
        self._control = StepControl(work, sizes, start and start.timeline, long)
        self._overlap = overlap_of(work.level.timeline.shares, work.level.implicit)
        # Where mass chooses whether to stay, or goes at its limit, the cost is flat and the optimum can be farther off.
        # So it is at a high exponent, to which slow motion is nearly free.
        names = work.level.term_names
        flat = names & {"exits", "max_speed"} or {"growth", "inflow"} <= names or work.level.units.exponent > 2
        self._distance = 1 / 3 if flat else PARAMETERS.distance
        self._hopeless, self._count = PARAMETERS.hopeless * _largest_cost(work), 0
        self._has_drifted, self._cost_left = False, math.inf

    def advance(self) -> Residuals:
        density, flux, end = sizes = self._control.sizes
        margin = PARAMETERS.margin
        gamma = margin * (self._overlap + _BOUND_SHARE) * density
        update = Update(
            PRIMAL_DUAL,
            tau_density=density,
            tau_flux=flux,
            tau_end=end,
            gamma_density=gamma,
            gamma_flux=margin * flux,
            gamma_bound=gamma / _BOUND_SHARE,
            # A free end lies in one cell only. Its own dual takes whatever step that leaves.
            gamma_end=margin / (1 / end - self.work.level.implicit[-1] / gamma),
            relaxation=1.0 if self._has_drifted else self._control.relaxation,
            continuous=self._count % PARAMETERS.mend_every > 0 and not self._has_drifted,
        )
        sums = self.work.advance(update)
        self._count += 1
        residuals = self._measure(sums, sizes)
        # An over-relaxed step mirrors what rounding has done to continuity. If that counts, a plain step removes it.
        is_measured = self.work.keeps_continuity and not update.continuous and update.relaxation > 1
        self._has_drifted = is_measured and abs(sums.continuity) > self._cost_left
        self._cost_left = residuals.gap * max(residuals.scale, residuals.floor)
        if sums.gap < self._hopeless:
            self._control.update(sums, residuals)
        else:
            self.failure = "infeasible" if math.isfinite(sums.gap) else "stalled"
        self.sizes, self.settled = self._control.balanced, self._control.settled
        return residuals

    def _measure(self, sums: Sums[float], sizes: StepSizes) -> Residuals:
        """The Lagrangian's error is at most the duality gap, plus the dual residual times the distance to the optimum.

        That distance is taken as a share of the iterate. At the edge of a vacuum the duality gap outlasts the error
        by far, so it is discounted to what the iterate would gain by moving on as it does for as long again.
        """
        level, scale = self.work.level, self.scale(sums)
        current = level.units.current
        alpha = squared_speed(level, scale) + current**2  # The mean squared speed weighs density against flux.
        size = math.sqrt(alpha * max(sums.size.density, PARAMETERS.faint) + sums.size.flux)  # Every cell can be empty.
        mismatch = sums.mismatch.density + level.inverse_last_step * sums.mismatch.end
        primal, slope = math.sqrt(alpha * mismatch + sums.mismatch.flux) / size, self.slope(sums, sizes, alpha)
        # An optimum of 0 has no relative error, so the least cost that counts grows to that of a move by one cell.
        cell = 1 / max(*level.shape, PARAMETERS.floor_side)
        floor = cost_of_move(level, cell) * min(self._count // PARAMETERS.patient / 4**2, 1)
        gain = sum((move + off) / tau for move, off, tau in zip(sums.move, sums.mismatch, sizes, strict=True))
        to_come = min(abs(sums.gap), (self._count + PARAMETERS.patient / 3) * gain)
        gap = max(to_come, PARAMETERS.distance * abs(sums.gap), slope * size * self._distance) / max(scale, floor)
        return Residuals(
            self._lagrangian(sums), primal, slope / self.dual_size(sums, alpha, current), gap, scale, floor
        )

    def _lagrangian(self, sums: Sums[float]) -> Costs[float]:
        """The duals' terms count as motion. On free ground that may cost nothing, so they join the largest cost."""
        costs, name = sums.costs._asdict(), "kinetic"
        if self.work.level.free_speed:
            name = max(costs, key=lambda name: abs(costs[name]))
            if not costs[name]:
                return sums.costs
        return sums.costs._replace(**{name: costs[name] + sums.gap + sums.continuity})
