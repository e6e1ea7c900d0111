"""Make groups from integer arrays on the cells, which is how VTU and XDMF mark regions."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Indices
from fxacoustics.io.meshes.raw import MAX_GROUPS, RawMesh
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.scan import damaged, grouped

_TAGS = r"gmsh:physical|name_to_read|CellEntityIds|medit:ref|.*(tag|marker|material|region|domain)"
_BOOKKEEPING = r"gmsh:(geometrical|dim_tags|bounding)|vtk|.*(original|global).*id"
_MOST_VALUES = 256  # an array with more values, and an unknown name, only numbers the cells


@dataclass(frozen=True, eq=False)
class Tagged:
    """A set of elements with its cell data.

    Attributes:
        name: The name of a grid that only carries tags; empty for the mesh's own cells.
        dim: The elements' dimension.
        labels: Their labels.
        arrays: One value for each element, by the array's name.
    """

    name: str
    dim: int
    labels: Indices
    arrays: Mapping[str, Array]


def names_tags(name: str) -> bool:
    """Whether an array's name says that it holds tags."""
    return bool(re.match(_TAGS, name, re.I)) and not re.match(_BOOKKEEPING, name, re.I)


def may_tag(name: str, whole: bool) -> bool:
    """Whether an array may hold tags, by its name and by whether its type is an integer."""
    return names_tags(name) or (whole and not re.match(_BOOKKEEPING, name, re.I))


def add_tag_arrays(mesh: RawMesh, grids: list[Tagged], path: Path) -> None:
    """Make groups of the arrays that tag elements.

    The likeliest array of each grid gives its tag 3 the name "3", unless an earlier grid of that
    dimension has it. Where there is a choice, tags are also known as "array:3". An array of zeros
    and ones is a mask, and its ones take its name.
    """
    found = [_tag_arrays(grid) for grid in grids]
    firsts = [(grid.dim, *next(iter(a.items()))) for grid, a in zip(grids, found, strict=True) if a]
    rivals = Counter(dim for dim, _, _ in firsts)
    masks = Counter(dim for dim, name, tags in firsts if _is_mask(name, tags))
    owners: dict[tuple[int, int], str] = {}
    clashes = []
    for grid, arrays in zip(grids, found, strict=True):
        for rank, (name, tags) in enumerate(arrays.items()):
            groups = {tag: grid.labels[rows] for tag, rows in grouped(tags)}
            if _is_mask(name, tags):
                mesh.element_groups[name].append(groups[1])
                if not rank and masks[grid.dim] > 1:  # FreeCAD writes a grid for each region
                    continue
            for tag, members in groups.items():
                if rank or rivals[grid.dim] > 1:
                    mesh.element_groups[f"{name}:{tag}"].append(members)
                if rank and grid.name:  # a second name, which programs may use
                    mesh.element_groups[f"{name} tags:{tag}"].append(members)
                if rank:
                    continue
                if (owner := owners.setdefault((grid.dim, tag), name)) == name:
                    mesh.element_groups[str(tag)].append(members)
                else:
                    clashes.append((tag, owner, name))
    if clashes:
        tag, owner, other = clashes[0]
        warn_about(
            path,
            f"Several sets of tags use the numbers {shortlist(clash[0] for clash in clashes)}. "
            f"A plain number means the first: the region '{tag}' is '{owner}:{tag}', and not "
            f"'{other}:{tag}'. Use such full names.",
        )


def warn_of_unread_tags(path: Path, names: list[str]) -> None:
    """Warn of the arrays and sets that seem to mark regions, but give none."""
    if names:
        warn_about(
            path,
            f"These give no regions: {shortlist(map(repr, names))}. Regions are read from whole "
            "numbers on cells, with one for each cell; faces must be cells of their own.",
        )


def _is_mask(name: str, tags: Array) -> bool:
    return (tags.min(initial=1), tags.max(initial=0)) == (0, 1) and not names_tags(name)


def _tag_arrays(grid: Tagged) -> dict[str, Array]:
    """Select the arrays that tag a grid's elements, with the likeliest first."""

    def telling(name: str) -> bool:  # plain XML does not mark a grid's tags as whole numbers
        return names_tags(f"{name} tags" if grid.name else name)

    found: dict[str, Array] = {}
    for name in sorted(grid.arrays, key=lambda name: not telling(name)):
        values = grid.arrays[name]
        whole = values.dtype.kind in "iu"
        if values.size != len(values) or not (telling(name) or may_tag(name, whole)):
            continue
        distinct = np.unique(values)
        whole = whole or bool(((distinct == np.rint(distinct)) & (abs(distinct) < 2**53)).all())
        if whole and len(distinct) <= (MAX_GROUPS if telling(name) else _MOST_VALUES):
            if len(values) != len(grid.labels):
                raise damaged("an array of tags does not match the cells")
            found[name] = values.ravel().astype(np.int64)
    return found
