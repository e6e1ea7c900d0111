"""What the results of a structure and its cavities share: their archives, files and points."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, as_path
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.paraview.staging import replacing_series
from fxacoustics.parallel import Array, world
from fxacoustics.results.root import once

type Packed = tuple[dict[str, Any], Arrays]


def bundled(members: Sequence[Packed]) -> Packed:
    """The headers and the arrays of several results, as those of one."""
    arrays = {
        f"member_{number}_{name}": array
        for number, (_, own) in enumerate(members)
        for name, array in own.items()
    }
    return {"members": [header for header, _ in members]}, arrays


def unbundled(header: dict[str, Any], arrays: Arrays) -> list[Packed]:
    """Undo `bundled`."""
    return [
        (own, {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)})
        for number, own in enumerate(header["members"])
        for prefix in [f"member_{number}_"]
    ]


def write_bundle(
    path: PathLike, kind: str, members: Sequence[Packed], cavities: Iterable[str]
) -> None:
    """Write the packed results of a structure and of its named cavities as one. Collective."""
    header, arrays = bundled(members)
    once(lambda: write_archive(path, kind, header | {"cavities": list(cavities)}, arrays))


def save_members(
    path: PathLike, structure: Any, cavities: Mapping[str, Any], **options: Any
) -> None:
    """Save each member beside the path, as name_structure.vtu, name_cavity.vtu and so on."""
    target = as_path(path)
    labels = [f"cavity_{n}" for n in range(len(cavities))] if len(cavities) > 1 else ["cavity"]
    paths = [target.with_stem(f"{target.stem}_{label}") for label in ["structure", *labels]]
    is_series = target.suffix.lower() == ".pvd"
    with replacing_series(world(), paths) if is_series else nullcontext(paths) as places:
        for place, member in zip(places, [structure, *cavities.values()], strict=True):
            member.save(place, **options)


def homes(spaces: Sequence[Space], points: ArrayLike) -> tuple[Array, Array]:
    """The points as an array, and the first of the spaces that holds each. Collective."""
    x = as_points(points, spaces[0].domain.dim)
    if len(spaces) == 1:
        spaces[0].sampler(x)  # its error shows the mesh's extent
        return x, np.zeros(len(x), int)
    counts = [s.layout.sum(np.diff(s.sampler(x, strict=False).indptr)) for s in spaces]
    if (outside := ~np.any(counts, axis=0)).any():
        point = x[outside][0, : spaces[0].domain.dim].tolist()
        raise InputError(
            f"The point {point} is outside the mesh of every cavity. Give points inside one, in "
            "the same unit."
        )
    return x, (np.array(counts) > 0).argmax(axis=0)


def pressure_at(members: Sequence[Any], points: ArrayLike, read: Callable[..., Array]) -> Array:
    """`read(member, points)`, shape (rows, points), from the member that holds each point."""
    x, owners = homes([member.space for member in members], points)
    pieces = [read(members[number], x[owners == number]) for number in np.unique(owners)]
    return np.hstack(pieces)[:, np.argsort(np.argsort(owners, kind="stable"))]
