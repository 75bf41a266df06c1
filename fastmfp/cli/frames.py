"""The frames and terms that `fastmfp series` is given."""

import argparse
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model.terms import lets_mass_change
from ..read.common import resized
from ..read.contents import MAX_CELLS
from ..read.grids import read_field
from ..read.stacks import frames_of_file, frames_of_files
from ..read.walls import read_mask
from ..support.slices import Lazy
from .inputs import axes_in, distance_terms, in_own_unit, wrapping
from .parser import READING, given
from .placed import Place

if TYPE_CHECKING:
    from xarray import DataArray


class Inputs:
    """`frames` reads each when it is asked for. All must lie on the cells of the first, whose own unit they get."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._files = options, options.files
        reading = given(options, tuple(name for name in READING if name != "size"))
        if len(self._files) == 1:
            self._read, times = frames_of_file(self._files[0], reading)
        else:
            self._read, times = frames_of_files(self._files, reading, timed=options.times is None)
        self.times = times if options.times is None else options.times
        self._raw = self._read[0]
        self._axes, first = axes_in(self._raw, options.spacing), self._resized(self._raw)
        self.place = Place(self._files[0], first, options.select or {})
        self.first = in_own_unit(first, options.spacing)
        self.terms = distance_terms(options) | given(options, ("growth", "diffusion", "drift", "spacing"))
        normalize = not lets_mass_change(self.terms) if options.normalize is None else options.normalize
        self.terms |= {"periodic": wrapping(options.periodic, first), "normalize": normalize}
        self._add_fields()
        self.frames = Lazy(len(self._read), self._frame)

    def name_of(self, index: int) -> str:
        return str(self._files[index]) if len(self._files) > 1 else f"frame {index} of {self._files[0]}"

    def named(self, text: str) -> str:
        """A message of the library, with the files' names."""
        text = re.sub(r"\btimes\[(\d+)\]", r"the time of frames[\1]", text)
        return re.sub(r"\bframes\[(\d+)\]", lambda match: self.name_of(int(match[1])), text)

    def _resized(self, grid: "DataArray") -> "DataArray":
        size = self._options.size
        return grid if size is None else resized(grid, size, self.name_of(0), self._options.max_cells or MAX_CELLS)

    def _on_grid(self, name: str, grid: "DataArray") -> np.ndarray:
        cure = "Resample it onto that grid, for example with gdalwarp or fastmfp.common_grid"
        try:
            aligned = self._axes.align("it", grid)
        except ValueError as error:
            reason = re.sub(r"\binitial\b", "the first", re.split("[;.] ", str(error))[0])
            raise ValueError(f"{name} is not on the grid of {self.name_of(0)}: {reason}. {cure}.") from None
        if aligned.shape != self._raw.shape:
            raise ValueError(f"{name} has shape {grid.shape} but {self.name_of(0)} has {self._raw.shape}. {cure}.")
        return self._resized(self._raw.copy(data=aligned.to_numpy().astype(float))).to_numpy()

    def _mask(self, file: Path, verb: str) -> np.ndarray:
        """The share of each cell that is marked."""
        return self._on_grid(str(file), read_mask(file, 0.5, {}, verb))

    def _add_fields(self) -> None:
        options, self._blocked = self._options, np.zeros(self.first.shape, bool)
        if options.obstacles:
            self._blocked |= self._mask(options.obstacles, "blocks") > 0
        if options.inside:
            self._blocked |= self._mask(options.inside, "opens") == 0
        if options.obstacles or options.inside:
            self.terms["obstacles"] = self._blocked
        if options.sources:
            if options.growth is None:
                raise ValueError("--sources says where mass may grow, so it needs a price. Add --growth PRICE.")
            self.terms["growth"] = np.where(self._mask(options.sources, "marks") > 0, options.growth, np.inf)
        if options.wind:
            if options.drift is not None or len(options.wind) != self.first.ndim:
                raise ValueError(
                    f"--wind takes a file for each of the {self.first.ndim} axes, and no --drift beside it."
                )
            self.terms["drift"] = tuple(map(self._wind, options.wind))
        elif isinstance(options.drift, list):
            self.terms["drift"] = tuple(options.drift)

    def _wind(self, file: Path) -> np.ndarray:
        field = read_field(file, **given(self._options, ("max_cells",)))
        if field.ndim <= self.first.ndim:
            return self._on_grid(str(file), field)
        return np.array(
            [self._on_grid(str(file), field.isel({field.dims[0]: at}, drop=True)) for at in range(len(field))]
        )

    def _frame(self, index: int) -> "DataArray":
        values = self._on_grid(self.name_of(index), self._read[index])
        if values[self._blocked].any():
            warnings.warn("the frames are taken as 0 where no mass may be.", stacklevel=2)
        return self.first.copy(data=np.where(self._blocked, 0.0, values))
