"""Progress bars for long work, on a terminal or in a notebook."""

import sys
from typing import Any

from tqdm import tqdm

from fxacoustics.launch import speaks


def progress(label: str, total: float | None = None, unit: str = "step") -> Any:
    """Return a tqdm bar that appears after two seconds, on a terminal or in a notebook only."""
    notebook = "ipykernel" in sys.modules
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    hidden = not (watched and speaks())
    stream = sys.stdout if notebook else sys.stderr  # a notebook shows stderr as an error, in red
    return tqdm(
        desc=label, total=total, unit=unit, delay=2, leave=False, disable=hidden, file=stream
    )
