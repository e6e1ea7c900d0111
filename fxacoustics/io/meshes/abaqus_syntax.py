"""The syntax of Abaqus and CalculiX input files: keyword lines, each with its data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fxacoustics.arrays import Array
from fxacoustics.io.meshes.abaqus_keywords import LISTS, PARAMETERS, full_title, unabbreviated
from fxacoustics.io.meshes.includes import Fetch, read_with_includes
from fxacoustics.parsing.scan import Unreadable, quoted, rows

# A keyword line goes on after a comma, if the next line sets a parameter.
_STAR = re.compile(r"\*(?:\*[^\n]*|(?:[^\n]*,[ \t]*\n(?=\s*[A-Za-z][\w \t]*=)\s*)*[^\n]*)")
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass(frozen=True)
class Card:
    """A keyword with its parameters and data.

    Attributes:
        title: The keyword as a message shows it, such as "*SOLID SECTION".
        options: Values by parameter name, which is written out, in capitals and without spaces.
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
        """Return the value of a required parameter."""
        if not self.options.get(option):
            raise Unreadable(f"a {self.title} has no {option}=. Add it.")
        return self.options[option]

    def choice(self, option: str, default: str = "", among: str = "") -> str:
        """Return a parameter in capitals and without spaces. It may abbreviate one of `among`."""
        written = self.options.get(option, default).upper().replace(" ", "")
        value = unabbreviated(written, among.split())
        if among and value not in (*among.split(), default):
            raise Unreadable(
                f"{option}={quoted(value)} on {self.title} is not known. "
                f"Give one of {', '.join(among.split())}."
            )
        return value

    def flag(self, option: str) -> bool:
        """Whether a parameter is there, and is not set to NO or OFF."""
        return self.choice(option, "NO") not in ("N", "NO", "OFF")

    @property
    def replaces(self) -> bool:
        """Whether the card has OP=NEW, and so removes the earlier cards of its keyword."""
        return self.choice("OP", "MOD", "NEW MOD") == "NEW"

    def unknown(self) -> list[str]:
        """List the parameters that are neither read nor known to be harmless."""
        return [name for name in self.options if name not in PARAMETERS[self.name]]

    def lines(self) -> list[list[str]]:
        """Split each non-empty data line into its fields."""
        lines = (line.rstrip(", \t") for line in self.data.replace('"', "").split("\n"))
        return [[field.strip() for field in line.split(",")] for line in lines if line]

    def rows(self, dtype: Any) -> tuple[Array, Array]:
        """Parse the numbers, with an empty field as zero, and count those on each line."""
        data = re.sub(r",(?=[ \t]*,[ \t,]*[^\s,])", ",0", self.data)
        if dtype is float:  # a list of labels may go on after a line's first comma
            data = re.sub(r"\n[ \t]*,(?=[ \t,]*[^\s,])", "\n0,", data)
        return rows(data.replace(",", " "), dtype, self.title)


def read_cards(path: Path) -> list[Card]:
    """Read a deck and its includes as cards. Repeats of one *ELEMENT line become one card."""
    text = _substitute_parameters(read_with_includes(path, _expand))
    heads = list(_star_lines(text))
    if not heads:
        raise Unreadable("it is no Abaqus or CalculiX file, for it has no keyword line.")
    runs: list[tuple[str, list[str]]] = []
    for head, end in zip(heads, [*(h.start() for h in heads[1:]), len(text)], strict=True):
        line = head[0]
        if not (runs and runs[-1][0] == line and line[:8].upper() == "*ELEMENT"):
            runs.append((line, []))
        runs[-1][1].append(text[head.end() : end])
    return [_card(line, "".join(data)) for line, data in runs]


def _star_lines(text: str) -> Iterator[re.Match[str]]:
    """Yield the keyword lines and the comment lines."""
    for match in _STAR.finditer(text):
        if not text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip():
            yield match


def _card(line: str, data: str = "") -> Card:
    """Parse a keyword line, including any parameters that run on into its data lines."""
    keyword, *fields = _FIELD.findall(line)
    title = full_title(keyword[1:])
    known = PARAMETERS.get(title[1:].replace(" ", ""), [])

    def name(field: str) -> str:
        return unabbreviated("".join(field.partition("=")[0].upper().split()), known)

    # After a comma, a line that starts with a parameter goes on with the keyword line.
    while line.rstrip().endswith(",") and (more := re.match(r"\s*([A-Za-z][^\n]*)", data)):
        added = _FIELD.findall(more[1])
        # A set's name on a data line may look like the start of a parameter.
        word, given = added[0].strip(), {name(field) for field in fields}
        fresh = len(word) > 2 and name(word) in known and name(word) not in given
        bare = [each for each in added if each.strip() and "=" not in each]
        if not fresh or any(name(each) not in known for each in bare):
            break
        line, data, fields = more[1], data[more.end() :], fields + added
    options = {name(f): f.partition("=")[2].strip().strip("\"'") for f in fields if f.strip()}
    return Card(title, options, data)


def _substitute_parameters(text: str) -> str:
    """Replace each <name> by the value that *PARAMETER gives it."""
    if "<" not in text:
        return text
    blocks = re.findall(r"(?im)^[ \t]*\*PARAMETER[ \t]*((?:\n(?![ \t]*\*).*)*)", text)
    values = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=([^#\n]*)", "".join(blocks)))

    def value(match: re.Match[str]) -> str:
        given = values.get(match[1], match[0]).strip()
        literal = re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?|(['\"]).*\2", given)
        if match[1] in values and not literal:
            raise Unreadable(
                f"*PARAMETER computes {quoted(match[1])}, and formulas are never run. "
                "Give it as a number."
            )
        return given.strip("\"'")

    return re.sub(r"<(\w+)>", value, text) if values else text


def _expand(text: str, fetch: Fetch) -> str:
    """Drop the comments, and bring in the files that INPUT= names."""
    pieces, place = [], 0
    for match in _star_lines(text):
        line = match[0]
        if line.startswith("**"):
            line = ""
        elif re.search(r"(?i)INC|,\s*INP", line):
            card = _card(line)
            if card.name == "INCLUDE":
                line = fetch(card.need("INPUT"))
            elif "INPUT" in card.options and card.name in LISTS:
                line += "\n" + fetch(card.need("INPUT"))
        pieces += [text[place : match.start()], line]
        place = match.end()
    return "".join([*pieces, text[place:]])
