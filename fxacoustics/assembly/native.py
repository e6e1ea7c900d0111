"""Call this package's C loops, on several threads."""

import ctypes
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.assembly.cache import packaged_library
from fxacoustics.parallel import thread_count


def loops() -> ctypes.CDLL:
    """The functions of loops.c."""
    return packaged_library(Path(__file__).with_name("loops.c"))


def call(function: Any, *arguments: Any) -> int:
    """Call a C function, with arrays as pointers and whole numbers as 64 bits."""

    def passed(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return ctypes.c_int64(value) if isinstance(value, int) else value

    return function(*map(passed, arguments))


def in_threads(cells: int, count: int, work: Callable[[int, int], object]) -> None:
    """Call `work(first, last)` on spans of `range(count)`, with the threads that `cells` merit."""
    threads = min(thread_count(), cells // 500 + 1)
    spans = list(itertools.pairwise(count * i // threads for i in range(threads + 1)))
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if threads > 1 else map)(lambda span: work(*span), spans))
