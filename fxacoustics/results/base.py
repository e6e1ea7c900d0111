"""The base of every result: printing, saving and pickling."""

import abc
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fxacoustics.atomic import PathLike, as_path, check_target
from fxacoustics.errors import warn
from fxacoustics.io.archive import Arrays, Header, Packed, write_archive
from fxacoustics.pickling import Picklable
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from fxacoustics.parallel import Comm

# Each option of a `save`: the suffix that it applies to, and its default.
_OPTIONS: dict[str, tuple[str, Any]] = {
    "points": (".csv", None),
    "weighting": (".csv", "Z"),
    "count": (".csv", None),
    "frequencies": (".vtu", None),
    "whole": (".vtu", False),
    "frames": (".pvd", 100),
}


class Result(Picklable, abc.ABC):
    """The base of every result. A result prints as a table, saves itself, and can be pickled."""

    _suffixes: ClassVar[tuple[str, ...]] = (".csv",)
    _most_rows: ClassVar[int | None] = None  # a longer table prints in part
    # The result's name in a .npz file, and the attributes that go into its header and its arrays.
    _kind: ClassVar[str]
    _header_names: ClassVar[tuple[str, ...]] = ()
    _array_names: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def table(self) -> Table:
        """The result's numbers, in columns."""

    def _preview(self) -> Table:
        """The table, or as much of it as suits a screen."""
        table = self.table()
        count = len(next(iter(table.columns.values())))
        if self._most_rows is None or count <= self._most_rows:
            return table
        rows = np.linspace(0, count - 1, self._most_rows // 2).round().astype(int)
        note = f"{len(rows)} of {count} rows are shown; table() has them all.\n{table.note}"
        return table.excerpt(rows, note)

    def __repr__(self) -> str:
        return repr(self._preview())

    def _repr_html_(self) -> str:
        return self._preview()._repr_html_()

    @property
    def _comm(self) -> "Comm":
        """The ranks that share this result."""
        from fxacoustics.parallel import world  # late, since measured results need no MPI

        return world()

    def _on_root[T](self, work: Callable[[], T]) -> T | None:
        """Do `work` on rank 0. The other ranks get None, or its error. Collective."""
        from fxacoustics.parallel import on_root

        return on_root(self._comm, work)

    def save(self, path: PathLike) -> None:
        """Write the file that the suffix names. Collective.

        Every result writes its table to .csv. Most write all that they hold to .npz, which
        `fx.load` reopens. Those on a mesh write their fields to .vtu, for ParaView.
        """
        self._save(path)

    def _save(self, path: PathLike, **options: Any) -> None:
        """Check the path, and pass the options that apply to its suffix to the writer."""
        self._on_root(lambda: check_target(path, self._suffixes))
        target = as_path(path)
        suffix = target.suffix.lower()
        for name in [name for name in options if _OPTIONS[name][0] != suffix]:
            applies, default = _OPTIONS[name]
            if not np.array_equal(options.pop(name), default):
                warn(f"{name}= is for {applies} files, and has no effect on {target}.", UserWarning)
        if suffix == ".csv":
            table = self._csv_table(**options)
            self._on_root(lambda: table.save(target))
        elif suffix == ".npz":
            header, arrays = self._pack()
            self._on_root(lambda: write_archive(target, self._kind, header, arrays))
        else:
            self._export(target, **options)

    def _csv_table(self, **options: Any) -> Table:
        """The table that a .csv file gets. Collective."""
        return self.table(**options)

    def _export(self, target: Path) -> None:
        """Write a file for another program: any suffix but .csv and .npz. Collective."""
        raise NotImplementedError

    def _pack(self) -> Packed:
        """The contents of a .npz file, which are complete on rank 0. Collective."""
        return self._pack_attributes()

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        """Undo `_pack`. Collective."""
        return cls(**cls._unpack_attributes(header, arrays))

    def _pack_attributes(self) -> Packed:
        """The attributes that are the same on every rank. An array that is None is left out."""
        header = {name.lstrip("_"): getattr(self, name) for name in self._header_names}
        arrays = {name.lstrip("_"): getattr(self, name) for name in self._array_names}
        return (
            {name: dict(v) if isinstance(v, Mapping) else v for name, v in header.items()},
            {name: array for name, array in arrays.items() if array is not None},
        )

    @classmethod
    def _unpack_attributes(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        """Undo `_pack_attributes`, as arguments for the constructor."""
        found = {
            name: stored[key]
            for names, stored in ((cls._header_names, header), (cls._array_names, arrays))
            for name in names
            if (key := name.lstrip("_")) in stored
        }
        return {name: tuple(v) if isinstance(v, list) else v for name, v in found.items()}
