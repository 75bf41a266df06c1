"""Choose the time steps of one solve from the last: as many as the frames and the cost need, where they need them."""

import math

import numpy as np

from ...model.scene import jumps_in, scene_at
from ...model.terms import conserves_mass
from ...model.terms.congestion import abhors_vacuum
from ...model.timeline import Timeline
from ...parallel.slab import Slab
from ...problem import Problem
from ..settings import Settings
from . import footprint, fronts
from .hierarchy import FEWEST_STEPS
from .indicators import indicators_of
from .iteration import TINY
from .motion import speeds_by_step
from .parameters import PARAMETERS
from .workspace import Workspace

_SAMPLES = 8  # in a step, for grading


class Planner:
    """`quadrature` is the cost that the steps chosen last are expected to lose. The `current` is that of `Units`."""

    def __init__(self, problem: Problem, settings: Settings, slab: Slab, current: float) -> None:
        assert settings.accuracy is not None
        self._problem, self._reported, self._accuracy = problem, settings.time_steps, settings.accuracy
        stricter = min(settings.accuracy / PARAMETERS.usual_accuracy, 1)
        self._cap, self._fewest = round(PARAMETERS.most_steps / math.sqrt(stricter)), max(FEWEST_STEPS, slab.size)
        self._jumps, self._carried = jumps_in(problem), current * max(np.multiply(problem.shape, problem.spacing))
        # At a Courant number of 1 a current carries any pattern exactly, which a small grid can afford.
        self._cap = max(
            self._cap, min(self._cells_crossed(problem.shape), PARAMETERS.most_in_current // problem.initial.size)
        )
        self._most = footprint.most_steps(problem, settings, slab, self._cap)  # Each level below may have half.
        self._loss = PARAMETERS.cost_share * stricter
        self._coarser = PARAMETERS.free_end_coarser if problem.final is None else 4
        self._shortest = _shortest_for_cost(problem, self._loss / 2)
        self._front = fronts.slowest_front(problem)
        self.quadrature = 0.0
        self.notes: list[str] = []

    def _cells_crossed(self, shape: tuple[int, ...]) -> int:
        """By the typical current, within the horizon."""
        return math.ceil(self._carried / fronts.cell_size(self._problem, shape))

    def _for_current(self, depth: int, shape: tuple[int, ...]) -> int:
        """A current must not carry mass past several cells in a step, or no later plan could see what was lost."""
        return min(self._cells_crossed(shape) // 2, self._most >> depth)

    def _allowed(self, steps: int, shape: tuple[int, ...]) -> int:
        """As many of these steps as a speed limit allows on a grid."""
        return int(min(steps, max(fronts.most_steps(self._problem, self._front, shape), self._fewest)))

    def opening(self, even: Timeline, depth: int, shape: tuple[int, ...]) -> Timeline:
        """The steps for a grid of which nothing is known yet: these, unless the fields or a limit ask for others."""
        steps = self._allowed(max(even.steps, self._for_current(depth, shape)), shape)
        return (
            even
            if steps == even.steps and not self._jumps
            else self._timeline_through(np.linspace(0, 1, steps + 1), depth)
        )

    def _shortest_for_fronts(self, work: Workspace, shape: tuple[int, ...]) -> np.ndarray | float:
        """At a high exponent, a step loses more at the fronts than it gains once the mass crosses no cell in it."""
        if self._problem.exponent <= 2 or not fronts.has_fronts(self._problem):
            return 0.0
        return fronts.cell_size(self._problem, shape) / work.level.units.length / (speeds_by_step(work) + TINY)

    def timeline_for(self, work: Workspace, cost: float, depth: int, shape: tuple[int, ...], keep: bool) -> Timeline:
        """The steps for a grid, from an iterate with about this cost. Its own are kept if they will do, or if asked."""
        level, own, lengths = work.level, work.level.timeline, work.level.timeline.shares
        finer = max(new / old for new, old in zip(shape, level.shape, strict=True))
        fewest = max(
            math.ceil(self._reported / 2**depth), self._fewest, self._for_current(depth, shape) if depth else 0
        )
        fewest = self._allowed(fewest, shape)
        allowed = self._accuracy / 2 * self._coarser**depth
        # A step carries a pattern too slowly, by a twelfth of its curvature. Steering must make that up in a current.
        allowed = min(allowed, 12 * math.sqrt(2 * self._loss * cost) * 4**depth / (level.units.current + TINY))
        curvature, loss, roughness = indicators_of(work, allowed * min(fewest * lengths.min(), 1) ** 2)
        # The frames gain nothing once the curvature in time is far below that in space.
        for_frames = lengths * np.sqrt(np.maximum(allowed, roughness / 4 / finer**2) / (curvature + TINY))
        # The fewest steps that lose no more of the cost than allowed all lose the same.
        need = np.cbrt(loss / cost / lengths**2 + TINY)
        for_cost = np.maximum(math.sqrt(self._loss * 4**depth / (need @ lengths)) / need, self._shortest * 2**depth)
        for_cost = np.maximum(for_cost, self._shortest_for_fronts(work, shape))
        shortest = 1 / max(fronts.most_steps(self._problem, self._front, shape), 1)
        edges, counts = graded(own.nodes / own.nodes[-1], np.minimum(for_frames, for_cost).clip(shortest), fewest)
        wanted = self._allowed(min(math.ceil(counts[-1] - PARAMETERS.faint), self._cap >> depth), shape)
        steps = max(min(wanted, self._most >> depth), fewest)
        cure = "free some, or use fewer cells or dtype='float32'"
        self.notes = [f"the free memory allows {steps} of the {wanted} time steps needed; {cure}"] * (wanted > steps)
        if not depth and steps < self._reported:
            self.notes.append(f"max_speed allows only {steps} time steps on cells of this size; use more cells")
        nodes = np.linspace(0, 1, steps + 1)
        if steps > fewest:
            nodes[1:-1] = np.interp(nodes[1:-1] * counts[-1], counts, edges)
        ratios = np.interp(own.middles / own.nodes[-1], (nodes[:-1] + nodes[1:]) / 2, np.diff(nodes)) / lengths
        short_enough = ratios.min() * PARAMETERS.slack**2 >= 1 and steps <= PARAMETERS.more_steps * own.steps
        will_do = shape == level.shape and (keep or short_enough)
        squares = np.ones(own.steps) if will_do else ratios**2
        self.quadrature = float(loss * squares @ lengths)
        return own if will_do else self._timeline_through(nodes, depth)

    def like(self, timeline: Timeline) -> Timeline:
        """The steps of an earlier solve, for this horizon and no more than fit."""
        steps = self._allowed(min(max(timeline.steps, self._reported), self._most), self._problem.shape)
        places = np.linspace(0, timeline.steps, steps + 1)
        nodes = np.interp(places, range(timeline.steps + 1), timeline.nodes / timeline.nodes[-1])
        fit = np.diff(nodes).min() * (fronts.most_steps(self._problem, self._front, self._problem.shape) + 1) >= 1
        return self._timeline_through(nodes if fit else np.linspace(0, 1, steps + 1))

    def _timeline_through(self, nodes: np.ndarray, depth: int = 0) -> Timeline:
        problem, steps = self._problem, len(nodes) - 1
        even = np.allclose(nodes * steps, np.arange(steps + 1), rtol=0, atol=PARAMETERS.rounding)
        timeline = Timeline.even(problem.horizon, steps) if even else Timeline.through(nodes * problem.horizon)
        timeline = timeline.moved_to(timeline.marks_for(self._jumps, depth))
        # The ends were checked against the walls and caps of the first and last reported step, and may fit no others.
        checked = Timeline.even(problem.horizon, self._reported).middles[[0, -1]]
        if problem._has_functions and any(
            scene_at(problem, ours).confines_more_than(scene_at(problem, theirs))
            for ours, theirs in zip(timeline.middles[[0, -1]], checked, strict=True)
        ):
            middles = np.clip(timeline.middles, *checked)
            if self._front < math.inf:  # The steps may then be longer than the reported ones.
                middles[[0, -1]] = checked
            return Timeline(timeline.nodes, middles)
        return timeline


def _shortest_for_cost(problem: Problem, shortest: float) -> float:
    """Where a vacuum at an end makes the duals infinite, ever shorter steps gain little and converge ever slower."""
    empty = fronts.empty_ends(problem)
    if empty and abhors_vacuum(problem.congestion, problem._typical[0].mean(), PARAMETERS.faint):
        return 1.0  # Filling it in no time has no finite cost.
    if not conserves_mass(problem):
        return shortest
    if problem.diffusion and "final" in empty:  # Nor has emptying a cell faster than the noise crosses it.
        return min(shortest, min(problem.spacing) ** 2 / (2 * problem.diffusion * problem.horizon))
    return 0.0


def graded(nodes: np.ndarray, lengths: np.ndarray, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """Times from 0 to 1, and the number of steps up to each, for steps no longer than `lengths` asks between `nodes`.

    They grow smoothly, since a jump in their length reflects the motion.
    """
    if lengths.min() * PARAMETERS.slack * fewest >= 1:
        return nodes, fewest * nodes
    edges = np.interp(np.arange(_SAMPLES * len(lengths) + 1) / _SAMPLES, np.arange(len(nodes)), nodes)
    slope = math.log(PARAMETERS.slack) * (edges[:-1] + edges[1:]) / 2
    lengths = np.clip(lengths, PARAMETERS.rounding, 1 / fewest).repeat(_SAMPLES)
    rising, falling = np.minimum.accumulate(lengths - slope), np.minimum.accumulate((lengths + slope)[::-1])[::-1]
    return edges, np.append(0, np.cumsum(np.diff(edges) / np.minimum(rising + slope, falling - slope)))
