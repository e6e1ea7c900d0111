"""Bring a text file's lines into the usual shape of a table: headings, then a row on each line."""

import re

from fxacoustics.atomic import PathLike
from fxacoustics.errors import FileError
from fxacoustics.parsing.cells import split_cell, split_line
from fxacoustics.parsing.headings import FREQUENCY_NAME, TIME_NAME, split_heading
from fxacoustics.parsing.text import decode, read_bytes

type Line = tuple[int, str]  # its number in the file, from 1, and its text

_HEAD = 300  # lines; headings are sought no further down
# A Windows code page is recognised by the usual words of a heading.
_CODE_PAGES = {
    "cp1251": "(?i)частот|время|гц|ампл",
    "gbk": "频率|时间|相位|幅值|实部",
    "cp932": "周波数|時間|位相|振幅|実部",
    "cp949": "주파수|시간|위상",
}
_FIGURE = r"[+-]?\d[\d.]*(?:[eE][+-]?\d+)?"
_DECIMAL = r"[+-]?\d+\.\d+(?:[eE][+-]?\d+)?(?:dB|°)?"
_VECTOR = re.compile(rf"\( *{_FIGURE}(?: +{_FIGURE})+ *\)")  # OpenFOAM's (1 0 0)
_PAIR = re.compile(rf"(?<=\d)(\s+)\(({_DECIMAL}),({_DECIMAL})\)")  # a complex number as (1.0,2.0)
_RUN_ON = re.compile(r"(?<=\d[EeD][+-]\d\d)(?=-\d*\.\d+[EeD][+-]\d\d(?![\dij]))")  # Fortran's
_LISTED = re.compile(r"(?i)[#%/!*\s]*col(?:umn|\.)? *(\d+) *[:=-] *(.+)")


def table_lines(path: PathLike) -> list[Line]:
    """The lines that are not empty."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    text = re.split(r"\n\[(?:Faces|Lines)\]", _decoded(data))[0]  # CFD-Post's mesh follows its data
    if re.search(r"(?m)^ *-1 *\n *58([bB] .*| *)\n(.*\n){0,4}.*[A-Za-z]{2}", text):
        raise FileError(f"{path} is a universal file. Use fx.read_frf for FRFs, or export as CSV.")
    numbered = enumerate(text.split("\n"), 1)
    lines = [(n, _unpacked(line)) for n, line in numbered if line.strip(' \t;,|"\u00a0\0')]
    return _upright(_joined(lines[:_HEAD]) + lines[_HEAD:])


def _decoded(data: bytes) -> str:
    text = decode(data)
    head = data[:20_000]
    if head.decode("utf-8", "replace")[:1000] != text[:1000] and b"\0" not in head:
        for page, words in _CODE_PAGES.items():
            if re.search(words, head.decode(page, "replace")):
                return decode(data.decode(page, "replace").encode())
    return text


def _unpacked(line: str) -> str:
    """A row with a cell for each number, where brackets group them or they run together."""
    if "(" in line and re.match(r"[\s(]*[+-]?\d", line):
        line = _PAIR.sub(r"\1\2\1\3", line)
        line = re.sub(r"[()]", " ", line) if _VECTOR.search(line) else line
    return _RUN_ON.sub(" ", line) if " " in line and "-" in line else line


def _joined(lines: list[Line]) -> list[Line]:
    """The lines, with headings that run over several of them on one."""
    joined: list[Line] = []
    listed = 0
    for number, line in lines:
        start, last = joined[-1] if joined else (0, "")
        column = _LISTED.fullmatch(line)
        if column and int(column[1]) == listed + 1:  # "Column 1: time", "Column 2: force"
            row = (start, f"{joined.pop()[1]}\t{column[2]}") if listed else (number, column[2])
            joined.append(row)
            listed += 1
            continue
        listed = 0
        # A spreadsheet's cell with a line break in it, or Tecplot's list of variables.
        broken = last.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', last) and '"' in line
        if broken or (last.upper().startswith("VARIABLES") and line.lstrip(" ,").startswith('"')):
            joined[-1] = start, f"{last} {line}"
        else:
            joined.append((number, line))
    return joined


def _upright(lines: list[Line]) -> list[Line]:
    """The lines, transposed if they end in a row of frequencies or times and rows of values."""
    for separator in "\t;," if 1 < len(lines) < _HEAD else "":
        rows: list[list[str]] = []
        for _, line in reversed(lines):
            cells = split_line(line.rstrip(separator + " "), separator)
            if len(cells) < 4 or split_cell(cells[0]) or not all(map(split_cell, cells[1:])):
                break
            rows.insert(0, cells)
        if len(rows) < 2 or any(len(row) != len(rows[0]) for row in rows):
            continue
        if split_heading(rows[0][0]).has(f"{FREQUENCY_NAME}|{TIME_NAME}|^[ft]$|^k?hz$"):
            columns = (separator.join(f'"{x}"' for x in each) for each in zip(*rows, strict=True))
            return lines[: -len(rows)] + list(enumerate(columns, lines[-len(rows)][0]))
    return lines
