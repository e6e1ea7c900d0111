"""Which format a file is in: by its suffix, or else by how it starts."""

import re
from pathlib import Path

from fxacoustics.errors import FileError
from fxacoustics.parsing.text import decode, require_file

DECKS = ("abaqus", "nastran")
CAD = ("step", "iges", "brep")
_SUFFIXES = {
    "gmsh": ".msh .msh2 .msh4",
    "abaqus": ".inp",
    "nastran": ".bdf .nas .fem .blk",
    "universal": ".unv .uff",
    "med": ".med .rmed .mmed",
    "vtu": ".vtu",
    "xdmf": ".xdmf .xmf",
    "step": ".step .stp",
    "iges": ".iges .igs",
    "brep": ".brep .brp",
}
_MARKS = {
    "gmsh": r"^\$(MeshFormat|NOD)\b",
    "vtu": r"<VTKFile",
    "xdmf": r"<Xdmf",
    "step": r"^ISO-10303-21",
    "brep": r"^CASCADE Topology",
    "iges": r"\A.{72}S[ 0]{6}1$",
    "universal": r"\A\s*-1\s+\d+\s",
    "abaqus": r"^ *\*(NODE|HEADING|PART|INCLUDE)\b",
    "nastran": r"^ *(BEGIN +BULK|CEND\b|GRID[*, \t]|C(TETRA|HEXA|PENTA)[*, \t])",
}
_ADVICE = {
    ".geo": "A .geo file is a script, which is never run. Mesh it in Gmsh, and give the .msh.",
    ".vtk": "It is in VTK's legacy format. Save it as .vtu, from ParaView or PyVista.",
    ".pvd": "Give the .vtu file that it lists.",
    ".h5": "Give the .xdmf file that goes with it.",
    **dict.fromkeys(
        (".stl", ".obj", ".ply", ".vtp"), "It holds a surface only. Mesh the volume inside it."
    ),
}


def detect(path: Path) -> str:
    """The name of a file's format."""
    require_file(path)
    suffix = path.suffix.lower()
    for name, suffixes in _SUFFIXES.items():
        if suffix in suffixes.split():
            return _kind_of_deck(path, name) if name in DECKS else name
    if suffix not in _ADVICE:
        head = _head(path)
        if head.startswith(b"\x89HDF"):
            return "med"
        for name, mark in _MARKS.items():
            if re.search(mark, decode(head), re.I | re.M):
                return name
    known = ", ".join(suffixes.split()[0] for suffixes in _SUFFIXES.values())
    advice = _ADVICE.get(suffix, f"Its format is unknown. Give one of {known}.")
    raise FileError(f"Cannot read {path}. {advice}")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def _kind_of_deck(path: Path, by_suffix: str) -> str:
    """Solvers take a deck under any name, so its content outranks its suffix."""
    try:
        text = decode(_head(path))
    except OSError:
        return by_suffix  # the reader reports it
    kinds = (by_suffix, *DECKS)
    return next((k for k in kinds if re.search(_MARKS[k], text, re.I | re.M)), by_suffix)
