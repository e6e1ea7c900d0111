"""Generate the C kernel of the closed-form hexahedra, and run it."""

import ctypes
import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.assembly.batch import CellMatrices
from fxacoustics.assembly.cache import library
from fxacoustics.assembly.native import in_threads
from fxacoustics.assembly.pattern import Pattern
from fxacoustics.elements.hexa8 import AMPLITUDES, TERMS, TRIPLE_PRODUCTS, Relief
from fxacoustics.parallel import Array
from fxacoustics.threads import call_c


def _braces(values: Any) -> str:
    if isinstance(values, list | tuple):
        return "{" + ", ".join(map(_braces, values)) + "}"
    return repr(values)


def _linear_map(name: str, matrix: Array) -> list[str]:
    rows = (" ".join(f"{c:+.17g} * from[{j}]" for j, c in enumerate(row)) for row in matrix)
    body = [f"  to[{i}] = {row};" for i, row in enumerate(rows)]
    return [f"static inline void {name}(const vec from[8], vec to[8]) {{", *body, "}"]


@functools.cache
def source() -> str:
    """The kernel's C: hexa8.c, with tables and functions generated from `elements.hexa8`."""
    terms = [
        (len(t.axes), t.axes[0], len(t.sources), *zip(*t.sources, strict=True), t.mean_square)
        for t in TERMS
    ]
    moments = [
        f"  add_cross({TRIPLE_PRODUCTS[a, b, c]:.17g}, modes[{b}], modes[{c}], moments[{a}]);"
        for a, b, c in np.argwhere(np.triu(TRIPLE_PRODUCTS))
    ]
    lines = [
        f"static const term_t TERMS[] = {_braces(terms)};",
        f"static const double AMPLITUDES[8][8] = {_braces(AMPLITUDES.tolist())};",
        *_linear_map("to_modes", AMPLITUDES),
        *_linear_map("to_nodes", AMPLITUDES.T),
        "static inline void add_moments(const vec modes[8][3], vec moments[8][3]) {",
        *moments,
        "}",
    ]
    template = Path(__file__).with_suffix(".c").read_text(encoding="utf-8")
    return re.sub(r"/\* GENERATED.*\*/", "\n".join(lines), template)


@functools.cache
def compiled_kernel(lanes: int | None = None) -> ctypes.CDLL:
    """The kernel for this processor's widest vectors. With one lane, it has UFCx's signature."""
    return library(source(), source, ("-Wno-psabi", *([f"-DLANES={lanes}"] if lanes else [])))


def packed_materials(moduli: Array) -> Array:
    """Each D of shape (n, 6, 6) beside its inverse, as the kernel reads them."""
    return np.stack([moduli, np.linalg.inv(moduli)], axis=1).reshape(-1, 72)


class _Work(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("nodes", "corners", "x", "materials", "weights")),
        *((name, ctypes.c_int64) for name in ("count", "material_stride", "relief")),
    )


@dataclass(frozen=True, eq=False)
class Hexa8Batch(CellMatrices):
    """The closed-form stiffness of hex8 cells. `coefficients` is D, shape (cells or 1, 6, 6).

    Attributes:
        weights: The weight of each strain term, shape (cells, 6).
        relief: Which parasitic stresses are removed.
    """

    weights: Array
    relief: Relief

    def _struct(self) -> Any:
        part = self.space.domain.parts[self.number]
        corners = part.cells[:, :8].take(self.cells, axis=0)
        arrays: list[Array] = [np.ascontiguousarray(a, np.int32) for a in (self.nodes, corners)]
        materials = packed_materials(self.coefficients)
        arrays += [np.ascontiguousarray(a, float) for a in (part.x, materials, self.weights)]
        sizes = (len(self.cells), 72 * (len(materials) > 1), self.relief)
        struct = _Work(*(array.ctypes.data for array in arrays), *sizes)
        struct.arrays = arrays  # keeps them alive
        return ctypes.byref(struct)

    def tensors(self) -> Array:
        """Each cell's matrix, shape (cells, 24, 24)."""
        result = np.zeros((len(self.cells), 24, 24))
        run, struct = compiled_kernel().fx_hexa8_tabulate, self._struct()
        in_threads(len(result), len(result), lambda *span: call_c(run, struct, *span, result))
        return result

    def scatter(self, pattern: Pattern, data: Array) -> None:
        """Add each cell's matrix to the entries `data` of a pattern."""
        run, struct = compiled_kernel().fx_hexa8_scatter, self._struct()
        in_threads(
            len(self.cells),
            self.space.node_layout.local,
            lambda *span: call_c(run, struct, *span, *pattern.between_nodes, data),
        )
