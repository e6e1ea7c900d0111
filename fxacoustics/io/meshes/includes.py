"""Read a deck together with the files that it includes."""

import re
from collections.abc import Callable
from pathlib import Path

from fxacoustics.checks import require_memory
from fxacoustics.errors import LimitError
from fxacoustics.parsing.scan import Unreadable, quoted
from fxacoustics.parsing.text import read_text

MAX_INCLUDES = 10_000
MAX_DEPTH = 50

type Fetch = Callable[[str], str]


def read_with_includes(path: Path, expand: Callable[[str, Fetch], str]) -> str:
    """Return a deck's whole text, with its includes expanded.

    `expand(text, fetch)` replaces each include in one file's text by `fetch(name)`.
    """
    files = size = 0

    def whole(chain: tuple[Path, ...]) -> str:
        nonlocal files, size
        text = read_text(chain[-1]) if len(chain) == 1 or chain[-1].stat().st_size else ""
        files, size = files + 1, size + len(text)
        if files > MAX_INCLUDES or len(chain) > MAX_DEPTH:
            raise LimitError(
                f"{path} includes more than {MAX_INCLUDES:,} files, or nests them more than "
                f"{MAX_DEPTH} deep. Export it as one file."
            )
        require_memory(8 * size, f"Reading {path}", "Use a smaller file.")

        def fetch(name: str) -> str:
            file = _find(name, [chain[-1].parent, path.parent])
            if any(map(file.samefile, chain)):
                loop = " > ".join(each.name for each in (*chain, file))
                raise Unreadable(f"its includes form a loop: {loop}. Remove the last one.")
            return whole((*chain, file))

        return expand(text, fetch)

    return whole((path,))


def _find(name: str, folders: list[Path]) -> Path:
    """Find an included file. Its name may have backslashes, or differ in case, as on Windows."""
    parts = Path(name.replace("\\", "/")).parts
    try:
        for place in folders:
            for part in parts:
                if not (place / part).exists() and place.is_dir():
                    alike = (p.name for p in place.iterdir() if p.name.lower() == part.lower())
                    part = next(alike, part)
                place /= part
            if place.is_file():
                return place
    except OSError:
        pass
    shown = quoted(re.sub(r"^.*(?=.{60}$)", "", name))
    raise Unreadable(f"the included file {shown} is missing. Put it beside the deck.")
