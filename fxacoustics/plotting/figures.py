"""Where a figure goes: into given axes, into a file, or onto the screen."""

import contextlib
import functools
import io
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike, check_target, replacing
from fxacoustics.errors import InputError

SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")

_lock = threading.RLock()  # neither pyplot nor VTK is safe on several threads


@contextlib.contextmanager
def drawing(path: PathLike | None = None, ax: Any = None, **layout: Any) -> Iterator[Any]:
    """Give axes to draw in, and afterwards save the figure, or show it if there is a screen.

    Every title and label is plain text.

    Args:
        path: A picture file to write.
        ax: The caller's own axes. Without them, a new figure is made.
        **layout: For `pyplot.subplots`.
    """
    with _lock:
        yield from _drawing(path, ax, layout)


def _drawing(path: PathLike | None, ax: Any, layout: dict[str, Any]) -> Iterator[Any]:
    import matplotlib.pyplot as plt

    if ax is not None and not _are_axes(ax):
        raise InputError(f"ax must be Matplotlib axes, as from plt.subplots(), not {ax!r}.")
    target = None if path is None else check_target(path, SUFFIXES)
    figure, axes = (
        plt.subplots(layout="constrained", **layout) if ax is None else (figure_of(ax), ax)
    )
    kept = False
    try:
        with _plain_text(figure):
            yield axes
        if target is not None:
            with replacing(target) as scratch:
                # Matplotlib's PDF writer would hide a full disk behind an error of its own.
                picture = io.BytesIO()
                figure.savefig(picture, format=scratch.suffix[1:], dpi=150, bbox_inches="tight")
                scratch.write_bytes(picture.getvalue())
        elif (
            ax is None
            and figure.canvas.required_interactive_framework
            and "ipykernel" not in sys.modules
        ):
            plt.show(block=True)
        if kept := "inline" in plt.get_backend():
            # The notebook shows open figures when the cell ends, and the cell's value as well.
            vars(figure)["_ipython_display_"] = functools.partial(_show_once, figure)
    finally:
        if ax is None and not kept:
            plt.close(figure)


def _are_axes(ax: Any) -> bool:
    from matplotlib.axes import Axes

    each = list(getattr(ax, "flat", [ax]))
    return bool(each) and all(isinstance(one, Axes) for one in each)


@contextlib.contextmanager
def _plain_text(figure: Any) -> Iterator[None]:
    """Draw all that the block writes as it is written: a user's "$" or "_" starts no formula."""
    from matplotlib.text import Text

    before = {text: text.get_text() for text in figure.findobj(Text)}
    yield
    for text in figure.findobj(Text):
        words = text.get_text()
        if words and words != before.get(text) and "\\mathdefault" not in words:  # as in 10³
            text.set(parse_math=False, usetex=False)


def _show_once(figure: Any) -> None:
    import matplotlib.pyplot as plt
    from IPython.display import display

    del figure._ipython_display_
    display(figure)
    plt.close(figure)


def figure_of(axes: Any) -> Any:
    """The figure of one set of axes, or of an array of them."""
    return (axes.flat[0] if hasattr(axes, "flat") else axes).figure


def camera(azimuth: float, elevation: float) -> Array:
    """The directions to the right, upward and towards the viewer, in rows. Angles are in °."""
    across, up = np.radians([azimuth, elevation])
    towards = np.array([np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)])
    right = np.array([-np.sin(across), np.cos(across), 0])
    return np.array([right, np.cross(towards, right), towards])


def add_colorbar(ax: Any, scale: Any, label: str) -> None:
    """Put a colour bar beside a picture, or under a long and thin one."""
    box = ax.dataLim
    if box.width > 3 * box.height:
        bar = ax.figure.colorbar(
            scale, ax=ax, label=label, location="bottom", shrink=0.6, aspect=30
        )
        bar.ax.locator_params(nbins=5)  # or long numbers run into each other
    else:
        ax.figure.colorbar(scale, cax=ax.inset_axes((1.04, 0.1, 0.035, 0.8)), label=label)
