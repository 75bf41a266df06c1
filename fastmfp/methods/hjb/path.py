"""The path that the passes give."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...problem import Problem
from ..path import Arrays, Entry, Path, Record
from ..settings import Settings
from ..stepped import SteppedPath

GUESS = "guess_"  # before the name of a field of the rounds


class ValuePath(SteppedPath):
    """It keeps the value at time 0, and the fields that the motion answers. Its one "step size" counts their rounds."""

    ENTRIES: ClassVar[Mapping[str, Entry]] = {
        "start_value": Entry("cells", "cost still to pay per unit mass at time 0"),
        f"{GUESS}potential": Entry("steps", "added potential that the motion answers"),
        f"{GUESS}terrain": Entry("steps", "logarithm of the factor on the terrain that the motion answers"),
        f"{GUESS}max_speed": Entry("steps", "logarithm of the factor on the speed limit that the motion answers"),
        f"{GUESS}delay": Entry("steps", "relative delay of walkers that the motion answers"),
        **{f"{GUESS}drift_{axis}": Entry("steps", "added drift that the motion answers") for axis in range(3)},
        f"{GUESS}terminal": Entry("cells", "added terminal price that the motion answers"),
    }

    @classmethod
    def restore(cls, problem: Problem, settings: Settings, record: Record, reported: Arrays | None) -> Path:
        shapes = {values.shape for name, values in record.state.items() if cls.ENTRIES[name].place == "cells"}
        if "start_value" not in record.state or shapes != {problem.shape}:
            raise ValueError("restart/start_value is missing, or is not on the problem's grid")
        return super().restore(problem, settings, record, reported)

    def gradient(self) -> tuple[np.ndarray, None]:
        return np.array(self.kept.state["start_value"][:]), None
