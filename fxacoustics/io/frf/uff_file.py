"""Read a whole universal file, and warn of any dataset that may matter and is not used."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import unquote

from fxacoustics.atomic import PathLike
from fxacoustics.errors import FileError
from fxacoustics.io.curves import as_dof
from fxacoustics.io.frf import uff_datasets, uff_geometry
from fxacoustics.io.frf.uff_datasets import UNITS, Dataset
from fxacoustics.io.frf.uff_geometry import Point, TestGeometry
from fxacoustics.io.frf.uff_units import UnitSystem, read_system
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.text import read_bytes

POINT_NAME = "Point named "  # starts the title of a trace line of one node that keeps its name

_MEASUREMENTS = (55, 58, 1858)
# These change no FRF, shape or test point.
_HARMLESS = {
    *uff_datasets.DESCRIPTIVE,
    *(71, 780, 2412),  # elements
    *(752, 2417, 2429, 2430, 2432, 2435, 2452, 2467, 2477),  # groups
    *(56, 57, 2414),  # a solver's results
}


@dataclass(frozen=True, eq=False)
class UniversalFile:
    """The contents of a universal file.

    Attributes:
        path: Its name, for messages.
        datasets: In their order, each with the units that apply to it.
        geometry: The test points, by node.
        names: The names that `uff_writing` keeps for some nodes.
        doubts: Warnings for the user, as clauses that follow the file's name.
    """

    path: object
    datasets: list[tuple[Dataset, UnitSystem]]
    geometry: TestGeometry
    names: dict[Point, Point]
    doubts: list[str]

    def holds(self, number: int) -> bool:
        """Whether it has a dataset of this type."""
        return any(dataset.number == number for dataset, _ in self.datasets)


def open_universal(path: object, data: bytes) -> UniversalFile:
    """Parse the bytes that `as_universal` returned."""
    doubts: list[str] = []
    with reporting_damage(path):
        datasets = _with_units(list(uff_datasets.split_datasets(data, doubts)), doubts)
        geometry = uff_geometry.read_geometry([(each, units.length) for each, units in datasets])
        names: dict[Point, Point] = {
            int(each.numbers(2)[0]): as_dof((unquote(each.lines[1][len(POINT_NAME) :]), "")).point
            for each, _ in datasets
            if each.number == 82 and len(each.lines) > 2 and each.lines[1].startswith(POINT_NAME)
        }
    known = {
        *UNITS,
        *_MEASUREMENTS,
        *uff_geometry.NODES,
        *uff_geometry.SYSTEMS,
        *_HARMLESS,
    }
    if unknown := [each.number for each, _ in datasets if each.number not in known]:
        doubts.append(
            f"dataset {shortlist(unknown)} is not read. Check that it holds no units, test points "
            "or measurements that you need."
        )
    return UniversalFile(path, datasets, geometry, names, doubts)


def universal_at(path: PathLike) -> UniversalFile | None:
    """Open a universal file. Return None if it is another kind of file, or cannot be opened."""
    name = os.path.expanduser(path)
    if not (os.path.isfile(name) and os.access(name, os.R_OK)):
        return None
    with open(name, "rb") as stream:
        head = stream.read(8192)
    if head.startswith(b"PK") or not uff_datasets.as_universal(head):
        return None
    data = uff_datasets.as_universal(read_bytes(path))
    return open_universal(path, data) if data else None


def _with_units(datasets: list[Dataset], doubts: list[str]) -> list[tuple[Dataset, UnitSystem]]:
    """Pair each dataset with the last unit system before it.

    Some programs write the units late, so the first ones also apply backwards. They do not if the
    same type of dataset stands on both sides of them, as when two files were joined.
    """
    systems = {n: read_system(d, doubts) for n, d in enumerate(datasets) if d.number in UNITS}
    first = min(systems, default=0)
    system = systems.get(first, UnitSystem())
    sized = {55, 58, *uff_geometry.NODES}
    types = [dataset.number for dataset in datasets]
    before, after = sized.intersection(types[:first]), sized.intersection(types[first:])
    if before and after and system != UnitSystem():
        system = UnitSystem() if before & after else system
        doubts.append(
            f"dataset {shortlist(sorted(before))} comes before the units, and is read in "
            f"{'SI' if before & after else 'those'} units. Put the units first in the file."
        )
    paired = []
    for number, dataset in enumerate(datasets):
        system = systems.get(number, system)
        paired.append((dataset, system))
    return paired


@contextlib.contextmanager
def reporting_damage(path: object) -> Iterator[None]:
    """Turn a failure to parse into an error that names the file."""
    try:
        yield
    except (ValueError, IndexError, OverflowError) as error:
        cause = (
            error
            if isinstance(error, uff_datasets.DamageError)
            else "a header cannot be understood"
        )
        raise FileError(f"{path} is damaged: {cause}. Export it again.") from None


def warn_of_doubts(files: Iterable[UniversalFile]) -> None:
    """Give each warning once, however many files or records share it."""
    paths: dict[str, list[object]] = {}
    for file in files:
        for doubt in dict.fromkeys(file.doubts):
            paths.setdefault(doubt, []).append(file.path)
    for doubt, where in paths.items():
        warn_about(shortlist(where), doubt)
