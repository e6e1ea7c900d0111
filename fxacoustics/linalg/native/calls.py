"""Call this folder's C functions, on several threads."""

import ctypes
import functools
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl

from fxacoustics.assembly.cache import library
from fxacoustics.parallel import thread_count

_WORK_PER_THREAD = 2e6  # multiplications that pay for starting a thread


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    folder = Path(__file__).parent
    header = (folder / "product.h").read_text("utf-8")
    source = (folder / f"{name}.c").read_text("utf-8").replace('#include "product.h"', header)
    return library(source, lambda: source)


def call(file: str, function: str, *arguments: Any) -> int:
    """Call a function, with arrays as addresses and whole numbers as 64-bit integers."""

    def passed(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(int(value)) if isinstance(value, int | np.integer) else value

    return getattr(_library(file), function)(*map(passed, arguments))


@functools.cache
def _openblas() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController().select(internal_api="openblas")


def quiet_blas() -> Any:
    """A context in which NumPy uses one thread: its idle ones would spin on the kernels' cores."""
    return _openblas().limit(limits=1)


def threads_for(work: float) -> int:
    """The number of threads that so many multiplications can keep busy."""
    return max(min(thread_count(), int(work / _WORK_PER_THREAD)), 1)


def on_threads[T](threads: int, work: Callable[[int], T]) -> list[T]:
    """Call `work` with each thread's number, all at once."""
    if threads == 1:
        return [work(0)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, number) for number in range(1, threads)]
        return [work(0), *(other.result() for other in others)]


def by_rows[T](rows: int, cost: float, work: Callable[[int, int], T]) -> list[T]:
    """Share rows among threads: `work` takes the first and one past the last."""
    threads = threads_for(cost)
    spans = list(itertools.pairwise(rows * i // threads for i in range(threads + 1)))
    return on_threads(threads, lambda number: work(*spans[number]))
