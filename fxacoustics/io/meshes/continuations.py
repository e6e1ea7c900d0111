"""Nastran continuation lines that stand apart from their card, as sorted decks have them."""

from collections import defaultdict, deque

from fxacoustics.io.meshes.scan import damaged, quoted


def in_order(lines: list[bytes]) -> list[bytes]:
    """Move each named continuation behind the line whose tenth field names it.

    One that no line names stays where it is, as does the one that follows an open "+".
    """
    marks = [_marks(line) for line in lines]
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


def _marks(line: bytes) -> tuple[bytes | None, bytes]:
    """The name that a line goes by, which is None if it starts a card, and the one it asks for."""
    if b"," in line[:24]:
        head, *_, tail = (field.strip() for field in line.split(b","))
        tail = tail if tail[:1] in (b"+", b"*") else b""
    else:
        head, tail = line[:8].strip(), line[72:80]
    return head[1:].strip() if head[:1] in (b"", b"+", b"*") else None, tail[1:].strip()
