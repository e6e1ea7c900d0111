"""What rank 0 does for all when a result is saved or drawn. Each function is collective."""

from collections.abc import Callable, Collection
from pathlib import Path

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.parallel import Comm, on_root, world
from fxacoustics.results.table import Table


def once[T](work: Callable[[], T]) -> T | None:
    """Do `work` on the first process alone."""
    return on_root(world(), work)


def checked_target(comm: Comm, path: PathLike, suffixes: Collection[str]) -> Path:
    """`check_target` on rank 0, for all."""
    return comm.bcast(on_root(comm, lambda: check_target(path, suffixes)))


def save_table(comm: Comm, table: Table, path: PathLike) -> None:
    """Write a table as .csv, from rank 0."""
    target = checked_target(comm, path, (".csv",))
    on_root(comm, lambda: table.save(target))
