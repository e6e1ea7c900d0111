"""Find the FRFs in a table: which column is the frequency, and which pairs are complex numbers."""

import dataclasses
import re

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.files.columns import Columns
from fxacoustics.io import curves
from fxacoustics.io.curves import Array, Curve, Dof
from fxacoustics.io.frf.layouts import blocks, is_axis

FORMS = ("real-imag", "magnitude-degrees", "magnitude-radians", "db-degrees", "db-radians")

_ROLES = {  # the first match decides
    "coherence": r"\bcoh|\bkoh|gamma|γ",
    "imag": r"imag|\bh?im\b|\bimh\b|quadrature|out.of.phase",
    "real": r"real|r[ée]el|\bh?re\b|\breh\b|\bin.?phase|coincident",
    "phase": r"phas|\bfase|angle|\barg\b|winkel|\bphi\b|φ|\bdeg(rees?)?\b|°",
    "size": r"\bmag|\bamp|\babs\b|modul|betrag|gain|\bdb\b|\|.+\|",
    "frequency": r"^(?!.*resp).*(fr[eé][qck]|\bk?hz\b|omega|ω|rad/s)|^[fw]$",
    "time": r"\btime\b|\bzeit\b|\btemps\b|^t\b|^sec(onds)?$|[\[(]m?s[\])]",
    "counter": r"^(index|line|no\.?|nr\.?|n|#|row|bin|sample|unnamed.*)$",
}
_PAIR = re.compile(r"([^\s/(\[]+:[+-]r?[xyz]|\d+) ?/ ?([^\s/)\]]+:[+-]r?[xyz]|\d+)", re.IGNORECASE)


def table_curves(table: Columns, form: str | None, has_axis: bool) -> list[Curve]:
    """The FRFs in a table.

    Args:
        table: The columns.
        form: What each pair of columns holds, one of `FORMS`; None to find out.
        has_axis: False if the caller has the frequencies, so an unnamed first column is data.
    """
    return [
        dataclasses.replace(curve, response=Dof(point)) if point else curve
        for point, block in blocks(table)
        for curve in _block_curves(block, form, has_axis)
    ]


def role_named(heading: str) -> str:
    """What a column with this heading holds, as a key of `_ROLES`, or ""."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z]\b|[A-Z][a-z]{2}|\d)|_", " ", heading).casefold()
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "")


def _block_curves(table: Columns, form: str | None, has_axis: bool) -> list[Curve]:
    roles = _roles(table, has_axis)
    if "time" in roles and "frequency" not in roles:
        raise curves.time_record(table.path)
    axes = [number for number, role in enumerate(roles) if role == "frequency"]
    found = []
    for columns in _groups(table, roles, form):
        axis = max((number for number in axes if number < columns[0]), default=None)
        axis = axes[0] if axis is None and axes else axis
        found.append(_curve(table, axis, columns, [roles[number] for number in columns], form))
    if not found:
        raise FileError(
            f"{table.path} holds no FRF. It needs real and imaginary parts, magnitude and phase, "
            "or complex numbers."
        )
    coherences = [table.values[:, n].real for n, role in enumerate(roles) if role == "coherence"]
    if len(coherences) == len(found):
        found = [
            dataclasses.replace(c, coherence=g) for c, g in zip(found, coherences, strict=True)
        ]
    return found


def _roles(table: Columns, has_axis: bool) -> list[str]:
    roles = [
        "complex" if np.nan_to_num(values.imag).any() else role_named(heading)
        for heading, values in zip(table.headings, table.values.T, strict=True)
    ]
    if "frequency" in roles:
        return roles
    free = [number for number, role in enumerate(roles) if role in ("", "counter")]
    ordered = [number for number in free[:2] if is_axis(table.values[:, number].real)]
    counts = ordered == [0, 1] and (np.diff(table.values[:, 0]) == 1).all()
    if counts:
        roles[ordered.pop(0)] = "counter"
    if ordered and ordered[0] == counts and not roles[ordered[0]] and len(roles) > 1:
        axis = table.values[:, ordered[0]]
        if has_axis or len(roles) % 2 or "complex" in roles:
            for number in free:
                if np.array_equal(table.values[:, number], axis, equal_nan=True):
                    roles[number] = "frequency"
    return roles


def _groups(table: Columns, roles: list[str], form: str | None) -> list[tuple[int, ...]]:
    """The one or two columns of each FRF."""

    def having(*wanted: str) -> list[int]:
        return [number for number, role in enumerate(roles) if role in wanted]

    if having("complex"):
        return [(number,) for number in having("complex")]
    for first, second in (["real"], "imag"), (["size"], "phase"), (["size", ""], "phase"):
        if having(second) and len(having(*first)) == len(having(second)):
            return list(zip(having(*first), having(second), strict=True))
    if having("size") and not having("", "real", "imag", "phase") and not form:
        return [(number,) for number in having("size")]
    rest = having("", "size", "phase", "real", "imag")
    if len(rest) == 1 and not roles[rest[0]]:
        return [(rest[0],)]
    if (
        len(rest) == 3
        and 0 <= table.values[:, rest[2]].min() <= table.values[:, rest[2]].max() <= 1
    ):
        roles[rest.pop()] = "coherence"
    if len(rest) % 2:
        raise FileError(
            f"{table.path}: column {table.headings[rest[-1]] or rest[-1] + 1!r} has no partner "
            "that holds plain numbers. Each FRF needs real and imag, or magnitude and phase."
        )
    return list(zip(rest[::2], rest[1::2], strict=True))


def _curve(
    table: Columns, axis: int | None, columns: tuple[int, ...], roles: list[str], form: str | None
) -> Curve:
    frequencies = None if axis is None else table.column(axis) * curves.hertz(table.headings[axis])
    if frequencies is not None and frequencies[0] == 0:
        # A division by ω often leaves no number at 0 Hz, where no fit looks.
        values = table.values.copy()
        values[0] = np.nan_to_num(values[0], posinf=0, neginf=0)
        table = dataclasses.replace(table, values=values)
    parts = [table.column(number) for number in columns]
    headings = [table.headings[number] for number in columns]
    decibels = re.search(r"(?<![a-z])db(?![a-z])", headings[0].casefold())
    if roles != ["complex"] and not form and not any(roles) and _is_timed(frequencies, parts):
        raise curves.time_record(table.path)
    if len(parts) == 1:
        values = 10 ** (parts[0] / 20) if decibels else parts[0]
    else:
        if not form and roles[1] == "phase":
            size = "db" if decibels or (parts[0] < 0).any() else "magnitude"
            form = f"{size}-{_phase_unit(headings[1], parts[1])}"
        form = form or ("real-imag" if roles[1] == "imag" else _guess(table.path, *parts))
        values = _combine(form, *parts)
    text = f"{table.title} {headings[0]}"
    labels = [table.units[columns[0]], *re.findall(r"[^\s,;=]+/[^\s,;]+", text)]
    unit = next(filter(None, map(curves.parse_unit, labels)), None)
    if not unit:
        names = [headings[0], *table.title.splitlines()]
        unit = curves.force_over_motion(table.units[columns[0]], names)
        values = curves.inverted(values) if unit else values
    kind, scale = unit or (curves.kind_named(headings[0]) or curves.kind_named(text), 1.0)
    pair = _PAIR.search(headings[0])
    response, reference = map(curves.as_dof, pair.groups()) if pair else (Dof(), Dof())
    return Curve(
        frequencies, values * scale, kind, response, reference, None, curves.decay_in(text)
    )


def _is_timed(axis: Array | None, parts: list[Array]) -> bool:
    """Whether unnamed columns swing about zero: alone, or over steps too small for frequencies."""
    if len(parts) == 1:
        return bool(parts[0].min() < 0 < parts[0].max() and _crossings(parts[0]) > 20)
    brief = axis is not None and np.ptp(axis) < 0.004 * len(axis)
    return brief and max(map(_crossings, parts)) > 20


def _crossings(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values > 0)))


def _phase_unit(heading: str, phase: Array) -> str:
    if re.search("deg|°|grad", heading.casefold()):
        return "degrees"
    unwrapped = np.abs(phase).max() < 60 and np.abs(np.diff(phase)).max(initial=0) <= np.pi
    radians = "rad" in heading.casefold() or np.abs(phase).max() < 6.3 or unwrapped
    return "radians" if radians else "degrees"


def _combine(form: str, first: Array, second: Array) -> Array:
    if form == "real-imag":
        return first + 1j * second
    size = 10 ** (first / 20) if form.startswith("db") else first
    return size * np.exp(1j * (np.radians(second) if form.endswith("degrees") else second))


def _guess(path: str, first: Array, second: Array) -> str:
    """The form of two unnamed columns, if their ranges, or else causality, leave only one."""
    peak, spread = np.abs(second).max(), np.ptp(second)
    forms = ["real-imag"] if 0.05 * peak <= np.abs(first).max() <= 20 * peak else []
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
        scores = [curves.precursor(_combine(form, first, second)[None]) for form in forms]
        forms = [form for form, score in zip(forms, scores, strict=True) if score < 4 * min(scores)]
    if len(forms) != 1:
        raise FileError(
            f"{path} does not say what its columns hold. Pass form= (--form), as one of "
            f"{', '.join(forms or FORMS)}."
        )
    return forms[0]
