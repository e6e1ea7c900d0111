"""Steady states: a field, what is recovered from it, and its reactions."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.checks import one_of
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.snapshot import Snapshot, gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.atomic import PathLike, check_target
from fxacoustics.io.snapshots import pack_snapshot, unpack_snapshot
from fxacoustics.parallel import Array, on_root
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".vtu", ".csv", ".npz")


@dataclass(frozen=True, eq=False, repr=False)
class Static:
    """The solution of K u = F. The methods are collective.

    Attributes:
        space: Where the field lives.
        nodal: Fields by name, each of shape (local nodes, components). The solution is the first.
        resultants: What each support exerts, summed over its nodes.
        residual: ‖Ku − F‖ / ‖F‖, over the free unknowns.
        round_off: An estimate of the relative error that the linear solver left.
    """

    space: Space
    nodal: Mapping[str, Array]
    resultants: Mapping[str, Array]
    residual: float
    round_off: float

    _kind: ClassVar[str] = "static"
    _headings: ClassVar[tuple[str, ...]] = ()

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self.space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.space.layout.size

    @property
    def quantity(self) -> str:
        """The solution's name."""
        return next(iter(self.nodal))

    @property
    def values(self) -> Array:
        """The solution at the local unknowns."""
        return self.nodal[self.quantity].ravel()

    @functools.cached_property
    def field(self) -> Any:
        """The solution, as a DOLFINx Function."""
        return self.space.function(self.values, self.quantity)

    @property
    def reactions(self) -> dict[str, Array]:
        """The force that each support exerts on the body. A shared node counts in the last."""
        return {name: total[: self.space.components] for name, total in self.resultants.items()}

    def _fields(self) -> dict[str, Array]:
        return dict(self.nodal)

    def _chosen(self, name: str | None) -> Array:
        fields = self._fields()
        return fields[one_of("The field", name or self.quantity, fields)]

    def _columns(self, *fields: Array) -> Array:
        """Nodal arrays of any widths, cut and padded into fields of the solution's space."""
        table, width = np.hstack(fields), self.space.components
        table = np.pad(table, ((0, 0), (0, -table.shape[1] % width)))
        count = table.shape[1] // width
        return table.reshape(len(table), count, width).mT.reshape(len(table) * width, count)

    def _snapshot(self, *fields: Array) -> Snapshot | None:
        """On rank 0, the fields side by side as the components of one."""
        if (snapshot := gather(self.space, self._columns(*fields))) is None:
            return None
        table = snapshot.values.mT.reshape(len(snapshot.values), -1, 1)
        return dataclasses.replace(snapshot, values=table[:, : sum(f.shape[1] for f in fields)])

    def at(self, points: ArrayLike, name: str | None = None) -> Array:
        """The solution, or a named field, at points: shape (points,) or (points, components)."""
        field = self._chosen(name)
        values = self.space.evaluate(self._columns(field), points)
        values = values.reshape(len(values), -1)[:, : field.shape[1]]
        return values[:, 0] if field.shape[1] == 1 else values

    def peak(self, name: str | None = None) -> tuple[float, Array]:
        """The greatest nodal value of a real scalar, or else magnitude, and where it lies."""
        field = self._chosen(name)
        plain = field.shape[1] == 1 and not np.iscomplexobj(field)
        sizes = field[:, 0] if plain else np.linalg.norm(field, axis=1)
        mine = [(sizes[i], self.space.coordinates[i].tolist()) for i in sizes.argsort()[-1:]]
        value, x = max(each for rank in self.domain.comm.allgather(mine) for each in rank)
        return float(value), np.array(x)

    @functools.cached_property
    def _summary(self) -> str:
        peaks = {
            name: self.peak(name) for name in (self.quantity, "von_mises") if name in self._fields()
        }
        lines = [
            f"Greatest {_words(name)}: {value:.6g} at ({', '.join(f'{c:.4g}' for c in x)})."
            for name, (value, x) in peaks.items()
        ]
        return "\n".join([*lines, f"{self.dofs:,} unknowns; residual {self.residual:.1e}."])

    def __post_init__(self) -> None:
        _ = self._summary  # so that one rank alone may print the result

    def table(self) -> Table:
        """The reactions by region."""
        headings = self._headings or [f"reaction_{i}" for i in range(self.space.components)]
        totals = np.reshape(list(self.resultants.values()), (-1, len(headings)))
        columns = {"region": list(self.resultants), **dict(zip(headings, totals.T, strict=True))}
        return Table(columns, dict.fromkeys(headings, ".6g"), self._summary)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        field: str | None = None,
        ax: "Axes | None" = None,
        **view: Any,
    ) -> "Figure | None":
        """Draw the solution, or a named field.

        Args:
            path: A picture file to write, such as "stress.png".
            field: The field that gives the colours.
            ax: Matplotlib axes to draw in.
            **view: `title`; `colorbar=False`; `limits` of the colours; and in 3D `azimuth` and
                `elevation`, in degrees.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.fields import plot_field

        name = field or self.quantity
        fields, options = self._picture(name)
        snapshot, options = self._snapshot(*fields), {"label": _words(name), **options, **view}
        return on_root(self.domain.comm, lambda: plot_field(snapshot, path, ax=ax, **options))

    def _picture(self, name: str) -> tuple[list[Array], dict[str, Any]]:
        return [self._chosen(name)], {"signed": False}

    def save(self, path: PathLike) -> None:
        """Write the fields to .vtu, the table to .csv, or all to .npz, which `fx.load` reopens."""
        comm = self.domain.comm
        target = comm.bcast(on_root(comm, lambda: check_target(path, SUFFIXES)))
        if target.suffix.lower() == ".csv":
            on_root(comm, lambda: self.table().save(target))
        elif target.suffix.lower() == ".vtu":
            from fxacoustics.io.nodal import write_nodal_vtu

            fields = self._for_paraview()
            snapshot: Any = self._snapshot(*fields.values())
            widths = {name: field.shape[1] for name, field in fields.items()}
            on_root(comm, lambda: write_nodal_vtu(target, snapshot, widths))
        else:
            snapshot = gather(self.space, self._columns(*self.nodal.values()))
            on_root(comm, lambda: write_archive(target, self._kind, *self._pack(snapshot)))

    def _for_paraview(self) -> dict[str, Array]:
        return dict(self.nodal)

    def _pack(self, snapshot: Snapshot) -> tuple[dict[str, Any], Arrays]:
        header, arrays = pack_snapshot(snapshot)
        header |= {"residual": self.residual, "round_off": self.round_off}
        header["fields"] = {name: field.shape[1] for name, field in self.nodal.items()}
        header["supports"] = list(self.resultants)
        return header, arrays | {"resultants": np.array(list(self.resultants.values()))}

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        space, columns = restore(unpack_snapshot(header, arrays))
        nodes, count = space.node_layout.local, columns.shape[1]
        table = columns.reshape(nodes, space.components, count).mT.reshape(
            nodes, space.components * count
        )
        fields = np.split(table, np.cumsum(list(header["fields"].values())), axis=1)
        return cls(
            space,
            dict(zip(header["fields"], fields, strict=False)),
            dict(zip(header["supports"], arrays["resultants"], strict=True)),
            header["residual"],
            header["round_off"],
        )


def _words(name: str) -> str:
    return "von Mises stress" if name == "von_mises" else name.replace("_", " ")


class TemperatureField(Static):
    """A body's steady temperature. `ThermalStrain` takes it as it is."""

    _kind = "temperature_field"
    _headings = ("heat_flow_in",)

    @property
    def temperature(self) -> Any:
        """The temperature, as a DOLFINx Function."""
        return self.field

    @property
    def heat_flows(self) -> dict[str, float]:
        """The heat that enters through each region that has a condition, in W."""
        return {name: total.item() for name, total in self.resultants.items()}

    def _picture(self, name: str) -> tuple[list[Array], dict[str, Any]]:
        return [self._chosen(name)], {"signed": False, "palette": "inferno"}


class Deformation(Static):
    """A solid's displacement and stress.

    The fields that `at`, `peak` and `plot` know are "displacement", "reaction", "stress",
    "von_mises", and the components "stress_xx" to "stress_xy".
    """

    _kind = "deformation"
    _headings = tuple(f"{name}_{axis}" for name in ("force", "moment") for axis in "xyz")

    @property
    def displacement(self) -> Any:
        """The displacement, as a DOLFINx Function."""
        return self.field

    @functools.cached_property
    def stress(self) -> Any:
        """The nodal stress, as a DOLFINx Function with the components xx, yy, zz, yz, xz, xy."""
        return self._function("stress")

    @functools.cached_property
    def von_mises(self) -> Any:
        """The von Mises stress of the nodal stress, as a DOLFINx Function."""
        return self._function("von_mises")

    @property
    def reaction_moments(self) -> dict[str, Array]:
        """The moment that each support exerts on the body, about the origin."""
        return {name: total[3:] for name, total in self.resultants.items()}

    def _function(self, name: str) -> Any:
        field, serendipity = self._chosen(name), any(k.serendipity for k in self.space.kinds)
        space = Space(self.domain, self.space.degree, field.shape[1], serendipity)
        return space.function(field.ravel(), name)

    def _fields(self) -> dict[str, Array]:
        stress = self.nodal["stress"]
        names = ("xx", "yy", "zz", "yz", "xz", "xy")
        parts = {f"stress_{name}": stress[:, i : i + 1] for i, name in enumerate(names)}
        return {**self.nodal, "von_mises": von_mises(stress)[:, None], **parts}

    def at(self, points: ArrayLike, name: str | None = None) -> Array:
        """The displacement, or a named field, at points: (points,) or (points, components)."""
        if name == "von_mises":  # it is not linear in the stress, so it does not interpolate
            return von_mises(super().at(points, "stress"))
        return super().at(points, name)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        field: str | None = None,
        ax: "Axes | None" = None,
        **view: Any,
    ) -> "Figure | None":
        """Draw the deformed body as `Static.plot` does, by default with its von Mises stress.

        `deformation=0` leaves it undeformed; the default, 0.04, is the drawn share of its size.
        """
        field = "von_mises" if field in (None, "stress") else field
        return super().plot(path, field=field, ax=ax, **view)

    def _picture(self, name: str) -> tuple[list[Array], dict[str, Any]]:
        field = self._chosen(name)
        colours = field if field.shape[1] == 1 else np.linalg.norm(field, axis=1, keepdims=True)
        options = {"signed": name.startswith("stress_"), "deformation": 0.04, "coloured": True}
        return [self.nodal["displacement"], colours], options

    def _for_paraview(self) -> dict[str, Array]:
        stress = self.nodal["stress"][:, [0, 1, 2, 5, 3, 4]]  # ParaView's order for a tensor
        return {**self.nodal, "stress": stress, "von_mises": self._chosen("von_mises")}


def von_mises(stress: Array) -> Array:
    """√(3 J₂) of stresses in rows of six."""
    squares = np.abs(np.hstack([stress[:, :3] - stress[:, [1, 2, 0]], stress[:, 3:]])) ** 2
    return np.sqrt(squares @ [0.5, 0.5, 0.5, 3, 3, 3])
