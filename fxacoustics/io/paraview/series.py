"""A time series for ParaView: a .pvd file that lists one .vtu file for each frame."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from fxacoustics.atomic import replacing
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.errors import FileError
from fxacoustics.io.paraview.vtu import write_vtu

VERSION = 1
MAX_FRAMES = 100_000


def frames_folder(path: Path) -> Path:
    """The folder that holds the frames of a .pvd file."""
    return path.with_name(f"{path.stem}_frames")


def _frame(path: Path, number: int) -> Path:
    return frames_folder(path) / f"frame_{number:06d}.vtu"


def remove_frames(path: Path, first: int) -> None:
    """Delete a series' frames from this number on."""
    while (frame := _frame(path, first)).is_file():
        frame.unlink()
        first += 1


class Series:
    """Writes frames into a folder beside the list, which is complete after every frame.

    Args:
        path: The .pvd file.
        times: Those of the frames that are there already, and are to stay.
    """

    def __init__(self, path: Path, times: Sequence[float] = ()) -> None:
        self._path, self._folder = path, frames_folder(path)
        self._lines = [self._line(number, t) for number, t in enumerate(times)]
        for number in range(len(times)):
            if not (frame := _frame(path, number)).is_file():
                raise FileError(f"{frame} is missing. Restore it, or start afresh.")

    def _line(self, number: int, t: float) -> str:
        name = quoteattr(f"{self._folder.name}/{_frame(self._path, number).name}")
        return f'    <DataSet timestep="{t:.15g}" part="0" file={name}/>'

    def add(self, t: float, snapshot: Snapshot, names: Sequence[str]) -> None:
        """Write the next frame."""
        number = len(self._lines)
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise FileError(f"Cannot make {self._folder}: {error.strerror}.") from None
        try:
            write_vtu(_frame(self._path, number), snapshot, names, {"TimeValue": np.array([t])})
        except FileError:
            with contextlib.suppress(OSError):
                self._folder.rmdir()  # if it holds no frame
            raise
        self._lines.append(self._line(number, t))
        text = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<VTKFile type="Collection" version="0.1" fxacoustics_version="{VERSION}">',
            "  <Collection>",
            *self._lines,
            "  </Collection>",
            "</VTKFile>\n",
        ]
        with replacing(self._path) as scratch:
            scratch.write_text("\n".join(text), encoding="utf-8")

    def tidy(self) -> None:
        """Delete the frames that an earlier, longer series of this name left."""
        remove_frames(self._path, len(self._lines))
