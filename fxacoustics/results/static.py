"""Steady states: a field, what is recovered from it, and its reactions."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.domain.beams import BeamSpace
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.fields import Quantity
from fxacoustics.domain.regions import Name
from fxacoustics.domain.snapshot import Snapshot, gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.domain.wheel import vector_rotation, whole_wheel
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import to_pyvista, write_grid, write_vtu
from fxacoustics.io.snapshots import pack_columns, unpack_snapshot
from fxacoustics.materials.stress import stress_rotation
from fxacoustics.models.rigid import point
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.levels import amplitude_label
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Static(FieldResult):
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
    # The solution in its own space, if that is not nodal. `nodal` then holds an interpolant.
    _exact: tuple[FieldSpace, Array] | None = dataclasses.field(default=None, kw_only=True)

    _kind = "static"
    _header_names = ("quantity", "residual", "round_off")
    _headings: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _joined(cls, parts: Mapping[str, Any], quantity: str, **extras: Any) -> Self:
        if len(parts) > 1:
            extras.setdefault("resultants", _by_support(parts, lambda part: part.resultants))
        return super()._joined(parts, quantity, **extras)

    @property
    def quantity(self) -> str:
        """The solution's name."""
        return Quantity(next(iter(self.nodal)))

    @property
    def values(self) -> Array:
        """The solution at the local unknowns."""
        return self.nodal[self.quantity].ravel() if self._exact is None else self._exact[1]

    @property
    def _mesh_space(self) -> FieldSpace:
        return self.space if self._exact is None else self._exact[0]

    @functools.cached_property
    def field(self) -> "Function":
        """The solution, as a DOLFINx Function."""
        return self._as_function(lambda part: part.values, self.quantity)

    @property
    def reactions(self) -> dict[str, Array]:
        """The force that each support exerts on the body. A shared node counts in the last.

        Where several `parts` have a support of one name, each key starts with its part's name.
        """
        if self._parts:
            return _by_support(self._parts, lambda part: part.reactions)
        return {name: total[: self.space.components] for name, total in self.resultants.items()}

    @property
    def _of_frame(self) -> bool:
        return isinstance(self.space, BeamSpace)

    def _fields(self, nodal: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """The stored fields, by default this rank's, with those that derive from them."""
        return dict(nodal or self.nodal)

    def _holder(self, name: str | None) -> Self:
        """The part that has a named field. The parts of the main quantity come first."""
        parts = [*self._alike(self), *self._parts.values()]
        holders = {field: part for part in reversed(parts) for field in part._fields()}
        return holders[one_of("The field", name or self.quantity, holders)]

    def _chosen(self, name: str | None) -> Array:
        fields = self._fields()
        return fields[one_of("The field", name or self.quantity, fields)]

    def _columns(self, *fields: Array) -> Array:
        """Rearrange nodal arrays of any widths as columns that the solution's space can hold."""
        table, width = np.hstack(fields), self.space.components
        table = np.pad(table, ((0, 0), (0, -table.shape[1] % width)))
        count = table.shape[1] // width
        return table.reshape(len(table), count, width).mT.reshape(len(table) * width, count)

    def _snapshot(self, *fields: Array) -> Snapshot | None:
        """Gather nodal arrays on rank 0, side by side, as the components of one field."""
        if (snapshot := gather(self.space, self._columns(*fields))) is None:
            return None
        table = snapshot.values.mT.reshape(len(snapshot.values), -1, 1)
        return dataclasses.replace(snapshot, values=table[:, : sum(f.shape[1] for f in fields)])

    def _space_on(self, domain: Domain, components: int) -> Space:
        serendipity = any(kind.serendipity for kind in self.space.kinds)
        space = Space(domain, self.space.degree, components, serendipity)
        space.sector = self.space.sector
        return space

    def _restricted(self, region: Name, nodal: Mapping[str, Array]) -> Self:
        """A result with these fields on a region's cells alone, and no reactions."""
        space = self._space_on(self.domain.restrict(region), self.space.components)
        columns, comm = self._columns(*nodal.values()), self.domain.comm
        pieces = [self.space.evaluate(columns, x) for x in comm.allgather(space.coordinates)]
        table = pieces[comm.rank].reshape(-1, space.components * columns.shape[1])
        return type(self)(space, _split(table, _widths(nodal)), {}, self.residual, self.round_off)

    def at(self, points: ArrayLike, quantity: str | None = None) -> Array:
        """The solution, or a named field, at points: shape (points,) or (points, components)."""
        if self._parts:
            return self._across(points, lambda p, x: p.at(x, quantity), 0, self._holder(quantity))
        field = self._chosen(quantity)
        if self._exact is not None:
            return self._mesh_space.evaluate(self.values, points)
        values = self.space.evaluate(self._columns(field), points)
        values = values.reshape(len(values), -1)[:, : field.shape[1]]
        return values[:, 0] if field.shape[1] == 1 else values

    def peak(self, quantity: str | None = None) -> tuple[float, Array]:
        """The greatest nodal value of a real scalar, or else magnitude, and where it lies."""
        if self._parts:
            peaks = [part.peak(quantity) for part in self._alike(self._holder(quantity))]
            return max(peaks, key=lambda peak: peak[0])
        field = self._chosen(quantity)
        return self._peak_of(field[:, :2] if self._of_frame else field)  # without the rotation

    def _peak_of(self, field: Array) -> tuple[float, Array]:
        plain = field.shape[1] == 1 and not np.iscomplexobj(field)
        sizes = field[:, 0] if plain else np.linalg.norm(field, axis=1)
        points = self.space.coordinates  # collective, so a rank with no node must ask too
        mine = [(sizes[i], points[i].tolist()) for i in sizes.argsort()[-1:]]
        value, x = max(each for rank in self.domain.comm.allgather(mine) for each in rank)
        return float(value), np.array(x[: self.domain.bounds.shape[1]])

    @functools.cached_property
    def _summary(self) -> str:
        if self._parts:
            return "\n".join(f"{name}: {part._summary}" for name, part in self._parts.items())
        names = [name for name in (self.quantity, "von_mises") if name in self._fields()]
        peaks = {name: self.peak(name) for name in names}
        if self.space.separate:  # their norm would mix quantities
            fields = enumerate(self._chosen(None).T)
            peaks = {f"{self.quantity} {i}": self._peak_of(each[:, None]) for i, each in fields}
        size = np.ptp(self.domain.bounds, axis=0).max()
        lines = [
            f"Greatest {_words(name)}: {value:.6g} at {point(x, size)}."
            for name, (value, x) in peaks.items()
        ]
        return "\n".join([*lines, f"{self.dofs:,} unknowns; residual {self.residual:.1e}."])

    def __post_init__(self) -> None:
        _ = self._summary  # so that one rank alone may print the result

    def table(self) -> Table:
        """The reactions by region; with several `parts`, one component in each row."""
        if self._parts:
            rows = [
                (name, region, heading, total)
                for name, part in self._parts.items()
                for heading, totals in list(part.table().columns.items())[1:]
                for region, total in zip(part.resultants, totals, strict=True)
            ]
            titles = ("part", "region", "component", "reaction")
            table = {heading: [row[n] for row in rows] for n, heading in enumerate(titles)}
            return Table(table, {"reaction": ".6g"}, self._summary)
        headings = ("force_x", "force_y", "moment") if self._of_frame else self._headings
        headings = headings or tuple(f"reaction_{i}" for i in range(self.space.components))
        totals = np.reshape(list(self.resultants.values()), (-1, len(headings)))
        # A sum of nodal forces that should vanish leaves round-off, which would read as a result.
        totals = np.where(np.abs(totals) < 1e-12 * np.abs(totals).max(initial=0), 0, totals)
        columns: dict[str, Any] = {
            "region": list(self.resultants),
            **dict(zip(headings, totals.T, strict=True)),
        }
        return Table(columns, dict.fromkeys(headings, ".6g"), self._summary)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        quantity: str | None = None,
        ax: "Axes | None" = None,
        whole: bool = False,
        **view: Any,
    ) -> "Figure | None":
        """Draw the solution, or a named field.

        Args:
            path: A picture file to write, such as "stress.png".
            quantity: The field that gives the colours.
            ax: Matplotlib axes to draw in.
            whole: Whether to draw the whole wheel, for a model with `fx.Cyclic`.
            **view: `title`; `colorbar=False`; `limits` of the colours; and in 3D `azimuth` and
                `elevation`, in degrees.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.fields import plot_field

        if self._parts:
            return self._holder(quantity).plot(path, quantity=quantity, ax=ax, whole=whole, **view)
        name = one_of("The field", self._drawn(quantity), self._fields())
        # A built-in model keeps a deck's own units, so only a unit that the user gave is shown.
        has_unit = name == self.quantity and not Quantity(self.quantity).kind
        label = _words(amplitude_label(self.quantity) if has_unit else name)
        gathered: Any = self._snapshot(*self.nodal.values())

        def draw() -> "Figure":
            snapshot, nodal = self._unfolded(gathered, whole)
            values, options = self._picture(self._fields(nodal), name)
            snapshot = dataclasses.replace(self._for_drawing(snapshot), values=values[:, :, None])
            return plot_field(snapshot, path, ax=ax, **{"label": label, **options, **view})

        return self._on_root(draw)

    def _unfolded(self, snapshot: Snapshot, whole: bool) -> tuple[Snapshot, dict[str, Array]]:
        """The gathered mesh, or its whole wheel, and the stored fields on it. Not collective."""
        widths = _widths(self.nodal)
        if whole:
            directions = 0 if snapshot.separate else snapshot.grid.points.shape[1]
            turn = functools.partial(_rotation, widths, directions)
            forces = np.repeat([name == "reaction" for name in widths], [*widths.values()])
            snapshot = whole_wheel(snapshot, turn, forces)
        return snapshot, _split(snapshot.values[:, :, 0], widths)

    def _drawn(self, quantity: str | None) -> str:
        """The field that `plot` draws when it is asked for this one."""
        return quantity or self.quantity

    def _picture(self, fields: Mapping[str, Array], name: str) -> tuple[Array, dict[str, Any]]:
        """The nodal values that draw one of the fields, and the options for `plot_field`."""
        return fields[name], {"signed": False}

    def save(self, path: PathLike, *, whole: bool = False) -> None:
        """Write the reactions to .csv, the fields to .vtu, or all to .npz for `fx.load`.

        With `whole`, a .vtu file has the whole wheel of a model with `fx.Cyclic`.
        """
        self._save(path, whole=whole)

    def _export_field(self, target: Path, whole: bool = False) -> None:
        if self._of_frame:
            beams = self._gathered(self.values, whole)
            self._on_root(lambda: write_vtu(target, beams, [self.quantity]))
            return
        gathered: Any = self._snapshot(*self.nodal.values())

        def write() -> None:
            snapshot, nodal = self._unfolded(gathered, whole)
            fields = self._for_paraview(nodal)
            values = np.hstack([*fields.values()])[..., None]
            snapshot = dataclasses.replace(snapshot, values=values)
            write_grid(target, to_pyvista(snapshot, _widths(fields)))

        self._on_root(write)

    def _for_paraview(self, nodal: dict[str, Array]) -> dict[str, Array]:
        return nodal

    def _pack_field(self) -> Packed:
        header, arrays = pack_columns(self.space, self._columns(*self.nodal.values()))
        header["fields"] = _widths(self.nodal)
        header["supports"] = list(self.resultants)
        return header, arrays | {"resultants": np.array(list(self.resultants.values()))}

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        space, columns = restore(unpack_snapshot(header, arrays))
        nodes, count = space.node_layout.local, columns.shape[1]
        table = columns.reshape(nodes, space.components, count).mT.reshape(
            nodes, space.components * count
        )
        (first, width), *others = header["fields"].items()
        quantity = Quantity(first, header.get("unit"), header.get("reference"))
        return {
            "space": space,
            "nodal": _split(table, dict([(quantity, width), *others])),
            "resultants": dict(zip(header["supports"], arrays["resultants"], strict=True)),
        }

    @classmethod
    def _unpack_attributes(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        return {name: header[name] for name in ("residual", "round_off")}


def _widths(fields: Mapping[str, Array]) -> dict[str, int]:
    return {name: field.shape[1] for name, field in fields.items()}


def _split(table: Array, widths: Mapping[str, int]) -> dict[str, Array]:
    """Cut nodal fields that stand side by side, and drop any padding after them."""
    return dict(zip(widths, np.split(table, np.cumsum([*widths.values()]), axis=1), strict=False))


def _rotation(widths: Mapping[str, int], directions: int, rotation: Array) -> Array:
    """The matrix that turns nodal fields that stand side by side."""
    blocks = [
        stress_rotation(rotation)
        if (name, width) == ("stress", 6)
        else vector_rotation(rotation, width, directions)
        for name, width in widths.items()
    ]
    return scipy.linalg.block_diag(*blocks)


def _by_support(
    parts: Mapping[str, Static], read: Callable[[Static], Mapping[str, Array]]
) -> dict[str, Array]:
    """Merge the parts' values by support. A name that several share gets the part's before it."""
    supports = [support for part in parts.values() for support in part.resultants]
    return {
        support if supports.count(support) == 1 else f"{name} {support}": values
        for name, part in parts.items()
        for support, values in read(part).items()
    }


def _words(name: str) -> str:
    return "von Mises stress" if name == "von_mises" else name.replace("_", " ")


class TemperatureField(Static):
    """A body's steady temperature. `ThermalStrain` takes it as it is."""

    _kind = "temperature_field"
    _headings = ("heat_flow_in",)

    @property
    def temperature(self) -> "Function":
        """The temperature, as a DOLFINx Function."""
        return self.field

    @property
    def heat_flows(self) -> dict[str, float]:
        """The heat that enters through each region that has a condition, in W."""
        return {name: total.item() for name, total in self.resultants.items()}

    def within(self, region: Name) -> Self:
        """The temperature of a cell region alone, such as half of the body, to see inside it."""
        return self._restricted(region, self.nodal)

    def _picture(self, fields: Mapping[str, Array], name: str) -> tuple[Array, dict[str, Any]]:
        return fields[name], {"signed": False, "palette": "inferno"}
