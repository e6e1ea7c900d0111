"""The modes and the equilibrium of a model that has no mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.parallel import Array
from fxacoustics.results.base import Result
from fxacoustics.results.modes import Modes
from fxacoustics.results.observation import Probe
from fxacoustics.results.table import Table


class MatrixModes(Modes):
    """The `Modes` of a `MatrixModel`. `shapes[i]` is an array, and points are unknowns' numbers."""

    _kind, _suffixes = "matrix_modes", (".csv", ".npz")

    @property
    def shapes(self) -> Array:  # type: ignore[override]
        """The shapes, as rows."""
        return self.vectors.T

    @property
    def dofs(self) -> int:
        """The number of unknowns."""
        return len(self.vectors)

    def _pack_field(self) -> Packed:
        return {}, {"vectors": self.vectors}

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        return {"space": None, "vectors": arrays["vectors"]}


@dataclass(frozen=True, eq=False, repr=False)
class MatrixStatic(Result):
    """The solution of K u = F for a `MatrixModel`.

    Attributes:
        values: u.
        residual: ‖Ku − F‖ / ‖F‖.
        round_off: An estimate of the relative error that the linear solver left.
    """

    values: Array
    residual: float
    round_off: float

    _kind, _suffixes, _most_rows = "matrix_static", (".csv", ".npz"), 40
    _header_names, _array_names = ("residual", "round_off"), ("values",)

    @property
    def displacements(self) -> Array:
        """The same as `values`."""
        return self.values

    def at(self, points: ArrayLike) -> Array:
        """The solution at some unknowns."""
        return Probe.on(None, points, len(self.values))(self.values)

    def table(self) -> Table:
        """The solution at each unknown."""
        columns = {"unknown": np.arange(len(self.values)), "displacement": self.values}
        return Table(columns, {"displacement": ".6g"}, f"Residual {self.residual:.1e}.")
