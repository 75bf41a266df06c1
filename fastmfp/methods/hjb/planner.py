"""The grids of the levels, and the steps in which fields and velocities are constant."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.routes import Routes
from ...model.scaling import middle_scene
from ...model.scene import jumps_in, walls_in
from ...model.timeline import Timeline
from ...model.units import Units
from ...problem import Problem
from ...support.resample import halved
from ..frames import mass_of
from ..settings import REPORTED_STEPS
from .forward import Flow
from .parameters import PARAMETERS
from .round import Round


def shapes_for(problems: Sequence[Problem], units: Sequence[Units], levels: int | None) -> list[tuple[int, ...]]:
    """The grids from the user's to the coarsest: at most `levels`, or as many as pay. There are two if that can be."""
    shapes, routes = [problems[0].shape], []
    for problem, own in zip(problems, units, strict=True):
        scene = middle_scene(problem, REPORTED_STEPS)
        if (walls := walls_in(scene, problem, own)) is not None:
            sources = [problem.initial, scene.values.get("inflow"), scene.values.get("exits")]
            routes.append(Routes(problem, walls, [each for each in sources if each is not None]))
    sides = np.multiply(problems[0].spacing, shapes[0]).tolist()
    while len(shapes) < max(levels or math.inf, 2):
        coarser = halved(shapes[-1], sides, shortest=4)
        least = PARAMETERS.least_side if levels or len(shapes) == 1 else PARAMETERS.coarsest_side
        if max(coarser) < least or coarser == shapes[-1]:
            break
        if any(each.share_lost(coarser, PARAMETERS.detour) > PARAMETERS.few for each in routes):
            break
        shapes.append(coarser)
    return shapes


def opening_steps(problems: Sequence[Problem], reported: int) -> Timeline:
    """The reported steps, each cut into as many as make the default number, and cut again where a field jumps."""
    timeline = Timeline.even(problems[0].horizon, reported * math.ceil(REPORTED_STEPS / reported))
    for problem in problems:
        timeline = timeline.cut_at(timeline.marks_for(jumps_in(problem)))
    return timeline


def telling_times(timeline: Timeline) -> np.ndarray:
    """The nodes at which frames are compared. They lie closer together at the start, where an evacuation is."""
    times = np.array([0, 2, *range(4, 33, 4)]) / 32 * timeline.nodes[-1]
    return timeline.nodes[abs(timeline.nodes - times[:, None]).argmin(axis=1)]


def excess_of(played: Round, accuracy: float) -> np.ndarray:
    """For each step, its error over what `accuracy` allows. The cost may lose its square, over all steps."""
    found = []
    for index, flow in enumerate(played.flows):
        share = played.costs(index)["kinetic"] / played.size(index)
        found += [_bends(flow) / accuracy, _losses(flow, played.timeline) * (share * REPORTED_STEPS / accuracy**2)]
    return np.max(found, axis=0)


def _bends(flow: Flow) -> np.ndarray:
    """For each step, the relative L1 distance of its middle frame from the mean of its ends."""
    found = []
    for before, mean, after in zip(flow.density, flow.mean, flow.density[1:], strict=False):
        found.append(float(abs(2 * mean - before - after).sum()) * 3 / 4 / max(mass_of(before), mass_of(after)))
    return np.array(found)


def _losses(flow: Flow, timeline: Timeline) -> np.ndarray:
    """For each step, the share of the kinetic cost that is lost by keeping to one velocity throughout."""
    shares, found, whole = timeline.shares, np.zeros(timeline.steps), 0.0
    for step, (motion, mean) in enumerate(zip(flow.motion.swapaxes(0, 1), flow.mean, strict=True)):
        whole += shares[step] * float((np.square(motion) * mean).sum())
        if step:
            squares = (
                np.square(motion - flow.motion[:, step - 1]).sum(axis=0) / (shares[step - 1 : step + 1].mean()) ** 2
            )
            for each in (step - 1, step):
                found[each] = max(found[each], float((squares * flow.mean[each]).sum()) * shares[each] ** 3 / 12)
    return found / (whole or 1.0)


def refined(timeline: Timeline, excess: np.ndarray, most: int) -> Timeline:
    """Halve the steps whose error is in `excess` of 1, and again if that is not enough. The worst go first."""
    pieces = np.ones(timeline.steps, int)
    while True:
        left = np.where(pieces < 4, excess / pieces**2, 0)
        if left.max() <= 1 or pieces.sum() + pieces[left.argmax()] > most:
            break
        pieces[left.argmax()] *= 2
    if pieces.max() == 1:
        return timeline
    parts = [np.linspace(*timeline.span(step), count, endpoint=False) for step, count in enumerate(pieces)]
    return Timeline.through(np.concatenate([*parts, timeline.nodes[-1:]]))
