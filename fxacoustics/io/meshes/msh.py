"""Read Gmsh's formats 1, 2 and 4, as text or binary, without passing the file to Gmsh."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.meshes.layouts import node_count
from fxacoustics.io.meshes.msh_cells import add_cells, cell_kind
from fxacoustics.io.meshes.msh_old import UNNAMED, Names, group_name, read_old, warn_of_partition
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.scan import Unreadable, damaged, numbers
from fxacoustics.parsing.text import decode, read_bytes

_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d+)[ \t\r]*\n(.{4})", re.I | re.S)
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_READ = "meshformat physicalnames entities partitionedentities nodes parametricnodes elements"
# Results, notes, and aids to meshing again change neither a cell nor a region.
_HARMLESS = (
    r"(node|element|elementnode)data|interpolationscheme|comments?|parametrizations|ghostelements"
)

type Physicals = dict[tuple[int, int], list[int]]


@dataclass
class _Partitions:
    """The number of partitions in the whole mesh, and the partitions of each entity."""

    count: int = 0
    of: dict[tuple[int, int], list[int]] = field(default_factory=dict)


class _Stream:
    """Reads a section's numbers in order. Their kinds are ints "i", sizes "u" and doubles "f"."""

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

    def labelled(self, count: int, width: int) -> tuple[Array, Array]:
        """Read records that each hold one int and `width` doubles."""
        if not self._types:
            table = self.take("f", count * (1 + width)).reshape(-1, 1 + width)
            return table[:, 0], table[:, 1:]
        record = np.dtype([("label", self._types["i"]), ("x", self._types["f"], width)])
        packed = np.frombuffer(self._values, record, count, self._place)
        self._place += packed.nbytes
        return packed["label"], packed["x"]

    def counted(self) -> list[int]:
        """Read a count, and then that many ints."""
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
    if not header and data.lstrip()[:4].upper() == b"$NOD":
        return read_old(path, list(_sections(data)), {}, None)
    if not header:
        raise Unreadable("it is no Gmsh mesh, for it lacks $MeshFormat. Save it from Gmsh as .msh.")
    version = header[1].decode()
    if version not in ("4", "4.0", "4.1") and not version.startswith("2"):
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
    if version.startswith("2"):
        mesh = read_old(path, sections, names, types)
    else:
        mesh = _read_4(path, sections, names, types, early=version != "4.1")
    _warn_of_unread(path, sections)
    prefixed = (name for name in mesh.element_groups if name.startswith(UNNAMED))
    if renamed := [name for name in prefixed if name not in names.values()]:
        warn_about(
            path,
            "The number of a physical group that has no name is the name of another. They are "
            f"kept apart, so use {shortlist(map(repr, renamed))} for the former.",
        )
    if empty := [name for name in names.values() if name and name not in mesh.element_groups]:
        remedy = "Check that their entities exist and are meshed."
        if version.startswith("2"):
            remedy = "In this format, Gmsh's option to save all elements drops them; use 4.1."
        warn_about(
            path, f"These physical groups have no elements: {shortlist(map(repr, empty))}. {remedy}"
        )
    return mesh


def _warn_of_unread(path: Path, sections: list[tuple[str, bytes]]) -> None:
    titles = [title for title, _ in sections if title not in _READ.split()]
    if "periodic" in titles:
        warn_about(
            path,
            "Its $Periodic section is not applied, so those faces are not linked: each is a "
            "boundary like any other. If it only served to mesh them alike, delete it.",
        )
    if unknown := [t for t in titles if t != "periodic" and not re.fullmatch(_HARMLESS, t)]:
        warn_about(
            path,
            f"These sections are unknown, and are not read: {shortlist(f'${t}' for t in unknown)}. "
            "Check that they hold nothing that you need.",
        )


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield each section's name, in lower case, and its body."""
    place = 0
    while start := _SECTION.search(data, place):
        end = re.compile(rb"\$(?i:End%b)\b" % start[1]).search(data, start.end())
        if not end:
            raise damaged(f"${start[1].decode()} has no end")
        yield start[1].decode().lower(), data[start.end() : end.start()]
        place = end.end()


def _read_4(
    path: Path, sections: list[tuple[str, bytes]], names: Names, types: dict | None, early: bool
) -> RawMesh:
    """Read format 4.1; or, if `early`, format 4.0, which orders some fields differently."""
    mesh = RawMesh()
    physicals: Physicals = {}
    partitions, filled = _Partitions(), set()
    for title, body in sections:
        if title not in ("entities", "partitionedentities", "nodes", "elements"):
            continue
        stream = _Stream(title.title(), body, types)
        if title.endswith("entities"):
            physicals |= _entities(stream, None if title == "entities" else partitions, early)
            continue
        for _ in range(stream.ints("u", 2 if early else 4)[0]):
            dim, entity, code, count = *stream.ints("i", 3), *stream.ints("u", 1)
            if early:
                dim, entity = entity, dim
            if title == "nodes":
                width = 3 + (dim % 3 if code else 0)
                if early:
                    labels, points = stream.labelled(count, width)
                else:
                    labels, points = stream.take("u", count), stream.take("f", count * width)
                mesh.add_nodes(labels, points.reshape(-1, width)[:, :3])
            else:
                width = 1 + node_count(cell_kind(code))
                table = stream.take("i" if early else "u", count * width).reshape(-1, width)
                labels = add_cells(mesh, code, table[:, 1:])
                filled.add((dim, entity))
                for tag in physicals.get((dim, entity), []):
                    mesh.element_groups[group_name(names, dim, tag)].append(labels)
        stream.finish()
    if mesh.dim < max((dim for dim, _ in physicals), default=0) and mesh.dim:
        cells = "surface" if mesh.dim == 2 else "line"
        raise Unreadable(
            f"it has {cells} cells only, though its geometry has more. Mesh the whole of it, "
            "and put that in a physical group: Gmsh saves only the cells of physical groups."
        )
    present = {part for key in filled if key[0] == mesh.dim for part in partitions.of.get(key, [])}
    if len(present) < partitions.count:
        warn_of_partition(path, f"{len(present)} of the {partitions.count} partitions")
    return mesh


def _entities(stream: _Stream, partitions: _Partitions | None, early: bool) -> Physicals:
    """Read the physical tags of each entity. Partitioned entities also fill in `partitions`."""
    if partitions:
        partitions.count, ghosts = stream.ints("u", 2)
        stream.take("i", 2 * ghosts)
    physicals = {}
    for dim, count in enumerate(stream.ints("u", 4)):
        for _ in range(count):
            entity, parent_dim = *stream.ints("i", 1), dim
            if partitions:
                parent_dim = stream.ints("i", 2)[0]
                partitions.of[dim, entity] = stream.counted()
            stream.take("f", 6 if dim or early else 3)
            tags = list(map(abs, stream.counted()))
            physicals[dim, entity] = tags if parent_dim == dim else []  # else a partition's rim
            if dim:
                stream.counted()
    return physicals
