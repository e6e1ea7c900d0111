"""The syntax of Nastran decks: small-field, large-field and free-field cards, in any mixture.

For speed, no card becomes a Python object. The data fields are numbered through the whole deck,
and NumPy cuts one field out of all the cards of a name at once.
"""

import re
from collections import defaultdict, deque
from decimal import Decimal
from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import require_memory
from fxacoustics.domain.grid import Indices
from fxacoustics.errors import warn
from fxacoustics.io.meshes.includes import Fetch, read_with_includes
from fxacoustics.parsing.scan import Unreadable, damaged, grouped, numbers, quoted, records

_WIDEST = 64
_AFTER_END = r"\n(C(?:TETRA|PYRAM|PENTA|HEXA|ONM2|ELAS\d|QUAD\d|TRIA\d)|SPC1?|PARAM|RBE\d)\b"
_INCLUDE = re.compile(r"""\n[ \t]*(?i:INCLUDE)\b[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))""")
# An equation is free text, not fields. It acts only through design cards.
_EQUATION = re.compile(r"\nDEQATN\b[^\n]*(?:\n(?:[+*,]| {8}|[ ]*(?=\n))[^\n]*)*")

_COPY = re.compile(r"^ *=|[, ]==?(?=[, ]|$)", re.M)
_CARD = re.compile(r"[^\n]+(?:\n(?:[+*,]| {8}| +,)[^\n]*)*")


class Bulk:
    """A Nastran deck's text, indexed by card and by field.

    Attributes:
        path: The file, for messages.
        control: The executive and case control sections, in capitals and without comments.
        comments: The comment lines, where preprocessors keep names.
        begun: Whether the deck has a BEGIN BULK.
        ended: Whether the deck has its ENDDATA.
        by_gmsh: Whether Gmsh wrote it.
        cards: The numbers of the cards of each name.
    """

    def __init__(self, path: Path) -> None:
        text = "\n" + read_with_includes(path, _expand_includes)
        self.path = path
        self.comments = "\n".join(re.findall(r"\$[^\n]*", text))
        self.by_gmsh = "created by gmsh" in self.comments[:30].lower()
        text = re.sub(r"\$[^\n]*", "", text).upper().expandtabs(8)
        text = re.sub(r"\n(?://|#)[^\n]*", "", text)  # OptiStruct's comments
        control, *marked = re.split(r"\n *BEGIN(?:\b|(?=BULK))([^\n]*)", text)
        if any(title.split() not in ([], ["BULK"]) for title in marked[::2]):
            raise Unreadable("it has superelements or modules (BEGIN). Export one bulk section.")
        if not marked and re.search(r"\n *CEND\b", text):
            raise damaged("it has no BEGIN BULK after its CEND")
        self.control = control if marked else ""
        # An included mesh may bring a BEGIN BULK of its own.
        body, *after = re.split(r"\n *ENDDATA", "\n".join(marked[1::2] or [text]), maxsplit=1)
        if lost := sorted(set(re.findall(_AFTER_END, "".join(after)))):
            warn(
                f"Cards follow an ENDDATA, perhaps an included file's, and are left out: "
                f"{', '.join(lost)}. Remove that ENDDATA if they belong to the model."
            )
        body = _expand_replications(_EQUATION.sub("", body))
        body = re.sub(r", *\n {0,7}(?=[\d.-])", ",", body)  # a list may run on after a comma
        self.ended, self.begun = bool(after), bool(marked)
        if not after and (self.by_gmsh or (marked and not re.search(r"\n *C[THPQ]", body))):
            raise damaged("it has no ENDDATA")
        data = re.sub(r"\n\s*\n", "\n", f"\n{body}\n").encode("ascii", "replace")
        self._index(data)
        if self._has_stray_continuations():
            self._index(b"\n%b\n" % b"\n".join(_reorder_continuations(data[1:-1].split(b"\n"))))

    def _has_stray_continuations(self) -> bool:
        """Whether any named continuation follows a line that does not end with its name."""
        lines, names = self._named
        before = np.maximum(lines - 1, 0)
        starts, ends = self._starts[before], self._ends[before]
        last_comma = self._commas[self._first_comma[before] + self._comma_counts[before] - 1]
        starts = np.minimum(np.where(self._free[before], last_comma + 1, starts + 72), ends)
        tails = self._cut(starts, np.minimum(ends, starts + np.where(self._free[before], 16, 8)))
        return bool((np.strings.strip(tails, b" +*") != names).any())

    def _index(self, data: bytes) -> None:
        """Find each line's format and its first field's number, and group the cards by name."""
        self._codes = np.frombuffer(data + b" " * 256, np.uint8)
        breaks = np.flatnonzero(self._codes == ord("\n"))
        self._starts, self._ends = starts, ends = breaks[:-1] + 1, breaks[1:]
        self._commas = np.append(np.flatnonzero(self._codes == ord(",")), len(data))
        self._first_comma = np.searchsorted(self._commas, starts)
        self._comma_counts = np.searchsorted(self._commas, ends) - self._first_comma
        first_comma = self._commas[self._first_comma]
        self._free = (self._comma_counts > 0) & (first_comma - starts < 24)
        head_ends = np.where(self._free, first_comma, np.minimum(starts + 8, ends))
        heads: Array = np.strings.strip(self._cut(starts, head_ends))
        self._large = np.strings.endswith(heads, b"*") | np.strings.startswith(heads, b"*")
        slots = np.where(self._large, 4, 8)
        # A free-field line may run on past the place of the continuation mark.
        long = np.flatnonzero(self._free & (self._comma_counts > slots))
        after = self._commas[self._first_comma[long] + slots[long]] + 1
        rest = self._cut(after, np.minimum(ends[long], after + _WIDEST))
        long = long[~np.isin(np.strings.lstrip(rest, b" ,").astype("S1"), [b"", b"+", b"*"])]
        slots[long] = -(-self._comma_counts[long] // 8) * 8
        self._offsets = np.concatenate([[0], np.cumsum(slots)])
        names = np.strings.strip(heads, b" +*")
        named = np.flatnonzero(np.isin(heads.astype("S1"), [b"+", b"*"]) & (names != b""))
        self._named = named, names[named]
        firsts = np.flatnonzero(~np.isin(heads.astype("S1"), [b"", b"+", b"*"]))
        self._bounds = self._offsets[np.append(firsts, len(starts))]
        keys = np.strings.rstrip(heads[firsts], b"* ").astype("S8").view(np.int64)
        self.cards = {
            np.int64(key).tobytes().rstrip(b"\0").decode(): cards for key, cards in grouped(keys)
        }
        for name in self.cards:
            if not re.fullmatch(r"[A-Z][A-Z0-9]*", name):
                raise Unreadable(
                    f"a line starts with {quoted(name)}, which is no bulk data card. "
                    "Export the deck again, with every card written out."
                )

    def _cut(self, starts: Indices, ends: Indices) -> Array:
        """Cut out the text between each start and end, padded with at least one space."""
        lengths = np.maximum(ends - starts, 0)
        width = int(lengths.max(initial=0)) + 1
        if width > 2 * _WIDEST:
            raise damaged("a field is too long")
        codes = records(self._codes, starts, width)
        codes[np.arange(width) >= lengths[:, None]] = ord(" ")
        return codes.view(f"S{width}").ravel()

    def _fields(self, places: Indices) -> Array:
        """Return the text of fields by their numbers. The number -1 gives a blank."""
        lines = np.maximum(np.searchsorted(self._offsets, places, "right") - 1, 0)
        slots, line_ends = places - self._offsets[lines], self._ends[lines]
        width = np.where(self._large[lines], 16, 8)
        starts = self._starts[lines] + 8 + slots * width
        ends = starts + width
        if (free := self._free[lines]).any():
            comma = self._first_comma[lines] + slots
            starts = np.where(free, self._commas.take(comma, mode="clip") + 1, starts)
            ends = np.where(free, self._commas.take(comma + 1, mode="clip"), ends)
        starts = np.where(places < 0, line_ends, np.minimum(starts, line_ends))
        return self._cut(starts, np.minimum(ends, line_ends))

    def column(self, name: str, field: int, dtype: type, blank: float = 0) -> Array:
        """Parse one data field, counted from 0, of all the cards of a name, as int or float."""
        cards = self.cards.get(name, np.zeros(0, int))
        places = self._bounds[cards] + field
        present = np.flatnonzero(places < self._bounds[cards + 1])
        texts = self._fields(places[present])
        given = ~np.strings.isspace(texts)
        values: Array = np.full(len(cards), blank, dtype)
        values[present[given]] = _parse(texts[given].tobytes(), int(given.sum()), dtype, name)
        return values

    def lists(self, name: str) -> list[list[str]]:
        """Return the data fields of all the cards of a name, as text."""
        if name not in self.cards:
            return []
        firsts, lasts = self._bounds[self.cards[name]], self._bounds[self.cards[name] + 1]
        ends = np.cumsum(lasts - firsts)
        places = np.repeat(lasts - ends, lasts - firsts) + np.arange(ends[-1])
        texts = np.strings.strip(self._fields(places)).astype(str)
        return [fields.tolist() for fields in np.split(texts, ends[:-1])]


def _parse(data: bytes, count: int, dtype: type, name: str) -> Array:
    if dtype is float:
        data = re.sub(rb"-(?<=[\d.]-)", b"E-", re.sub(rb"\+(?<=[\d.]\+)", b"E+", data))
    values = numbers(data, dtype, f"a {name} card")
    if len(values) != count:
        raise Unreadable(
            f"a field of a {name} card holds two numbers. Align the columns, or use commas."
        )
    return values


def real(field: str, name: str, blank: float = 0.0) -> float:
    """Parse a real field, whose exponent may lack its E, as in 1.5-3."""
    return float(_parse(field.encode(), 1, float, name)[0]) if field else blank


def listed_labels(fields: list[str], known: Indices, name: str) -> Indices:
    """Parse a list of labels. "a THRU b BY c" selects from the sorted `known` labels."""
    text, through = " ".join(fields), r"(\d+) +THRU +(\d+)(?: +BY +0*([1-9]\d*))?"
    ranges = []
    for first, last, step in (map(int, [a, b, c or 1]) for a, b, c in re.findall(through, text)):
        within = known[slice(*np.searchsorted(known, (first, last + 1)))]
        ranges.append(within[(within - first) % step == 0])
        if name == "SPC1" and not len(ranges[-1]):
            remedy = "Put the smaller number first." if last < first else "Correct the numbers."
            raise Unreadable(f"the range {first} THRU {last} of SPC1 matches no GRID. {remedy}")
    return np.concatenate([numbers(re.sub(through, "", text), int, f"a {name} card"), *ranges])


def _expand_includes(text: str, fetch: Fetch) -> str:
    """Replace each INCLUDE by the text of its file."""

    def included(match: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", match[1] or match[2] or match[3] or "")
        return f"\n{fetch(name.strip())}\n"

    return _INCLUDE.sub(included, f"\n{text}")[1:]


def _expand_replications(body: str) -> str:
    """Write out each replicated card of the bulk data in full.

    A replication gives a card as changes to the one before. "=" copies a field, "==" the rest of a
    line, and "*x" or "*(x)" adds x. A card that is only "=n" or "=(n)" repeats the changes n times.
    """
    if "=" not in body or not _COPY.search(body):
        return body
    cards: list[str] = []
    changes: list[str] = []
    for card in _CARD.findall(body):
        times = re.fullmatch(r" *=\(?(\d+)\)?[, ]*", card)
        if not times and not ("=" in card and {"=", "=="} & set(_card_fields(card))):
            cards.append(card)
            changes = []
            continue
        changes, count = (changes, int(times[1])) if times else (_card_fields(card), 1)
        if not cards or not changes:
            raise Unreadable(f"the replication {quoted(card)} has nothing to repeat. Write it out.")
        require_memory(1000 * count, f"The replication {quoted(card)}")
        fields = _card_fields(cards[-1])
        for _ in range(count):
            name, *data = fields = _apply_changes(fields, changes, card)
            rows = (",".join(data[at : at + 8]) for at in range(0, len(data), 8))
            cards.append(name + "," + "\n+,".join(rows))
    return "\n".join(cards)


def _card_fields(card: str) -> list[str]:
    """Split a card into its name and its data fields."""
    fields: list[str] = []
    for line in card.split("\n"):
        free = "," in line[:24]
        head = (line.partition(",")[0] if free else line[:8]).strip()
        count, width = (4, 16) if "*" in head else (8, 8)
        data = line.split(",")[1:] if free else [line[i : i + width] for i in range(8, 72, width)]
        if len(data) > count + 1:  # a free-field line that runs on
            count = -(-len(data) // 8) * 8
        fields = fields or [head.rstrip("*")]
        fields += [field.strip() for field in [*data, *[""] * count][:count]]
    return fields


def _apply_changes(before: list[str], changes: list[str], card: str) -> list[str]:
    """Apply the "=", "==" and "*x" of a replication to the fields of the card before it."""
    if any(before[len(changes) :]):
        raise Unreadable(
            f"the replication {quoted(card)} has fewer lines than the card that it copies. "
            "Give it as many, or write it out."
        )
    fields, rest = [], False
    for place, (old, new) in enumerate(zip(before + [""] * len(changes), changes, strict=False)):
        rest = new == "==" or (rest and (place == 1 or place % 8 != 1))  # until the line ends
        if new.startswith("*"):
            fields.append(_sum(old, new.strip("*()"), card))
        else:
            fields.append(old if rest or new == "=" else new)
    return fields


def _sum(old: str, step: str, card: str) -> str:
    """Add two fields in decimal arithmetic, which is exact and keeps whole numbers whole."""
    texts = (re.sub(r"(?<=[\d.])(?=[+-])|D", "E", text or "0") for text in (old, step))
    try:
        total = sum(map(Decimal, texts), Decimal(0))
    except ArithmeticError:
        raise Unreadable(
            f"the replication {quoted(card)} adds {quoted(step)} to {quoted(old)}. Give numbers."
        ) from None
    return str(total)


def _reorder_continuations(lines: list[bytes]) -> list[bytes]:
    """Move each named continuation behind the line whose tenth field names it.

    One that no line names stays where it is, as does the one that follows an open "+".
    """
    marks = [_continuation_names(line) for line in lines]
    asked = {tail for _, tail in marks if tail}
    runs: list[list[int]] = []  # lines that stay together
    for number, (head, _) in enumerate(marks):
        if not runs or head is None or (head in asked and head != marks[number - 1][1]):
            runs.append([])
        runs[-1].append(number)
    waiting: dict[bytes | None, deque[list[int]]] = defaultdict(deque)
    for run in runs:
        waiting[marks[run[0]][0]].append(run)
    order: list[int] = []
    for run in waiting.pop(None, ()):
        order += run
        while (tail := marks[order[-1]][1]) and waiting[tail]:
            order += waiting[tail].popleft()
    for head, left in waiting.items():
        if left:
            raise damaged(f"the continuation {quoted(head or b'')} belongs to no card")
    return [lines[number] for number in order]


def _continuation_names(line: bytes) -> tuple[bytes | None, bytes]:
    """Return a line's own continuation name (None if it starts a card), and its tenth field."""
    if b"," in line[:24]:
        head, *_, tail = (field.strip() for field in line.split(b","))
        tail = tail if tail[:1] in (b"+", b"*") else b""
    else:
        head, tail = line[:8].strip(), line[72:80]
    return head[1:].strip() if head[:1] in (b"", b"+", b"*") else None, tail[1:].strip()
