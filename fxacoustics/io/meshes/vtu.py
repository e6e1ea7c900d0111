"""Read VTK's unstructured grids, with text, base64 or raw arrays, compressed or not.

VTK's own reader is not used, because it aborts the process on some damaged files.
"""

import base64
import lzma
import re
import zlib
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import require_cells, require_memory
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes import tags
from fxacoustics.io.meshes.containers import parse_xml
from fxacoustics.io.meshes.layouts import from_vtk, node_count
from fxacoustics.io.meshes.raw import POINT, RawMesh
from fxacoustics.io.paraview.vtu import VTK_TYPES, WEDGE_NODES
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.scan import Unreadable, damaged, grouped, numbers, quoted, records
from fxacoustics.parsing.text import decode, read_bytes

_AS_BASIX = {1: POINT, 8: "quad4", 11: "hex8"}  # vertex, pixel and voxel
_LAGRANGE_HEXAHEDRON = 72
# The cell types that each of VTK's may be, by its number of nodes.
_TYPES = {code: [name] for name, code in VTK_TYPES.items()} | {
    4: ["line2"],
    7: ["tri3", "quad4"],
    68: ["line2", "line3", "line4"],
    69: ["tri3", "tri6", "tri10"],
    70: ["quad4", "quad9", "quad16"],
    71: ["tet4", "tet10", "tet20"],
    _LAGRANGE_HEXAHEDRON: ["hex8", "hex27", "hex64"],
    73: ["wedge6", "wedge18", "wedge40"],
    **{code: [name] for code, name in _AS_BASIX.items()},
}

_APPENDED = b"<AppendedData"


class VtkFile:
    """A VTK file's XML, as `root`, with access to the data of its arrays."""

    def __init__(self, data: bytes) -> None:
        if _APPENDED not in data:
            data = decode(data).encode()
        markup, appended, rest = data.partition(_APPENDED)
        if appended and b"</VTKFile>" not in rest[-4096:]:
            raise damaged("it has no </VTKFile>")
        self.root = parse_xml(decode(markup) + "</VTKFile>" * bool(appended))
        tag, _, self._appended = rest.rpartition(b"</AppendedData")[0].partition(b"_")
        self._raw = b"raw" in tag
        self._offsets = {int(each.get("offset", 0)) for each in self.root.iter("DataArray")}
        self._endian = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        wide = "64" in self.root.get("header_type", "")
        self._count = np.dtype(self._endian + ("u8" if wide else "u4"))

    def array(self, element: Element | None, size: int, name: str) -> Array:
        """Read a DataArray, which must hold `size` numbers in all."""
        kind = element is not None and re.fullmatch(r"(U?Int|Float)(\d+)", element.get("type", ""))
        if element is None or not kind:
            raise damaged(f"its array of {name} is missing")
        require_memory(24 * size, f"The array of {name}")
        form, text = element.get("format"), "".join(each.tail or "" for each in element)
        text = (element.text or "") + text
        if form == "ascii":
            values = numbers(text, float if kind[1] == "Float" else int, f"its {name}")
        else:
            if form == "appended":
                start = int(element.attrib["offset"])
                end = min((offset for offset in self._offsets if offset > start), default=None)
                data = self._appended[start:end]
                data = data if self._raw else _base64(data)
            else:
                data = _base64(text.encode())
            dtype = np.dtype(kind[0].lower() if kind[2] in ("8", "16", "32", "64") else float)
            dtype = dtype.newbyteorder(">" if self._endian == ">" else "<")
            values = np.frombuffer(self._unpack(data, size * dtype.itemsize), dtype)
        if len(values) != size:
            raise damaged(f"its array of {name} does not hold what it declares")
        return values

    def _unpack(self, data: bytes, limit: int) -> bytes:
        """Return the bytes after an array's header, decompressed to no more than `limit`."""
        first, width = int(np.frombuffer(data, self._count, 1)[0]), self._count.itemsize
        if not (compressor := self.root.get("compressor")):
            return data[width : width + first]
        _, full, last, *sizes = np.frombuffer(data, self._count, 3 + first).tolist()
        plain = [full] * (first - 1) + [last or full] * (first > 0)
        if sum(plain) != limit or 0 in plain:
            raise damaged("a compressed array does not hold what it declares")
        ends = (3 + first) * width + np.cumsum(sizes)
        blocks = zip(ends, sizes, plain, strict=True)
        return b"".join(_inflate(compressor, data[end - n : end], size) for end, n, size in blocks)


def read_vtu(path: Path) -> RawMesh:
    """Read a .vtu file. Whole numbers on the cells become groups."""
    file = VtkFile(read_bytes(path))
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise Unreadable("it is no VTK unstructured grid. Save it as one, in a .vtu file.")
    require_cells(sum(int(piece.attrib["NumberOfCells"]) for piece in pieces), "The mesh")
    pieces = [piece for piece in pieces if int(piece.attrib["NumberOfCells"])]
    if not pieces:
        raise Unreadable("it has no cells. Mesh the volume, and export its elements.")
    sizes = [int(piece.attrib["NumberOfPoints"]) for piece in pieces]
    coordinates = [
        file.array(piece.find("Points/DataArray"), 3 * size, "points")
        for piece, size in zip(pieces, sizes, strict=True)
    ]
    points = np.concatenate(coordinates).reshape(-1, 3)
    labels = np.arange(len(points))
    if len(pieces) > 1:  # each has its own copy of the points that it shares
        points, labels = np.unique(points, axis=0, return_inverse=True)
    mesh = RawMesh(repeats=len(pieces) > 1)
    mesh.add_nodes(np.arange(len(points)), points)
    arrays: dict[str, list[Array]] = defaultdict(list)
    count = 0
    for piece, own in zip(pieces, np.split(labels.ravel(), np.cumsum(sizes)[:-1]), strict=True):
        cells = _add_cells(mesh, file, piece, own, count)
        count += cells
        for each in piece.iterfind("CellData/DataArray"):
            name, kind = each.get("Name", ""), each.get("type", "")
            scalar = int(each.get("NumberOfComponents", 1)) == 1
            numeric = kind.startswith(("Int", "UInt", "Float"))
            if scalar and numeric and tags.may_tag(name, "Int" in kind):
                arrays[name].append(file.array(each, cells, "cell data"))
    whole = {name: np.concatenate(a) for name, a in arrays.items() if len(a) == len(pieces)}
    tags.add_tag_arrays(mesh, [tags.Tagged("", mesh.dim, np.arange(count), whole)], path)
    unused = [
        each.get("Name", "")
        for piece in pieces
        for each in (*piece.iterfind("PointData/*"), *piece.iterfind("CellData/*"))
        if tags.names_tags(each.get("Name", ""))
        and each.get("Name") not in whole
        and _may_mark(file, piece, each)
    ]
    tags.warn_of_unread_tags(path, unused)
    ghosts = pieces[0].find("CellData/DataArray[@Name='vtkGhostType']")
    if len(pieces) == 1 and ghosts is not None and file.array(ghosts, count, "ghost cells").any():
        warn_about(
            path,
            "It marks ghost or hidden cells, which are read like the others. If it is one piece "
            "of a parallel run, open the .pvtu file in ParaView, and save the whole as one .vtu.",
        )
    return mesh


def _may_mark(file: VtkFile, piece: Element, array: Element) -> bool:
    """Whether an array may mark regions: it is neither a real field nor a constant."""
    kind, scalar = array.get("type", ""), int(array.get("NumberOfComponents", 1)) == 1
    if "Int" in kind and scalar and array in piece.findall("PointData/*"):
        return bool(np.ptp(file.array(array, int(piece.attrib["NumberOfPoints"]), "point data")))
    return not kind.startswith("Float")


def _add_cells(mesh: RawMesh, file: VtkFile, piece: Element, labels: Indices, first: int) -> int:
    """Add a piece's cells, numbered from `first`, and return how many there are."""

    def array(name: str, size: int) -> Indices:
        element = piece.find(f"Cells/DataArray[@Name='{name}']")
        return file.array(element, size, name).astype(np.int64)

    count = int(piece.attrib["NumberOfCells"])
    ends = array("offsets", count)
    lengths = np.diff(ends, prepend=0)
    if lengths.min() < 0:
        raise damaged("its offsets do not rise")
    nodes = array("connectivity", int(ends[-1]))
    if nodes.min() < 0 or nodes.max() >= len(labels):
        raise damaged("a cell uses a point that is missing")
    nodes = labels[nodes]
    for code, chosen in grouped(array("types", count)):
        for length, alike in grouped(lengths[chosen]):
            kind = _kind(code, length)
            cells = records(nodes, ends[chosen[alike]] - length, length)
            if code == _LAGRANGE_HEXAHEDRON and file.root.get("version", "0.1") < "2.1":
                inner = CELL_TYPES[kind].degree - 1  # the last two edges have since changed places
                last_two = slice(8 + 10 * inner, 8 + 12 * inner)
                cells[:, last_two] = np.roll(cells[:, last_two], inner, axis=1)
            if kind == "wedge18" and file.root.get(WEDGE_NODES) == "15":
                kind, cells = "wedge15", cells[:, :15]
            cells = cells if code in _AS_BASIX else from_vtk(kind, cells)
            mesh.add_elements(kind, cells, first + chosen[alike])
    return count


def _kind(code: int, nodes: int) -> str:
    for name in _TYPES.get(code, []):
        if node_count(name) == nodes:
            return name
    raise Unreadable(
        f"VTK's cell type {code}, with {nodes} nodes, is not supported. Export tetrahedra, "
        "pyramids, wedges or hexahedra; ParaView's Tetrahedralize filter makes them."
    )


def _base64(text: bytes) -> bytes:
    """Decode base64 in pieces, since a header and its data may be encoded and padded apart."""
    return b"".join(base64.b64decode(piece + b"==") for piece in text.split(b"="))


def _inflate(compressor: str, block: bytes, size: int) -> bytes:
    if compressor == "vtkLZ4DataCompressor":
        from vtkmodules.vtkIOCore import vtkLZ4DataCompressor

        plain = bytearray(size)
        return bytes(plain[: vtkLZ4DataCompressor().Uncompress(block, len(block), plain, size)])
    if compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
        raise Unreadable(f"its compressor {quoted(compressor)} is unknown. Save it with zlib.")
    engine = zlib.decompressobj() if "ZLib" in compressor else lzma.LZMADecompressor()
    try:
        data = engine.decompress(block, size + 1)
    except (zlib.error, lzma.LZMAError):
        data = b""
    if not engine.eof:
        raise damaged("a compressed array is corrupt")
    return data
