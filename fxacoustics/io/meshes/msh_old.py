"""Read Gmsh's formats 1 and 2, in which each element carries its own physical tag."""

from pathlib import Path

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.meshes.layouts import node_count
from fxacoustics.io.meshes.msh_cells import TYPES, add_cells, cell_kind
from fxacoustics.io.meshes.raw import RawMesh, dimension
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.scan import damaged, grouped, records, rows

type Names = dict[tuple[int, int], str]

UNNAMED = "physical:"


def group_name(names: Names, dim: int, tag: int) -> str:
    """Return a physical group's name, or else its number, prefixed if that is another's name."""
    if name := names.get((dim, tag)):
        return name
    taken = any(key[0] == dim and name == str(tag) for key, name in names.items())
    return f"{UNNAMED * taken}{tag}"


def read_old(
    path: Path, sections: list[tuple[str, bytes]], names: Names, types: dict | None
) -> RawMesh:
    """Read a file's sections. `types` has a binary file's int "i" and double "f"."""
    mesh = RawMesh(repeats=True)
    for title, section in sections:
        if title not in ("nod", "nodes", "parametricnodes", "elm", "elements"):
            continue
        first, _, body = section.lstrip().partition(b"\n")
        count = int(first)
        if "nod" in title:
            if types and title == "parametricnodes":
                body = _without_parameters(body, count, types["i"])
            mesh.add_nodes(*_nodes(body, count, types))
            continue
        values, codes, tags, ends, partitions = (
            _binary_elements(body, count, types["i"])
            if types
            else _text_elements(body, count, title == "elm")
        )
        present = np.unique(partitions[partitions > 0])
        if len(present) == 1 or len(present) < present.max(initial=0):
            warn_of_partition(path, f"only {len(present)} of the partitions")
        for code, chosen in grouped(codes):
            kind = cell_kind(code)
            width = node_count(kind)
            labels = add_cells(mesh, code, records(values, ends[chosen] - width, width))
            for tag, members in grouped(np.abs(tags[chosen])):
                if tag:
                    name = group_name(names, dimension(kind), tag)
                    mesh.element_groups[name].append(labels[members])
    return mesh


def warn_of_partition(path: Path, share: str) -> None:
    """Warn that a file holds only part of a partitioned mesh."""
    warn_about(
        path,
        f"It holds {share} of a mesh, so the cuts become walls. Save the whole mesh in one file, "
        "with Mesh.PartitionSplitMeshFiles = 0.",
    )


def _partitions(values: Array, firsts: Array, tag_counts: Array) -> Array:
    """Return each element's partition, which is its fourth tag, or 0 if it has none."""
    return np.where(tag_counts > 3, values.take(firsts + 3, mode="clip"), 0)


def _without_parameters(body: bytes, count: int, dtype: str) -> bytes:
    """Strip binary nodes of the entity and the parametric coordinates that follow each."""
    plain, place = [], 0
    for _ in range(count):
        plain.append(body[place : place + 28])
        dim = int(np.frombuffer(body, dtype, 1, place + 28)[0])
        place += 36 + 8 * (dim % 3)
    return b"".join(plain)


def _nodes(body: bytes, count: int, types: dict | None) -> tuple[Array, Array]:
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


def _text_elements(body: bytes, count: int, format_1: bool) -> tuple[Array, ...]:
    """Return the section's numbers, and each element's type, physical tag, end and partition."""
    values, counts = rows(body, int, "$Elements")
    if len(counts) != count or (counts < 4).any():
        raise damaged("$Elements does not hold what it declares")
    ends = np.cumsum(counts)
    codes, tag_counts, tags = (values[ends - counts + column] for column in (1, 2, 3))
    if format_1:  # always the physical tag, the entity and the number of nodes
        tag_counts, tags = np.full(count, 2), tag_counts
    for code, chosen in grouped(codes):
        if ((counts - tag_counts)[chosen] != 3 + node_count(cell_kind(code))).any():
            raise damaged(f"a {cell_kind(code)} element has the wrong number of nodes")
    partitions = _partitions(values, ends - counts + 3, tag_counts)
    return values, codes, np.where(tag_counts > 0, tags, 0), ends, partitions


def _binary_elements(body: bytes, count: int, dtype: str) -> tuple[Array, ...]:
    """Do as `_text_elements` for a binary section, whose elements come in runs of one type."""
    values = np.frombuffer(body, dtype, len(body) // 4).astype(np.int64)
    sizes = {code: 1 + node_count(kind) for code, kind in TYPES.items()}
    view, place, heads = memoryview(values), 0, []
    while place + 3 < len(values):
        heads.append(place)
        if view[place] not in sizes:
            cell_kind(view[place])
        place += 3 + abs(view[place + 1] * (sizes[view[place]] + view[place + 2]))
    starts = np.array(heads, np.int64) + 3
    codes, runs, tag_counts = values[starts - 3], values[starts - 2], values[starts - 1]
    if place != len(values) or runs.sum() != count:
        raise damaged("$Elements does not hold what it declares")
    lengths = np.repeat(np.diff(starts, append=place + 3) - 3, runs) // np.repeat(runs, runs)
    ends = np.cumsum(lengths) + 3 * np.repeat(np.arange(len(runs)) + 1, runs)
    tags = np.where(np.repeat(tag_counts, runs) > 0, values[ends - lengths + 1], 0)
    partitions = _partitions(values, ends - lengths + 1, np.repeat(tag_counts, runs))
    return values, np.repeat(codes, runs), tags, ends, partitions
