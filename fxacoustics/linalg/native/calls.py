"""Call this folder's C functions, on several threads."""

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import threadpoolctl

from fxacoustics.assembly.cache import library
from fxacoustics.parallel import thread_count
from fxacoustics.threads import call_c, on_spans

_WORK_PER_THREAD = 2e6  # multiplications that pay for starting a thread


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    folder = Path(__file__).parent
    header = (folder / "product.h").read_text("utf-8")
    source = (folder / f"{name}.c").read_text("utf-8").replace('#include "product.h"', header)
    return library(source, lambda: source)


def call(file: str, function: str, *arguments: Any) -> int:
    """Call a function of one of this folder's C files."""
    return call_c(getattr(_library(file), function), *arguments)


@functools.cache
def _openblas() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(internal_api="openblas")


def quiet_blas() -> Any:
    """A context in which NumPy uses one thread: its idle ones would spin on the kernels' cores."""
    return _openblas().limit(limits=1)


def threads_for(work: float) -> int:
    """The number of threads that so many multiplications can keep busy."""
    return max(min(thread_count(), int(work / _WORK_PER_THREAD)), 1)


def by_rows[T](rows: int, cost: float, work: Callable[[int, int], T]) -> list[T]:
    """Share rows among threads: `work` takes the first and one past the last."""
    return on_spans(threads_for(cost), rows, work)
