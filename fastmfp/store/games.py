"""An equilibrium in one file: its own numbers at the root, and a result's group for each population."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator, Sequence

import numpy as np

from ..methods.outcome import Result
from ..support import checks, hdf5
from . import atomic, cf, results, schema
from .atomic import PathLike
from .checked import reading
from .shield import shielded
from .stored import StoredResult

_COLUMNS = ("seconds", "change", "exploitability")


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Standing:
    """The numbers of a search for an equilibrium. `Equilibrium` describes them."""

    names: list[str]
    status: str
    exploitability: float
    rounds: int
    history: dict[str, np.ndarray]
    seconds: float

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def _status_in_words(self) -> str:
        return f"{self.status} after {self.rounds} round{'s' * (self.rounds != 1)}, {self.seconds:.3g} s"


def _group_of(index: int) -> str:
    return f"population_{index}"


def save(
    standing: Standing,
    populations: Sequence[Result],
    file: PathLike,
    compact: bool,
    signature: Sequence[float] | None = None,
) -> None:
    """Write an equilibrium, whole or not at all. A checkpoint has the `signature` of its game."""
    import h5netcdf
    import h5py

    contents = [results.Contents(result, compact) for result in populations]
    with atomic.replacing(file) as draft, shielded(draft) as stream:
        with h5netcdf.File(stream, "w", libver=results.LAYOUT) as root:
            numbers = {name: getattr(standing, name) for name in ("status", "exploitability", "rounds", "seconds")}
            numbers |= {f"history_{name}": standing.history[name] for name in _COLUMNS}
            numbers |= {} if signature is None else {"signature": json.dumps(signature)}
            names = json.dumps(standing.names)
            results.describe(
                root, schema.GAME_FORMAT, cf.of_file(schema.GAME_FORMAT) | {"populations": names, **numbers}
            )
            for index, content in enumerate(contents):
                content.declare(root.create_group(_group_of(index)))
        stream.check()
        with h5py.File(stream, "r+", libver=results.LAYOUT, rdcc_nbytes=0) as root:
            for index, content in enumerate(contents):
                content.fill(root[_group_of(index)], stream)


def signature_in(path: PathLike) -> list[float] | None:
    """That of a checkpoint."""
    with reading(repr(os.fspath(path))), hdf5.opened(path) as file:
        text = file.attrs.get("signature")
        return None if text is None else [float(number) for number in json.loads(np.asarray(text).item())]


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[tuple[Standing, list[StoredResult]]]:
    """The numbers and the populations of a file that `StoredResult` has found to hold a game."""
    with reading(repr(os.fspath(path))), hdf5.opened(os.path.expanduser(path)) as file:
        attributes, rounds = file.attrs, checks.count("rounds", np.asarray(file.attrs["rounds"]).item())
        names = json.loads(np.asarray(attributes["populations"]).item())
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise ValueError("its populations have no names")
        standing = Standing(
            names=names,
            status=hdf5.as_text(attributes["status"]),
            exploitability=float(np.asarray(attributes["exploitability"]).item()),
            rounds=rounds,
            history={name: np.array(attributes[f"history_{name}"], float).reshape(rounds) for name in _COLUMNS},
            seconds=float(np.asarray(attributes["seconds"]).item()),
        )
    with contextlib.ExitStack() as stack:
        yield standing, [stack.enter_context(StoredResult(path, _group_of(index))) for index in range(len(names))]
