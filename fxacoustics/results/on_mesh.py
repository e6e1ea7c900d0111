"""What results with a field share."""

from collections.abc import Collection
from pathlib import Path

from fxacoustics.domain.domain import Domain
from fxacoustics.domain.space import Space
from fxacoustics.files.atomic import PathLike, check_target
from fxacoustics.parallel import Comm, on_root
from fxacoustics.results.shown import Shown


class OnMesh(Shown):
    """A result whose fields live in one space."""

    space: Space

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self.space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.space.layout.size


def checked_target(comm: Comm, path: PathLike, suffixes: Collection[str]) -> Path:
    """`check_target` on rank 0, for all. Collective."""
    return comm.bcast(on_root(comm, lambda: check_target(path, suffixes)))
