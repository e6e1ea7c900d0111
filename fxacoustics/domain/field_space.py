"""What analyses and results may ask of the space of any field."""

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.checks import require_readings
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.locate import as_points
from fxacoustics.domain.sectors import Sector
from fxacoustics.errors import InputError, warn
from fxacoustics.parallel import Array, Layout

if TYPE_CHECKING:
    from fxacoustics.domain.space import Space


class FieldSpace(abc.ABC):
    """The space of one field: a nodal `Space`, or a `DolfinxSpace`. Its methods are collective.

    A field is a local array (see `Layout`). Further axes hold further fields.

    Attributes:
        domain: The mesh.
        layout: How the unknowns are spread over the ranks.
        components: The number of values at a point: 1 for a scalar.
        separate: Whether the components are separate fields, and not those of one vector.
        sector: The symmetry of the fields, if the mesh is one sector of a wheel.
        whole: The mixed DOLFINx space that this one was split from, if any.
    """

    domain: Domain
    layout: Layout
    components: int
    function_space: Any  # the DOLFINx space that `function` fills
    separate = False
    sector: Sector | None = None
    whole: "FieldSpace | None" = None

    @property
    def directions(self) -> int:
        """How many of the first components form one vector; 0 if they are separate fields."""
        return 0 if self.separate else self.domain.bounds.shape[1]

    @property
    def letters(self) -> str:
        """A letter for each component, as tables and equations name them."""
        count = self.components
        return "xyz"[:count] if count <= 3 else "".join(chr(ord("A") + n) for n in range(count))

    @abc.abstractmethod
    def probe(self, points: ArrayLike, strict: bool = True) -> scipy.sparse.csr_array:
        """The matrix from local unknowns to values at points: row `point * components + component`.

        Each row is filled on one rank. Unless `strict`, a point outside the mesh has empty rows.
        """

    @abc.abstractmethod
    def function(self, values: Array, name: str = "f") -> Any:
        """A field as a DOLFINx Function, in a scalar type that DOLFINx's own forms accept."""

    @abc.abstractmethod
    def values_of(self, given: Any, name: str = "the field") -> Array:
        """The local field of a DOLFINx Function or of a function of x. Errors call it `name`."""

    @abc.abstractmethod
    def nodal(self, values: Array) -> tuple["Space", Array]:
        """Local fields as values at nodes, with the space of those, for pictures and files."""

    def evaluate(self, values: Array, points: ArrayLike) -> Array:
        """Fields at points, shape (points, *fields), and then components if there are several."""
        fields, count = values.shape[1:], len(as_points(points, self.domain.dim))
        columns = values.reshape(len(values), int(np.prod(fields)))
        require_readings(self.components * columns.shape[1], count)
        result = self.layout.sum(self.probe(points) @ columns)
        result = result.reshape(count, self.components, *fields)
        return result[:, 0] if self.components == 1 else np.moveaxis(result, 1, -1)

    def note_geometry(self) -> None:
        """Take the mesh's present coordinates as those on which the fields are computed."""
        self._checksums = [part.checksum for part in self.domain.parts]
        vars(self).pop("coordinates", None)

    def _warn_if_moved(self) -> None:
        moved = self._checksums != [part.checksum for part in self.domain.parts]
        if self.domain.comm.allreduce(int(moved)):
            warn(
                "The mesh has been moved since this result was computed, and its values have "
                "moved with the nodes. Read or save a result before you move its mesh."
            )

    def _rows_of(self, function: Callable[[Array], Any], x: Array, name: str) -> Array:
        """Call a user's function of x, and return shape (components, points). Not collective."""
        values = function(x)
        rows = [values] if self.components == 1 else values
        try:
            if len(rows) == self.components:
                return np.array([np.broadcast_to(row, x.shape[1:]) for row in rows])
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"The function for {name} takes x, shape (3, n), and must return shape "
            f"({self.components}, n)."
        )
