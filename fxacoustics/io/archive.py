"""Versioned `.npz` archives: arrays and one JSON header, with no pickle."""

import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.atomic import PathLike, as_path, replacing
from fxacoustics.checks import require_memory, within_memory
from fxacoustics.errors import Error, FileError

VERSION = 2
# What version 1 lacks. A file with none of it is written as version 1, for older releases to read.
_KINDS_OF_2 = {"coupled_static", "matrix_static"}
_ENTRIES_OF_2 = {
    *("sector", "complex_shapes", "thin_walls", "sheets"),
    *("unit", "separate", "of_frame", "mesh_only", "has_probes"),
}

type Header = dict[str, Any]
type Arrays = dict[str, NDArray[Any]]
type Packed = tuple[Header, Arrays]


def bundled(members: Sequence[Packed]) -> Packed:
    """Merge the headers and the arrays of several results into those of one archive."""
    arrays = {
        f"member_{number}_{name}": array
        for number, (_, own) in enumerate(members)
        for name, array in own.items()
    }
    return {"members": [header for header, _ in members]}, arrays


def unbundled(header: Header, arrays: Arrays) -> list[Packed]:
    """Undo `bundled`."""
    return [
        (own, {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)})
        for number, own in enumerate(header["members"])
        for prefix in [f"member_{number}_"]
    ]


def _version(header: Mapping[str, Any]) -> int:
    """The oldest format version whose readers lose nothing of a result with this header."""
    has_parts = "parts" in header and "cavities" not in header
    if has_parts or header.get("kind") in _KINDS_OF_2 or _ENTRIES_OF_2 & header.keys():
        return 2
    return max(map(_version, header.get("members", ())), default=1)


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write a result of the given kind. Users' names go in the header, never in array names."""
    header = {"kind": kind, **header}
    text = json.dumps({"format": "fxacoustics", "version": _version(header), **header})
    members = {"header": np.array(text), **arrays}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as file:
        for name, array in members.items():
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)


def read_archive(path: PathLike) -> Packed:
    """Read an archive's header, whose "kind" says what it holds, and its arrays."""
    try:
        stream = as_path(path).open("rb")
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from None
    what, remedy = f"Reading {path}", "Open it on a larger machine."
    try:
        with stream, zipfile.ZipFile(stream) as file, within_memory(what, remedy):
            members = file.infolist()
            require_memory(sum(member.file_size for member in members), what, remedy)
            arrays = {m.filename.removesuffix(".npy"): _read_array(file, m) for m in members}
        header = json.loads(str(arrays.pop("header")))
        if header["format"] != "fxacoustics":
            raise ValueError
        version = int(header["version"])
    except Error:
        raise
    except Exception:  # zipfile and NumPy report damage with a dozen kinds of exception
        raise FileError(
            f"{path} is damaged, or is not a result that fxacoustics saved as .npz."
        ) from None
    if version > VERSION:
        raise FileError(
            f"{path} has format version {version}, and this fxacoustics reads up to {VERSION}. "
            "Upgrade fxacoustics."
        )
    return header, arrays


def npy_header(stream: IO[bytes]) -> tuple[int, int]:
    """Read the header of a .npy file. Return how many numbers and bytes it declares."""
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return math.prod(shape), math.prod(shape) * dtype.itemsize


def _read_array(file: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Read one array. It must fill its member, whose checksum is only tested at the last byte."""
    with file.open(member) as stream:
        _, size = npy_header(stream)
        # A damaged entry in the zip's index can swallow the later entries as its comment.
        if member.comment or stream.tell() + size != member.file_size:
            raise ValueError
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
