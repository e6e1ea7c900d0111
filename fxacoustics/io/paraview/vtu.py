"""Write fields for ParaView, on cells of their own order."""

import functools
import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike, replacing
from fxacoustics.domain.beams import bent
from fxacoustics.domain.snapshot import Patch, Snapshot, sample
from fxacoustics.domain.validity import orientations
from fxacoustics.elements.cells import CELL_TYPES, CellType, cell_type
from fxacoustics.errors import FileError
from fxacoustics.parallel import Array

VTK_TYPES = {
    **{"line2": 3, "line3": 21, "line4": 68, "tri3": 5, "tri6": 22, "tri10": 69},
    **{"quad4": 9, "quad8": 23, "quad9": 28, "quad16": 70, "tet4": 10, "tet10": 24, "tet20": 71},
    **{"pyramid5": 14, "pyramid13": 27, "wedge6": 13, "wedge15": 26, "wedge18": 32, "wedge40": 73},
    **{"hex8": 12, "hex20": 25, "hex27": 29, "hex64": 72},
}
# Plain wedges have opposite volumes in VTK 9.5 and 9.7. Lagrange wedges are positive in both.
_LAGRANGE_WEDGE = 73
WEDGE_NODES = "fxacoustics_wedge_nodes"  # an attribute of a file whose wedges had no face nodes


@functools.cache
def vtk_nodes(kind: CellType) -> Array:
    """Where VTK's nodes of a cell type lie on the Basix cell, as VTK itself has them."""
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    holder = vtkGenericCell()
    holder.SetCellType(VTK_TYPES[kind.name])
    cell, count = holder.GetRepresentativeCell(), len(kind.nodes)
    if kind.degree == 3:
        cell.GetPointIds().SetNumberOfIds(count)
        cell.GetPoints().SetNumberOfPoints(count)
        if hasattr(cell, "SetUniformOrderFromNumPoints"):
            cell.SetUniformOrderFromNumPoints(count)
        cell.Initialize()
    nodes = np.reshape(cell.GetParametricCoords(), (count, 3))
    if kind.shape == "pyramid":  # VTK's is a cube with its top collapsed
        nodes[:, :2] *= 1 - nodes[:, 2:]
    return kind.nodes[np.argsort(kind.order(nodes[:, : kind.dim]))]


def to_pyvista(
    snapshot: Snapshot,
    names: Sequence[str] | Mapping[str, int],
    cell_data: Mapping[str, Array] = {},
) -> Any:
    """Make a PyVista grid with a point array for each field, or two for a complex one.

    Args:
        snapshot: The mesh and the fields.
        names: The fields' names. Or, if the components of the snapshot's one field are several
            fields side by side, the number of components under each name.
        cell_data: Further arrays, with a value for each of the snapshot's cells.
    """
    import pyvista

    grid, patches, types, completed = snapshot.grid, [], [], False
    for name, cells in grid.cells.items():
        both = (CELL_TYPES[name], snapshot.kinds[name])
        degree = max(kind.degree for kind in both)
        kind = cell_type(both[0].shape, degree, all(k.serendipity or k.degree == 1 for k in both))
        kind = kind if kind.name in VTK_TYPES else CELL_TYPES["pyramid13"]
        if kind.name == "wedge15":
            kind, completed = CELL_TYPES["wedge18"], True
        code = _LAGRANGE_WEDGE if kind.shape == "prism" else VTK_TYPES[kind.name]
        mirrored = orientations(both[0], grid.points, cells) < 0
        flipped = kind.nodes[kind.mirror][np.argsort(kind.order(vtk_nodes(kind)))]
        for chosen, reference in ((~mirrored, vtk_nodes(kind)), (mirrored, flipped)):
            patches.append(Patch(name, np.flatnonzero(chosen), reference))
            types.append(np.full(chosen.sum(), code, np.uint8))
    points, values, rows = sample(snapshot, patches)
    lists = [np.insert(block, 0, block.shape[1], axis=1).ravel() for block in rows]
    result = pyvista.UnstructuredGrid(np.concatenate(lists), np.concatenate(types), points)
    if completed:
        result.field_data[WEDGE_NODES] = [15]
    order = np.concatenate([grid.offsets[patch.name] + patch.cells for patch in patches])
    result.cell_data.update({name: array[order] for name, array in cell_data.items()})
    fields = list(np.moveaxis(values, 2, 0))
    if isinstance(names, Mapping):
        fields = np.split(fields[0], np.cumsum([*names.values()])[:-1], axis=1)
    for name, field in zip(names, fields, strict=True):
        field = np.pad(field, ((0, 0), (0, 1))) if field.shape[1] == 2 else field.squeeze()
        if np.iscomplexobj(field):
            result.point_data.update({f"{name}_real": field.real, f"{name}_imag": field.imag})
        else:
            result.point_data[name] = field
    return result


def write_vtu(
    path: PathLike, snapshot: Snapshot, names: Sequence[str], extras: Mapping[str, Array] = {}
) -> None:
    """Write the fields under the given names, and `extras` as data of the whole grid."""
    if snapshot.beams:
        snapshot = as_cubic(snapshot)
    grid = to_pyvista(snapshot, names)
    grid.field_data.update({name: values for name, values in extras.items() if len(values)})
    write_grid(path, grid)


def as_cubic(snapshot: Snapshot) -> Snapshot:
    """A frame's displacements, without its rotations, on the four-node lines that hold them."""
    grid, cubic = snapshot.grid, CELL_TYPES["line4"]
    unknowns = snapshot.values[snapshot.nodes["line2"]]
    values = bent(grid.points[grid.cells["line2"]], unknowns, cubic.nodes[:, 0])[1][:, :, :2]
    nodes = np.arange(4 * len(values)).reshape(-1, 4)
    return Snapshot(grid, {"line2": cubic}, {"line2": nodes}, np.concatenate(values))


def write_grid(path: PathLike, grid: Any) -> None:
    """Write a PyVista grid, whole or not at all."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    # VTK's writer does not escape names, so it is given numbers in their place.
    grid, names = grid.copy(deep=False), []
    attribute = f' {WEDGE_NODES}="15"' * (WEDGE_NODES in grid.field_data)
    grid.GetFieldData().RemoveArray(WEDGE_NODES)
    for data in grid.GetPointData(), grid.GetCellData(), grid.GetFieldData():
        for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
            names.append((array, array.GetName()))
    # It also aborts the process if the disk fills, so it writes to memory.
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()
    try:
        for number, (array, _) in enumerate(names):
            array.SetName(f"@{number}")
        if not writer.Write() or writer.GetErrorCode():
            raise FileError(f"Cannot write {path}: VTK's writer failed. Free some memory.")
    finally:
        for array, name in names:  # the caller's grid shares the arrays
            array.SetName(name)
    text = re.sub(
        r'@(\d+)"', lambda m: _escaped(names[int(m[1])][1]) + '"', writer.GetOutputString()
    )
    with replacing(path) as scratch:
        scratch.write_text(text.replace("<VTKFile", f"<VTKFile{attribute}", 1), "utf-8")


def _escaped(name: str) -> str:
    """A name as the value of an XML attribute, which can hold no control character."""
    return html.escape("".join(c if c.isprintable() else " " for c in name))
