"""The modes and the equilibrium of a model that has no mesh."""

from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.checks import whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.parallel import Array
from fxacoustics.results.fields import checked_points
from fxacoustics.results.modes import Modes
from fxacoustics.results.root import once
from fxacoustics.results.table import Table
from fxacoustics.results.tabular import Tabular


class MatrixModes(Modes):
    """The `Modes` of a `MatrixModel`. `shapes[i]` is an array, and points are unknowns' numbers."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", self.vectors.T)

    @property
    def domain(self) -> NoReturn:
        """A model of matrices has none."""
        raise InputError("This needs a mesh, and the modes of a MatrixModel have none.")

    @property
    def dofs(self) -> int:
        """The number of unknowns."""
        return len(self.vectors)

    def at(self, points: ArrayLike) -> Array:
        """The shapes at some unknowns, with shape (modes, unknowns)."""
        return self.vectors[checked_points(None, points, self.dofs)].T

    def plot(self, index: int, path: PathLike | None = None, *, ax: Any = None, **view: Any) -> Any:
        """Draw one shape against the numbers of the unknowns. `view` takes a `title`."""
        from fxacoustics.plotting.histories import plot_unknowns

        number = whole("The mode's number", index, -len(self), len(self) - 1) % len(self)
        title = view.get("title", f"Mode {number}: {self.frequencies[number]:.6g} Hz")
        return once(lambda: plot_unknowns(self.vectors[:, number], self.quantity, path, ax, title))

    def save(self, path: PathLike) -> None:
        """Write the table to .csv, or all to .npz, which `fx.load` reopens."""
        once(lambda: self._write(check_target(path, (".csv", ".npz"))))

    def _write(self, target: Any) -> None:
        if target.suffix.lower() == ".csv":
            self.table().save(target)
            return
        header = {name: getattr(self, name) for name in ("verified", "quantity", "notes")}
        arrays = {name: getattr(self, name) for name in ("frequencies", "residuals", "vectors")}
        write_archive(target, "matrix_modes", header, arrays)

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        given: dict[str, Any] = {**arrays, "space": None, "notes": tuple(header["notes"])}
        return cls(**given, verified=header["verified"], quantity=header["quantity"])


@dataclass(frozen=True, eq=False, repr=False)
class MatrixStatic(Tabular):
    """The solution of K u = F for a `MatrixModel`.

    Attributes:
        values: u.
        residual: ‖Ku − F‖ / ‖F‖.
        round_off: An estimate of the relative error that the linear solver left.
    """

    values: Array
    residual: float
    round_off: float

    @property
    def displacements(self) -> Array:
        """The same as `values`."""
        return self.values

    def at(self, points: ArrayLike) -> Array:
        """The solution at some unknowns."""
        return self.values[checked_points(None, points, len(self.values))]

    def table(self) -> Table:
        """The solution at each unknown."""
        columns = {"unknown": np.arange(len(self.values)), "displacement": self.values}
        return Table(columns, {"displacement": ".6g"}, f"Residual {self.residual:.1e}.")
