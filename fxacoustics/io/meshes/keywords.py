"""The syntax of Abaqus and CalculiX input files: keyword lines, each with its data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fxacoustics.io.meshes.includes import Fetch, read_with_includes
from fxacoustics.io.meshes.scan import Unreadable, rows
from fxacoustics.parallel import Array

# A keyword line goes on after a comma, if the next line sets a parameter.
_STAR = re.compile(r"\*(?:\*[^\n]*|(?:[^\n]*,[ \t]*\n(?=\s*[A-Za-z][\w \t]*=)\s*)*[^\n]*)")
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass(frozen=True)
class Card:
    """A keyword with its parameters and data.

    Attributes:
        title: The keyword as a message shows it, such as "*SOLID SECTION".
        options: Values by parameter name, which is in capitals and has no spaces.
        data: The data lines.
    """

    title: str
    options: dict[str, str]
    data: str = ""

    @property
    def name(self) -> str:
        """The keyword without its star and spaces."""
        return self.title[1:].replace(" ", "")

    def need(self, option: str) -> str:
        """The value of a parameter that must be there."""
        if not self.options.get(option):
            raise Unreadable(f"a {self.title} has no {option}=. Add it.")
        return self.options[option]

    def choice(self, option: str, default: str = "") -> str:
        """The value of a parameter, in capitals and without spaces."""
        return self.options.get(option, default).upper().replace(" ", "")

    def lines(self) -> list[list[str]]:
        """The fields of each data line that has any."""
        lines = (line.rstrip(", \t") for line in self.data.replace('"', "").split("\n"))
        return [[field.strip() for field in line.split(",")] for line in lines if line]

    def rows(self, dtype: Any) -> tuple[Array, Array]:
        """The numbers, with an empty field as zero, and how many stand on each line."""
        data = re.sub(r",(?=[ \t]*,[ \t,]*[^\s,])", ",0", self.data)
        return rows(data.replace(",", " "), dtype, self.title)


def read_cards(path: Path) -> list[Card]:
    """The cards of a deck, with its includes in place. Repeats of one *ELEMENT line are joined."""
    text = read_with_includes(path, _expand)
    heads = list(_starred(text))
    if not heads:
        raise Unreadable("it is no Abaqus or CalculiX file, for it has no keyword line.")
    runs: list[tuple[str, list[str]]] = []
    for head, end in zip(heads, [*(h.start() for h in heads[1:]), len(text)], strict=True):
        line = head[0]
        if not (runs and runs[-1][0] == line and line[:8].upper() == "*ELEMENT"):
            runs.append((line, []))
        runs[-1][1].append(text[head.end() : end])
    return [_card(line, "".join(data)) for line, data in runs]


def _starred(text: str) -> Iterator[re.Match[str]]:
    """The keyword lines and the comment lines."""
    for match in _STAR.finditer(text):
        if not text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip():
            yield match


def _card(line: str, data: str = "") -> Card:
    keyword, *fields = _FIELD.findall(line)
    pairs = (field.partition("=") for field in fields if field.strip())
    options = {"".join(key.upper().split()): value.strip().strip("\"'") for key, _, value in pairs}
    return Card("*" + " ".join(keyword[1:].upper().split()), options, data)


def _expand(text: str, fetch: Fetch) -> str:
    """Drop the comments, and bring in the files that INPUT= names."""
    pieces, place = [], 0
    for match in _starred(text):
        line = match[0]
        if line.startswith("**"):
            line = ""
        elif "INPUT" in line.upper() or "INCLUDE" in line.upper():
            card = _card(line)
            if card.name == "INCLUDE":
                line = fetch(card.need("INPUT"))
            elif "INPUT" in card.options and card.name in ("NODE", "ELEMENT", "NSET", "ELSET"):
                line += "\n" + fetch(card.need("INPUT"))
        pieces += [text[place : match.start()], line]
        place = match.end()
    return "".join([*pieces, text[place:]])
