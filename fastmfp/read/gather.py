"""Read several files onto one grid."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..model.geometry import geometry_of
from .common import CommonGrid, Member, called
from .sizes import in_words

if TYPE_CHECKING:
    from xarray import DataArray

_KEPT_CELLS = 2**25  # Beyond so many, files are read a second time: they may only fit once they are resized.
_OR_IGNORE = ", or pass spacing=NUMBER to ignore the coordinates"


@dataclass(frozen=True)
class Source:
    """A file, and how to read it. Unlike a density, a field is not 0 beyond its own cells."""

    name: str
    read: Callable[[], "DataArray"]
    is_field: bool = False
    may_move: bool = False


def gather(sources: Sequence[Source], size: Any, spacing: Any, max_cells: int) -> tuple[list["DataArray"], list[str]]:
    """The grids, labelled like the first that has coordinates, and a sentence on what that took, if anything.

    The first source is static. With `spacing`, all are taken to cover the same box.
    """
    members: list[Member] = []
    kept: dict[int, DataArray] = {}
    labels = []
    for index, source in enumerate(sources):
        grid = source.read()
        ndim = len(members[0].geometry.axes) if members else grid.ndim
        if grid.ndim not in (ndim, ndim + source.may_move):
            raise ValueError(
                f"{source.name} has {grid.ndim} axes ({in_words(grid.shape)} cells), but {sources[0].name} has {ndim}. "
                f"Give a grid with {ndim}{f', or {ndim + 1} with time first' * source.may_move}."
            )
        members.append(Member(source.name, geometry_of(grid, grid.shape), grid.ndim - ndim))
        labels.append(grid.coords.to_dataset())
        if size is None or sum(other.size for other in kept.values()) + grid.size <= _KEPT_CELLS:
            kept[index] = grid
    lead = _lead(members)
    ignore_places = spacing is not None
    common = CommonGrid(
        members,
        lead,
        size=size,
        max_cells=max_cells,
        ignore_places=ignore_places,
        cure=_OR_IGNORE * (not ignore_places),
    )
    grids = []
    for index, source in enumerate(sources):
        with warnings.catch_warnings(action="ignore"):
            grid = kept.pop(index) if index in kept else source.read()
        values = common.values(index, grid.to_numpy(), is_field=source.is_field)
        grids.append(called(grid, common.like_lead(values, labels[lead])))
    return grids, _account(common)


def _lead(members: Sequence[Member]) -> int:
    """The first static grid whose coordinates set a unit; or else the first that says where it lies."""
    fixed = [index for index, member in enumerate(members) if not member.spare]
    stated = [index for index in fixed if members[index].geometry.stated.is_placed]
    return next(iter(stated + [index for index in fixed if members[index].geometry.is_placed]), 0)


def _account(common: CommonGrid) -> list[str]:
    done: dict[str, list[str]] = {}
    for deed, name in common.deeds():
        done.setdefault(deed, []).append(name)
    parts = [
        f"{deed} {', '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}"
        for deed, names in done.items()
    ]
    return [f"Put the files on one grid of {in_words(common.shape)} cells: {'; '.join(parts)}."] if parts else []
