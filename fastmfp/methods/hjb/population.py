"""One population on one grid: its dimensionless data, step by step."""

import functools
import itertools

import numpy as np

from ...costs import Target
from ...kernels.hjb import layout
from ...model.routes import move_out
from ...model.scaling import scaled_scene
from ...model.scene import Scene
from ...model.terms import moving_in
from ...model.timeline import Timeline, When
from ...model.units import Units
from ...problem import Problem
from ...support.resample import average_to
from ..game import FACTORS, Extras
from .lattice import Lattice
from .parameters import PARAMETERS
from .sweeping import Escape

DELAY = "delay"  # a field beside the couplings': the share by which a crowd lengthens the time that a walk takes
_ROWS = {
    "potential": layout.POTENTIAL,
    "terrain": layout.TERRAIN,
    "max_speed": layout.LIMIT,
    "drift": layout.DRIFT,
    "inflow": layout.INFLOW,
}


class Population:
    """It has the slices of this `index` in the lattice. `packing` is that of the kernels' `Terms`."""

    def __init__(
        self, problem: Problem, units: Units, timeline: Timeline, lattice: Lattice, index: int, packing: float = 0.0
    ) -> None:
        self.problem, self.units, self.timeline, self.lattice, self.index = problem, units, timeline, lattice, index
        self.who, self.cells, self.slices = slice(index, index + 1), lattice.cells[index], lattice.slices[index]
        self.shape, self.shares, self.packing = lattice.shape, timeline.shares.tolist(), packing
        self.diffusion = problem.diffusion * units.time / units.length**2
        if moving_in(problem):
            self.scenes = [self._scene(when) for when in timeline.whens(averaged=True)]
        else:
            self.scenes = [self._scene(0.0)] * timeline.steps
        self.initial = _outside(average_to(problem.initial / units.density, self.shape), self.scenes[0].blocked)
        signs = [-1 if centres[-1] < centres[0] else 1 for centres in problem.coordinates]
        self._drift_unit = np.reshape(signs, (-1, *[1] * len(self.shape))) * units.speed
        self._loaded: Scene | None = None
        self._plain: set[str] = set()  # the fields whose slices hold the loaded scene's own values

    def _scene(self, when: When) -> Scene:
        scene = scaled_scene(self.problem, when, self.units, None if self.shape == self.problem.shape else self.shape)
        if "inflow" in scene.values:
            scene.values["inflow"] = _outside(scene.values["inflow"], scene.blocked)
        if "max_speed" in scene.values:
            scene.values["max_speed"] = np.minimum(scene.values["max_speed"], PARAMETERS.fastest)
        return scene

    @functools.cached_property
    def price(self) -> np.ndarray:
        """The terminal price, without its offset. It is 0 for a `Target`, whose price is a field of the rounds."""
        terminal, units = self.problem.terminal, self.units
        if terminal is None or isinstance(terminal, Target):
            return np.zeros(self.shape)
        return average_to((terminal - units.terminal_offset) / units.price, self.shape)

    @functools.cached_property
    def escapes(self) -> dict[int, Escape]:
        """The ways out of the cells that walls will cover after a step."""
        return {
            step: Escape(now.blocked, then.blocked, self.problem.periodic, self.lattice.spacing)
            for step, (now, then) in enumerate(itertools.pairwise(self.scenes))
            if then is not now and then.blocked is not None and then.blocks_more_than(now)
        }

    def load(self, step: int, fields: Extras, delayed: bool = True) -> None:
        """Put a step's scene into the slices, with the fields of the rounds. Walkers may be left their free speed."""
        scene = self.scenes[step]
        if scene is not self._loaded:
            self.lattice.set_walls(self.index, self.problem.periodic, scene.blocked, scene.values.get("exits"))
            self._loaded, self._plain = scene, set()
        own = {"potential": 0.0} | scene.values
        changed = {name: np.exp(fields[name][step]) * own.get(name, 1.0) for name in FACTORS if name in fields}
        if "potential" in fields:
            changed["potential"] = fields["potential"][step] * (1 / self.units.rate) + own["potential"]
        if "drift" in fields:
            changed["drift"] = fields["drift"][step] / self._drift_unit + own.get("drift", 0.0)
        if delayed and self.packing:
            self.cells[layout.PACES] = pace = 1 / (1 + fields[DELAY][step]) if DELAY in fields else 1.0
            changed["max_speed"] = changed.get("max_speed", own["max_speed"]) * pace
        values = own | changed
        for name, row in _ROWS.items():
            if name in changed or (name in own and name not in self._plain):
                rows = slice(row, row + (len(self.shape) if name == "drift" else 1))
                self.cells[rows] = values[name]
                self.lattice.wrap(self.slices[rows])
        self._plain = own.keys() - changed.keys()
        has = [name in values for name in ("terrain", "max_speed", "drift", "inflow")]
        self.lattice.terms[self.index] = (self.problem.exponent, self.diffusion, *has, self.packing)

    def set_value(self, value: np.ndarray) -> None:
        self.cells[layout.VALUE] = value
        self.lattice.wrap(self.slices[layout.VALUE])


def _outside(values: np.ndarray, blocked: np.ndarray | None) -> np.ndarray:
    """Move what thickened walls cover to the nearest open cells."""
    if blocked is not None:
        move_out(values.reshape(-1), blocked)
    return values
