"""What is too small to see on a floor plan: thin walls and exits get an outline, and small doors a ring."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy import ndimage

from .canvas import EXIT

_SMALL = 1 / 70  # of the longest side: about three pixels of a frame
_RING = 3  # So many small lengths fit into a ring.
# More are a texture, such as that of a porous rock, and would hide the density.
_MOST_RINGS = 150
_LONGEST_OUTLINE = 60  # in sides of the picture
_TOUCHING = np.ones((3, 3), bool)


class Details(NamedTuple):
    """Each holds points, (count, 2), as shares of the picture's height and width from its first cell."""

    wall_lines: np.ndarray  # pairs of points, each followed by NaN
    exit_lines: np.ndarray
    door_rings: np.ndarray
    exit_rings: np.ndarray


def details_of(
    walls: np.ndarray, exits: np.ndarray, spacing: Sequence[float], periodic: Sequence[bool]
) -> Details | None:
    """Find them in a plane, if there are any."""
    small = (_SMALL * np.multiply(walls.shape, spacing).max() / np.array(spacing)).astype(int)  # in cells, by axis
    if not small.any():
        return None
    walls, exits = (np.zeros_like(mask) if _is_texture(mask) else mask for mask in (walls, exits))
    ringed, exit_rings = _small_exits(exits, small)
    doors, door_rings = _doors(walls, ringed, small, periodic)
    wall_lines = _outline(walls, ~walls & ~doors) if _thin(walls, small).any() else np.empty((0, 2))
    thin_exits = np.pad(_thin(exits, small), 1)  # One along the edge would vanish under the frame.
    exit_lines = _outline(thin_exits, ~np.pad(exits, 1), origin=-1)
    found = [np.reshape(points, (-1, 2)) / walls.shape for points in (wall_lines, exit_lines, door_rings, exit_rings)]
    return Details(*found) if any(map(len, found)) else None


def _is_texture(mask: np.ndarray) -> bool:
    return bool(sum(np.diff(mask, axis=axis).sum() for axis in (0, 1)) > _LONGEST_OUTLINE * max(mask.shape))


def _wider_than(mask: np.ndarray, cells: Sequence[int] | np.ndarray) -> np.ndarray:
    """The part of a mask that can be covered by boxes of more than so many cells along each axis."""
    return ndimage.grey_opening(mask, size=tuple(np.add(cells, 1)), mode="constant")


def _thin(mask: np.ndarray, small: np.ndarray) -> np.ndarray:
    """The part of a mask that is neither wide nor the fringe of something wide."""
    return mask & ~ndimage.maximum_filter(_wider_than(mask, small), 2 * small + 1)


def _middle(patch: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
    """The centre of a patch, or of its nearest cell if it bends round that."""
    cells = np.argwhere(patch)
    centre = cells.mean(axis=0)
    if not patch[tuple(centre.round().astype(int))]:
        centre = cells[abs(cells - centre).sum(axis=1).argmin()]
    return centre + [side.start + 0.5 for side in box]


def _small_exits(exits: np.ndarray, small: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The cells and the middles of the thin exits that fit into a ring."""
    labels, count = ndimage.label(exits, _TOUCHING)
    wide, cells, middles = _wider_than(exits, small), np.zeros_like(exits), []
    for label, box in enumerate(ndimage.find_objects(labels) if count <= _MOST_RINGS else [], start=1):
        patch = labels[box] == label
        if (patch.shape <= _RING * (small + 1)).all() and not wide[box][patch].any():
            cells[box] |= patch
            middles.append(_middle(patch, box))
    return cells, middles


def _doors(
    walls: np.ndarray, ringed: np.ndarray, small: np.ndarray, periodic: Sequence[bool]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The cells and the middles of the narrow places that join two stretches of floor. None gets a second ring."""
    margin = small.max() + 1
    floor = ~walls
    for axis, wraps in enumerate(periodic):
        floor = np.pad(floor, [(margin * (axis == other),) * 2 for other in (0, 1)], "wrap" if wraps else "constant")
    narrow = ~_wider_than(floor, (small[0], 0)) | ~_wider_than(floor, (0, small[1]))
    for across in (1, -1):  # a gap in a diagonal wall
        narrow |= ~np.roll(floor, (1, across), (0, 1)) & ~np.roll(floor, (-1, -across), (0, 1))
    labels = ndimage.label(narrow[margin:-margin, margin:-margin] & ~walls)[0]
    doors, middles = np.zeros_like(walls), []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        patch = labels[box] == label
        around = floor[tuple(slice(side.start + margin - 1, side.stop + margin + 1) for side in box)]
        inner = np.pad(patch, 1)
        rim = ndimage.binary_dilation(inner, _TOUCHING) & ~inner & around
        sides = ndimage.label(rim)[0][rim & ndimage.binary_dilation(inner)]  # Nothing passes a corner.
        if len(set(sides)) > 1 and not ringed[box][patch].any():
            doors[box] |= patch
            middles.append(_middle(patch, box))
        if len(middles) > _MOST_RINGS:
            return np.zeros_like(walls), []
    return doors, middles


def _outline(inside: np.ndarray, outside: np.ndarray, origin: int = 0) -> np.ndarray:
    """The faces between two masks, joined into straight lines. `origin` is the index of their first cell."""
    lines = []
    for ours, theirs, order in ((inside, outside, 1), (inside.T, outside.T, -1)):
        faces = (ours[:-1] & theirs[1:]) | (theirs[:-1] & ours[1:])
        ends = np.argwhere(np.diff(faces, axis=1, prepend=False, append=False)) + np.array([origin + 1.0, origin])
        lines.append(np.insert(ends[:, ::order].reshape(-1, 2, 2), 2, np.nan, axis=1).reshape(-1, 2))
    return np.concatenate(lines)


def draw_details(axes: Axes, details: Details, extent: tuple[float, float, float, float]) -> None:
    """Their sizes are in points, so that they show however small the cells are."""
    first_column, last_column, last_row, first_row = extent

    def placed(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, across = points.T
        return first_column + across * (last_column - first_column), first_row + down * (last_row - first_row)

    # The walls are drawn over the inner half of their outline.
    axes.plot(*placed(details.wall_lines), color="black", linewidth=1.3, solid_capstyle="butt", snap=False, zorder=0.5)
    on_top: dict[str, Any] = {"clip_on": False, "in_layout": False, "zorder": 3}  # also at the edge of the picture
    axes.plot(*placed(details.exit_lines), color=EXIT, linewidth=1, **on_top)
    for points, colour, size, width in ((details.door_rings, "white", 7, 0.9), (details.exit_rings, EXIT, 9, 1.6)):
        shadow = withStroke(linewidth=width + 1, foreground="black")
        ring: dict[str, Any] = {"markersize": size, "markeredgewidth": width, "path_effects": [shadow]}
        axes.plot(*placed(points), "o", color=colour, markerfacecolor="none", **ring, **on_top)
