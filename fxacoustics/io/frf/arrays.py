"""Find the FRFs among the variables of a MATLAB or NumPy file."""

import dataclasses
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.io import curves
from fxacoustics.io.curves import Array, Curve, Dof
from fxacoustics.io.frf.layouts import is_axis, plain_table
from fxacoustics.io.frf.tables import role_named, table_curves

_FREQUENCY = re.compile(r"freq|hz|omega|(^|\.)(f|w|fr|ff|fvec|fax\w*)$")
_FRF = re.compile(r"frf|(^|[._])(h|tf|txy)(f|\d|_|$)|transfer|accelerance|mobility|receptance")
_SPECTRUM = re.compile(r"cross|spec|psd|csd|fft|coh|(^|\.)[gs][xyf]{2}$")
_TIME = re.compile(r"time|(^|\.)(t|dt|fs)$")
_STEP = re.compile(r"(^|\.)(df|delta_?f|(f|freq|frequency)_?(step|res|resolution))(_hz)?$")
_LABEL = re.compile(r"kind|type|form|unit|quantity")
_RESULT = re.compile(r"nat|true|mod[ea]|eig|peak|reson|sampl")  # frequencies that are no axis
_MATLAB_4 = re.compile(rb"[\0\x0a]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]", re.DOTALL)


def is_array_file(data: bytes) -> bool:
    """Whether the bytes start as a .npy, .npz or .mat file does."""
    zipped = data.startswith(b"PK") and b".npy" in data[:1000]
    marked = data.startswith((b"\x93NUMPY", b"MATLAB", b"\x89HDF"))
    return zipped or marked or bool(_MATLAB_4.match(data))


def array_curves(
    path: object, data: bytes, variable: str | None, form: str | None, has_axis: bool
) -> list[Curve]:
    """The FRFs in the named variable, or in those that look like FRFs. See `table_curves`."""
    try:
        contents = dict(_flatten("", _load(data)))
    except MemoryError:
        raise
    except Exception:  # each loader has its own errors for a damaged file
        raise FileError(
            f"{path} is damaged, or holds objects and not plain arrays. Save it again."
        ) from None
    arrays = {name: x for name, x in contents.items() if isinstance(x, np.ndarray)}
    if variable is not None and variable not in arrays:
        raise FileError(f"{path} has no array {variable!r}. Its arrays are: {_listing(arrays)}.")
    names = [variable] if variable else _complex_names(path, arrays)
    if names and np.iscomplexobj(arrays[names[0]]):
        found = [curve for name in names for curve in _complex_curves(path, name, arrays)]
    else:
        values, headings = _real_columns(path, arrays, variable)
        found = table_curves(plain_table(path, values, headings), form, has_axis)
    return [_completed(curve, contents, has_axis) for curve in found]


def _listing(arrays: dict[str, Array]) -> str:
    return ", ".join(arrays) or "none"


def _completed(curve: Curve, contents: dict[str, Any], has_axis: bool) -> Curve:
    """With the frequency step, kind and unit that the file keeps in variables of their own."""
    for name, value in contents.items():
        if isinstance(value, float) and _STEP.search(name.lower()):
            # Any other number that may be the first line leaves the axis open.
            shifted = any(re.search("f_?(0|min|start)|start", other.lower()) for other in contents)
            if curve.frequencies is None and has_axis and not shifted:
                curve = dataclasses.replace(curve, frequencies=value * np.arange(len(curve.values)))
    labels = [
        x for name, x in contents.items() if isinstance(x, str) and _LABEL.search(name.lower())
    ]
    unit = next(filter(None, map(curves.parse_unit, labels)), None)
    kind, scale = unit or (curve.kind or curves.kind_named(" ".join(labels)), 1.0)
    return dataclasses.replace(curve, values=curve.values * scale, kind=kind)


def _real_columns(
    path: object, arrays: dict[str, Array], variable: str | None
) -> tuple[Array, list[str]]:
    """The real arrays side by side, with shape (lines, columns), and a heading for each column."""
    roles = {name: role_named(name) for name in arrays}
    paired = any(role in ("imag", "phase") for role in roles.values())
    tables = [name for name, array in arrays.items() if array.ndim == 2]
    if variable:
        names = [variable]
    elif paired:
        wanted = ("real", "imag", "size", "phase", "coherence")
        names = [name for name, role in roles.items() if role in wanted]
    elif any(_TIME.search(name.lower()) for name in arrays):
        raise curves.time_record(path)
    else:
        names = tables if len(tables) == 1 else [] if tables else list(arrays)
    lengths = {max(arrays[name].shape) for name in names}
    if len(lengths) != 1 or any(arrays[name].ndim > 2 for name in names):
        raise FileError(
            f"{path} holds no complex array. Name the FRF with variable= (--variable): "
            f"{_listing(arrays)}."
        )
    (lines,) = lengths
    columns = [
        (name if len(names) > 1 else "", column)
        for name in names
        for column in _by_line(arrays[name], lines).T
    ]
    if axis := _axis(arrays, (lines,)):
        rest = [each for each in columns if not np.array_equal(each[1], arrays[axis[0]])]
        columns = [("Hz", axis[1]), *rest]
    return np.column_stack([column for _, column in columns]), [name for name, _ in columns]


def _by_line(array: Array, lines: int) -> Array:
    return np.moveaxis(array, array.shape.index(lines), 0).reshape(lines, -1)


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


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array | float | str]]:
    """The numeric arrays, single numbers and texts, with dotted names for those in structures."""
    if fields := getattr(getattr(value, "dtype", None), "names", None):
        parts = {field: value[field] for field in fields}
        value = parts["real"] + 1j * parts["imag"] if fields == ("real", "imag") else parts
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1:
        array = value.squeeze().astype(complex if value.dtype.kind == "c" else float)
        if array.ndim == 2 and _FREQUENCY.search(name.lower()):  # one copy for each FRF
            copies = _by_line(array, max(array.shape))
            array = copies[:, 0] if (copies == copies[:, :1]).all() else array
        yield name, array
    elif np.size(value) == 1 and isinstance(item := np.asarray(value).item(), str | int | float):
        yield name, item if isinstance(item, str) else float(item)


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
    return name, arrays[name] * curves.hertz(name)


def _complex_curves(path: object, name: str, arrays: dict[str, Array]) -> list[Curve]:
    values, kind = arrays[name], curves.kind_named(name)
    axis = _axis(arrays, values.shape)
    stray = [n for n in arrays if _FREQUENCY.search(n.lower()) and not _RESULT.search(n.lower())]
    if not axis and (stray := [n for n in stray if np.isrealobj(arrays[n])]):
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
        _by_line(array, lines).real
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
