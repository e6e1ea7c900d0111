"""A growing list of arrays, kept in memory at first and in a file once it is large."""

import contextlib
import io
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError, LimitError

IN_MEMORY = 2**24  # bytes
_RESERVE = 2**28  # bytes of the disk that are left to others
_REMEDY = "Give probes= to record only at some points, and output= for a ParaView series."


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot keep the fields: {error.strerror}. {_REMEDY}") from None


class Spool:
    """Arrays of one shape, appended one at a time.

    Args:
        shape: The shape of each array.
        path: A file that outlives the run. By default a temporary file is made when needed.
        kept: How many of that file's rows to keep, when a run is resumed.
    """

    def __init__(self, shape: tuple[int, ...], path: Path | None = None, kept: int = 0) -> None:
        self._shape, self._bytes, self.count = shape, 8 * int(np.prod(shape)), kept
        self._folder = None if path is None else path.parent
        self._checked = 0
        self._file: IO[bytes] = io.BytesIO()
        if path is None:
            return
        if kept and (not path.is_file() or path.stat().st_size < kept * self._bytes):
            raise FileError(f"{path} is missing or cut short. Restore it, or start afresh.")
        try:
            if not kept:
                path.unlink(missing_ok=True)  # an earlier result may still be reading it
            self._file = path.open("r+b" if kept else "w+b")
            self._file.seek(self._file.truncate(kept * self._bytes))
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror}.") from None

    def append(self, row: Array) -> None:
        """Append one array."""
        with _writing():
            if (size := (self.count + 1) * self._bytes) > self._checked + IN_MEMORY:
                self._make_room(size)
            self._file.write(row.astype("<f8", copy=False).tobytes())
        self.count += 1

    def _make_room(self, size: int) -> None:
        """Check the free disk space, and move the rows from memory to a temporary file."""
        self._checked, folder = size, self._folder or tempfile.gettempdir()
        if shutil.disk_usage(folder).free < _RESERVE + self._bytes:
            raise LimitError(f"The fields of {self.count:,} steps have filled {folder}. {_REMEDY}")
        if isinstance(memory := self._file, io.BytesIO):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(memory.getvalue())

    def flush(self) -> None:
        """Flush the appended rows to the operating system."""
        with _writing():
            self._file.flush()

    def array(self) -> Array:
        """Return all the rows, shape (count, *shape), memory-mapped if they are large."""
        shape = (self.count, *self._shape)
        self.flush()
        if self.count * self._bytes > IN_MEMORY:
            with _writing():  # a mapping counts against `ulimit -v`
                return np.asarray(np.memmap(self._file, "<f8", "r", shape=shape))
        self._file.seek(0)
        return np.frombuffer(self._file.read(self.count * self._bytes), "<f8").reshape(shape).copy()

    def close(self) -> None:
        """Close the file. An array that was made from it stays valid."""
        with contextlib.suppress(OSError):  # rows that were never flushed are read by no one
            self._file.close()
