"""Reopen saved results."""

import contextlib

import fxacoustics
from fxacoustics.atomic import PathLike
from fxacoustics.checks import within_memory
from fxacoustics.errors import Error, FileError
from fxacoustics.io.archive import read_archive
from fxacoustics.results.base import Result

_QUICK = 1_000_000  # stored values, up to which a result's table is made at once
# The public class that reads each kind of .npz file. A kind that was ever released must stay.
_READERS = {
    "adapted_history": "AdaptedHistory",
    "coupled_damped_modes": "CoupledDampedModes",
    "coupled_history": "CoupledHistory",
    "coupled_modes": "CoupledModes",
    "coupled_response": "CoupledResponse",
    "coupled_static": "CoupledStatic",
    "coupling": "Coupling",
    "damped_modes": "DampedModes",
    "deformation": "Deformation",
    "duct_modes": "DuctModes",
    "duct_optimum": "DuctOptimum",
    "duct_response": "DuctResponse",
    "error_estimate": "ErrorEstimate",
    "flow": "Flow",
    "frf": "FRF",
    "history": "History",
    "identified_modes": "IdentifiedModes",
    "matrix_modes": "MatrixModes",
    "matrix_static": "MatrixStatic",
    "modes": "Modes",
    "response": "Response",
    "static": "Static",
    "temperature_field": "TemperatureField",
}


def reader(kind: str) -> type[Result]:
    """The class that reads a kind of stored result. Only that class is imported."""
    return getattr(fxacoustics, _READERS[kind])


def load(path: PathLike) -> Result:
    """Reopen a result that was saved as .npz, .uff or .unv. Nothing in the file is run. Collective.

    A universal file gives its modes (dataset 55) as `IdentifiedModes`, or else its FRFs.
    """
    from fxacoustics.io.frf.uff_file import universal_at
    from fxacoustics.io.frf.uff_modes import read_modes

    if universal := universal_at(path):
        if universal.holds(58) and not universal.holds(55):
            return fxacoustics.read_frf(path)
        return fxacoustics.IdentifiedModes._unpack(*read_modes(universal).pack())
    header, arrays = read_archive(path)
    if (kind := str(header.get("kind"))) not in _READERS:
        raise FileError(f"{path} holds an unknown kind of result. Upgrade fxacoustics.")
    try:
        with within_memory(f"Reading {path}", "Open it on a larger machine."):
            loaded = reader(kind)._unpack(header, arrays)
        if sum(array.size for array in arrays.values()) < _QUICK:
            with contextlib.suppress(Error):
                repr(loaded)  # the table fails if an edit has left arrays of unlike lengths
    except Error:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise FileError(f"{path} is damaged: a part of the result is missing.") from None
    return loaded
