"""Weather radar in HDF5, by the conventions of ODIM and of the KNMI."""

import contextlib
import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from ..model import projections
from ..model.geometry import POSITION
from ..support import hdf5
from .contents import Contents, Coordinate, Refusal, Request

_LINEAR = r"GEO=([-+]?[\d.]+(?:e[-+]?\d+)?)\*PV\+?([-+]?[\d.]+(?:e[-+]?\d+)?)?"


def read_radar(found: dict[str, Any], request: Request, load: Callable[..., np.ndarray]) -> Contents | None:
    """Decode one of a file's datasets, if it follows either convention."""
    kinds = r"dataset\d+/data\d+/data|image\d+/image_data"
    images = {name: dataset.shape for name, dataset in found.items() if re.fullmatch(kinds, name) and dataset.ndim == 2}
    if not images or request.variable not in (None, *images):
        return None
    dataset = found[name := request.choose(images)]
    levels = dataset.file, dataset.parent.parent, dataset.parent  # A lower one overrides those above it.
    names = "what", "where", "overview", "calibration", "geographic", "geographic/map_projection"
    groups = [level[name] for level in levels for name in names if hdf5.has(level, name)]
    said = {key: hdf5.as_text(value) for group in groups for key, value in group.attrs.items()}
    if not said.keys() & {"gain", "nodata", "calibration_formulas"}:
        return None
    index = request.part(("dim_0", "dim_1"), dataset.shape)
    raw = load(dataset, request, index)
    if "calibration_formulas" in said:
        if not (linear := re.fullmatch(_LINEAR, said["calibration_formulas"].replace(" ", ""), re.IGNORECASE)):
            raise Refusal(f"its calibration, {said['calibration_formulas']!r:.60}, is not linear. Decode it with h5py.")
        said |= {"gain": linear[1], "offset": linear[2] or "0"}
    values = raw * np.float64(said.get("gain", 1)) + float(said.get("offset", 0))
    for key in said.keys() & {"undetect"}:  # Measured, but there was no echo.
        values[raw == float(said[key])] = 0
    for key in said.keys() & {"nodata", "calibration_missing_data", "calibration_out_of_image"}:
        values[raw == float(said[key])] = np.nan
    contents = Contents(values, name=name, selected=True, times=_time(said))
    if "nbins" in said:
        contents.remarks.append("is a scan in rays and bins, not a map. Put it on a grid, for example with wradlib.")
    with contextlib.suppress(KeyError):
        projection, unit, corner, steps = _place(said)
        for axis, role in enumerate("yx"):
            centres = corner[1 - axis] + steps[1 - axis] * (np.arange(dataset.shape[axis])[index[axis]] + 0.5)
            attributes = projections.described(projection, role) | unit
            contents.coordinates[role + POSITION] = Coordinate((axis,), centres, attributes)
    return contents


def _place(said: dict[str, str]) -> tuple[str, dict[str, str], Any, Any]:
    """The projection, any unit other than its own, the first cell's outer corner, and the steps along x and y."""
    if "projdef" in said:
        corner = projections.projected(said["projdef"], float(said["UL_lon"]), float(said["UL_lat"]))
        return said["projdef"], {}, corner, (float(said["xscale"]), -float(said["yscale"]))
    steps = np.array([said["geo_pixel_size_x"], said["geo_pixel_size_y"]], float)
    offsets = np.array([said["geo_column_offset"], said["geo_row_offset"]], float)
    in_metres = re.sub(r"\+[abR]=6\d{3}(\.\d*)?(?!\S)", r"\g<0>e3", said["projection_proj4_params"])  # radii in km
    return in_metres, {"units": "km"} if said["geo_dim_pixel"].upper()[:2] == "KM" else {}, steps * offsets, steps


def _time(said: dict[str, str]) -> Coordinate | None:
    text = said.get("product_datetime_end", said.get("date", "") + said.get("time", ""))
    with contextlib.suppress(ValueError):
        date = datetime.strptime(text, "%d-%b-%Y;%H:%M:%S.%f" if ";" in text else "%Y%m%d%H%M%S")
        return Coordinate((), np.zeros(1), {"units": f"seconds since {date}"})
    return None
