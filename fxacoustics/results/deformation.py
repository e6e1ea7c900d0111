"""A solid's displacement and stress."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.domain.domain import select_cells
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.errors import InputError
from fxacoustics.materials.stress import STRESSES, von_mises
from fxacoustics.parallel import Array
from fxacoustics.results.static import Static

if TYPE_CHECKING:
    from dolfinx.fem import Function


@dataclass(frozen=True, eq=False, repr=False)
class Deformation(Static):
    """A solid's displacement and stress.

    The fields that `at`, `peak` and `plot` know are "displacement", "reaction", "stress",
    "von_mises", and the components "stress_xx" to "stress_xy". Where materials meet, a node has
    the stress of the one that is stressed most; `within` gives each its own.

    `plot` draws the deformed body, by default with its von Mises stress. Its `deformation` is the
    largest displacement as a share of the body's size: 0.04 by default, and 0 for none.
    """

    _recover: Callable[[Selection], Array] | None = None  # the nodal stress of some cells

    _kind = "deformation"
    _headings = tuple(f"{name}_{axis}" for name in ("force", "moment") for axis in "xyz")

    @property
    def displacement(self) -> "Function":
        """The displacement, as a DOLFINx Function."""
        return self.field

    @functools.cached_property
    def stress(self) -> "Function":
        """The nodal stress, as a DOLFINx Function with the components xx, yy, zz, yz, xz, xy."""
        return self._function("stress")

    @functools.cached_property
    def von_mises(self) -> "Function":
        """The von Mises stress of the nodal stress, as a DOLFINx Function."""
        return self._function("von_mises")

    @property
    def reaction_moments(self) -> dict[str, Array]:
        """The moment that each support exerts on the body, about the origin."""
        return {name: total[3:] for name, total in self.resultants.items()}

    def within(self, region: Name) -> "Deformation":
        """The fields of a cell region alone, with the stress of its own cells at its border."""
        cells = select_cells(self.domain, region)
        if self._recover is None:
            raise InputError(
                "Only the result of a solve knows each cell's stress. "
                "Call within on that one, and save what it returns."
            )
        return self._restricted(region, {**self.nodal, "stress": self._recover(cells)})

    def _function(self, name: str) -> "Function":
        field = self._chosen(name)
        return self._space_on(self.domain, field.shape[1]).function(field.ravel(), name)

    def _fields(self, nodal: Mapping[str, Array] | None = None) -> dict[str, Array]:
        fields = super()._fields(nodal)
        stress = fields["stress"]
        components = {f"stress_{name}": stress[:, i : i + 1] for i, name in enumerate(STRESSES)}
        return {**fields, "von_mises": von_mises(stress)[:, None], **components}

    def at(self, points: ArrayLike, quantity: str | None = None) -> Array:
        """The displacement, or a named field, at points: (points,) or (points, components)."""
        # The von Mises stress is not linear in the stress, so it does not interpolate.
        if quantity == "von_mises":
            return von_mises(super().at(points, "stress"))
        return super().at(points, quantity)

    def _drawn(self, quantity: str | None) -> str:
        return "von_mises" if quantity is None or quantity == "stress" else quantity

    def _picture(self, fields: Mapping[str, Array], name: str) -> tuple[Array, dict[str, Any]]:
        field = fields[name]
        colours = field if field.shape[1] == 1 else np.linalg.norm(field, axis=1, keepdims=True)
        options = {"signed": name.startswith("stress_"), "deformation": 0.04, "coloured": True}
        return np.hstack([fields["displacement"], colours]), options

    def _for_paraview(self, nodal: dict[str, Array]) -> dict[str, Array]:
        stress = nodal["stress"][:, [0, 1, 2, 5, 3, 4]]  # ParaView's order for a tensor
        return {**nodal, "stress": stress, "von_mises": self._fields(nodal)["von_mises"]}
