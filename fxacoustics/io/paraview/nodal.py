"""Write nodal fields of several widths, such as a vector and a tensor, to one .vtu file."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.io.paraview.vtu import to_pyvista, write_grid


def write_nodal_vtu(path: PathLike, snapshot: Snapshot, widths: Mapping[str, int]) -> None:
    """Write a snapshot whose components are several fields side by side, with these widths."""
    scalars = dataclasses.replace(snapshot, values=snapshot.values.mT)
    grid = to_pyvista(scalars, [str(i) for i in range(sum(widths.values()))])
    suffixes = ("_real", "_imag") if np.iscomplexobj(snapshot.values) else ("",)
    columns = {name: np.array(values) for name, values in grid.point_data.items()}
    grid.clear_point_data()
    for (name, width), end in zip(widths.items(), np.cumsum(list(widths.values())), strict=True):
        for suffix in suffixes:
            field = np.column_stack([columns[f"{i}{suffix}"] for i in range(end - width, end)])
            grid.point_data[name + suffix] = np.pad(field, ((0, 0), (0, int(width == 2)))).squeeze()
    write_grid(path, grid)
