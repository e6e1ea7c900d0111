"""The error that a mesh leaves, cell by cell."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain, to_grid
from fxacoustics.domain.snapshot import gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import to_pyvista, write_grid
from fxacoustics.io.snapshots import pack_columns, unpack_snapshot
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MEASURES = {"energy": "relative error in the energy norm", "frequency": "relative frequency error"}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorEstimate(Result):
    """Lee's error indicator, and the relative error that it adds up to. Methods are collective.

    `save` writes each cell's indicator to .vtu or .csv, or all to .npz.

    Attributes:
        domain: The mesh.
        indicators: Each cell's E, the root of an energy; every rank holds them all. For modes,
            E² is the sum over the modes of their E²/ω².
        interpolation: The indicators that `recovery="curvature"` gives.
        errors: The relative error of the field in the energy norm, or of each mode's frequency.
        measure: "energy" or "frequency".
    """

    domain: Domain
    indicators: Array
    interpolation: Array
    errors: Array
    measure: str

    _kind, _suffixes = "error_estimate", (".vtu", ".csv", ".npz")
    _header_names, _array_names = ("measure",), ("indicators", "interpolation", "errors")

    @property
    def _comm(self) -> Comm:
        return self.domain.comm

    @classmethod
    def of(cls, domain: Domain, squares: Array, errors: ArrayLike, measure: str) -> Self:
        """From the squares of both kinds of indicator, shape (2, cells)."""
        return cls(domain, np.sqrt(squares[0]), np.sqrt(squares[1]), np.array(errors), measure)

    @property
    def error(self) -> float:
        """The greatest of `errors`."""
        return float(self.errors.max(initial=0))

    @property
    def largest(self) -> float:
        """The greatest indicator."""
        return float(self.indicators.max())

    @property
    def total(self) -> float:
        """The root of the sum of the indicators' squares."""
        return float(np.linalg.norm(self.indicators))

    @functools.cached_property
    def centres(self) -> Array:
        """The cells' centres, in the order of `indicators`, shape (cells, dimension)."""
        mine = [(part.cell_ids, part.centres[:, : self.domain.dim]) for part in self.domain.parts]
        every = (each for rank in self.domain.comm.allgather(mine) for each in rank)
        ids, centres = map(np.concatenate, zip(*every, strict=True))
        return centres[np.argsort(ids)]

    @functools.cached_property
    def field(self) -> "Function":
        """The indicators, as a piecewise constant DOLFINx Function."""
        domain = self.domain
        ids = domain.parts[0].cell_ids
        if len(domain.parts) > 1:
            pairs = zip(domain.parts, domain._simplices.cuts, strict=True)
            parents = np.concatenate([part.cell_ids[cells] for part, (cells, _) in pairs])
            ids = parents[domain._simplices.part.cell_ids]
        space = dolfinx.fem.functionspace(domain.mesh, ("DG", 0))
        function = dolfinx.fem.Function(space, name="indicator")
        function.x.array[space.dofmap.list[: len(ids), 0]] = self.indicators[ids]
        function.x.scatter_forward()
        return function

    def table(self) -> Table:
        """The relative errors."""
        modes = {"mode": range(len(self.errors))} if self.measure == "frequency" else {}
        name = f"{self.measure}_error"
        note = (
            f"Over {len(self.indicators):,} cells, the largest indicator is {self.largest:.4g} "
            f"and their total {self.total:.4g}."
        )
        return Table({**modes, name: self.errors}, {name: ".3e"}, note)

    def plot(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None, **view: Any
    ) -> "Figure | None":
        """Draw the mesh, with each cell coloured by its indicator.

        Args:
            path: A picture file to write, such as "error.png".
            ax: Matplotlib axes to draw in.
            **view: `title`; `colorbar=False`; `limits` of the colours; `axes`, the labels in 2D;
                and in 3D `azimuth` and `elevation`, in degrees.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.cells import plot_cells

        grid: Any = to_grid(self.domain)
        title = f"{len(self.indicators):,} cells; {MEASURES[self.measure]} {self.error:.2g}"
        options = {"title": title, "label": "error indicator", "ax": ax, **view}
        return self._on_root(lambda: plot_cells(grid, self.indicators, path, **options))

    def _csv_table(self, **options: Any) -> Table:
        centres = dict(zip("xyz", self.centres.T, strict=False))
        return Table(centres | {"indicator": self.indicators})

    def _bare_mesh(self) -> tuple[Space, Array]:
        space = Space(self.domain, 1)
        return space, np.zeros((space.layout.local, 0))

    def _export(self, target: Path) -> None:
        snapshot: Any = gather(*self._bare_mesh())
        cell_data = {"indicator": self.indicators}
        self._on_root(lambda: write_grid(target, to_pyvista(snapshot, [], cell_data)))

    def _pack(self) -> Packed:
        header, arrays = self._pack_attributes()
        cells, mesh = pack_columns(*self._bare_mesh())
        return header | cells, arrays | mesh

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        space, _ = restore(unpack_snapshot(header, arrays))
        return cls(space.domain, **cls._unpack_attributes(header, arrays))
