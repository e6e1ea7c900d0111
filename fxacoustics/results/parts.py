"""Find the part of a result that holds a point, and name each part's file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.locate import as_points
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


def part_paths(path: Path, names: Iterable[str], coupled: bool = False) -> list[Path]:
    """A distinct file for each part, beside `path`: "run.vtu" gives run_<name>.vtu.

    Args:
        path: The file that the user named.
        names: The parts' names. Characters that are unsafe in a file name become underscores.
        coupled: Whether the parts are a `Vibroacoustic`'s. Its files end in _structure, and in
            _cavity or else _cavity_0, _cavity_1 and so on, whatever the parts are called.
    """
    labels = [re.sub(r"[^\w-]+", "_", name)[:60] for name in names]
    if coupled:
        cavities = [f"cavity_{number}" for number in range(len(labels) - 1)]
        labels = ["structure", *(cavities if len(cavities) > 1 else ["cavity"])]
    paths: dict[str, Path] = {}
    for number, label in enumerate(labels):
        while label.casefold() in paths:  # some file systems ignore case
            label += f"_{number}"
        paths[label.casefold()] = path.with_stem(f"{path.stem}_{label}")
    return list(paths.values())


def homes(spaces: Sequence[FieldSpace], points: ArrayLike) -> tuple[Array, Array]:
    """The points as an array, and the number of the first space that holds each. Collective."""
    x = as_points(points, spaces[0].domain.dim)
    if len(spaces) == 1:
        spaces[0].probe(x)  # its error shows the mesh's extent
        return x, np.zeros(len(x), int)
    counts = [s.layout.sum(np.diff(s.probe(x, False).indptr[:: s.components])) for s in spaces]
    if (outside := ~np.any(counts, axis=0)).any():
        point = x[outside][0, : spaces[0].domain.dim].tolist()
        raise InputError(
            f"The point {point} is outside the mesh of every cavity or other part that has this "
            "field. Give points inside one, in the same unit."
        )
    return x, (np.array(counts) > 0).argmax(axis=0)
