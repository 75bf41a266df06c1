"""Read the files that a scenario names."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

from ..read import walls
from ..read.contents import MAX_CELLS
from ..read.gather import Source, gather
from ..read.grids import read_density, read_field
from .schema import FILES, READING

if TYPE_CHECKING:
    from xarray import DataArray


class Entry(NamedTuple):
    """A file's table, its key, and the key's full name."""

    name: str
    key: str
    table: dict[str, Any]


def read_values(name: str, table: dict[str, Any], holds: str = "values", **allowed: Any) -> "DataArray":
    """A file as its table says to read it, before `scaled`. `allowed` is for a density."""
    options = {option: table[option] for option in READING if option in table}
    try:
        if holds == "mask":
            verb = "marks" if name.startswith("gates.") else "blocks" if name.endswith("obstacles") else "opens"
            return walls.read_mask(table["file"], table.get("threshold", 0.5), options, verb)
        if holds == "density":
            return read_density(table["file"], **options | allowed)
        return read_field(table["file"], **options)
    except (ValueError, OSError) as error:
        raise (OSError if isinstance(error, OSError) else ValueError)(f"in {name}: {error}") from None


def scaled(grid: "DataArray", table: dict[str, Any]) -> "DataArray":
    """The values with the table's scale and offset."""
    return grid.copy(data=table.get("offset", 0.0) + table.get("scale", 1.0) * grid.data)


def read_grids(
    entries: list[Entry], size: Any, spacing: Any, **allowed: Any
) -> tuple[dict[str, "DataArray"], list[str]]:
    """The entries' files by name, on one grid, and what that took."""
    entries, drawn = sorted(entries, key=lambda entry: list(FILES).index(entry.key)), {}

    def read(entry: Entry) -> "DataArray":
        grid = read_values(entry.name, entry.table, FILES[entry.key].holds, **allowed)
        if entry.key == "obstacles":
            drawn[entry.name] = entry.table["file"], grid
        return grid

    sources = [
        Source(
            f"{entry.name} ({entry.table['file']})",
            functools.partial(read, entry),
            FILES[entry.key].holds != "density",
            FILES[entry.key].may_move,
        )
        for entry in entries
    ]
    found, notes = gather(sources, size, spacing, max(entry.table.get("max_cells", MAX_CELLS) for entry in entries))
    grids = {
        name: grid > 0 if FILES[key].holds == "mask" else scaled(grid, table)
        for (name, key, table), grid in zip(entries, found, strict=True)
    }
    for name, (file, plan) in drawn.items():
        if plan.ndim == found[0].ndim:
            walls.warn_of_closed_passages(file, plan, grids[name])
    return grids, notes
