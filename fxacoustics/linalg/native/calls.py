"""Call this folder's C functions, on several threads."""

import ctypes
import functools
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl

from fxacoustics.assembly.cache import library
from fxacoustics.parallel import Array, thread_count
from fxacoustics.threads import call_c, interruptible, on_spans, on_threads

_WORK_PER_THREAD = 2e6  # multiplications that pay for starting a thread
_LONG = 5e8  # multiplications past which Ctrl-C should not have to wait for them all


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
    """Limit OpenBLAS to one thread in a context. Its idle threads would slow the kernels."""
    return _openblas().limit(limits=1)


def threads_for(work: float) -> int:
    """Choose how many threads are worth starting for `work` multiplications."""
    return max(min(thread_count(), int(work / _WORK_PER_THREAD)), 1)


def by_rows[T](rows: int, cost: float, work: Callable[[int, int], T]) -> list[T]:
    """Share rows among threads: `work` takes the first and one past the last."""
    return on_spans(threads_for(cost), rows, work)


def over_panels(
    file: str,
    function: str,
    panels: Any,
    levels: Array,
    cost: float,
    scratch: Callable[[], tuple[Array, ...]],
    *arguments: Any,
) -> None:
    """Call a C function whose threads take a factor's panels from a shared schedule.

    Args:
        file: The C file.
        function: Its function, which takes the panels, their schedule and the shared state.
        panels: The factor's C structure.
        levels: The schedule for several threads.
        cost: The number of multiplications.
        scratch: Allocates one thread's work arrays, which are the function's next arguments.
        *arguments: The remaining arguments.
    """
    threads = threads_for(cost)
    schedule = levels if threads > 1 else np.arange(panels.panels, dtype=np.int32)
    state = np.zeros(1 + panels.panels, np.int32)
    head, own = (ctypes.byref(panels), schedule, state), [scratch() for _ in range(threads)]
    run = getattr(_library(file), function)

    def work() -> None:
        on_threads(threads, lambda number: call_c(run, *head, *own[number], *arguments))

    def stop(job: Future[None]) -> None:
        state[0] = panels.panels  # all count as taken, so each thread ends after its present one
        wait([job])

    if cost > _LONG:
        interruptible(work, stop)
    else:
        work()
