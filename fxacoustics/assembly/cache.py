"""Compile C for this processor, and cache the libraries safely across processes."""

import atexit
import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import ffcx.codegeneration
import platformdirs

from fxacoustics.errors import SetupError

_NATIVE = "-mcpu=native" if platform.machine() in ("aarch64", "arm64") else "-march=native"
_FLAGS = ("-std=gnu17", "-O3", _NATIVE, "-fno-math-errno", "-fPIC", "-shared")
_OPTIONAL = ("-fcx-limited-range", _NATIVE)  # for speed alone; not every clang knows them

_loaded: dict[str, ctypes.CDLL] = {}


def library(key: str, source: Callable[[], str], flags: tuple[str, ...] = ()) -> ctypes.CDLL:
    """Load the library that `key` stands for, calling `source` for its C only if it is new."""
    name = hashlib.sha256(repr((key, _FLAGS, flags, _machine())).encode()).hexdigest()[:32]
    if name not in _loaded:
        path = _home() / f"{name}.so"
        try:
            if not _intact(path):  # a read-only cache still serves what it holds
                path = _folder() / path.name
                _build_once(source, flags, path)
            _loaded[name] = ctypes.CDLL(str(path))
        except OSError as error:
            raise SetupError(
                f"Cannot keep compiled code in {path.parent}: {error.strerror or error}. Set "
                "FXACOUSTICS_CACHE to a folder that has free space and allows programs to run."
            ) from None
    return _loaded[name]


def _build_once(source: Callable[[], str], flags: tuple[str, ...], path: Path) -> None:
    # The lock only saves work: a library is written atomically, even if its process is killed.
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, ImportError):
            import fcntl  # Windows has none

            fcntl.flock(held.enter_context(path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
        if not _intact(path):
            _compile(source(), flags, path)


@functools.cache
def packaged_library(path: Path, flags: tuple[str, ...] = ()) -> ctypes.CDLL:
    """Load a C file of this package."""
    source = path.read_text(encoding="utf-8")
    return library(source, lambda: source, flags)


def _intact(path: Path) -> bool:
    """Check the digest that ends each library, since loading a damaged one would crash."""
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(data[:-32]).digest() == data[-32:]


def _compiler() -> list[str]:
    """The command in `CC`, which may include options, or else `cc`."""
    chosen = os.environ.get("CC", "")
    try:
        command = shlex.split(chosen) or ["cc"]
    except ValueError as error:
        raise SetupError(f"CC={chosen!r} is not a command: {error}. Mend or unset it.") from None
    if not shutil.which(command[0]):
        raise SetupError(
            f"The C compiler {command[0]!r} is missing. Set CC to gcc or clang. On Debian or "
            "Ubuntu, run: sudo apt-get install gcc libc6-dev"
        )
    return command


def _compile(source: str, flags: tuple[str, ...], target: Path) -> None:
    compiler, flags = _compiler(), (*_FLAGS, *flags)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        code, built = Path(scratch, "kernel.c"), Path(scratch, "kernel.so")
        code.write_text(source, encoding="utf-8")
        include = f"-I{ffcx.codegeneration.get_include_path()}"
        while True:
            command = [*compiler, *flags, include, str(code), "-o", str(built), "-lm"]
            run = subprocess.run(command, capture_output=True, errors="replace", check=False)
            if not run.returncode:
                break
            accepted = tuple(f for f in flags if f not in _OPTIONAL or f not in run.stderr)
            if accepted == flags:
                raise SetupError(f"The C compiler failed. It said: {run.stderr.strip()[-1000:]}")
            flags = accepted
        data = built.read_bytes()
        built.write_bytes(data + hashlib.sha256(data).digest())
        os.replace(built, target)


def _home() -> Path:
    chosen = os.environ.get("FXACOUSTICS_CACHE") or platformdirs.user_cache_dir("fxacoustics")
    return Path(os.path.expanduser(chosen)).absolute()


@functools.cache
def _folder() -> Path:
    """The user's cache, or a private folder for this process where that is read-only."""
    folder = _home()
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.is_dir() and os.access(folder, os.W_OK):
        return folder
    scratch = tempfile.mkdtemp(prefix="fxacoustics-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


@functools.cache
def _machine() -> tuple[str, ...]:
    """Identify the processor and the compiler, since unlike nodes may share one cache."""
    try:
        with open("/proc/cpuinfo") as file:
            traits = next(line for line in file if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        traits = platform.node()
    compiler = os.environ.get("CC", "")
    return platform.machine(), traits, compiler, ffcx.codegeneration.get_signature()
