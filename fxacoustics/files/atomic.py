"""Write a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path

from fxacoustics.errors import FileError

type PathLike = str | os.PathLike[str]


def check_target(path: PathLike, suffixes: Collection[str]) -> Path:
    """Check, before any long work, that `path` has a known suffix and can be written."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise FileError(f"Cannot write {target}: the name must end in {', '.join(suffixes)}.")
    if target.is_dir():
        raise FileError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise FileError(f"Cannot write {target}: there is no folder {target.parent}. Create it.")
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"Cannot write {target}: its folder is read-only. Choose another.")
    return target


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path with the same suffix, which replaces `path` if all goes well."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix.lower()}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
