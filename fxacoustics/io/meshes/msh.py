"""Gmsh's formats 2.2 and 4.1, text and binary. Gmsh itself never sees the file."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fxacoustics.compat import gmsh_model
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.layouts import GMSH, node_count, to_basix
from fxacoustics.io.meshes.raw import POINT, RawMesh
from fxacoustics.io.meshes.scan import Unreadable, damaged, grouped, numbers, records, rows
from fxacoustics.io.text import decode, read_bytes
from fxacoustics.parallel import Array

_TYPES = {
    **{15: POINT, 1: "line2", 8: "line3", 26: "line4", 2: "tri3", 9: "tri6", 21: "tri10"},
    **{3: "quad4", 16: "quad8", 10: "quad9", 36: "quad16", 4: "tet4", 11: "tet10", 29: "tet20"},
    **{5: "hex8", 17: "hex20", 12: "hex27", 92: "hex64", 6: "wedge6", 18: "wedge15"},
    **{13: "wedge18", 7: "pyramid5", 19: "pyramid13", 14: "pyramid14"},
}
_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d+)[ \t\r]*\n(.{4})", re.I | re.S)
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")

type Names = dict[tuple[int, int], str]
type Physicals = dict[tuple[int, int], list[int]]


class _Stream:
    """A section's numbers, in turn. A binary file's are ints "i", sizes "u" and doubles "f"."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self._name, self._types, self._place = f"${name}", types, 0
        if types:
            self._values = np.frombuffer(body, np.uint8)
        else:
            self._values = numbers(body, int if name == "Elements" else float, self._name)

    def take(self, kind: str, count: int) -> Array:
        size = count * (np.dtype(self._types[kind]).itemsize if self._types else 1)
        if not 0 <= size <= len(self._values) - self._place:
            raise damaged(f"{self._name} holds less than it declares")
        self._place += size
        values = self._values[self._place - size : self._place]
        values = values.view(self._types[kind]) if self._types else values
        return values.astype(float if kind == "f" else np.int64, copy=False)

    def ints(self, kind: str, count: int) -> list[int]:
        return self.take(kind, count).tolist()

    def counted(self) -> list[int]:
        return self.ints("i", *self.ints("u", 1))

    def finish(self) -> None:
        rest = self._values[self._place :]
        if rest.tobytes().strip() if self._types else len(rest):
            raise damaged(f"{self._name} holds more than it declares")


def read_msh(path: Path) -> RawMesh:
    """Read a Gmsh mesh. Physical groups are known by their names, or else by their numbers."""
    data = read_bytes(path)
    header = _FORMAT.search(data, 0, 2**16)
    if not header or header[2] == b"0":
        data = decode(data).encode() + b"\n"
        header = _FORMAT.search(data, 0, 2**16)
    if not header:
        raise Unreadable("it is no Gmsh mesh, for it lacks $MeshFormat. Save it from Gmsh as .msh.")
    version = header[1].decode()
    if version != "4.1" and not version.startswith("2"):
        raise Unreadable(f"it is in Gmsh's format {version}. Save it in format 4.1 or 2.2.")
    types = None
    if header[2] == b"1":
        endian = "<" if header[4] == b"\1\0\0\0" else ">"
        types = {"i": f"{endian}i4", "u": f"{endian}u{4 if header[3] == b'4' else 8}"}
        types["f"] = f"{endian}f8"
    sections = list(_sections(data))
    names = {
        (int(dim), int(tag)): name.strip().strip('"')
        for title, body in sections
        if title == "physicalnames"
        for dim, tag, name in re.findall(r"(?m)^\s*(\d)[ \t]+(\d+)[ \t]+(.*)", decode(body))
    }
    if "elements" not in dict(sections):
        raise damaged("it has no $Elements")
    return (_read_4 if version == "4.1" else _read_2)(sections, names, types)


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    place = 0
    while start := _SECTION.search(data, place):
        end = re.compile(rb"\$(?i:End%b)\b" % start[1]).search(data, start.end())
        if not end:
            raise damaged(f"${start[1].decode()} has no end")
        yield start[1].decode().lower(), data[start.end() : end.start()]
        place = end.end()


def _read_4(sections: list[tuple[str, bytes]], names: Names, types: dict | None) -> RawMesh:
    mesh = RawMesh()
    physicals: Physicals = {}
    for title, body in sections:
        if title not in ("entities", "partitionedentities", "nodes", "elements"):
            continue
        stream = _Stream(title.title(), body, types)
        if title.endswith("entities"):
            physicals |= _entities(stream, title != "entities")
            continue
        for _ in range(stream.ints("u", 4)[0]):
            dim, entity, code, count = *stream.ints("i", 3), *stream.ints("u", 1)
            if title == "nodes":
                labels, width = stream.take("u", count), 3 + (dim if code else 0)
                mesh.add_nodes(labels, stream.take("f", count * width).reshape(-1, width)[:, :3])
            else:
                width = 1 + node_count(_kind(code))
                labels = _add(mesh, code, stream.take("u", count * width).reshape(-1, width)[:, 1:])
                for tag in physicals.get((dim, entity), []):
                    mesh.element_groups[names.get((dim, tag)) or str(tag)].append(labels)
        stream.finish()
    if mesh.dim < max((dim for dim, _ in physicals), default=0) and mesh.dim:
        cells = "surface" if mesh.dim == 2 else "line"
        raise Unreadable(
            f"it has {cells} cells only, though its geometry has more. Mesh the whole of it, "
            "and put that in a physical group: Gmsh saves only the cells of physical groups."
        )
    return mesh


def _entities(stream: _Stream, partitioned: bool) -> Physicals:
    if partitioned:
        stream.take("i", 2 * stream.ints("u", 2)[1])
    physicals = {}
    for dim, count in enumerate(stream.ints("u", 4)):
        for _ in range(count):
            entity, parent_dim = *stream.ints("i", 1), dim
            if partitioned:
                parent_dim = stream.ints("i", 2)[0]
                stream.counted()
            stream.take("f", 6 if dim else 3)
            tags = list(map(abs, stream.counted()))
            physicals[dim, entity] = tags if parent_dim == dim else []  # else a partition's rim
            if dim:
                stream.counted()
    return physicals


def _read_2(sections: list[tuple[str, bytes]], names: Names, types: dict | None) -> RawMesh:
    mesh = RawMesh(repeats=True)
    for title, section in sections:
        if title not in ("nodes", "parametricnodes", "elements"):
            continue
        first, _, body = section.lstrip().partition(b"\n")
        count = int(first)
        if title != "elements":
            mesh.add_nodes(*_nodes_2(body, count, types))
            continue
        values, codes, tags, ends = (
            _binary_elements(body, count, types["i"]) if types else _text_elements(body, count)
        )
        for code, chosen in grouped(codes):
            kind = _kind(code)
            width = node_count(kind)
            labels = _add(mesh, code, records(values, ends[chosen] - width, width))
            dim = 0 if kind == POINT else CELL_TYPES[kind].dim
            for tag, members in grouped(np.abs(tags[chosen])):
                if tag:
                    mesh.element_groups[names.get((dim, tag)) or str(tag)].append(labels[members])
    return mesh


def _nodes_2(body: bytes, count: int, types: dict | None) -> tuple[Array, Array]:
    if types:
        record = np.dtype([("label", types["i"]), ("x", types["f"], 3)])
        if not 0 <= len(body) - count * record.itemsize <= 2:
            raise damaged("$Nodes does not hold what it declares")
        packed = np.frombuffer(body, record, count)
        return packed["label"], packed["x"]
    values, counts = rows(body, float, "$Nodes")
    if len(counts) != count or (counts < 4).any():
        raise damaged("$Nodes does not hold what it declares")
    nodes = records(values, np.cumsum(counts) - counts, 4) if count else np.zeros((0, 4))
    return nodes[:, 0], nodes[:, 1:]


def _text_elements(body: bytes, count: int) -> tuple[Array, Array, Array, Array]:
    """The numbers, and for each element its type, its physical tag and where its nodes end."""
    values, counts = rows(body, int, "$Elements")
    if len(counts) != count or (counts < 4).any():
        raise damaged("$Elements does not hold what it declares")
    ends = np.cumsum(counts)
    codes, tag_counts, tags = (values[ends - counts + column] for column in (1, 2, 3))
    for code, chosen in grouped(codes):
        if ((counts - tag_counts)[chosen] != 3 + node_count(_kind(code))).any():
            raise damaged(f"a {_kind(code)} element has the wrong number of nodes")
    return values, codes, np.where(tag_counts > 0, tags, 0), ends


def _binary_elements(body: bytes, count: int, dtype: str) -> tuple[Array, Array, Array, Array]:
    """As `_text_elements`. Elements come in runs, and Gmsh gives each a run of its own."""
    values = np.frombuffer(body, dtype, len(body) // 4).astype(np.int64)
    sizes = {code: 1 + node_count(kind) for code, kind in _TYPES.items()}
    view, place, heads = memoryview(values), 0, []
    while place + 3 < len(values):
        heads.append(place)
        if view[place] not in sizes:
            _kind(view[place])
        place += 3 + abs(view[place + 1] * (sizes[view[place]] + view[place + 2]))
    starts = np.array(heads, np.int64) + 3
    codes, runs, tag_counts = values[starts - 3], values[starts - 2], values[starts - 1]
    if place != len(values) or runs.sum() != count:
        raise damaged("$Elements does not hold what it declares")
    lengths = np.repeat(np.diff(starts, append=place + 3) - 3, runs) // np.repeat(runs, runs)
    ends = np.cumsum(lengths) + 3 * np.repeat(np.arange(len(runs)) + 1, runs)
    tags = np.where(np.repeat(tag_counts, runs) > 0, values[ends - lengths + 1], 0)
    return values, np.repeat(codes, runs), tags, ends


def _kind(code: int) -> str:
    if code not in _TYPES:
        raise Unreadable(
            f"Gmsh's element type {code} is not supported. Mesh at first or second order, or at "
            "third order with complete tetrahedra or hexahedra."
        )
    return _TYPES[code]


def _add(mesh: RawMesh, code: int, nodes: Indices) -> Indices:
    kind = _TYPES[code]
    if kind != POINT:
        cubic = CELL_TYPES[kind].degree == 3
        nodes = nodes[:, _cubic_order(code)] if cubic else to_basix(kind, nodes, GMSH)
    return mesh.add_elements(kind, nodes)


@functools.cache
def _cubic_order(code: int) -> Indices:
    kind = CELL_TYPES[_TYPES[code]]
    with gmsh_model() as gmsh:
        places = np.reshape(gmsh.model.mesh.getElementProperties(code)[4], (-1, kind.dim))
    return kind.order((places - places.min()) / np.ptp(places))
