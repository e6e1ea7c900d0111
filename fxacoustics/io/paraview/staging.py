"""Write a series beside the one that it replaces, so that a full disk loses neither.

The new files keep their names, in a folder "run.pvd.partial". Moving them into place takes no room.
"""

import contextlib
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fxacoustics.atomic import replacing
from fxacoustics.errors import FileError, LimitError
from fxacoustics.io.paraview.series import frames_folder, remove_frames
from fxacoustics.parallel import Comm, on_root


@dataclass(frozen=True)
class Stage:
    """Where a series and its run's checkpoint wait. Use it on one rank.

    Attributes:
        series: The .pvd file that is to be replaced.
        checkpoint: The file that goes with it, if there is one.
        others: The series of the run's other fields, in the same folder.
    """

    series: Path
    checkpoint: Path | None = None
    others: tuple[Path, ...] = ()

    def waiting(self, path: Path) -> Path:
        """Where the file that will replace `path` is written."""
        return path.parent / f"{self.series.name}.partial" / path.name

    @property
    def _folders(self) -> list[Path]:
        return [self.waiting(path).parent for path in (self.series, self.checkpoint) if path]

    def open(self, resume: bool = False) -> bool:
        """Make the folders, if there is an earlier series to protect. Returns whether there is."""
        carried = self.checkpoint if resume else None
        if carried is not None and self.waiting(carried).exists():
            return True
        self.discard()
        earlier = any(series.exists() for series in (self.series, *self.others))
        if not earlier or (carried is not None and carried.exists()):
            return False
        for folder in self._folders:
            try:
                folder.mkdir(0o700, exist_ok=True)  # the files that it replaces may be private
            except OSError as error:
                raise FileError(f"Cannot make {folder}: {error.strerror}.") from None
        return True

    def discard(self) -> None:
        """Delete whatever waits."""
        for folder in self._folders:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self) -> None:
        """Move what waits into place, if it holds a frame."""
        if self.waiting(self.series).exists():
            for series in (self.series, *self.others):
                frames = sorted(frames_folder(self.waiting(series)).glob("frame_*.vtu"))
                for frame in frames:
                    _move(frame, frames_folder(series))
                _move(self.waiting(series), series.parent)
                remove_frames(series, len(frames))
            if self.checkpoint is not None:
                if not self.waiting(self.checkpoint).exists():
                    self.checkpoint.unlink(missing_ok=True)  # its frames are gone
                for path in filter(Path.is_file, list(self._folders[-1].iterdir())):
                    _move(path, self.checkpoint.parent)
        self.discard()


def _move(path: Path, folder: Path) -> None:
    with replacing(folder / path.name) as scratch:
        folder.mkdir(exist_ok=True)
        shutil.move(path, scratch)


@contextlib.contextmanager
def replacing_series(comm: Comm, paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Give the paths to write these series to. Earlier ones stay if that fails. Collective."""
    stages = [Stage(path) for path in paths]
    try:
        is_staged = comm.bcast(on_root(comm, lambda: [stage.open() for stage in stages]))
        pairs = zip(stages, is_staged, strict=True)
        yield [stage.waiting(stage.series) if staged else stage.series for stage, staged in pairs]
    except BaseException:
        for stage in stages if comm.rank == 0 else ():
            stage.discard()
        raise
    for stage in stages:
        on_root(comm, stage.publish)


@contextlib.contextmanager
def publishing(comm: Comm, stage: Stage | None) -> Iterator[None]:
    """Put a run's files in place when it ends or is stopped, unless room ran out. Collective."""
    if stage is None:
        yield
        return
    try:
        yield
    except (FileError, LimitError) as error:
        raise type(error)(
            f"{error} The earlier {stage.series} is unchanged. What this run wrote is in "
            f"{stage.waiting(stage.series).parent}, and resume=True carries on from there."
        ) from None
    except BaseException:
        if comm.rank == 0:  # the other ranks may not have failed
            with contextlib.suppress(FileError, OSError):
                stage.publish()
        raise
    on_root(comm, stage.publish)
