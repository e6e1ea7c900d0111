"""Behave well under mpiexec: share the cores, print once, and end all ranks if one fails.

Nothing here loads MPI, so work that needs none does not wait for it.
"""

import os
import sys
import time
import traceback
from types import TracebackType
from typing import Any

from fxacoustics.errors import Error

_RANK = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_RANKS_ON_THIS_MACHINE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_WAIT = 3.0  # seconds that a failed rank waits to hear that the others have failed too
_TAG = 32_767  # the largest that every MPI allows


def _running_world() -> Any:
    """Return `COMM_WORLD` if MPI is running on several ranks, and else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running and mpi.COMM_WORLD.size > 1 else None


def _environment_number(*names: str) -> int:
    """The first whole number among these environment variables, or 0."""
    values = (os.environ.get(name, "").partition(",")[0] for name in names)
    return next((int(value) for value in values if value.isdigit()), 0)


def speaks() -> bool:
    """Whether this process prints for all the ranks, as rank 0 does."""
    comm = _running_world()
    return (_environment_number(*_RANK) if comm is None else comm.rank) == 0


def thread_count() -> int:
    """Return the number of threads to use: `OMP_NUM_THREADS`, or this rank's share of cores."""
    if wanted := _environment_number("OMP_NUM_THREADS"):
        return wanted
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    comm = _running_world()
    neighbours = 1 if comm is None else _environment_number(*_RANKS_ON_THIS_MACHINE) or comm.size
    return max((cores or 1) // neighbours, 1)


def join_ranks() -> None:
    """Once MPI runs on several ranks, share the cores, and let no failure leave a rank waiting."""
    if _running_world() is None:
        return
    import threadpoolctl

    threads = thread_count()
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))  # for the libraries yet to load
    for pool in threadpoolctl.ThreadpoolController().lib_controllers:
        pool.set_num_threads(min(pool.num_threads, threads))
    _install_excepthook()


def prepare_ranks() -> None:
    """Under mpiexec, print an uncaught error once, even before MPI is loaded."""
    if any(name in os.environ for name in _RANK):
        _install_excepthook()


def _install_excepthook() -> None:
    if sys.excepthook is sys.__excepthook__:  # a user's own hook stays
        sys.excepthook = _uncaught


def _uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if _running_world() is None and not isinstance(error, Error):
        sys.__excepthook__(kind, error, trace)
    else:
        text = "".join(traceback.format_exception(kind, error, trace)).rstrip()
        report_failure(text, 1, cause=f"{kind.__name__}: {error}")


def report_failure(text: str, status: int, cause: str | None = None) -> None:
    """Print a fatal error once for all the ranks that fail for the same cause.

    It returns if every rank has failed. Otherwise the rest would wait for this one for ever, so
    it ends them all, with the exit status given.
    """
    comm = _running_world()
    if comm is None:
        if speaks():
            say(text, sys.stderr)
        return
    # The others may be inside any collective call, so only plain messages are safe.
    if comm.rank == 0:
        texts, heard = {cause or text: text}, 1
        while heard < comm.size and _message_arrives(comm, _WAIT):
            texts.setdefault(*comm.recv(tag=_TAG))
            heard += 1
        say("\n".join(texts.values()), sys.stderr)
        if heard == comm.size:
            for rank in range(1, comm.size):
                comm.send(None, rank, _TAG)
            return
    else:
        sending = comm.isend((cause or text, text), 0, _TAG)
        # Lower ranks give up sooner, so that only one of them prints.
        if _message_arrives(comm, 2 * _WAIT + min(comm.rank, 20) / 2):
            comm.recv(source=0, tag=_TAG)
            sending.wait()
            return
        say(text, sys.stderr)
    sys.stdout.flush()
    time.sleep(0.2)  # for the launcher to pass the words on
    comm.Abort(status)


def _message_arrives(comm: Any, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not comm.iprobe(tag=_TAG):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def say(text: str, stream: Any) -> None:
    """Print and flush, replacing any character that the stream cannot encode."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
