"""Find and load Intel MKL, where it is installed."""

import ctypes
import ctypes.util
import functools
import os
import site
import sys
from pathlib import Path

from fxacoustics.parallel import thread_count


@functools.cache
def load_mkl() -> ctypes.CDLL | None:
    """MKL's runtime library, or None."""
    # Idle MKL threads would spin for 200 ms, on cores that NumPy's threads need next.
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    folders = [Path(sys.prefix, "lib"), Path(site.getuserbase(), "lib")]
    folders += [Path(entry).parent.parent for entry in sys.path if entry.endswith("-packages")]
    found = [str(path) for folder in folders for path in sorted(folder.glob("libmkl_rt.so*"))]
    name = found[0] if found else ctypes.util.find_library("mkl_rt")
    try:
        mkl = ctypes.CDLL(name) if name else None
    except OSError:
        return None
    if mkl is not None:
        mkl.MKL_Set_Num_Threads(thread_count())
    return mkl
