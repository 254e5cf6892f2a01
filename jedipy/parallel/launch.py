"""Find out how this process was started, and give it its communicator and its share of the cores."""

import os
import sys
from functools import cache
from types import TracebackType

from threadpoolctl import threadpool_limits

from jedipy.compute import threads
from jedipy.parallel.communicator import Communicator

# Set by MPICH and Intel MPI, Open MPI, MVAPICH and srun.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
# Set by launchers that do not publish the size.
_RANK_VARIABLES = ("PMIX_RANK", "PALS_RANKID", "PMI_RANK")


class LaunchError(RuntimeError):
    """The process was started as one of several ranks, but cannot reach the others."""


@cache
def world() -> Communicator:
    """All ranks of this launch. MPI is loaded only under a launcher, or if the program already loaded it."""
    sizes = _numbers(_SIZE_VARIABLES)
    launched = sizes[0] > 1 if sizes else any(name in os.environ for name in _RANK_VARIABLES)
    if not launched and "mpi4py.MPI" not in sys.modules:
        return Communicator()
    try:
        if "OMPI_COMM_WORLD_SIZE" in os.environ and "PMI_SIZE" not in os.environ and "mpi4py.MPI" not in sys.modules:
            _start_under_open_mpi()
        from jedipy.parallel.mpi import MpiCommunicator
    except LaunchError:
        raise
    except (ImportError, RuntimeError) as error:
        raise LaunchError(
            f"jedipy was started under an MPI launcher, but MPI cannot be loaded ({error}).\n"
            "Install jedipy's extra 'mpi' to use the system's MPI, or 'mpich' to get one with it."
        ) from error
    comm = MpiCommunicator()
    started = sizes[0] if sizes else 1 + max(_numbers(_RANK_VARIABLES), default=0)
    if started > 1 and comm.size == 1:
        raise LaunchError(
            f"the launcher started {'' if sizes else 'at least '}{started} ranks, but each believes it is alone.\n"
            + _another_mpi()
        )
    if comm.size > 1:
        cores = threads.allowed_cores()
        rivals = sum(1 for other in comm.on_this_node(cores) if other & cores)
        threads.share_cores(rivals)
        threadpool_limits(1)
        _abort_on_uncaught_error(comm)
    return comm


def _start_under_open_mpi() -> None:
    """Look at the library before starting it: MPICH would abort, with a message that names no cause."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    # One that was built with PMIx can work with this launcher.
    if MPI.get_vendor()[0] == "MPICH" and "pmix" not in MPI.Get_library_version().lower():
        raise LaunchError("jedipy was started by Open MPI's launcher.\n" + _another_mpi())
    if not MPI.Is_initialized():
        MPI.Init_thread()


def _another_mpi() -> str:
    from mpi4py import MPI

    name, release = MPI.get_vendor()
    return (
        f"The launcher belongs to another MPI than the one mpi4py loaded, {name} {'.'.join(map(str, release))}.\n"
        "Use that MPI's own mpirun. With srun, choose one of 'srun --mpi=list' that it supports."
    )


def _numbers(variables: tuple[str, ...]) -> list[int]:
    return [int(os.environ[name]) for name in variables if os.environ.get(name, "").isdigit()]


def _abort_on_uncaught_error(comm: Communicator) -> None:
    """A rank that dies quietly would leave the others waiting for ever."""
    report = sys.excepthook

    def report_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report(kind, error, trace)
        sys.stderr.flush()
        comm.abort(1)

    sys.excepthook = report_and_abort
