"""Read FRFs from files."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, positive
from fxacoustics.errors import FileError, InputError, warn
from fxacoustics.io.curves import KINDS, Curve
from fxacoustics.io.frf.arrays import array_curves, is_array_file
from fxacoustics.io.frf.tables import table_curves
from fxacoustics.io.frf.uff_datasets import as_universal
from fxacoustics.io.frf.uff_file import open_universal
from fxacoustics.io.frf.uff_reading import read_uff
from fxacoustics.parsing.spectra import FORMS
from fxacoustics.parsing.tables import read_columns
from fxacoustics.parsing.text import read_bytes
from fxacoustics.results.frf import FRF
from fxacoustics.results.load import load


def read_frf(
    *paths: PathLike | Iterable[PathLike],
    kind: str | None = None,
    step: float | None = None,
    start: float = 0.0,
    frequencies: ArrayLike | None = None,
    form: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    responses: Sequence[Any] | None = None,
    references: Sequence[Any] | None = None,
    decay: float | None = None,
    points: Any = None,
) -> FRF:
    """Read FRFs from universal (58, 58b), CSV, text, MATLAB or NumPy files, told by their content.

    The options supply what a file leaves open.

    Args:
        *paths: One or more files with the same frequencies, or a list of them.
        kind: "receptance", "mobility" or "accelerance". It overrides the file's label, and
            converts nothing. Only residues and the shapes' scale depend on it.
        step: The distance between lines in Hz, for a file without frequencies.
        start: The first of those lines.
        frequencies: All the lines, in place of `step`.
        form: What a pair of columns holds: "real-imag", "magnitude-degrees", "magnitude-radians",
            "db-degrees" or "db-radians".
        variable: The array to take from a MATLAB or NumPy file.
        decimal: "." or ",", where numbers such as 1,250 could be read both ways.
        responses: Each FRF's response, such as "12:-z".
        references: Each FRF's force, or one for all.
        decay: The rate, in 1/s, of the exponential window that the analyser applied.
        points: The test points' coordinates in metres, by number or name.
    """
    one_of("kind", kind, (*KINDS, None))
    one_of("form", form, (*FORMS, None))
    files = [file for each in paths for file in _listed(each)]
    if not files:
        raise InputError("There is no file to read. Give at least one.")
    has_axis = step is None and frequencies is None
    located: dict[Any, Any] = {}
    axes: dict[Any, Any] = {}
    found, universal = {}, {}
    for index, path in enumerate(files):
        data = read_bytes(path)
        if data.startswith(b"PK") and b"header.npy" in data[:100]:
            saved = _saved(path)
            found[index] = [saved._curve(n) for n in range(len(saved))]
            located |= saved.points
            axes |= saved.axes
        elif is_array_file(data):
            found[index] = array_curves(path, data, variable, form, has_axis)
        elif text := as_universal(data):
            universal[index] = open_universal(path, text)
        else:
            found[index] = table_curves(read_columns(path, decimal), form, has_axis)
    by_file, geometry = read_uff(list(universal.values()), kind, decay)
    layout = {"step": step, "start": start or None, "frequencies": frequencies, "form": form}
    if universal and not found:
        _warn_of_unused(layout | {"variable": variable, "decimal": decimal})
    found |= zip(universal, by_file, strict=True)
    parts, names = [], []
    for index, path in enumerate(files):
        curves = found[index]
        for number, curve in enumerate(curves):
            names.append(f"{path}, FRF {number}" if len(curves) > 1 else str(path))
            if curve.frequencies is None:
                lines = _lines(path, len(curve.values), step, start, frequencies)
                curve = dataclasses.replace(curve, frequencies=lines)
            parts.append(_as_frf(names[-1], curve, kind, decay))
    given = {"responses": responses, "references": references}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    read = FRF._joined(parts, names)
    frf = dataclasses.replace(read, **changes)
    located, axes = located | geometry.points, axes | geometry.axes
    former = _former_names(read, frf, {*located, *axes})
    located, axes = (_renamed(each, former, frf) for each in (located, axes))
    frf = dataclasses.replace(frf, points=located if points is None else points, axes=axes)
    return frf._checked_for_repeats()


def _former_names(read: FRF, named: FRF, known: set[Any]) -> dict[Any, Any]:
    """Map each new name that the caller gave a point to the file's name for it.

    A name that the file's geometry knows is no new one: it corrects which point was measured.
    """
    old, new = ([dof.point for dof in (*f.responses, *f.references)] for f in (read, named))
    pairs = {(a, b) for a, b in zip(old, new, strict=True) if a != b and a in known}
    fresh = [(a, b) for a, b in pairs if b not in known]
    sources, targets = Counter(a for a, _ in fresh), Counter(b for _, b in fresh)
    if fresh and (taken := sorted(str(b) for _, b in pairs if b in known)):
        warn(
            f"The file's geometry has other points called {', '.join(taken)}, whose coordinates "
            "now go with those names. If you meant to renumber, choose names that it does not use."
        )
    return {b: a for a, b in fresh if sources[a] == targets[b] == 1}


def _renamed(by_point: dict[Any, Any], former: dict[Any, Any], frf: FRF) -> dict[Any, Any]:
    """Move coordinates or axes to the points' new names, and keep old names that are still used."""
    gone = set(former.values()) - {dof.point for dof in (*frf.responses, *frf.references)}
    moved = {new: by_point[old] for new, old in former.items() if old in by_point}
    return {name: value for name, value in by_point.items() if name not in gone} | moved


def _warn_of_unused(options: dict[str, Any]) -> None:
    if unused := [f"{name}=" for name, value in options.items() if value is not None]:
        warn(
            f"A universal file states its own frequencies and the form of its values, so "
            f"{', '.join(unused)} has no effect. Leave it out."
        )


def _listed(paths: Any) -> list[PathLike]:
    single = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    files = [paths] if single else list(paths)
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError("read_frf takes the names of files. For arrays, use fx.FRF.")
    return files


def _saved(path: PathLike) -> FRF:
    result = load(path)
    result = getattr(result, "frf", result)
    if not isinstance(result, FRF):
        raise FileError(f"{path} holds a result that is no FRF. Open it with fx.load.")
    return result


def _lines(path: PathLike, count: int, step: float | None, start: float, given: Any) -> Any:
    """Return the frequencies for a file that has none, from the caller's options."""
    if given is not None:
        return given
    if step is None:
        raise FileError(
            f"{path} holds no frequencies. Pass the frequency step in Hz with step= (--step), and "
            "the first line with start= (--start) if it is not 0."
        )
    return (positive("start", start) if start else 0.0) + positive("step", step) * np.arange(count)


def _as_frf(name: str, curve: Curve, kind: str | None, decay: float | None) -> FRF:
    """Make an FRF with ascending frequencies, and name the file in any error."""
    lines = np.asarray(curve.frequencies)
    order = slice(None, None, -1 if lines.ndim == 1 and lines.size and lines[0] > lines[-1] else 1)
    try:
        return FRF(
            lines[order] if lines.ndim else lines,
            curve.values[order],
            kind or curve.kind,
            [curve.response] if any(curve.response) else (),
            [curve.reference],
            None if curve.coherence is None else np.nan_to_num(curve.coherence[order]),
            curve.decay if decay is None else decay,
        )
    except InputError as error:
        raise FileError(f"{name}: {str(error).replace('FRF 0', 'The FRF')}") from None
