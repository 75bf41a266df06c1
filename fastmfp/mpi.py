"""One solve over MPI: each rank holds a slab of the time axis. Importing this module does not import mpi4py."""

import contextlib
from typing import Any

from .parallel.channel import channel_of
from .parallel.launch import launched_world

__all__ = ["together", "world"]


def world() -> Any:
    """The world communicator if mpiexec started this process as one of several, and otherwise None.

    Raises
    ------
    ImportError
        If there are several processes, but mpi4py is missing or belongs to another MPI.

    Examples
    --------
    >>> world() is None
    True
    """
    return launched_world()


def together(comm: Any) -> contextlib.AbstractContextManager[None]:
    """A block that every rank enters, and whose exception, on whichever rank, is raised on all of them.

    If nothing catches it, only rank 0 prints it. `solve` and `Solution.save` are such blocks already.

    Parameters
    ----------
    comm : mpi4py.MPI.Intracomm or None
        With None, the block is an ordinary one.
    """
    return contextlib.nullcontext() if comm is None else channel_of(comm).jointly()
