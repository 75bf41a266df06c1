"""Learn from the environment whether an MPI launcher started this process. Only then is mpi4py imported."""

import os
from typing import Any

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_WITHOUT_SIZE = ("PMI_PORT", "PMIX_RANK")  # as under mpiexec -pmi-port: only MPI itself can tell


def _number(*names: str) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)


def _announced_size() -> int | None:
    """How many ranks the launcher says there are: 1 without a launcher, and None if it does not say."""
    if not any(name in os.environ for name in _WITHOUT_SIZE):
        return _number(*_SIZES) or 1
    if "PMI_PORT" in os.environ:  # A SLURM step around this launcher counts its proxies, not its ranks.
        return _number(*_SIZES)
    return _number(*_SIZES, "SLURM_STEP_NUM_TASKS")


def launched_world() -> Any:
    """See `fastmfp.mpi.world`."""
    size = _announced_size()
    if size is not None and size < 2:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ImportError(
            f"running {f'on {size} ranks' if size else 'under mpiexec'} needs mpi4py and an MPI library "
            f"({str(error).splitlines()[0]}); install them with: pip install 'fastmfp[mpi]' mpich"
        ) from None
    if MPI.COMM_WORLD.size > 1:
        return MPI.COMM_WORLD
    if size or _number("PMI_ID", "PMIX_RANK") or (_number("MPI_LOCALNRANKS") or 1) > 1:
        raise ImportError(
            f"mpiexec started {size or 'several'} ranks, but mpi4py sees one; use the mpiexec of mpi4py's own MPI"
        )
    return None
