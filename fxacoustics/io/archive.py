"""Versioned `.npz` archives: arrays and one JSON header, with no pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.checks import require_memory
from fxacoustics.errors import FileError
from fxacoustics.files.atomic import PathLike, replacing

VERSION = 1

type Arrays = dict[str, NDArray[Any]]


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write a result of the given kind. Users' names go in the header, never in array names."""
    text = json.dumps({"format": "fxacoustics", "version": VERSION, "kind": kind, **header})
    with replacing(path) as scratch:
        np.savez(scratch, allow_pickle=False, header=np.array(text), **arrays)


def read_archive(path: PathLike) -> tuple[dict[str, Any], Arrays]:
    """Read an archive's header, whose "kind" says what it holds, and its arrays."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as file:
            size = sum(member.file_size for member in file.infolist())
        require_memory(size, f"Reading {path}", "Open it on a larger machine.")
        with np.load(Path(path).expanduser(), allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(str(arrays.pop("header")))
        if header["format"] != "fxacoustics":
            raise ValueError
        version = int(header["version"])
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError):
        raise FileError(
            f"{path} is damaged, or is not a result that fxacoustics saved as .npz."
        ) from None
    if version > VERSION:
        raise FileError(
            f"{path} has format version {version}, and this fxacoustics reads up to {VERSION}. "
            "Upgrade fxacoustics."
        )
    return header, arrays
