"""Split a universal file into its datasets, and read the numbers of a dataset 58 or 58b.

pyuff is not used here. It returns a last line's padding as data, and silently misreads binary
records in double precision with uneven spacing.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.parsing.text import decode

UNITS = (156, 164)  # the numbers of datasets, as are those below
# These affect neither a mesh nor a measurement.
DESCRIPTIVE = {
    *(151, 2400),  # the headers of the file and the model
    *(82, 83, 2416, 2423, 2431),  # lines for drawing
    *(772, 773, 776, 778, 789, 1710, 1714, 1716, 2437, 2448, 2470),  # materials and properties
}

_START = re.compile(rb"(?:\A|[\r\n])[ \t]*-1[ \t]*[\r\n]+[ \t]*(\d+)([bB]?)([^\r\n]*)(?:\r\n?|\n)")
_END = re.compile(rb"[\r\n][ \t]*-1[ \t]*(?=[\r\n]|\Z)")
_BINARY_END = re.compile(rb"\s*(?:-1[ \t]*(?=[\r\n]|\Z)|\Z)")
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n)")
_DATASET_NUMBER = re.compile(rb"(?:\A|[\r\n])[ \t]*\d+(?:[ \t]*[\r\n]|[bB][ \t])")
# Fixed-width numbers may touch, so an exponent ends where the next number's first digit starts.
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3}?(?=\d\.|\D|$))?|nan|inf)")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}(?![\d.]))")  # Fortran writes 1.5-101
_NOT_FINITE = re.compile(r"1\.#[a-z]+\d*(?:e[+-]\d{2,3})?|nan\(\w*\)|infinity")  # as C writes them
_HEADER_LINES = 11


class DamageError(ValueError):
    """A fault in a dataset, with a description for the user."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """One dataset.

    Attributes:
        number: Its type, such as 58.
        lines: Its text; of a dataset 58, only the header.
        abscissa: The x values of a dataset 58, in the file's units.
        ordinate: Its y values.
    """

    number: int
    lines: list[str]
    abscissa: Array
    ordinate: Array

    def numbers(self, start: int = 0, stop: int | None = None) -> Array:
        """Parse all the numbers on a range of lines."""
        return _numbers(" ".join(self.lines[start:stop]))


def as_universal(data: bytes) -> bytes | None:
    """Prepare the bytes for `split_datasets`, or return None if this is no universal file."""
    if not re.search(rb"58[bB][ \t]+[12][ \t]", data):
        data = decode(data).encode()
        if not re.search(rb"[^\n]\n[^\n]", data):  # line ends were converted twice
            data = data.replace(b"\n\n", b"\n")
    data = data.removeprefix(b"\xef\xbb\xbf")
    first = _START.search(data[:4096])
    return data if first and not re.search(rb"\d\s*[\r\n]+\s*-?\d", data[: first.start()]) else None


def split_datasets(data: bytes, doubts: list[str]) -> Iterator[Dataset]:
    """Yield each dataset, and add a warning to `doubts` for data that lie outside them."""
    position = 0
    while start := _START.search(data, position):
        _check_gap(data[position : start.start()], doubts)
        number = int(start[1])
        if start[2] and number == 58:
            dataset, position = _binary(data, start)
            yield dataset
            continue
        end = _END.search(data, start.end() - 1)
        position = end.end() if end else len(data)
        text = decode(data[start.end() : end.start() if end else None])
        if number == 58:
            yield _ascii(text, bool(end), doubts)
        else:
            yield Dataset(number, text.rstrip().split("\n"), np.zeros(0), np.zeros(0))
    _check_gap(data[position:], doubts)


def _check_gap(gap: bytes, doubts: list[str]) -> None:
    """Warn of a dataset that has lost its first line. Remarks between datasets are harmless."""
    if _DATASET_NUMBER.search(gap):
        doubts.append("a dataset has no line of -1 before it, and is not read. Export it again.")


def _numbers(text: str) -> Array:
    """Parse numbers that may touch, have decimal commas, or use Fortran's or C's spellings."""
    with contextlib.suppress(ValueError):  # much faster, where the numbers are plain and apart
        return np.array(text.split(), float)
    text = _NOT_FINITE.sub("nan", text.lower()).replace("−", "-")
    # A comma is the decimal mark, unless there are points or several commas in one word.
    separates = "." in text or re.search(r",\d*,|,\s", text)
    text = re.sub(r"(?<=[\d.])d", "e", text.replace(",", " " if separates else "."))
    text = _BARE_EXPONENT.sub("e", text)
    words = _NUMBER.findall(text)
    if sum(map(len, words)) != len("".join(text.split())):
        word = _NUMBER.sub(" ", text).split()[0][:20]
        raise DamageError(f"{word!r} stands where a number should")
    return np.array(words, float)


def _layout(header: list[str]) -> tuple[bool, bool, int, bool, float, float]:
    """Parse record 7 of a dataset 58: (complex, double, count, evenly spaced, start, step)."""
    fields = np.zeros(0)
    with contextlib.suppress(DamageError):  # a word here means that a line is missing or added
        fields = _numbers(header[6]) if len(header) >= _HEADER_LINES else fields
    if len(fields) < 5 or fields[0] not in (2, 4, 5, 6) or not 0 < fields[1] < 2**40:
        raise DamageError("the seventh line of a dataset 58 does not give the form of its data")
    kind, count, even, start, step = fields[:5]
    return kind > 4, kind in (4, 6), int(count), bool(even), start, step


def _function(header: list[str], table: Array) -> Dataset:
    """Make a dataset 58 from its header and its table of numbers."""
    is_complex, _, count, even, start, step = _layout(header)
    abscissa = start + step * np.arange(count) if even else table[:, 0].astype(float)
    parts = np.array(table[:, 0 if even else 1 :], float, order="C")
    parts[np.isinf(parts)] = np.nan  # which, unlike an infinity, converts without a NumPy warning
    return Dataset(58, header, abscissa, (parts.view(complex) if is_complex else parts)[:, 0])


def _ascii(text: str, closed: bool, doubts: list[str]) -> Dataset:
    *header, body = text.split("\n", _HEADER_LINES)
    is_complex, _, count, even, _, _ = _layout(header)
    numbers, width = _numbers(body), 1 + is_complex + (not even)
    if len(numbers) < count * width:
        raise DamageError(f"a record declares {count} points, and holds {len(numbers) // width}")
    if not closed and len(numbers) == count * width and not body.endswith("\n"):
        raise DamageError("it ends in the middle of a record")
    if numbers[count * width + 5 :].any():  # up to five numbers may pad the last line
        doubts.append(
            f"a record declares {count} points, and holds {len(numbers) // width}. Only the first "
            f"{count} are read. Check its count, and whether its data are real or complex."
        )
    return _function(header, numbers[: count * width].reshape(count, width))


def _binary(data: bytes, start: re.Match[bytes]) -> tuple[Dataset, int]:
    """Read a dataset 58b, and return it with the position of its end."""
    order, standard, lines, declared = map(int, start[3].split()[:4])
    if standard != 2:
        raise DamageError("its binary numbers are not in the IEEE format")
    header, position = [], start.end()
    # Where lines end in a carriage return alone, a line feed after one is the first byte of data.
    pattern = re.compile(rb"([^\r]*)\r") if start[0].endswith(b"\r") else _LINE
    for _ in range(lines):
        if not (line := pattern.match(data, position)):
            raise DamageError("it ends in the middle of a record")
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
    raise DamageError(f"a binary record does not hold the {count} points that it declares")
