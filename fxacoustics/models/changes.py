"""Notice when the mesh or a Function that a model was built from is changed in place."""

import zlib
from typing import Any

import numpy as np

from fxacoustics.closures.arguments import map_arguments
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain


def checksums(inputs: Any) -> list[int]:
    """A checksum of each mesh, Function and Constant among a model's arguments. Not collective."""
    found: list[int] = []

    def add(value: Any) -> Any:
        if isinstance(value, Domain):
            found.extend(value._checksums)
        elif isinstance(value, dolfinx.fem.Function):
            found.append(zlib.crc32(value.x.array))
        elif isinstance(value, dolfinx.fem.Constant):
            found.append(zlib.crc32(np.ascontiguousarray(value.value)))
        return value

    map_arguments(add, inputs)
    return found
