"""Rewrite Nastran bulk data as plain cards: expand replications, and reorder continuations.

A replication writes a card as changes to the one before it. "=" copies a field, "==" the rest of a
line, and "*x" or "*(x)" adds x. A card that is only "=n" or "=(n)" repeats the changes n times.
"""

import re
from collections import defaultdict, deque
from decimal import Decimal

from fxacoustics.checks import require_memory
from fxacoustics.parsing.scan import Unreadable, damaged, quoted

_COPY = re.compile(r"^ *=|[, ]==?(?=[, ]|$)", re.M)
_CARD = re.compile(r"[^\n]+(?:\n(?:[+*,]| {8}| +,)[^\n]*)*")


def expand_replications(body: str) -> str:
    """Write out each replicated card of the bulk data in full."""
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


def reorder_continuations(lines: list[bytes]) -> list[bytes]:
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
