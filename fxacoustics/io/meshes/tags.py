"""Groups from arrays of numbers on the cells, which is all that VTU and XDMF usually have."""

import re
from collections.abc import Mapping

import numpy as np

from fxacoustics.io.meshes.raw import MAX_GROUPS
from fxacoustics.parallel import Array

_TAGS = r"gmsh:physical|name_to_read|CellEntityIds|medit:ref|.*(tag|marker|material|region|domain)"
_BOOKKEEPING = r"gmsh:(geometrical|dim_tags|bounding)|vtk|.*(original|global).*id"
_MOST_VALUES = 256  # an array with more, and no telling name, numbers the cells


def may_tag(name: str, whole: bool) -> bool:
    """Whether an array of this name, of whole numbers or not, is worth reading."""
    return (whole or bool(re.match(_TAGS, name, re.I))) and not re.match(_BOOKKEEPING, name, re.I)


def tag_arrays(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays that tag cells, each under the prefix of its groups' names.

    The likeliest array has no prefix, so that its tag 3 is the group "3". Others give "name:3".
    """
    found: dict[str, Array] = {}
    for name in sorted(arrays, key=lambda name: not re.match(_TAGS, name, re.I)):
        values, telling = arrays[name], bool(re.match(_TAGS, name, re.I))
        if values.size != len(values) or not may_tag(name, values.dtype.kind in "iu"):
            continue
        distinct = np.unique(values)
        whole = values.dtype.kind in "iu" or (
            bool(((distinct == np.rint(distinct)) & (abs(distinct) < 2**53)).all())
        )
        if whole and len(distinct) <= (MAX_GROUPS if telling else _MOST_VALUES):
            found[f"{name}:" if found else ""] = values.ravel().astype(np.int64)
    return found
