"""What results with a field share."""

from fxacoustics.domain.domain import Domain
from fxacoustics.domain.space import Space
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
