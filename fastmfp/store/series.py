"""A series in one file: its frames and maps at the root, and a compact result's group for each pair that is solved."""

import contextlib
import dataclasses
import io
import json
import math
import os
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..methods.outcome import Outcome, Result
from ..methods.path import in_memory
from ..model.clock import Clock
from ..problem import Problem
from ..support import hdf5, measures
from ..support.slices import Lazy, Slices
from . import atomic, cf, journal, netcdf, results, schema
from .atomic import PathLike
from .checked import CheckedGroup, reading
from .schema import NODES, STEPS, Variable
from .shield import ShieldedFile, shielded
from .stored import StoredResult, axes_in

if TYPE_CHECKING:
    import xarray

MAPS = {
    "presence": "mean density during an interval, over its mean in space",
    "speed": "mean speed of the mass during an interval",
    "growth_rate": "mass made per unit of mass and time during an interval",
}
COLUMNS = {
    "objective": "cost of a pair, or NaN if it is not solved",
    "converged": "1 if a pair has converged, otherwise 0",
    "error_density": "estimated relative error of a pair's worst frame",
    "seconds": "time that a pair's solve took",
}
IN_PARTS = "save the series, and read it in parts with xarray.open_dataset"
Maps = Mapping[str, np.ndarray]


def row_of(outcome: Outcome | None) -> list[float]:
    """A pair's entries in `Pairs.table`."""
    if outcome is None:
        return [math.nan, 0.0, math.nan, math.nan]
    return [outcome.objective, outcome.converged, (outcome.error or {}).get("density", math.nan), outcome.seconds]


@dataclasses.dataclass(eq=False, kw_only=True)
class Pairs:
    """All that a series is made of. The sequences may read or compute an entry each time that it is asked for."""

    clock: Clock
    grid: Problem  # which has the axes, and no term that counts
    frames: Sequence[np.ndarray]
    drifts: Sequence[np.ndarray]  # for each interval: a number for each axis, or else in all intervals a field
    results: Sequence[Result | None]
    table: np.ndarray  # a row for each pair
    notes: tuple[str, ...] = ()
    maps: Sequence[Maps] | None = None  # if a file has them

    def column(self, name: str) -> np.ndarray:
        return self.table[:, list(COLUMNS).index(name)]

    @property
    def solved(self) -> np.ndarray:
        """For each pair, whether it has a result."""
        return ~np.isnan(self.column("objective"))

    def in_memory(self) -> Self:
        lists: dict[str, Any] = {name: list(getattr(self, name)) for name in ("frames", "drifts", "results")}
        return dataclasses.replace(self, maps=self.maps and list(self.maps), **lists)


def _space(grid: Problem) -> tuple[str, ...]:
    names = schema.dimensions_of(grid)
    return tuple(f"axis_{axis}" for axis in range(len(names))) if set(names) & {*MAPS, *COLUMNS} else names


def _coordinates(pairs: Pairs) -> dict[str, Variable]:
    numbers = pairs.clock.numbers
    found = {NODES: (numbers, "time of a frame"), STEPS: (numbers[:-1] + np.diff(numbers) / 2, "middle of an interval")}
    found |= {
        name: (along, "cell centre") for name, along in zip(_space(pairs.grid), pairs.grid.coordinates, strict=True)
    }
    return {name: Variable((name,), *entry) for name, entry in found.items()}


def _variables(pairs: Pairs, maps: Callable[[int], Maps] | None) -> dict[str, Variable]:
    space, shape, count = _space(pairs.grid), pairs.grid.shape, len(pairs.results)

    def slices(entries: Sequence[Any], dtype: type, part: Any = ...) -> Slices:
        return Slices((len(entries), *shape), np.dtype(dtype), lambda index, out: np.copyto(out, entries[index][part]))

    found = {"density": Variable((NODES, *space), slices(pairs.frames, float), "density")}
    if maps:
        of_pair = Lazy(count, maps, kept=1)
        for name, meaning in MAPS.items():
            found[name] = Variable((STEPS, *space), slices(of_pair, np.float32, name), meaning)
    uniform = np.array(pairs.drifts) if pairs.drifts[0].ndim == 1 else None
    for axis in range(len(shape)):
        values = slices(pairs.drifts, float, axis) if uniform is None else uniform[:, axis]
        found[f"drift_{axis}"] = Variable(
            (STEPS, *space)[: len(values.shape)], values, schema.PROBLEM_ARRAYS["drift_0"]
        )
    return found | {name: Variable((STEPS,), pairs.column(name), meaning) for name, meaning in COLUMNS.items()}


def _attributes(pairs: Pairs) -> dict[str, Any]:
    record = schema.grid_record(pairs.grid) | {"dimensions": list(_space(pairs.grid))}
    texts = {"grid": record, "clock": pairs.clock.attributes(), "notes": pairs.notes}
    return cf.of_file(schema.SERIES_FORMAT) | {name: json.dumps(value) for name, value in texts.items()}


def _time_unit(units: str | None) -> str | None:
    """That of the intervals between times in these units."""
    return measures.symbol((units or "").partition(" since ")[0])


def _description(pairs: Pairs) -> cf.Description:
    return cf.Description(pairs.grid._axes, _space(pairs.grid), _time_unit(pairs.clock.unit))


def _time_attributes(clock: Clock) -> dict[str, str]:
    found = {name: text for name, text in clock.attributes().items() if name != "kind"}
    return found | ({"standard_name": "time"} if " since " in found.get("units", "") else {})


def _for_xarray(times: np.ndarray) -> np.ndarray:
    """Its older releases warn of any unit but nanoseconds, which hold the years from 1678 to 2261."""
    if times.dtype.kind not in "mM":
        return times
    with contextlib.suppress(OverflowError):
        if ((fine := times.astype(f"{times.dtype.kind}8[ns]")).astype(times.dtype) == times).all():
            return fine
    return times


def to_xarray(pairs: Pairs, maps: Callable[[int], Maps]) -> "xarray.Dataset":
    """The root group of the series' file."""
    import xarray

    variables, clock = _variables(pairs, maps), pairs.clock
    arrays = in_memory([variable.values for variable in variables.values()], "a dataset", IN_PARTS)
    description = _description(pairs)
    filled = {
        name: each._replace(values=values) for (name, each), values in zip(variables.items(), arrays, strict=True)
    }
    coordinates = description.for_xarray(_coordinates(pairs) | description.coordinates)
    for name, times in ((NODES, clock.times), (STEPS, clock.times_of(coordinates[STEPS][1]))):
        attributes = coordinates[name][2] | _time_attributes(clock)
        if times.dtype.kind != "f":
            attributes = {key: text for key, text in attributes.items() if key not in ("units", "calendar")}
        coordinates[name] = (name,), _for_xarray(times), attributes
    return xarray.Dataset(description.for_xarray(filled), coordinates, _attributes(pairs))


def _group_of(index: int) -> str:
    return f"pair_{index}"


def _shared(root: Mapping[str, Any], index: int, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """The arrays of a pair's problem that the root has. Its group leaves out those that are the same."""
    drifts = {f"drift_{axis}": np.broadcast_to(root[f"drift_{axis}"][index], shape) for axis in range(len(shape))}
    return {"initial": root["density"][index], "final": root["density"][index + 1], **drifts}


def _add_pair(root: Any, stream: ShieldedFile, index: int, result: Result) -> None:
    contents = results.Contents(result, compact=True, shared=_shared(root, index, result.path.problem.shape))
    group = netcdf.Group(root.create_group(_group_of(index), track_order=True))
    contents.declare(group, time_unit=_time_unit(hdf5.as_text(root[NODES].attrs.get("units", ""))))
    group.finish()
    contents.fill(root[_group_of(index)], stream)


def save(pairs: Pairs, file: PathLike, maps: Callable[[int], Maps] | None) -> None:
    """Write a series one pair at a time, whole or not at all."""
    import h5py

    coordinates, variables, description = _coordinates(pairs), _variables(pairs, maps), _description(pairs)
    with (
        atomic.replacing(file) as draft,
        shielded(draft) as stream,
        h5py.File(stream, "w", libver=results.LAYOUT, rdcc_nbytes=0, track_order=True) as root,
    ):
        home = netcdf.Group(root)
        home.dimensions = {name: len(variable.values) for name, variable in coordinates.items()}
        results.describe(home, schema.SERIES_FORMAT, _attributes(pairs))
        for name, variable in (coordinates | description.coordinates | variables).items():
            attributes = description.attributes(name, variable)
            attributes |= _time_attributes(pairs.clock) if name in (NODES, STEPS) else {}
            results.create(home, name, variable, home.dimensions, attributes, not variable.in_time)
        home.finish()
        root["density"][0] = pairs.frames[0]
        for index in range(len(pairs.results)):
            for name, variable in variables.items():
                if variable.in_time:
                    root[name][index + (name == "density")] = variable.values[index + (name == "density")]
                    stream.check()
            if (result := pairs.results[index]) is not None:
                _add_pair(root, stream, index, result)


def add(file: io.FileIO, index: int, result: Result, drift: np.ndarray, maps: Callable[[], Maps]) -> None:
    """Put one pair into a saved series, in the place of any earlier solve. Its `maps` follow if the file has such."""
    import h5py

    with journal.adding_to(file) as stream, h5py.File(stream, "r+", libver=results.LAYOUT, rdcc_nbytes=0) as root:
        entries: dict[str, Any] = dict(zip(COLUMNS, row_of(result.outcome), strict=True))
        entries |= {f"drift_{axis}": part for axis, part in enumerate(drift)}
        for name, values in (entries | dict(maps() if MAPS.keys() <= root.keys() else {})).items():
            if not (root[name][index] == values).all():
                root[name][index] = values
        notes = json.loads(hdf5.as_text(root.attrs["notes"]))
        if added := [note for note in result.outcome.notes if note not in notes]:
            root.attrs["notes"] = np.bytes_(json.dumps(notes + added))
        if _group_of(index) in root:
            del root[_group_of(index)]
        _add_pair(root, stream, index, result)


class StoredSeries:
    """A saved series, of which only the small arrays are read at once. It keeps its file, even if that is replaced."""

    def __init__(self, path: PathLike) -> None:
        self.name, self._stream = repr(os.fspath(path)), open(os.path.expanduser(path), "rb", buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._stream.close)
        with self._opened() as root:
            root.check_version()
            record, clock, notes = (json.loads(root.text(name)) for name in ("grid", "clock", "notes"))
            self.clock = Clock.restored(root.array(NODES)[:], clock)
            self._count, self.notes = len(self.clock.intervals), tuple(note for note in notes if note.isprintable())
            coordinates = tuple(root.array(name)[:] for name in record["dimensions"])
            self._shape = tuple(map(len, coordinates))
            self._arrays(root)
            self.grid = Problem(np.ones(self._shape), spacing=record["spacing"], periodic=record["periodic"])
            self.grid._axes = axes_in(record, self.grid.spacing, coordinates)
            self.table = np.array([root.array(name, (self._count,))[:] for name in COLUMNS], float).T
            self._has_maps = all(map(root.has, MAPS))

    @contextlib.contextmanager
    def _opened(self) -> Iterator[CheckedGroup]:
        import h5py

        with reading(self.name), h5py.File(self._stream, "r", rdcc_nbytes=0) as file:
            yield CheckedGroup(self.name, file, os.fstat(self._stream.fileno()).st_size)

    def _arrays(self, root: CheckedGroup) -> dict[str, Any]:
        cells, names = (self._count, *self._shape), [f"drift_{axis}" for axis in range(len(self._shape))]
        found = {"density": root.array("density", (self._count + 1, *self._shape))}
        return found | {name: root.array(name, cells, cells[:1]) for name in names}

    def _frame(self, index: int) -> np.ndarray:
        with self._opened() as root:
            return self._arrays(root)["density"][index]

    def _drift(self, index: int) -> np.ndarray:
        with self._opened() as root:
            return np.array([array[index] for name, array in self._arrays(root).items() if name != "density"])

    def _maps(self, index: int) -> Maps:
        with self._opened() as root:
            return {name: root.array(name, (self._count, *self._shape))[index] for name in MAPS}

    @contextlib.contextmanager
    def pair(self, index: int) -> Iterator[StoredResult | None]:
        """A pair's group, if it is solved."""
        with self._opened() as root:
            is_solved, shared = root.has(_group_of(index)), _shared(self._arrays(root), index, self._shape)
            yield StoredResult.within(root.group(_group_of(index)), shared) if is_solved else None

    def _result(self, index: int) -> Result | None:
        with self.pair(index) as stored:
            return None if stored is None else stored.read()

    def pairs(self) -> Pairs:
        return Pairs(
            clock=self.clock,
            grid=self.grid,
            frames=Lazy(self._count + 1, self._frame),
            drifts=Lazy(self._count, self._drift, kept=1),
            results=Lazy(self._count, self._result, kept=1),
            table=self.table,
            notes=self.notes,
            maps=Lazy(self._count, self._maps) if self._has_maps else None,
        )
