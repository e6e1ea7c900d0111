"""Open the HDF5 and XML containers of MED, XDMF and VTU files, and choose among their meshes."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import require_memory
from fxacoustics.compat import load_h5py
from fxacoustics.domain.regions import listed
from fxacoustics.parsing.scan import Unreadable, damaged


@contextlib.contextmanager
def open_hdf(path: Path) -> Iterator[Any]:
    """Open an HDF5 file for reading, and report a damaged one as `Unreadable`."""
    h5py = load_h5py()
    if not path.is_file():
        raise Unreadable(f"its data file {path.name!r} is missing. Put it beside the mesh.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, RuntimeError, TypeError):
        raise damaged(f"{path.name} is not a whole HDF5 file") from None


def load(group: Any, name: str) -> Array:
    """Read a dataset of numbers. It must lie in the file itself, and fit in memory."""
    dataset: Any = group.get(name) if hasattr(group, "get") else None  # as after a damaged link
    if not hasattr(dataset, "dtype") or dataset.dtype.base.kind not in "iufS":
        raise damaged(f"the array {name!r} is missing")
    if dataset.external or dataset.is_virtual or dataset.file != group.file:
        raise Unreadable(f"the array {name!r} lies in another file. Export the mesh whole.")
    require_memory(4 * dataset.nbytes, f"The array {name!r}")
    return np.asarray(dataset[()])


def parse_xml(text: str) -> ElementTree.Element:
    """Parse XML. Entities are refused, since they can grow without bound or read other files."""
    if "<!ENTITY" in text:
        raise Unreadable("it declares XML entities, which are not expanded. Export it again.")
    try:
        # The text is decoded already, whatever encoding it declares.
        return ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text).strip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is not well formed ({error})") from None


def choose_mesh(names: list[str], wanted: str | None) -> str:
    """Choose the mesh that the user names, ignoring case, or else the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    alike = [name for name in names if name.strip().casefold() == str(wanted).casefold()]
    if wanted in names or (wanted is not None and len(alike) == 1):
        return wanted if wanted in names else alike[0]
    problem = f"it holds {len(names)} meshes" if wanted is None else f"it has no mesh {wanted!r}"
    raise Unreadable(f"{problem}. Say which, with mesh= or --mesh: {listed(names)}.")
