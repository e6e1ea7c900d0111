"""Find the FRFs among the variables of a MATLAB or NumPy file."""

import dataclasses
import io
import math
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import require_memory
from fxacoustics.compat import load_h5py
from fxacoustics.errors import Error, FileError, LimitError
from fxacoustics.io import curves
from fxacoustics.io.archive import npy_header
from fxacoustics.io.curves import Curve, Dof
from fxacoustics.io.frf.tables import plain_table, table_curves
from fxacoustics.parsing.axes import FREQUENCIES, is_axis
from fxacoustics.parsing.headings import split_heading
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.units import FORCE, Unit, parse_unit

_FREQUENCY = re.compile(r"freq|hz|omega|(^|\.)(f|w|fr|ff|fvec|fax\w*)$")
_FRF = re.compile(r"frf|(^|[._])(h|tf|txy)(f|\d|_|$)|transfer|accelerance|mobility|receptance")
_SPECTRUM = re.compile(r"cross|spec|psd|csd|fft|coh|(^|\.)[gs][xyf]{2}$")
_TIME = re.compile(r"time|(^|\.)(t|dt|fs)$")
_STEP = re.compile(r"(^|\.)(df|delta_?f|(f|freq|frequency)_?(step|res|resolution))(_hz)?$")
_START = re.compile(r"(^|\.)(f|freq|frequency)_?(0|min|start)(_hz)?$")
_LABEL = re.compile(r"kind|type|form|unit|quantity")
_AXIS_LABEL = re.compile(r"(^|\.)(x|f|freq|frequency|abscissa)_?(units?|values\.quantity\.label)$")
_RESULT = re.compile(r"nat|true|mod[ea]|eig|peak|reson|sampl")  # frequencies that are no axis

_MATLAB_4 = re.compile(rb"[\0\x0a]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]", re.DOTALL)
_REMEDY = "Save the FRFs and their frequencies alone."


def array_curves(
    path: object, data: bytes, variable: str | None, form: str | None, has_axis: bool
) -> list[Curve]:
    """Read the FRFs in the named variable, or in those that look like FRFs. See `table_curves`."""
    contents = load_variables(path, data)
    arrays = {n: _single_axis(n, x) for n, x in contents.items() if isinstance(x, np.ndarray)}
    arrays |= _test_lab_axes(path, contents)
    if variable is not None and variable not in arrays:
        raise FileError(f"{path} has no array {variable!r}. Its arrays are: {_listing(arrays)}.")
    names = [variable] if variable else _complex_names(path, arrays)
    if names and np.iscomplexobj(arrays[names[0]]):
        coherences = {name: x for name, x in arrays.items() if re.search("(?i)coh.*values$", name)}
        has_unit = any("unit" in name.lower() for name in contents)
        return [
            _with_metadata(path, curve, _siblings(name, contents), has_axis)
            for name in names
            for curve in _complex_curves(path, name, _siblings(name, arrays) | coherences, has_unit)
        ]
    values, headings = _real_columns(path, arrays, variable)
    found = table_curves(plain_table(path, values, headings), form, has_axis)
    return [_with_metadata(path, curve, contents, has_axis) for curve in found]


def _single_axis(name: str, array: Array) -> Array:
    """Reduce frequencies that are repeated for each FRF to one copy."""
    if array.ndim != 2 or not _FREQUENCY.search(name.lower()):
        return array
    copies = _as_columns(array, max(array.shape))
    return copies[:, 0] if (copies == copies[:, :1]).all() else array


def _test_lab_axes(path: object, contents: dict[str, Any]) -> dict[str, Array]:
    """Build the frequencies of each Test.Lab structure from its start and step."""
    axes = {}
    for name, step in contents.items():
        stem = name.removesuffix("increment")
        values = contents.get(stem.replace("x_values.", "y_values.values"))
        if name.endswith("x_values.increment") and isinstance(values, np.ndarray):
            if contents.get(f"{stem}quantity.label") == "s":
                axes[f"{stem}time"] = np.zeros(2)
                continue
            count = contents.get(f"{stem}number_of_values", max(values.shape))
            if count not in values.shape or not isinstance(step, float):
                raise FileError(f"{path}: {stem[:-1]} does not match its values. Export it again.")
            axes[f"{stem}freq"] = contents.get(f"{stem}start_value", 0.0) + step * np.arange(count)
    return axes


def _siblings(name: str, contents: dict[str, Any]) -> dict[str, Any]:
    """Select the variables that describe an array: in a Test.Lab file, those of its structure."""
    stem = name.removesuffix("y_values.values")
    return {key: x for key, x in contents.items() if stem == name or key.startswith(stem)}


def _listing(arrays: dict[str, Array]) -> str:
    return ", ".join(arrays) or "none"


def _with_metadata(path: object, curve: Curve, contents: dict[str, Any], has_axis: bool) -> Curve:
    """Apply to a curve the frequency step, kind and unit that other variables state."""

    def stated(pattern: re.Pattern[str], kind: type) -> dict[str, Any]:
        found = {name.lower(): x for name, x in contents.items() if isinstance(x, kind)}
        return {name: x for name, x in found.items() if pattern.search(name)}

    lines, starts = curve.frequencies, list(stated(_START, float).values())
    # Any other number that may be the first line leaves the axis open.
    unknown = not starts and any(re.search("f_?(0|min)|start", name.lower()) for name in contents)
    for step in stated(_STEP, float).values() if lines is None and has_axis and not unknown else ():
        lines = sum(starts[:1]) + step * np.arange(len(curve.values))
    # Test.Lab's values are in SI units: its labels, and their transformations, are for display.
    displayed = any("unit_transformation" in name for name in contents)
    labels = stated(_LABEL, str)
    units = {name: unit for name, x in labels.items() if (unit := parse_unit(x))}
    of_axis = stated(_AXIS_LABEL, str)
    of_axis |= {n: labels[n] for n, x in units.items() if x.dimension in FREQUENCIES.dimensions}
    if lines is not None and of_axis and not displayed:
        converted = any(curves.hertz(name) != 1 for name in contents if _FREQUENCY.search(name))
        lines = lines * (1 if converted else curves.hertz(next(iter(of_axis.values()))))
    labels = {name: x for name, x in labels.items() if name not in of_axis}
    unit = _frf_unit([unit for name, unit in units.items() if name in labels])
    written = [x for n, x in labels.items() if re.search(r"units?(\.\d)?$|quantity\.label$", n)]
    if any(written) and not unit:
        warn_about(path, f"the unit {max(written)!r} is not understood, and was not converted.")
    unit = Unit(1.0 if displayed else unit.factor, unit.dimension) if unit else Unit()
    values, kind = curves.in_si(curve.values, unit, [])
    kind = kind or curve.kind or curves.kind_named(" ".join(labels.values()))
    return dataclasses.replace(curve, frequencies=lines, values=values, kind=kind)


def _frf_unit(units: list[Unit]) -> Unit | None:
    """Choose an FRF's unit: its own, or the response's divided by the force's."""
    quotients = [a / b for a in units for b in units if b.dimension == FORCE]
    return next(filter(curves.kind_of, units + quotients), units[0] if len(units) == 1 else None)


def _real_columns(
    path: object, arrays: dict[str, Array], variable: str | None
) -> tuple[Array, list[str]]:
    """Stack the real arrays as a table of shape (lines, columns), with a heading for each."""
    roles = {name: split_heading(name).role for name in arrays}
    paired = any(role in ("imag", "phase") for role in roles.values())
    tables = [name for name, array in arrays.items() if array.ndim == 2]
    if variable:
        names = [variable]
    elif paired:
        wanted = ("real", "imag", "magnitude", "phase", "coherence")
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
        for column in _as_columns(arrays[name], lines).T
    ]
    if axis := _axis(arrays, (lines,)):
        rest = [each for each in columns if not np.array_equal(each[1], arrays[axis[0]])]
        columns = [("Hz", axis[1]), *rest]
    return np.column_stack([column for _, column in columns]), [name for name, _ in columns]


def _as_columns(array: Array, lines: int) -> Array:
    """Reshape an array to (lines, columns), whichever of its axes has that length."""
    return np.moveaxis(array, array.shape.index(lines), 0).reshape(lines, -1)


def _complex_names(path: object, arrays: dict[str, Array]) -> list[str]:
    """Choose the complex arrays that are FRFs, by their names."""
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
    """Find the frequencies for an array of this shape. Return their name and values in Hz."""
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


def _complex_curves(
    path: object, name: str, arrays: dict[str, Array], has_unit: bool
) -> list[Curve]:
    """Split a complex array of one to three dimensions into its FRFs."""
    values, kind = arrays[name], curves.kind_named(name)
    unit = split_heading(name).parsed  # as in H_mm_N
    if unit and curves.kind_of(unit) and not has_unit:
        values, kind = curves.in_si(values, unit, [])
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
        _as_columns(array, lines).real
        for other, array in arrays.items()
        if "coh" in other.lower() and array.shape == arrays[name].shape
    ]
    coherence = coherences[0] if len(coherences) == 1 else None
    return [
        Curve(frequencies, column, kind, coherence=None if coherence is None else coherence[:, n])
        for n, column in enumerate(columns)
    ]


def is_array_file(data: bytes) -> bool:
    """Whether the bytes start as a .npy, .npz or .mat file does."""
    zipped = data.startswith(b"PK") and b".npy" in data[:1000]
    marked = data.startswith((b"\x93NUMPY", b"MATLAB", b"\x89HDF"))
    return zipped or marked or bool(_MATLAB_4.match(data))


def load_variables(path: object, data: bytes) -> dict[str, Array | float | str]:
    """Load the numeric arrays, scalars and texts. Sizes are checked before anything is read."""
    try:
        return dict(_flatten("", _load(path, data)))
    except (Error, ImportError):
        raise
    except MemoryError:
        raise LimitError(f"{path} is damaged, or too large for the memory. {_REMEDY}") from None
    except Exception:  # each loader has its own errors for a damaged file
        raise FileError(
            f"{path} is damaged, or holds objects and not plain arrays. Save it again."
        ) from None


def _load(path: object, data: bytes) -> Any:
    def require(count: int) -> None:  # each number is held twice, at worst as a complex one
        require_memory(32.0 * count, f"Reading {path}", _REMEDY)

    file = io.BytesIO(data)
    if data.startswith(b"\x93NUMPY"):
        require(_npy_count(io.BytesIO(data), len(data)))
        return {"array": np.load(file, allow_pickle=False)}
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            require(sum(_npy_count(archive.open(each), each.file_size) for each in members))
        loaded = np.load(file, allow_pickle=False)
        return {each.filename.removesuffix(".npy"): loaded[each.filename] for each in members}
    if b"\x89HDF" in data[:520]:
        h5py = load_h5py()
        with h5py.File(file) as opened:
            items: dict[str, Any] = {}
            opened.visititems(items.__setitem__)
            items = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
            require(sum(math.prod(item.shape or ()) for item in items.values()))
            return {name.replace("/", "."): _dataset(item) for name, item in items.items()}
    from scipy.io import loadmat, whosmat

    require(sum(math.prod(shape) for _, shape, kind in whosmat(file) if kind != "sparse"))
    return loadmat(file, simplify_cells=True)


def _npy_count(stream: IO[bytes], size: int) -> int:
    """Count the numbers that a .npy header declares. They must fit in its file's `size` bytes."""
    count, declared = npy_header(stream)
    if declared > size:
        raise ValueError
    return max(count, declared // 16)


def _dataset(item: Any) -> Any:
    """Read a variable of a MATLAB 7.3 file, which stores arrays transposed and text as UTF-16."""
    if item.attrs.get("MATLAB_class") == b"char":
        return np.asarray(item[()], "<u2").tobytes().decode("utf-16-le", "replace").strip("\0")
    return np.transpose(item[()])


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array | float | str]]:
    """Yield the numeric arrays, scalars and texts, with dotted names for those in structures."""
    if fields := getattr(getattr(value, "dtype", None), "names", None):
        parts = {field: value[field] for field in fields}
        value = parts["real"] + 1j * parts["imag"] if fields == ("real", "imag") else parts
    texts = isinstance(value, np.ndarray) and value.dtype.kind in "OU" and 1 < value.size < 9
    if texts and all(isinstance(item, str) for item in value.flat):  # such as a list of units
        value = [item.strip() for item in value.flat]
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1:
        yield name, value.squeeze().astype(complex if value.dtype.kind == "c" else float)
    elif np.size(value) == 1 and isinstance(item := np.asarray(value).item(), str | int | float):
        yield name, item if isinstance(item, str) else float(item)
