"""What undamped and damped modes share: reading, drawing and saving their shapes."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fxacoustics import checks
from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError, warn
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.paraview.vtu import write_vtu
from fxacoustics.io.snapshots import pack_columns, unpack_columns
from fxacoustics.parallel import Array
from fxacoustics.results.field_result import FieldResult
from fxacoustics.results.observation import Probe

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Functions(Sequence["Function"]):
    """DOLFINx Functions, each made by `make(number)` when first used, and then kept in `made`."""

    def __init__(self, name: str, make: Callable[[int], "Function"], made: list[Any]) -> None:
        self._name, self._make, self._made = name, make, made

    def __len__(self) -> int:
        return len(self._made)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no {self._name} {index}: there are {len(self)}, from 0.")
        if self._made[index] is None:
            self._made[index] = self._make(index % len(self))
        return self._made[index]


class ModeShapes(FieldResult):
    """Modes whose shapes, real or complex, are the columns of a local array."""

    vectors: Array

    def __len__(self) -> int:
        return self.vectors.shape[1]

    @functools.cached_property
    def _functions(self) -> list["Function | None"]:
        return [None] * len(self)

    @property
    def shapes(self) -> Sequence["Function"]:
        """A DOLFINx Function for each mode, with xᴴMx = 1. For a cavity, ∫ |p|²/(ρc²) dV = 1."""

        def make(number: int) -> "Function":
            return self._as_function(lambda part: part.vectors[:, number], f"mode_{number}")

        _ = self._mesh_space  # refuse a model without a mesh at once
        return Functions("mode", make, self._functions)

    def at(self, points: ArrayLike) -> Array:
        """The shapes at points, with shape (modes, points), and then components for a vector."""
        if self._parts:
            return self._across(points, lambda part, x: part.at(x))
        return Probe.on(self.space, points, *self.vectors.shape)(self.vectors.T)

    def _view(self, number: int) -> dict[str, Any]:
        """The title of a mode's picture, and any other default options."""
        raise NotImplementedError

    def plot(
        self,
        index: int,
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        whole: bool = False,
        **view: Any,
    ) -> "Figure | None":
        """Draw one mode's real part: a scalar with its nodal lines, a vector as the deformed mesh.

        Several `parts` are drawn side by side. Without a mesh, the shape is drawn against the
        numbers of the unknowns, and `view` takes only a `title`.

        Args:
            index: The mode's number.
            path: A picture file to write, such as "mode.png".
            ax: Matplotlib axes to draw in; for several parts, one for each.
            whole: Whether to draw the whole wheel, for a model with `fx.Cyclic`.
            **view: `title`; `colorbar=False`; `deformation`, as a share of the body's size; and
                in 3D `azimuth` and `elevation`, in degrees.

        Returns:
            The Matplotlib figure, on rank 0.
        """
        from fxacoustics.plotting.fields import plot_fields
        from fxacoustics.plotting.histories import plot_unknowns

        if not len(self):
            raise InputError("There is no mode to plot. Raise fmax.")
        number = checks.whole("The mode's number", index, -len(self), len(self) - 1) % len(self)
        view = self._view(number) | view
        if self.space is None and not whole:
            shape, title = self.vectors[:, number].real, view.pop("title")
            if view:
                warn(f"Without a mesh, plot has no use for {', '.join(view)}.", UserWarning)
            return self._on_root(lambda: plot_unknowns(shape, self.quantity, path, ax, title))
        panes = [
            (part._gathered(part.vectors[:, number], whole), name, f"relative {part.quantity}")
            for name, part in (self._parts or {"": self}).items()
        ]
        view.setdefault("relative", True)
        return self._on_root(lambda: plot_fields(panes, path, ax=ax, **view))

    def _field_data(self) -> dict[str, Array]:
        """The values for each mode that go into a .vtu file."""
        raise NotImplementedError

    def save(self, path: PathLike, *, whole: bool = False) -> None:
        """Write the shapes to .vtu, the table to .csv, or all to .npz, which `fx.load` reopens.

        With several `parts`, "modes.vtu" gives a file for each, such as modes_structure.vtu.
        With `whole`, a .vtu file has the whole wheel of a model with `fx.Cyclic`.
        """
        self._save(path, whole=whole)

    def _export_field(self, target: Path, whole: bool = False) -> None:
        snapshot = self._gathered(self.vectors, whole)
        names = [f"mode_{number}" for number in range(len(self))]
        self._on_root(lambda: write_vtu(target, snapshot, names, self._field_data()))

    def _pack_field(self) -> Packed:
        return pack_columns(self.space, self.vectors)

    @classmethod
    def _unpack_field(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        space, vectors = unpack_columns(header, arrays)
        return {"space": space, "vectors": vectors}
