"""VTK's unstructured grids. VTK decodes the file; what it gives is checked against the header."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.checks import require_cells, require_memory
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.layouts import node_count
from fxacoustics.io.meshes.raw import POINT, RawMesh
from fxacoustics.io.meshes.scan import Unreadable, damaged, grouped, records
from fxacoustics.io.meshes.tags import refuse_entities, tag_arrays
from fxacoustics.io.text import decode, read_bytes
from fxacoustics.io.vtu import VTK_TYPES, vtk_nodes

_TYPES = {code: name for name, code in VTK_TYPES.items()}
_AS_BASIX = {1: POINT, 8: "quad4", 11: "hex8"}  # vertex, pixel and voxel
_ANY_ORDER = {68: "interval", 69: "triangle", 70: "quadrilateral", 71: "tetrahedron"}
_ANY_ORDER |= {72: "hexahedron", 73: "prism"}
_POLYGON = 7


def read_vtu(path: Path) -> RawMesh:
    """Read a .vtu file. Whole numbers on the cells become groups."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid, pieces = _load(read_bytes(path))
    points = vtk_to_numpy(grid.GetPoints().GetData())
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).astype(np.int64)
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    codes = grid.GetCellTypesArray() if hasattr(grid, "GetCellTypesArray") else grid.GetCellTypes()
    if pieces > 1:  # each piece has its own copy of the points that it shares
        points, merged = np.unique(points, axis=0, return_inverse=True)
        nodes = merged.ravel()[nodes]
    mesh = RawMesh(repeats=pieces > 1)
    mesh.add_nodes(np.arange(len(points)), points)
    for code, chosen in grouped(vtk_to_numpy(codes).astype(np.int64)):
        for count, alike in grouped(np.diff(offsets)[chosen]):
            kind, order = _layout(code, count)
            labels = chosen[alike]
            mesh.add_elements(kind, records(nodes, offsets[labels], count)[:, order], labels)
    data = grid.GetCellData()
    arrays = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    for prefix, tags in tag_arrays({a.GetName() or "": vtk_to_numpy(a) for a in arrays}).items():
        mesh.add_tags(np.arange(len(tags)), tags, prefix)
    return mesh


def _load(data: bytes) -> tuple[Any, int]:
    """VTK's grid, and the number of pieces that it came in."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    markup, appended, rest = data.partition(b"<AppendedData")
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(markup))  # its encoding no longer holds
    refuse_entities(text)
    if not re.search(r"<VTKFile[^>]*[\"']UnstructuredGrid", text):
        raise Unreadable("it is no VTK unstructured grid. Save it as one, in a .vtu file.")
    data = text.encode() + appended + rest
    if b"</VTKFile>" not in data[-4096:].rstrip() and not data.rstrip().endswith(b"-->"):
        raise damaged("it has no </VTKFile>")
    cells, points = (
        list(map(int, re.findall(rf"NumberOf{what}\s*=\s*[\"']\s*(\d+)", text)))
        for what in ("Cells", "Points")
    )
    require_cells(sum(cells), "The mesh")
    require_memory(100 * sum(points), "The mesh")
    if not sum(cells):
        raise Unreadable("it has no cells. Mesh the volume, and export its elements.")

    reader, complaints = vtkXMLUnstructuredGridReader(), vtkStringOutputWindow()
    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(complaints)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "mesh.vtu")).write_bytes(data)
            reader.SetFileName(str(copy))
            reader.UpdateInformation()
            reader.GetPointDataArraySelection().DisableAllArrays()
            reader.Update()
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)
    grid = reader.GetOutput()
    found = (grid.GetNumberOfCells(), grid.GetNumberOfPoints())
    if "ERROR" in complaints.GetOutput() or found != (sum(cells), sum(points)) or not found[1]:
        raise damaged("its arrays do not hold what it declares")
    return grid, len(cells)


def _layout(code: int, count: int) -> tuple[str, Indices]:
    """The cell type of VTK's, and the order that turns its nodes into Basix's."""
    name = _AS_BASIX.get(code) or _TYPES.get(code)
    if code in _ANY_ORDER or code == _POLYGON:
        shapes = [_ANY_ORDER[code]] if code in _ANY_ORDER else ["triangle", "quadrilateral"]
        kinds = [k for k in CELL_TYPES.values() if k.shape in shapes and not k.serendipity]
        kinds = [k for k in kinds if code in _ANY_ORDER or k.degree == 1]
        name = next((kind.name for kind in kinds if node_count(kind.name) == count), None)
    if name is None or node_count(name) != count:
        raise Unreadable(
            f"VTK's cell type {code}, with {count} nodes, is not supported. Export tetrahedra, "
            "pyramids, wedges or hexahedra; ParaView's Tetrahedralize filter makes them."
        )
    if code in _AS_BASIX:
        return name, np.arange(count)
    return name, CELL_TYPES[name].order(vtk_nodes(CELL_TYPES[name]))
