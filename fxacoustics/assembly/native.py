"""Call this package's C loops, on several threads."""

import ctypes
from collections.abc import Callable
from pathlib import Path

from fxacoustics.assembly.cache import packaged_library
from fxacoustics.parallel import thread_count
from fxacoustics.threads import on_spans


def loops() -> ctypes.CDLL:
    """The functions of loops.c."""
    return packaged_library(Path(__file__).with_name("loops.c"))


def in_threads(cells: int, count: int, work: Callable[[int, int], object]) -> None:
    """Call `work(first, last)` on spans of `range(count)`, with a thread for every 500 `cells`."""
    on_spans(min(thread_count(), cells // 500 + 1), count, work)
