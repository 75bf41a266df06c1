"""Find and open HDF5 files, which NetCDF-4, MATLAB 7.3, MINC2 and saved results all are."""

import os
from typing import Any

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Busy(ValueError):
    """Another program is writing the file."""


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    """Look for the signature: at the start, or behind a user block of 512 bytes times a power of two."""
    with open(path, "rb") as stream:
        size, offset = os.fstat(stream.fileno()).st_size, 0
        while offset < size:
            stream.seek(offset)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            offset = max(512, 2 * offset)
    return False


def opened(path: str | os.PathLike[str], **options: Any) -> Any:
    """An `h5py.File` for reading, whoever else has it open."""
    import h5py

    # Some file systems have no locks. But if this process has the file open, HDF5 insists on the same choice.
    for locking in (False, None, True, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking, **options)
        except OSError as error:
            if "open for write" in str(error):
                raise Busy("another program is writing it, or was stopped while it did") from None
            if "locking" not in str(error) or locking == "best-effort":
                raise


def has(group: Any, path: str) -> bool:
    """Whether a group has this member in its own file. Links to other files are not followed."""
    import h5py

    for name in path.split("/"):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return False
        group = group[name]
    return True


def lacking_filters(dataset: Any) -> bool:
    """Whether a dataset is compressed in a way that h5py cannot undo."""
    import h5py

    layout = dataset.id.get_create_plist()
    return not all(h5py.h5z.filter_avail(layout.get_filter(index)[0]) for index in range(layout.get_nfilters()))


def as_text(attribute: Any) -> str:
    """An attribute as a string, whichever way it is stored."""
    if getattr(attribute, "shape", None) == (1,):
        attribute = attribute[0]
    if not isinstance(attribute, bytes):
        return "" if getattr(attribute, "shape", ()) is None else str(attribute)
    try:
        return attribute.decode()
    except UnicodeDecodeError:
        return attribute.decode("latin-1")
