"""NIfTI-1 and NIfTI-2 volumes, with their voxel size."""

import gzip

import numpy as np

from .contents import Contents, MissingExtra, Refusal, Request


def version(head: bytes) -> int | None:
    """Return the NIfTI version that these first bytes of a file announce, if any."""
    return 1 if head[344:348] == b"n+1\0" else 2 if head[4:8] == b"n+2\0" else None


def read_nifti(request: Request) -> Contents:
    try:
        import nibabel
    except ImportError:
        raise MissingExtra(request.path, "nibabel", "nifti") from None

    with request.path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    with gzip.open(request.path) if compressed else request.path.open("rb") as stream:
        head = stream.read(540)
        kind = nibabel.Nifti1Header if version(head) == 1 else nibabel.Nifti2Header
        header = kind(head[: kind.sizeof_hdr], check=False)
        request.check_header(header.get_data_shape(), header.get_data_dtype())
        if not header.get_data_offset():
            header.set_data_offset(kind.single_vox_offset)
        values = np.array(nibabel.arrayproxy.ArrayProxy(stream, header, mmap=False), dtype=np.float64)
        stream.read(1)  # Reaching the end makes gzip verify its checksum.
    dims = ("x", "y", "z", "time", "u", "v", "w")[: values.ndim]
    contents = Contents(values, dims)
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(header["xyzt_units"]) % 8)
    for dim, side, step in zip(dims[:3], values.shape, header.get_zooms(), strict=False):
        if side > 1 and not 0 < abs(step) < np.inf:
            raise Refusal(f"its voxel size along {dim} is {step}. Set pixdim in its header.")
        # Going through the text gives 0.8, not 0.800000012, for a float32.
        contents.coordinates[dim] = (np.arange(side) + 0.5) * abs(float(str(step)))
        if unit:
            contents.units[dim] = unit
    if values.ndim > 3:
        contents.values, contents.dims = np.moveaxis(values, 3, 0), (dims[3], *dims[:3], *dims[4:])
    return contents
