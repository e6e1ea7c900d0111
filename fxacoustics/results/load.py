"""Reopen saved results."""

import contextlib
from typing import Any

import fxacoustics
from fxacoustics.atomic import PathLike
from fxacoustics.checks import within_memory
from fxacoustics.errors import Error, FileError
from fxacoustics.io.archive import read_archive
from fxacoustics.io.frf.uff_file import universal_at
from fxacoustics.io.frf.uff_modes import read_modes

_QUICK = 1_000_000  # stored values, up to which a result's table is made at once


def load(path: PathLike) -> Any:
    """Reopen a result that was saved as .npz, .uff or .unv. Nothing in the file is run. Collective.

    A universal file gives its modes (dataset 55) as `IdentifiedModes`, or else its FRFs.
    """
    if universal := universal_at(path):
        if universal.holds(58) and not universal.holds(55):
            return fxacoustics.read_frf(path)
        return fxacoustics.IdentifiedModes._unpack(*read_modes(universal).pack())
    header, arrays = read_archive(path)
    # The kind "damped_modes" is the public class DampedModes, which has an `_unpack`.
    classes = {name.lower(): name for name in dir(fxacoustics) if name[0].isupper()}
    name = classes.get(str(header.get("kind")).replace("_", ""))
    result = getattr(fxacoustics, name) if name else None
    if not hasattr(result, "_unpack"):
        raise FileError(f"{path} holds an unknown kind of result. Upgrade fxacoustics.")
    try:
        with within_memory(f"Reading {path}", "Open it on a larger machine."):
            loaded = result._unpack(header, arrays)  # type: ignore[union-attr]
        if sum(array.size for array in arrays.values()) < _QUICK:
            with contextlib.suppress(Error):
                repr(loaded)  # the table fails if an edit has left arrays of unlike lengths
    except Error:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise FileError(f"{path} is damaged: a part of the result is missing.") from None
    return loaded
