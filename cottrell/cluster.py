"""Runs that are spread over MPI ranks."""

import os
import sys
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from cottrell.errors import CaseError

if TYPE_CHECKING:
    from fields.backend import Backend

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LAUNCHER_PREFIXES = ("OMPI_", "PMI_", "PMIX_", "MV2_", "HYDRA_", "HYDI_", "SLURM_STEP_")
# In seconds. Bad input stops every rank alike, and this lets the first say so alone.
_FIRST_RANKS_LEAD = 3.0
_T = TypeVar("_T")


@dataclass
class _World:
    """This process alone, until `join` is called."""

    rank: int = 0
    size: int = 1
    ranks_here: int = 1
    communicator: Any = None
    backend: "Backend | None" = None


world = _World()


def launched_ranks() -> int:
    """How many a launcher such as mpiexec has started."""
    return next((int(os.environ[name]) for name in _SIZE_VARIABLES if os.environ.get(name, "").isdigit()), 1)


def environment_for_one() -> dict[str, str]:
    """For a child process, which must not take itself for a rank."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_PREFIXES)}


def cores() -> int:
    """Those that this process may count on."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(usable, (os.cpu_count() or 1) // world.ranks_here), 1)


def gathered(value: _T) -> list[_T]:
    """Every rank's value, once all have got this far."""
    return list(world.communicator.allgather(value)) if world.size > 1 else [value]


def wait_for_first() -> None:
    time.sleep(_FIRST_RANKS_LEAD * (world.rank > 0))


def end_all(status: int) -> None:
    """The other ranks would wait for this one for ever."""
    if world.size > 1:
        sys.stdout.flush()
        sys.stderr.flush()
        # mpiexec drops the output that it has not yet passed on.
        time.sleep(1.0)
        world.communicator.Abort(status)


def _missing(error: Exception) -> CaseError:
    return CaseError(
        "",
        f"running on several ranks needs mpi4py, and petsc4py with MUMPS ({error}); install them with "
        "`pip install 'cottrell[mpi]'`, or start without mpiexec",
    )


def join() -> None:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise _missing(error) from None
    communicator = MPI.COMM_WORLD
    if communicator.size < launched_ranks():
        raise CaseError("", "mpi4py was built for another MPI than this mpiexec; use the mpiexec that goes with it")
    world.rank, world.size, world.communicator = communicator.rank, communicator.size, communicator
    world.ranks_here = communicator.Split_type(MPI.COMM_TYPE_SHARED).size
    show = sys.excepthook

    def show_and_end(*error: Any) -> None:
        show(*error)
        end_all(1)

    sys.excepthook = show_and_end


def use_mpi() -> None:
    """Share every later simulation among the ranks of mpiexec. All ranks must then make the same calls."""
    join()
    try:
        from fields.distributed import Distributed
    except ImportError as error:
        raise _missing(error) from None
    if world.size > 1:
        import numba

        world.backend = Distributed()
        if "NUMBA_NUM_THREADS" not in os.environ:
            numba.set_num_threads(cores())
