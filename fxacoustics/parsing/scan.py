"""Parse large blocks of numbers at once, and report the faults of mesh files and decks."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike
from fxacoustics.checks import require_memory
from fxacoustics.errors import Error, FileError

_FORTRAN = bytes.maketrans(b"Dd", b"EE")


class Unreadable(Exception):
    """A fault in a file, with its remedy. `reading` adds the file's name."""


def damaged(fault: str) -> Unreadable:
    """Make the error for a truncated or corrupt file."""
    return Unreadable(f"{fault}. The file is truncated or damaged; export it again.")


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn any failure that a file's content can cause into a `FileError`."""
    try:
        yield
    except Error:
        raise
    except Unreadable as fault:
        raise FileError(f"Cannot read {path}: {fault}") from None
    except (ValueError, LookupError, OverflowError, RecursionError) as cause:
        misfit = damaged(f"its records do not fit the format ({quoted(str(cause))})")
        raise FileError(f"Cannot read {path}: {misfit}") from cause


def quoted(text: str | bytes) -> str:
    """Quote the start of a piece of a file, safely for a terminal."""
    piece = text[:60].decode(errors="replace") if isinstance(text, bytes) else text[:60]
    return repr(piece.strip() + "..." * (len(text) > 60))


def numbers(text: str | bytes, dtype: Any, where: str) -> Array:
    """Parse all the numbers in a text, separated by white space. Fortran's 1D3 is accepted."""
    data = text.encode() if isinstance(text, str) else text
    if dtype is float:
        data = data.translate(_FORTRAN)
    if not data or data.isspace():
        return np.zeros(0, dtype)
    require_memory(6 * len(data), f"Reading {where}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", DeprecationWarning)  # older NumPy only warns
            return np.fromstring(data, dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        number = rb"\d+" if dtype is int else rb"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
        word = re.search(rb"(?<!\S)(?![+-]?%b(?!\S))\S+" % number, data)
        kind = "a whole number" if dtype is int else "a number"
        raise damaged(f"{quoted(word[0] if word else data)} in {where} is not {kind}") from None


def rows(text: str | bytes, dtype: Any, where: str) -> tuple[Array, Array]:
    """Parse all the numbers in a text, and count those on each non-empty line."""
    data = b"\n%b\n" % (text.encode() if isinstance(text, str) else text)
    codes = np.frombuffer(data, np.uint8)
    inked = codes > ord(" ")
    words = np.flatnonzero(inked[1:] > inked[:-1])
    counts = np.diff(np.searchsorted(words, np.flatnonzero(codes == ord("\n"))))
    values = numbers(data, dtype, where)
    if len(values) != len(words):
        raise damaged(f"{where} holds something that is not a number")
    return values, counts[counts > 0]


def table(values: Array, width: int, where: str) -> Array:
    """Reshape values into records of one length, shape (records, width)."""
    if len(values) % width:
        raise damaged(f"a record of {where} is incomplete")
    return values.reshape(-1, width)


def records(values: Array, starts: Array, width: int) -> Array:
    """Gather `width` values from each start, shape (starts, width)."""
    return np.lib.stride_tricks.sliding_window_view(values, width)[starts]


def grouped(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct key, in ascending order, with the indices at which it occurs."""
    order = np.argsort(keys, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(places):
            yield int(keys[places[0]]), places
