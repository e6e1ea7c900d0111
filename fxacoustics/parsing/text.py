"""Read and decode users' files."""

import codecs
import os
from pathlib import Path

from fxacoustics.atomic import PathLike
from fxacoustics.checks import require_memory
from fxacoustics.errors import FileError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def require_file(path: PathLike) -> Path:
    """Check that `path` is an ordinary file, can be read, and is not empty."""
    file = Path(os.path.expanduser(path))
    try:
        if not file.is_file():
            problem = "it is not an ordinary file" if file.exists() else "there is no such file"
            raise FileError(f"Cannot read {path}: {problem}. Check the name.")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise FileError(f"{path} is empty. Export it again.")
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    return file


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file, which must be an ordinary one and not empty."""
    file = require_file(path)
    try:
        require_memory(4 * file.stat().st_size, f"Reading {path}", "Use a smaller file.")
        return file.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None


def decode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, or else Windows-1252, and end each line with a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Numbers and keywords are ASCII in every code page, so only names can come out wrong.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: PathLike) -> str:
    """Read a text file, however it was saved."""
    return decode(read_bytes(path))
