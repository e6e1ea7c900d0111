"""Read XDMF files, whose arrays may be in HDF5, in binary files or in the XML itself."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.containers import choose_mesh, load, open_hdf, parse_xml
from fxacoustics.io.meshes.layouts import from_vtk, node_count
from fxacoustics.io.meshes.raw import POINT, RawMesh, dimension
from fxacoustics.io.meshes.tags import Tagged, add_tag_arrays, names_tags, warn_of_unread_tags
from fxacoustics.io.meshes.units import declared_unit
from fxacoustics.parsing.messages import shortlist, warn_about
from fxacoustics.parsing.scan import Unreadable, damaged, grouped, numbers, records, table
from fxacoustics.parsing.text import read_bytes, read_text

_LINEAR = {"polyvertex": POINT, "polyline": "line2", "triangle": "tri3", "quadrilateral": "quad4"}
_LINEAR |= {"tetrahedron": "tet4", "pyramid": "pyramid5", "wedge": "wedge6", "hexahedron": "hex8"}
_STEMS = {"edg": "line", "tri": "tri", "qua": "quad", "tet": "tet", "pyr": "pyramid"}
_STEMS |= {"wed": "wedge", "hex": "hex"}
_MIXED = {
    **{1: POINT, 2: "line2", 4: "tri3", 5: "quad4", 6: "tet4", 7: "pyramid5", 8: "wedge6"},
    **{9: "hex8", 34: "line3", 35: "quad9", 36: "tri6", 37: "quad8", 38: "tet10"},
    **{39: "pyramid13", 40: "wedge15", 41: "wedge18", 48: "hex20", 50: "hex27"},
}


def read_xdmf(path: Path, name: str | None = None) -> RawMesh:
    """Read one mesh. Further grids on its points, such as DOLFINx's mesh tags, give groups."""
    root = parse_xml(read_text(path))
    meshes = _meshes(root)
    if not meshes:
        raise Unreadable("it has no grid with a geometry and a topology. Export the mesh as XDMF.")
    grids = meshes[choose_mesh(list(meshes), name)]
    mesh = RawMesh(repeats=len(grids) > 1)
    geometry = grids[0].findall("Geometry")[0]
    points = _points(geometry, path.parent)
    if len(origin := numbers(geometry.get("Origin", ""), float, "the origin")):
        points = points + origin[: points.shape[1]]
    mesh.add_nodes(np.arange(len(points)), points)
    mesh.unit = declared_unit([geometry.get("Units", "")], path)
    _warn_of_unread(root, grids, path)
    tagged, unread = [], []
    for grid in grids:
        counts = {kind: len(blocks) for kind, blocks in mesh.elements.items()}
        labels = _add_cells(mesh, grid.findall("Topology")[0], path.parent)
        kinds = (k for k, blocks in mesh.elements.items() if len(blocks) > counts.get(k, 0))
        dim = max(map(dimension, kinds), default=0)
        arrays = {}
        borrowed = _tags_in_time(root) if grid is grids[0] and len(meshes) == 1 else []
        for each in grid.findall("Attribute") + borrowed:
            title = each.get("Name", "")
            if each.get("Center", "").lower() == "cell":
                arrays[title] = _array(each.findall("DataItem")[0], path.parent)
            elif names_tags(title) and any(_may_mark(item, path.parent) for item in each):
                unread.append(title)
        title = "" if grid is grids[0] else grid.get("Name") or "grid"
        tagged.append(Tagged(title, dim, labels, arrays))
        if title and not arrays and dim < tagged[0].dim:
            mesh.element_groups[title].append(labels)
        for each in grid.findall("Set"):
            kind = each.get("SetType", each.get("Type", "")).lower()
            if kind not in ("node", "cell"):
                unread.append(each.get("Name", "set"))
                continue
            members = _array(each.findall("DataItem")[0], path.parent).ravel().astype(np.int64)
            groups = mesh.node_groups if kind == "node" else mesh.element_groups
            groups[each.get("Name", "set")].append(members if kind == "node" else labels[members])
    add_tag_arrays(mesh, tagged, path)
    warn_of_unread_tags(path, unread)
    return mesh


def _warn_of_unread(root: Element, grids: list[Element], path: Path) -> None:
    found = [
        f"the file {each.get('href')!r} that it includes"
        for each in root.iter()
        if each.tag.endswith("include") and each.get("href")
    ]
    for topology in (grid.findall("Topology")[0] for grid in grids):
        order = list(map(int, topology.get("Order", "").split()))
        found += ["the Order of each cell's nodes"] * (order != sorted(order))
    if found:
        warn_about(
            path, f"These are not read: {shortlist(found)}. Check the volume and the regions."
        )


def _tags_in_time(root: Element) -> list[Element]:
    """Find the arrays of tags in the first step of each time series that reuses the mesh."""
    steps = root.iterfind(".//Grid[@CollectionType='Temporal']/Grid[1]")
    arrays = (a for step in steps if step.find("Topology") is None for a in step.iter("Attribute"))
    return [each for each in arrays if names_tags(each.get("Name", ""))]


def _may_mark(item: Element, folder: Path) -> bool:
    """Whether an array may mark regions: it is neither a real field nor a constant."""
    return _number_type(item) != "float" and len(np.unique(_array(item, folder))) > 1


def _grids(parent: Element) -> Iterator[Element]:
    """Yield the grids that have cells. Of a time series, yield only the first."""
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    for child in children[:1] if parent.get("CollectionType") == "Temporal" else children:
        yield from [child] if child.find("Topology") is not None else _grids(child)


def _meshes(root: Element) -> dict[str, list[Element]]:
    """Group the grids into meshes: one grid with points, followed by those that share them."""
    meshes: dict[str, list[Element]] = {}
    owners: dict[str, str] = {}
    for number, grid in enumerate(_grids(root)):
        source = (grid.findtext("Geometry/DataItem") or "").strip()
        name = grid.get("Name", "grid")
        if source and source not in owners:
            owners[source] = name if name not in meshes else f"{name}_{number}"
            meshes[owners[source]] = [grid]
        elif meshes:
            links = " ".join(each.get("xpointer", "") for each in grid)
            named = [key for key in meshes if f"'{key}'" in links or f'"{key}"' in links]
            meshes[owners.get(source) or (named or list(meshes))[-1]].append(grid)
    return meshes


def _number_type(item: Element) -> str:
    return item.get("NumberType", item.get("DataType", "Float")).lower()


def _array(item: Element, folder: Path) -> Array:
    """Read a DataItem."""
    form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
    if item.get("ItemType", "Uniform") != "Uniform" or "Reference" in item.attrib:
        raise Unreadable("it computes or refers to an array. Export it with plain data items.")
    number = _number_type(item)
    if form == "HDF":
        file, _, name = text.rpartition(":")
        with open_hdf(_data_file(folder, file)) as hdf:
            values = load(hdf, name)
    elif form == "BINARY":
        endian = ">" if item.get("Endian") == "Big" else "<"
        size = "1" if "char" in number else item.get("Precision", "4")
        dtype = endian + {"f": "f", "u": "u"}.get(number[0], "i") + size
        count = int(np.prod(list(map(int, item.attrib["Dimensions"].split()))))
        data = read_bytes(_data_file(folder, text))
        values = np.frombuffer(data, dtype, count, int(item.get("Seek", 0)))
    else:
        values = numbers(text, float if number == "float" else int, "a DataItem")
    shape = list(map(int, item.get("Dimensions", "").split())) or values.shape
    if np.prod(shape) != values.size:
        raise damaged("a DataItem does not hold what it declares")
    return values.reshape(shape)


def _data_file(folder: Path, name: str) -> Path:
    """Locate a data file, which may have moved with the mesh from the folder that is recorded."""
    file = folder / name.strip().replace("\\", "/")
    return file if file.is_file() else folder / file.name


def _points(geometry: Element, folder: Path) -> Array:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    arrays = [_array(item, folder).ravel() for item in geometry.findall("DataItem")]
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack(arrays)
    if kind not in ("X", "XY", "XYZ"):
        raise Unreadable(f"its geometry is {kind}. Export an unstructured grid.")
    return table(arrays[0], len(kind), "the geometry")


def _add_cells(mesh: RawMesh, topology: Element, folder: Path) -> Indices:
    """Add a grid's cells, and return their labels in the file's order."""
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    stem = _STEMS.get(name[:3], "") + "".join(filter(str.isdigit, name))
    kind = _LINEAR.get(name, stem)
    if name != "mixed" and kind != POINT and (kind not in CELL_TYPES or kind == "pyramid14"):
        raise Unreadable(f"its topology {name!r} is not supported. Export an unstructured grid.")
    values = _array(topology.findall("DataItem")[0], folder).ravel().astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if name == "mixed":
        codes, starts = _split_mixed(values)
        labels: Indices = np.zeros(len(codes), np.int64)
        for code, chosen in grouped(codes):
            nodes = records(values, starts[chosen], node_count(_MIXED[code]))
            labels[chosen] = _add(mesh, _MIXED[code], nodes - base)
    else:
        labels = _add(mesh, kind, table(values, node_count(kind), "the topology") - base)
    if int(topology.get("NumberOfElements", len(labels))) != len(labels):
        raise damaged("its topology does not hold what it declares")
    return labels


def _split_mixed(values: Indices) -> tuple[Indices, Indices]:
    """Return the type of each cell of a mixed topology, and the index of its first node."""
    sizes = {code: node_count(kind) for code, kind in _MIXED.items()}
    view, place, codes, starts = memoryview(values), 0, [], []
    while place < len(values):
        code = view[place]
        counted = code <= 2  # vertices and lines state their number of nodes
        if code not in sizes or (counted and view[place + 1] != sizes[code]):
            raise Unreadable(f"its cell type {code} is not supported. Export standard cells.")
        codes.append(code)
        starts.append(place + 1 + counted)
        place += 1 + counted + sizes[code]
    if place != len(values):
        raise damaged("its last cell is incomplete")
    return np.array(codes, np.int64), np.array(starts, np.int64)


def _add(mesh: RawMesh, name: str, nodes: Indices) -> Indices:
    return mesh.add_elements(name, nodes if name == POINT else from_vtk(name, nodes))
