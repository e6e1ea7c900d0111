"""Write one value for each cell to a .vtu file."""

from collections.abc import Mapping

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.domain.validity import orientations
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.paraview.vtu import to_pyvista, write_grid
from fxacoustics.parallel import Array


def write_cell_vtu(path: PathLike, snapshot: Snapshot, fields: Mapping[str, Array]) -> None:
    """Write the mesh of a snapshot that has no field, with values in the order of its cells."""
    grid, result = snapshot.grid, to_pyvista(snapshot, [])
    # Of each type, `to_pyvista` puts the mirrored cells last.
    order = np.concatenate(
        [
            grid.offsets[name]
            + np.argsort(orientations(CELL_TYPES[name], grid.points, cells) < 0, kind="stable")
            for name, cells in grid.cells.items()
        ]
    )
    result.cell_data.update({name: values[order] for name, values in fields.items()})
    write_grid(path, result)
