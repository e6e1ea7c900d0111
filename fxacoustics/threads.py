"""Call C functions, and share such calls among threads."""

import ctypes
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np


def call_c(function: Any, *arguments: Any) -> int:
    """Call a C function, with arrays as addresses and whole numbers as 64-bit integers."""

    def passed(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(int(value)) if isinstance(value, int | np.integer) else value

    return function(*map(passed, arguments))


def on_threads[T](threads: int, work: Callable[[int], T]) -> list[T]:
    """Call `work` with each thread's number, all at once."""
    if threads == 1:
        return [work(0)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, number) for number in range(1, threads)]
        return [work(0), *(other.result() for other in others)]


def on_spans[T](threads: int, count: int, work: Callable[[int, int], T]) -> list[T]:
    """Share `range(count)` among threads: `work` takes the first and one past the last."""
    spans = list(itertools.pairwise(count * i // threads for i in range(threads + 1)))
    return on_threads(threads, lambda number: work(*spans[number]))
