"""Find the FRFs among the variables of a MATLAB or NumPy file."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.io import curves
from fxacoustics.io.columns import Columns
from fxacoustics.io.curves import Array, Curve, Dof
from fxacoustics.io.frf_tables import is_axis, table_curves

_FREQUENCY = re.compile(r"freq|hz|omega|(^|\.)(f|w|fr|ff|fvec|fax\w*)$")
_FRF = re.compile(r"frf|(^|[._])(h|tf|txy)(f|\d|_|$)|transfer|accelerance|mobility|receptance")
_SPECTRUM = re.compile(r"cross|spec|psd|csd|fft|coh|(^|\.)[gs][xyf]{2}$")
_TIME = re.compile(r"time|(^|\.)(t|dt|fs)$")


def is_array_file(data: bytes) -> bool:
    """Whether the bytes start as a .npy, .npz or .mat file does."""
    zipped = data.startswith(b"PK") and b".npy" in data[:1000]
    return zipped or data.startswith((b"\x93NUMPY", b"MATLAB", b"\x89HDF"))


def array_curves(
    path: object, data: bytes, variable: str | None, form: str | None, has_axis: bool
) -> list[Curve]:
    """The FRFs in the named variable, or in those that look like FRFs. See `table_curves`."""
    try:
        arrays = dict(_flatten("", _load(data)))
    except MemoryError:
        raise
    except Exception:  # each loader has its own errors for a damaged file
        raise FileError(
            f"{path} is damaged, or holds objects and not plain arrays. Save it again."
        ) from None
    listing = ", ".join(arrays) or "none"
    if variable is not None and variable not in arrays:
        raise FileError(f"{path} has no array {variable!r}. Its arrays are: {listing}.")
    names = [variable] if variable else _complex_names(path, arrays)
    if names and np.iscomplexobj(arrays[names[0]]):
        return [curve for name in names for curve in _complex_curves(path, name, arrays)]
    if not variable and any(_TIME.search(name.lower()) for name in arrays):
        raise curves.time_record(path)
    tables = names or [name for name, array in arrays.items() if array.ndim == 2]
    if len(tables) == 1 and arrays[tables[0]].ndim <= 2:
        values = np.atleast_2d(arrays[tables[0]])
        values = values.T if values.shape[0] < values.shape[1] else values
        headings = [""] * values.shape[1]
        if axis := _axis(arrays, (len(values),)):
            values, headings = np.column_stack([axis[1], values]), ["Hz", *headings]
    elif not tables and len({array.shape for array in arrays.values()}) == 1:
        values, headings = np.column_stack(list(arrays.values())), list(arrays)
    else:
        raise FileError(
            f"{path} holds no complex array. Name the FRF with variable= (--variable): {listing}."
        )
    return table_curves(_table(path, values, headings), form, has_axis)


def _load(data: bytes) -> Any:
    file = io.BytesIO(data)
    if data.startswith((b"PK", b"\x93NUMPY")):
        loaded = np.load(file, allow_pickle=False)
        return {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if b"\x89HDF" in data[:520]:
        import h5py

        found: dict[str, Any] = {}

        def keep(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char":
                found[name.replace("/", ".")] = np.transpose(item[()])

        with h5py.File(file) as opened:
            opened.visititems(keep)
        return found
    from scipy.io import loadmat

    return loadmat(file, simplify_cells=True)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The numeric arrays, with dotted names for those in structures."""
    if fields := getattr(getattr(value, "dtype", None), "names", None):
        parts = {field: value[field] for field in fields}
        value = parts["real"] + 1j * parts["imag"] if fields == ("real", "imag") else parts
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1:
        yield name, value.squeeze().astype(complex if value.dtype.kind == "c" else float)


def _complex_names(path: object, arrays: dict[str, Array]) -> list[str]:
    names = [name for name, array in arrays.items() if np.iscomplexobj(array)]
    likely = [name for name in names if not _SPECTRUM.search(name.lower())]
    named = [name for name in likely if _FRF.search(name.lower())]
    if names and not named and len(likely) != 1:
        raise FileError(
            f"{path} does not say which array is the FRF. Pass variable= (--variable), as one of "
            f"{', '.join(names)}."
        )
    return named or likely


def _axis(arrays: dict[str, Array], shape: tuple[int, ...]) -> tuple[str, Array] | None:
    """The name of the frequencies that go with an array, and their values in Hz."""
    fitting = [
        name
        for name, array in arrays.items()
        if array.ndim == 1 and len(array) in shape and np.isrealobj(array)
    ]
    named = [name for name in fitting if _FREQUENCY.search(name.lower())]
    rising = [n for n in fitting if is_axis(arrays[n]) and not _TIME.search(n.lower())]
    if not named and len(rising) != 1:
        return None
    name = (named or rising)[0]
    return name, arrays[name] * curves.hertz(
        "omega" if name.lower().split(".")[-1] == "w" else name
    )


def _complex_curves(path: object, name: str, arrays: dict[str, Array]) -> list[Curve]:
    values, kind = arrays[name], curves.kind_named(name)
    axis = _axis(arrays, values.shape)
    if not axis and (stray := [n for n in arrays if "freq" in n.lower() and n != name]):
        raise FileError(
            f"{path}: {stray[0]} has {arrays[stray[0]].size} frequencies, which do not match "
            f"{name}, of shape {values.shape}. Save them again."
        )
    frequencies = axis[1] if axis else None
    lines = max(values.shape) if frequencies is None else len(frequencies)
    values = np.moveaxis(values, values.shape.index(lines), 0)
    if values.ndim == 3:  # responses by references
        return [
            Curve(frequencies, values[:, i, j], kind, Dof(i + 1), Dof(j + 1))
            for j in range(values.shape[2])
            for i in range(values.shape[1])
        ]
    columns = list(values.reshape(lines, -1).T)
    if not axis and len(columns) > 1 and not columns[0].imag.any() and is_axis(columns[0].real):
        frequencies = columns.pop(0).real
    coherences = [
        np.moveaxis(array, array.shape.index(lines), 0).reshape(lines, -1).real
        for other, array in arrays.items()
        if "coh" in other.lower() and array.shape == arrays[name].shape
    ]
    return [
        Curve(
            frequencies,
            column,
            kind,
            coherence=coherences[0][:, n] if len(coherences) == 1 else None,
        )
        for n, column in enumerate(columns)
    ]


def _table(path: object, values: Array, headings: list[str]) -> Columns:
    names, rows = tuple(headings), np.arange(1, len(values) + 1)
    return Columns(str(path), names, names, ("",) * len(names), values, rows, "")
