"""Warnings about a file, and lists of names for them."""

from collections.abc import Iterable

from fxacoustics.errors import warn

_SHOWN = 8


def warn_about(path: object, doubt: str) -> None:
    """Warn that something in a file is not used, or is read by a guess."""
    warn(f"{path}: {printable(doubt)}")


def printable(text: str) -> str:
    """Replace control characters, so that text from a file cannot steer a terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def shortlist(names: Iterable[object]) -> str:
    """List the first few distinct names, and count the rest."""
    words = list(dict.fromkeys(map(str, names)))
    more = f" and {len(words) - _SHOWN} more" if len(words) > _SHOWN else ""
    return ", ".join(words[:_SHOWN]) + more
