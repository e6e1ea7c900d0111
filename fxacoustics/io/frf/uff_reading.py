"""Read FRFs from universal files: dataset 58 and its binary twin, with units and test points.

pyuff is not used here. It returns a last line's padding as data, and silently misreads binary
records in double precision with uneven spacing.
"""

import dataclasses
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxacoustics.errors import AccuracyWarning, FileError
from fxacoustics.files.text import decode
from fxacoustics.io import curves
from fxacoustics.io.curves import KINDS, Array, Curve, Dof

_START = re.compile(rb"(?:\A|[\r\n])[ \t]*-1[ \t]*[\r\n]+[ \t]*(\d+)([bB]?)([^\r\n]*)(?:\r\n?|\n)")
_END = re.compile(rb"[\r\n][ \t]*-1[ \t]*(?=[\r\n]|\Z)")
_BINARY_END = re.compile(rb"\s*(?:-1[ \t]*(?=[\r\n]|\Z)|\Z)")
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n)")
# Fixed-width numbers may touch, so an exponent ends where the next number's first digit starts.
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3}?(?=\d\.|\D|$))?|nan|inf)")
_DOFS = re.compile(r"\s*(?:-?\d+\s+){4}(.*?)\s+(\d+)\s+(-?\d)\s+(.*?)\s*(\d+)\s+(-?\d)\s*")
_GENERAL, _TIME, _FRF, _COHERENCE = 0, 1, 4, 6  # function types
_MOTIONS, _FORCES, _SECONDS = (8, 11, 12), (9, 13), 17  # what an axis measures

type Points = dict[int | str, Array]


@dataclass(frozen=True, eq=False)
class _Function:
    """A dataset 58: its 11 lines of header, and its numbers."""

    header: list[str]
    abscissa: Array
    ordinate: Array

    @property
    def role(self) -> int:
        timed = self.axis(0)[0] == _SECONDS or self.axis(0)[2].lower() in ("s", "sec")
        stated = int(self.header[5].split()[0])
        return _TIME if timed and stated in (_GENERAL, _FRF) else stated

    def axis(self, number: int) -> tuple[int, str, str]:
        """The quantity's code, the label and the unit of the abscissa, numerator or denominator."""
        line = self.header[7 + number]
        label, unit = (text.strip().removeprefix("NONE") for text in (line[25:46], line[46:]))
        return int((line.split() or ["0"])[0]), label, unit

    @property
    def dofs(self) -> tuple[Dof, Dof]:
        line = self.header[5]
        fields: tuple[str, ...] = tuple(
            line[a:b] for a, b in ((30, 41), (41, 51), (51, 55), (55, 66), (66, 76), (76, 80))
        )
        if len(line.rstrip()) != 80 and (match := _DOFS.fullmatch(line)):
            fields = match.groups()
        return _dof(*fields[:3]), _dof(*fields[3:])


def _dof(name: str, node: str, direction: str) -> Dof:
    named = curves.as_dof(name.strip().removeprefix("NONE"))
    stated = curves.as_dof((int(node.strip() or 0), int(direction.strip() or 0)))
    return stated if stated.point else Dof(named.point, stated.direction or named.direction)


def as_universal(data: bytes) -> bytes | None:
    """The bytes to pass to `read_uff`, or None if this is no universal file."""
    if b"58b" not in data.lower():
        data = decode(data).encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    first = _START.search(data[:4096])
    return data if first and not re.search(rb"\d\s*[\r\n]+\s*-?\d", data[: first.start()]) else None


def read_uff(path: object, data: bytes) -> tuple[list[Curve], Points]:
    """The FRFs, and the test points' coordinates in metres."""
    points: Points = {}
    systems: dict[int | str, set[int]] = {}  # those of each point's position and directions
    turned: set[int] = set()
    functions, length, force = [], 1.0, 1.0
    try:
        for number, content in _datasets(data):
            if isinstance(content, _Function):
                functions.append(content)
            elif number == 164:
                length, force = 1 / _numbers(content.split("\n", 1)[1])[:2]
            elif number in (15, 2411):
                rows = _numbers(content).reshape(-1, 7)
                points |= {int(row[0]): row[4:] for row in rows}
                systems |= {int(row[0]): {int(row[1]), int(row[2])} for row in rows}
            elif number in (18, 2420):
                turned |= _local_systems(number, content)
        roles = [function.role for function in functions]
        chosen = [f for f in functions if f.role == (_FRF if _FRF in roles else _GENERAL)]
        coherences = {f.dofs: f.ordinate.real for f in functions if f.role == _COHERENCE}
        found = [_curve(function, length, force) for function in chosen]
    except (ValueError, IndexError) as error:
        cause = error if isinstance(error, _Damage) else "a header cannot be understood"
        raise FileError(f"{path} is damaged: {cause}. Export it again.") from None
    if not found and _TIME in roles:
        raise curves.time_record(path)
    if not found:
        held = "only spectra or other functions" if functions else "no dataset 58"
        raise FileError(f"{path} holds no FRF: it has {held}. Export the FRFs as dataset 58.")
    for number, curve in enumerate(found):
        coherence = coherences.get((curve.response, curve.reference))
        if coherence is not None and coherence.shape == curve.values.shape:
            found[number] = dataclasses.replace(curve, coherence=coherence)
    measured = dict.fromkeys(dof.point for c in found for dof in (c.response, c.reference))
    if local := [str(point) for point in measured if systems.get(point, set()) & turned]:
        warnings.warn(
            f"{path} gives test point {', '.join(local[:8])} in local axes, which are read as "
            "global. Frequencies and damping do not depend on that, but shapes and labels do. "
            "Export in global axes, or pass directions= to fx.correlate.",
            AccuracyWarning,
            stacklevel=3,
        )
    return found, {node: place * length for node, place in points.items()}


def _local_systems(number: int, text: str) -> set[int]:
    """The coordinate systems of a dataset 18 or 2420 that are curved or turned."""
    lines = text.splitlines()
    first, size = (0, 4) if number == 18 else (2, 6)
    found = set()
    for start in range(first, len(lines) - size + 1, size):
        label, curved = _numbers(lines[start])[:2]
        rows = _numbers(" ".join(lines[start + 2 : start + size])).reshape(-1, 3)
        if number == 18:  # the origin, a point on the x axis, and one in the xz plane
            x, z = rows[1:] - rows[0]
            parallel = x[0] > 0 and z[2] > 0 and np.allclose([x[1], x[2], z[1]], 0)
        else:
            parallel = np.allclose(rows[:3], np.eye(3), atol=1e-6)
        if curved or not parallel:
            found.add(int(label))
    return found


class _Damage(ValueError):
    """A fault that can be named."""


def _datasets(data: bytes) -> Iterator[tuple[int, _Function | str]]:
    position = 0
    while start := _START.search(data, position):
        number = int(start[1])
        if start[2] and number == 58:
            function, position = _binary(data, start)
            yield number, function
            continue
        end = _END.search(data, start.end() - 1)
        position = end.end() if end else len(data)
        text = decode(data[start.end() : end.start() if end else None])
        yield number, _ascii(text, closed=bool(end)) if number == 58 else text


def _numbers(text: str) -> Array:
    text = text.lower().replace("d", "e").replace(",", ".")
    words = _NUMBER.findall(text)
    if sum(map(len, words)) != len("".join(text.split())):
        raise _Damage(f"{_NUMBER.sub(' ', text).split()[0][:20]!r} stands where a number should")
    return np.array(words, float)


def _layout(header: list[str]) -> tuple[bool, bool, int, bool, float, float]:
    """Whether complex, whether double, the number of points, whether even, the start, the step."""
    kind, count, even, start, step = _numbers(header[6])[:5]
    if kind not in (2, 4, 5, 6) or not 0 < count < 2**40:
        raise ValueError
    return kind > 4, kind in (4, 6), int(count), bool(even), start, step


def _function(header: list[str], table: Array) -> _Function:
    is_complex, _, count, even, start, step = _layout(header)
    abscissa = start + step * np.arange(count) if even else table[:, 0]
    ordinate = np.ascontiguousarray(table[:, 0 if even else 1 :], float)
    return _Function(header, abscissa, (ordinate.view(complex) if is_complex else ordinate)[:, 0])


def _ascii(text: str, closed: bool) -> _Function:
    *header, body = text.split("\n", 11)
    is_complex, _, count, even, _, _ = _layout(header)
    numbers, width = _numbers(body), 1 + is_complex + (not even)
    if len(numbers) < count * width:
        raise _Damage(f"a record declares {count} points, and holds {len(numbers) // width}")
    if not closed and len(numbers) == count * width and not body.endswith("\n"):
        raise _Damage("it ends in the middle of a record")
    return _function(header, numbers[: count * width].reshape(count, width))


def _binary(data: bytes, start: re.Match[bytes]) -> tuple[_Function, int]:
    order, standard, lines, declared = map(int, start[3].split()[:4])
    if standard != 2:
        raise _Damage("its binary numbers are not in the IEEE format")
    header, position = [], start.end()
    for _ in range(lines):
        if not (line := _LINE.match(data, position)):
            raise _Damage("it ends in the middle of a record")
        header.append(decode(line[1]))
        position = line.end()
    is_complex, double, count, even, _, _ = _layout(header)
    single, wide = (f"{'<' if order == 1 else '>'}f{size}" for size in (4, 8))
    ordinate = [wide if double else single] * (1 + is_complex)
    # The standard's abscissa is single, but some programs write it double, or miscount the bytes.
    rows = [ordinate] if even else [[single, *ordinate], [wide, *ordinate]]
    rows.append([wide] * len(rows[0]))  # pyuff writes doubles, whatever its header says
    types = [np.dtype([("", part) for part in row]) for row in rows]
    for row, size in [*((row, count * row.itemsize) for row in types), (types[0], declared)]:
        whole = count * row.itemsize <= size <= len(data) - position
        if whole and (end := _BINARY_END.match(data, position + size)):
            records = np.frombuffer(data, row, count, position)
            table = np.column_stack([records[name] for name in row.names or ()])
            return _function(header, table), end.end()
    raise _Damage(f"a binary record does not hold the {count} points that it declares")


def _curve(function: _Function, length: float, force: float) -> Curve:
    values, text = function.ordinate, " ".join(function.header[:5])
    (_, *across), above, below = map(function.axis, range(3))
    if above[0] in _FORCES and below[0] in _MOTIONS:  # dynamic stiffness, impedance or mass
        above, below = below, above
        values = curves.inverted(values)
    kind, scale = curves.kind_named(f"{above[1]} {text}"), 1.0
    if unit := curves.parse_unit(above[2]) or curves.parse_unit(f"{above[2]}/{below[2]}"):
        kind, scale = unit
    elif above[0] in _MOTIONS and below[0] not in _MOTIONS:
        kind, scale = KINDS[_MOTIONS.index(above[0])], length / force
    frequencies = function.abscissa * curves.hertz(across[1] or across[0])
    return Curve(frequencies, values * scale, kind, *function.dofs, decay=curves.decay_in(text))
