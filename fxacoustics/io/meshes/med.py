"""Read MED files, as Salome, code_aster and Gmsh write them."""

from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.io.meshes.containers import choose_mesh, load, open_hdf
from fxacoustics.io.meshes.layouts import MED, node_count, to_basix
from fxacoustics.io.meshes.raw import POINT, NamedGroups, RawMesh
from fxacoustics.io.meshes.units import declared_unit
from fxacoustics.parsing.messages import warn_about
from fxacoustics.parsing.scan import Unreadable, damaged, grouped, table
from fxacoustics.parsing.text import decode

_TYPES = {
    **{"PO1": POINT, "SE2": "line2", "SE3": "line3", "TR3": "tri3", "TR6": "tri6", "TR7": "tri6"},
    **{"QU4": "quad4", "QU8": "quad8", "QU9": "quad9", "TE4": "tet4", "T10": "tet10"},
    **{"PY5": "pyramid5", "P13": "pyramid13", "PE6": "wedge6", "P15": "wedge15", "P18": "wedge18"},
    **{"HE8": "hex8", "H20": "hex20", "H27": "hex27"},
}
_NAME_LENGTH, _UNIT_LENGTH = 80, 16


def read_med(path: Path, name: str | None = None) -> RawMesh:
    """Read one mesh of a MED file, with its groups of elements and of nodes."""
    with open_hdf(path) as file:
        if not len(file.get("ENS_MAA", ())):
            raise Unreadable("it is an HDF5 file with no MED mesh. Export the mesh as MED.")
        name = choose_mesh(list(file["ENS_MAA"]), name)
        root = file["ENS_MAA"][name]
        step = root if "NOE" in root else root[min(root)]  # since MED 3, a mesh has time steps
        if "MAI" not in step or root.attrs.get("TYP", 0):
            raise Unreadable("its mesh lists no cells. Export an unstructured mesh of the volume.")
        families = root.get("FAS") or file.get(f"FAS/{name}", {})
        mesh = RawMesh()
        gdim = int(root.attrs.get("ESP", root.attrs["DIM"]))
        points = load(step, "NOE/COO").reshape(gdim, -1).T
        if root.attrs.get("REP", 0):
            warn_about(
                path,
                "It declares cylindrical or spherical axes, but its coordinates are read as x, y "
                "and z. Check the extent, or export the mesh in Cartesian axes.",
            )
        units = bytes(root.attrs.get("UNI", b""))
        axes = [_text(units[i * _UNIT_LENGTH :][:_UNIT_LENGTH]) for i in range(gdim)]
        mesh.unit = declared_unit(axes, path)
        _warn_of_unread(file, name, step, path)
        labels: Indices = 1 + np.arange(len(points))
        mesh.add_nodes(labels, points)
        _add_groups(mesh.node_groups, step["NOE"], labels, _group_names(families.get("NOEUD", {})))
        names = _group_names(families.get("ELEME", {}))
        for code, block in step["MAI"].items():
            if code not in _TYPES:
                raise Unreadable(
                    f"its cell type {code!r} is not supported. Export tetrahedra, pyramids, "
                    "wedges or hexahedra, of first or second order."
                )
            kind = _TYPES[code]
            width = 7 if code == "TR7" else node_count(kind)
            nodes = table(load(block, "NOD").ravel(), width, code).reshape(width, -1).T
            labels = mesh.add_elements(kind, nodes if kind == POINT else to_basix(kind, nodes, MED))
            _add_groups(mesh.element_groups, block, labels, names)
    return mesh


def _warn_of_unread(file: Any, name: str, step: Any, path: Path) -> None:
    """Warn of what the mesh has besides nodes, cells and groups. Result fields do not matter."""
    root = file["ENS_MAA"][name]
    meanings = {
        "JNT": "joints to other partitions, so it is only a part of the whole mesh",
        "EQS": "equivalences between nodes or faces, which are not applied",
        "FAC": "descending faces, whose groups are not read",
        "ARE": "descending edges, whose groups are not read",
    }
    present = {*root, *step, *(key for key in ("JNT", "EQS") if len(file.get(f"{key}/{name}", ())))}
    found = [meaning for key, meaning in meanings.items() if key in present]
    if "NOE" not in root and sum("NOE" in each for each in root.values()) > 1:
        found.append("several steps in time, of which the first is read")
    if found:
        warn_about(path, f"Its mesh has {'; '.join(found)}. Check the volume and the regions.")


def _text(data: bytes) -> str:
    return decode(data.partition(b"\0")[0]).strip()


def _group_names(families: Any) -> dict[int, list[str]]:
    """Map each family's number to the names of the groups that it belongs to."""
    names = {}
    for family in families.values():
        if "GRO" in family:
            stored = load(family, "GRO/NOM")
            sized = stored.dtype.kind == "S" and stored.itemsize > 1
            size = stored.itemsize if sized else _NAME_LENGTH
            data = stored.tobytes()
            starts = range(0, len(data), size)
            names[int(family.attrs["NUM"])] = [_text(data[i : i + size]) for i in starts]
    return names


def _add_groups(
    groups: NamedGroups, block: Any, labels: Indices, names: dict[int, list[str]]
) -> None:
    if "FAM" in block:
        families = load(block, "FAM").ravel()
        if len(families) != len(labels):
            raise damaged("its families do not match its elements")
        for family, rows in grouped(families):
            for name in names.get(family, []):
                groups[name].append(labels[rows])
