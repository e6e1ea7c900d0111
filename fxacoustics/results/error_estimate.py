"""The error that a mesh leaves, cell by cell."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.compat import dolfinx
from fxacoustics.domain.domain import Domain, to_grid
from fxacoustics.domain.snapshot import gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.paraview.cellwise import write_cell_vtu
from fxacoustics.io.snapshots import pack_snapshot, unpack_snapshot
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.root import checked_target
from fxacoustics.results.shown import Shown
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ARRAYS = ("indicators", "interpolation", "errors")
MEASURES = {"energy": "relative error in the energy norm", "frequency": "relative frequency error"}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorEstimate(Shown):
    """Lee's error indicator, and the relative error that it adds up to. Methods are collective.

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
    def field(self) -> Any:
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
        return on_root(self.domain.comm, lambda: plot_cells(grid, self.indicators, path, **options))

    def save(self, path: PathLike) -> None:
        """Write each cell's indicator to .vtu or .csv, or all to .npz, which `fx.load` reopens."""
        comm = self.domain.comm
        target = checked_target(comm, path, (".vtu", ".csv", ".npz"))
        if target.suffix.lower() == ".csv":
            columns = dict(zip("xyz", self.centres.T, strict=False)) | {
                "indicator": self.indicators
            }
            on_root(comm, lambda: Table(columns).save(target))
        elif target.suffix.lower() == ".vtu":
            snapshot = self._snapshot()
            on_root(comm, lambda: write_cell_vtu(target, snapshot, {"indicator": self.indicators}))
        else:
            packed = self._pack()
            on_root(comm, lambda: write_archive(target, "error_estimate", *packed))

    def _snapshot(self) -> Any:
        space = Space(self.domain, 1)
        return gather(space, np.zeros((space.layout.local, 0)))

    def _pack(self) -> tuple[dict[str, Any], Arrays]:
        snapshot = self._snapshot()
        header, arrays = pack_snapshot(snapshot) if snapshot else ({}, {})
        arrays |= {name: getattr(self, name) for name in _ARRAYS}
        return header | {"measure": self.measure}, arrays

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        space, _ = restore(unpack_snapshot(header, arrays))
        return cls(
            space.domain, **{name: arrays[name] for name in _ARRAYS}, measure=header["measure"]
        )
