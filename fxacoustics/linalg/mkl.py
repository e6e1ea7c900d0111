"""Find and load Intel MKL, where it is installed."""

import ctypes
import ctypes.util
import functools
import os
import site
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.parallel import thread_count
from fxacoustics.threads import interruptible

_abandoned: set[int] = set()  # the threads whose MKL calls were interrupted, and should stop


@functools.cache
def load_mkl() -> ctypes.CDLL | None:
    """Load MKL's runtime library, or return None if it is not installed."""
    # Idle MKL threads would spin for 200 ms, on cores that NumPy's threads need next.
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    folders = [Path(sys.prefix, "lib"), Path(site.getuserbase(), "lib")]
    folders += [Path(entry).parent.parent for entry in sys.path if entry.endswith("-packages")]
    folders.append(Path(sys.prefix, "share/fxacoustics/mkl/lib"))  # from install_beside_dolfinx.py
    found = [str(path) for folder in folders for path in sorted(folder.glob("libmkl_rt.so*"))]
    name = found[0] if found else ctypes.util.find_library("mkl_rt")
    try:
        mkl = ctypes.CDLL(name) if name else None
    except OSError:
        return None
    if mkl is not None:
        mkl.MKL_Set_Num_Threads(thread_count())
    return mkl


@functools.cache
def mkl_integer() -> type[np.signedinteger]:
    """Detect the type of MKL's integers, which `MKL_INTERFACE_LAYER=ILP64` widens."""
    version = np.full((3, 2), -1, np.int32)
    load_mkl().ilaver(*(ctypes.c_void_p(row.ctypes.data) for row in version))  # type: ignore[union-attr]
    return np.int32 if version[0, 1] == -1 else np.int64


@ctypes.CFUNCTYPE(ctypes.c_int)
def _should_stop() -> int:
    return threading.get_ident() in _abandoned


def long_call[T](work: Callable[[], T]) -> T:
    """Call MKL so that Ctrl-C returns at once.

    The call itself runs on in the background until MKL next reports its progress, which can take
    half of a factorization. Until then, its arguments must stay untouched.
    """
    mkl: Any = load_mkl()
    worker: list[int] = []

    def run() -> T:
        worker.append(threading.get_ident())
        return work()

    def stop(job: Future[T]) -> None:
        _abandoned.update(worker)
        mkl.mkl_set_progress(_should_stop)  # only now, since the reports would slow every call
        job.add_done_callback(forget)

    def forget(_: object) -> None:
        _abandoned.difference_update(worker)
        if not _abandoned:
            mkl.mkl_set_progress(None)

    return interruptible(run, stop)
