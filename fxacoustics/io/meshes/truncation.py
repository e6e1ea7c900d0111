"""Signs of truncation in the formats that need no end mark."""

import warnings

import numpy as np

from fxacoustics.errors import AccuracyWarning
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.io.meshes.scan import damaged

_SPARE_NODES = 20  # as many as reference points and arc centres may account for


def check_open_end(mesh: RawMesh, text: str) -> None:
    """Judge a file that ends among its elements: if it was cut, it has nodes to spare.

    Args:
        mesh: What was read.
        text: The end of the file. A cut most often leaves its last line open.
    """
    if not mesh.elements:
        return
    used = np.concatenate([nodes.ravel() for _, nodes in mesh.blocks().values()])
    spare = int(np.isin(mesh.node_table()[0], used, invert=True).sum())
    if spare >= _SPARE_NODES:
        sign = f"ends among its elements, and no element uses {spare} of its nodes"
        if not text.rstrip(" \t").endswith("\n"):
            raise damaged(f"it {sign}")
        warnings.warn(f"The file may be truncated: it {sign}.", AccuracyWarning, stacklevel=2)
