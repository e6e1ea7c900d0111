"""Validation of users' numbers and choices, and the size limits."""

import contextlib
import math
import numbers
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

import psutil

from fxacoustics.errors import InputError, LimitError

MAX_CELLS = 200_000_000
MAX_MODES = 5_000
MAX_RANK_NONZEROS = 2**31 - 1  # the solvers index with 32 bits

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def positive(name: str, value: object) -> float:
    """Return `value` as a float, if it is a finite real number above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < value < math.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, if it is a whole number within the bounds."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")


def one_of[T](name: str, value: T, choices: Collection[T]) -> T:
    """Return `value`, if it is among the choices."""
    if getattr(value, "ndim", 0) or value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def require_cells(count: float, what: str) -> None:
    """Refuse a mesh that is past the cell limit or the memory, before it is made."""
    if count > MAX_CELLS:
        raise LimitError(
            f"{what} has about {count:.3g} cells, and the limit is {MAX_CELLS:,}. "
            "Use a coarser mesh, and check the length unit."
        )
    require_memory(600 * count, f"{what}, with about {count:.3g} cells,")


def require_memory(size: float, what: str, remedy: str = "Use a coarser mesh.") -> None:
    """Refuse work that needs `size` more bytes than are free, before the system kills it."""
    if size < 2**24:
        return
    free = free_memory()
    if size > free:
        raise LimitError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. "
            + remedy
        )


def require_readings(rows: int, points: int) -> None:
    """Refuse to evaluate a result at points if the values would not fit in memory."""
    # The values may be complex, and are copied twice on their way.
    what = f"Reading {rows:,} values at each of {points:,} points"
    require_memory(48.0 * rows * points, what, "Read fewer points at a time.")


@contextlib.contextmanager
def within_memory(what: str, remedy: str = "Use a coarser mesh.") -> Iterator[None]:
    """Report an allocation that fails as a `LimitError`."""
    try:
        yield
    except MemoryError:
        raise LimitError(f"{what} ran out of memory. {remedy}") from None


def free_memory() -> float:
    """Return the free bytes: the least that the machine, its control group and `ulimit` allow."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) > 0:
                free.append(limit - taken)
    for path in _cgroup_limits():
        with contextlib.suppress(OSError, ValueError):
            free.append(int(path.read_text()) - used.rss)
    return max(min(free), 0)


def _cgroup_limits() -> Iterator[Path]:
    """The files that may limit this process's control group, or a group above it."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        for folder in (own := Path(group.lstrip("/")), *own.parents):
            if not controllers:  # version 2
                yield _CGROUPS / folder / "memory.max"
            elif "memory" in controllers:
                yield _CGROUPS / "memory" / folder / "memory.limit_in_bytes"
