"""Write a file whole or not at all."""

import contextlib
import os
import platform
import re
import stat
import time
import uuid
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import psutil

from fxacoustics.errors import FileError, LimitError

type PathLike = str | os.PathLike[str]

_SCRATCH = re.compile(r"\.fxacoustics-(?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{12}\b")
_DAY = 86_400.0  # seconds
_CROWDED = 1000  # files in a folder, past which it is searched only once a minute

_next_search: dict[Path, float] = {}


def as_path(path: PathLike) -> Path:
    """Expand `~` in a path, and refuse a name that no file can have."""
    name = os.path.expanduser(os.fsdecode(path))
    if "\0" in name:
        raise FileError(f"The name {name!r} holds a null character. Write / between folders.")
    return Path(name)


def check_target(path: PathLike, suffixes: Collection[str]) -> Path:
    """Check, before any long work, that `path` has a known suffix and can be written."""
    target = as_path(path)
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
    """Give a scratch path with the same suffix, which replaces `path` if all goes well.

    A file that is replaced keeps its permissions.
    """
    target = Path(os.path.realpath(as_path(path)))
    name = f".fxacoustics-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}"
    scratch = target.with_name(name + target.suffix.lower())
    try:
        _clear_abandoned(target.parent)
        old = target.stat() if target.exists() else None
        if old is not None and not old.st_mode & stat.S_IROTH:
            scratch.touch(0o600)  # a private file's contents are never open to others
        yield scratch
        if old is not None:
            _copy_access(old, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from None
    except MemoryError:
        raise LimitError(
            f"Writing {path} ran out of memory. Save less of the result, or free some memory."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _copy_access(old: os.stat_result, path: Path) -> None:
    """Give a file another's group, owner and permissions, as far as the system allows."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(path, -1, old.st_gid)
        os.chown(path, old.st_uid, -1)
    with contextlib.suppress(OSError):
        path.chmod(old.st_mode & 0o777)


def _machine() -> str:
    """Return a tag for this machine or container, within which process ids are unique."""
    place = platform.node()
    with contextlib.suppress(OSError):
        place += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(place)):08x}"


def _clear_abandoned(folder: Path) -> None:
    """Delete the scratch files of processes that were killed while they wrote."""
    if time.monotonic() < _next_search.get(folder, 0.0):
        return
    try:
        names = os.listdir(folder)
    except OSError:
        return
    if len(names) > _CROWDED:
        _next_search[folder] = time.monotonic() + 60
    for match in filter(None, map(_SCRATCH.match, names)):
        with contextlib.suppress(OSError):
            scratch = folder / match.string
            # Whether another machine's process still runs cannot be known, so its files must age.
            dead = match["machine"] == _machine() and not _running(int(match["pid"]))
            if dead or time.time() - scratch.stat().st_mtime > _DAY:
                scratch.unlink()


def _running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return psutil.pid_exists(pid)
