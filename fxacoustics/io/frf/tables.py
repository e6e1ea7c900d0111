"""Find the FRFs in a table: their kind, their points, and what columns without headings hold."""

import dataclasses
import re

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.io import curves
from fxacoustics.io.curves import Curve, Dof
from fxacoustics.parsing import units
from fxacoustics.parsing.axes import FREQUENCIES, TIMES, is_axis, split_axis
from fxacoustics.parsing.columns import LABELS, Columns
from fxacoustics.parsing.headings import Heading, saved_frf, split_heading
from fxacoustics.parsing.spectra import FORMS, SpectralValue, combine, find_values, join_unnamed
from fxacoustics.parsing.stated import POSITIONS, with_stated, with_stated_reference

_SUBJECT = (  # the words by which a title may refer to an FRF's values
    r"transfer|\bfrf|\bh\b|stiffness|impedance|mass|recept|mobilit|acceleran|real|imag|magn|ampl"
    "|response"
)
_MOTIONS = (units.LENGTH, units.VELOCITY, units.ACCELERATION)
_PAIR = re.compile(r"([^\s/(\[]+:[+-]r?[xyz]|\d+) ?/ ?([^\s/)\]]+:[+-]r?[xyz]|\d+)", re.IGNORECASE)

_LEAST = 12  # lines; fewer rising numbers may be chance


def table_curves(table: Columns, form: str | None, has_axis: bool) -> list[Curve]:
    """Return the FRFs in a table.

    `form` is one of `FORMS`, or None to work it out. `has_axis` is False if the caller has the
    frequencies, so that an unnamed first column is data.
    """
    return [
        dataclasses.replace(curve, response=Dof(point)) if point else curve
        for point, block in _blocks(table)
        for curve in _block_curves(block, form, has_axis)
    ]


def _block_curves(table: Columns, form: str | None, has_axis: bool) -> list[Curve]:
    """Return the FRFs in one block, which has a row for each frequency."""
    stated = TIMES.factor(Heading(unit=table.settings.get("axis unit", ["?"])[0]))
    timed = any(not table.headings[n].has("x value") for n in TIMES.columns(table))
    if stated or (timed and not FREQUENCIES.columns(table)):
        raise curves.time_record(table.path)
    odd = len(table.headings) % 2 == 1 or bool(np.nan_to_num(table.values.imag).any())
    frequencies, table = split_axis(table, FREQUENCIES, has_axis or odd, lenient=True)
    if others := [n for n in FREQUENCIES.columns(table) if not table.headings[n].has("^w$")]:
        _require_same(table, others, frequencies)
        table = table.without(others)
    if frequencies is not None and frequencies[0] == 0:
        # A division by ω often leaves no number at 0 Hz, where no fit looks.
        numbers = table.values.copy()
        numbers[0] = np.nan_to_num(numbers[0], posinf=0, neginf=0)
        table = dataclasses.replace(table, values=numbers)
    table = _with_stated_unit(table)
    values, coherences = find_values(table)
    values = _frfs(table, [value for value in values if not value.heading.has(LABELS)], form)
    found = [_curve(value, frequencies, form) for value in values]
    if len(coherences) == 1 or len(coherences) == len(found):
        for number, column in enumerate(coherences * (len(found) // len(coherences))):
            unit = table.headings[column].parsed or units.Unit()
            coherence = unit.factor * table.values[:, column].real
            found[number] = dataclasses.replace(found[number], coherence=coherence)
    harmless = [n for value in values for n in value.redundant]
    harmless += coherences if found[0].coherence is not None else []
    harmless += table.find(r"auto.?(spec|power)|\bpsd\b")
    table.warn_of_unused([n for value in values for n in value.columns], harmless)
    return found


def _with_stated_unit(table: Columns) -> Columns:
    """Apply the unit that the title states, either for the FRF or for its motion and force."""
    table = with_stated_reference(table)
    if _title_unit(table):
        return table
    known = [(s, s.parsed) for s in table.statements if s.parsed and not s.has(POSITIONS)]
    motions = {unit: s.unit for s, unit in known if unit.dimension in _MOTIONS}
    forces = {unit: s.unit for s, unit in known if unit.dimension == units.FORCE}
    if len(motions) == len(forces) == 1:
        quotient = f"({motions.popitem()[1]})/({forces.popitem()[1]})"
        return table.with_units(dict.fromkeys(table.value_columns, quotient))
    ratios = [
        (units.Unit(1, motion) / units.Unit(1, units.FORCE)) ** n
        for motion in _MOTIONS
        for n in (1, -1)
    ]
    ratios += [units.Unit(1, units.PRESSURE) / units.Unit(1, units.FORCE)]
    return with_stated(table, table.value_columns, [unit.dimension for unit in ratios], _SUBJECT)


def _require_same(table: Columns, columns: list[int], frequencies: Array | None) -> None:
    """Check that further columns of frequencies repeat the first."""
    for number in columns:
        lines = table.column(number).real * (FREQUENCIES.factor(table.headings[number]) or np.nan)
        if frequencies is None or not np.allclose(lines, frequencies, rtol=1e-4):
            raise FileError(
                f"{table.path}: the frequency grids differ, in column {number + 2}. Export the "
                "FRFs on one grid, or each to a file of its own."
            )


def _frfs(table: Columns, values: list[SpectralValue], form: str | None) -> list[SpectralValue]:
    """Choose the FRFs: the values with a phase, or else the single columns, taken in pairs."""
    if paired := [value for value in values if value.is_complex]:
        # A magnitude and a phase under the name of real and imaginary parts are no second FRF.
        named = {v.heading.stem for v in paired if v.layout == "real-imag" and v.heading.text}
        return [v for v in paired if v.layout != "polar" or v.heading.stem not in named]
    table.require_numbers(h for h in table.ignored if h.role or (h.unit and not h.text))
    roles = {value.heading.role for value in values}
    if (roles == {"magnitude"} and not form) or (roles == {""} and len(values) == 1):
        return values
    if len(values) % 2:
        raise FileError(
            f"{table.path}: column {values[-1].heading} has no partner. Each FRF needs real and "
            "imaginary parts, or a magnitude and a phase."
        )
    if not values:
        raise FileError(
            f"{table.path} holds no FRF. It needs real and imaginary parts, magnitude and phase, "
            "or complex numbers."
        )
    return join_unnamed(values)


def _curve(value: SpectralValue, frequencies: Array | None, form: str | None) -> Curve:
    """Convert one value to an FRF in SI units, with its kind and its points."""
    table, heading = value.table, value.heading
    unsaid = not form and not heading.role and not (value.layout and value.is_complex)
    if unsaid and _looks_like_time(frequencies, value.parts):
        raise curves.time_record(table.path)
    if not form and (not value.layout or (value.redundant and not heading.text)):
        form = _unnamed_form(value)
    values = value.linear(form or value.stated_form(resonant=True))
    unit = value.unit("Write it as in 'g/N', or convert the values and pass kind=.")
    if not unit or unit.dimension == units.RATIO:
        unit = (unit or units.Unit()) * (_title_unit(table, heading.text) or units.Unit())
    text = f"{table.title} {heading.text}"
    names = [heading.text, heading.stem, *table.title.splitlines()]
    values, kind = curves.in_si(values, unit, names)
    kind = kind or curves.kind_named(heading.text) or curves.kind_named(text)
    return Curve(frequencies, values, kind, *_points(heading), None, curves.decay_in(text))


def _title_unit(table: Columns, heading: str = "") -> units.Unit | None:
    """Find the first unit of an FRF that the title or a heading mentions."""
    level = r"(?i:db\W+ref?\W+[\d.e^+-]+ ?)?"
    labels = re.findall(rf"{level}[^\s,;=:]+/[^\s,;]+", f"{table.title} {heading}")
    found = (units.parse_unit(label.rstrip(".")) for label in labels)
    return next((unit for unit in found if unit and curves.kind_of(unit)), None)


def _points(heading: Heading) -> tuple[Dof, Dof]:
    """Return the response and the reference that a heading names."""
    if saved_frf(heading.text):
        names = curves.without_decay(heading.name)
        pair = re.fullmatch(r"(.+?:[+-]r?[xyz])/(.+)", names) or re.fullmatch(r"(.+)/(.+)", names)
    else:
        pair = _PAIR.search(heading.text)
    return (curves.as_dof(pair[1]), curves.as_dof(pair[2])) if pair else (Dof(), Dof())


def _looks_like_time(axis: Array | None, parts: list[Array]) -> bool:
    """Whether unnamed columns oscillate about zero: alone, or at steps too small for Hz."""
    if len(parts) == 1:
        return bool(parts[0].min() < 0 < parts[0].max() and _crossings(parts[0]) > 20)
    brief = axis is not None and np.ptp(axis) < 0.004 * len(axis)
    return brief and max(map(_crossings, parts)) > 20


def _crossings(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values > 0)))


def _unnamed_form(value: SpectralValue) -> str:
    """Work out the form of two unnamed columns. It is an error unless exactly one fits."""
    table = value.table
    if table.settings.get("data type") == ["Complex"]:
        return "real-imag"
    forms = [value.layout] if value.layout else _possible_forms(*value.parts)
    if len(forms) != 1:
        raise FileError(
            f"{table.path} does not say what its columns hold. Pass form= (--form), as one of "
            f"{', '.join(forms or FORMS)}."
        )
    table.warn(
        f"the headings do not say what the columns hold. They were read as {forms[0]}, the only "
        f"form that makes an FRF of them. Pass form={forms[0]!r} (--form) to confirm it."
    )
    return forms[0]


def _possible_forms(first: Array, second: Array) -> list[str]:
    """List the forms that fit the columns' ranges and, of several, give a causal FRF."""
    peak, spread = np.abs(second).max(), np.ptp(second)
    # The steps between lines compare the two parts' sizes without an offset or a spike at 0 Hz.
    real, imaginary = (
        np.sort(np.abs(np.diff(x, append=x[-1])))[:-2].sum() for x in (first, second)
    )
    forms = ["real-imag"] if 0.05 * imaginary <= real <= 20 * imaginary else []
    unit = ""
    if spread > 1.5 and peak < 6.3:
        unit = "radians"
    elif spread > 90 and peak < 361:
        unit = "degrees"
    # A phase rests at two levels or more, where an imaginary part only leaves zero in spikes.
    if unit and np.mean(np.abs(second) > 0.5 * peak) > 0.04:
        if first.min() >= 0:
            forms.append(f"magnitude-{unit}")
        # A level plunges at 0 Hz, so its range is taken without the extremes.
        least, lower, upper, most = np.percentile(first, [1, 25, 75, 99])
        if 6 < most - least < 250 and upper - lower > 0.05 * (most - least) and first.max() < 400:
            forms.append(f"db-{unit}")
    if len(forms) > 1 and len(first) >= 32:
        scores = [curves.precursor(combine(form, first, second)[None]) for form in forms]
        forms = [form for form, score in zip(forms, scores, strict=True) if score < 4 * min(scores)]
    return forms


def plain_table(path: object, values: Array, headings: list[str], title: str = "") -> Columns:
    """Make a table from an array of shape (rows, columns)."""
    split = tuple(split_heading(text, place) for place, text in enumerate(headings))
    return Columns(str(path), split, values, np.arange(1, len(values) + 1), title)


def _blocks(table: Columns) -> list[tuple[int, Columns]]:
    """Split measurements that stand one under another. Each has its point's number, or 0."""
    rows, columns = table.values.shape
    if columns >= max(_LEAST, 2 * rows) and is_axis(table.values[0].real):
        return [(0, plain_table(table.path, table.values.T, [""] * rows, table.title))]
    while _starts_with_counts(table.values.real):
        table = _rows(table, slice(1, None))
    for values in table.values.real.T[:4]:
        if len(runs := _rising_runs(values)) > 1:
            return [_without_labels(_rows(table, run)) for run in runs]
    return [(0, table)]


def _starts_with_counts(values: Array) -> bool:
    """Whether the first row is a short header of numbers, such as the count of lines."""
    if len(values) <= _LEAST or np.isfinite(values[0, -1]):
        return False
    return bool(values[0, 0] >= values[1, 0] and values[1, 0] < values[2, 0])


def _rising_runs(values: Array) -> list[slice]:
    """Split a column into runs that each rise from the same start, or else return []."""
    rows = np.flatnonzero(np.isfinite(values))
    runs = np.split(rows, np.flatnonzero(np.diff(values[rows]) <= 0) + 1)
    if any(len(run) < _LEAST or values[run[0]] != values[rows[0]] for run in runs):
        return []
    return [slice(run[0], run[-1] + 1) for run in runs]


def _rows(table: Columns, rows: slice) -> Columns:
    return dataclasses.replace(table, values=table.values[rows], lines=table.lines[rows])


def _without_labels(table: Columns) -> tuple[int, Columns]:
    """Drop the constant columns that label a block. Return its point's number and the rest."""
    first = table.values[0].real
    labels = (table.values == first).all(axis=0) & (first == first.round())
    labels[table.find("coh|imag|phas")] = False
    named = [n for n in table.find("point|node|resp|dof") if labels[n]]
    return int(first[named[0]]) if named else 0, table.without(np.flatnonzero(labels).tolist())
