"""Cells that share a material and an element, and their stiffness and mass forms."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from fxacoustics.assembly.batch import Batch, batches
from fxacoustics.assembly.rewriting import times
from fxacoustics.assembly.site import Integral, Site, placement
from fxacoustics.domain.domain import Domain, select_faces
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.shares import assign_cells
from fxacoustics.domain.space import Space
from fxacoustics.domain.thin_walls import with_thin_walls
from fxacoustics.elements.cells import CellType
from fxacoustics.elements.directional import DirectionalHexa8
from fxacoustics.elements.hexa8 import HEX8, OPPOSITE, TERMS, Relief, term_weights
from fxacoustics.errors import InputError, warn
from fxacoustics.forms import elasticity
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material, moduli_at, varies
from fxacoustics.models.elastic.constitutive import Law, read_law
from fxacoustics.models.elastic.thickness import check_thickness, thickness_axes
from fxacoustics.parallel import Array

type Formulation = str | DirectionalHexa8

ELEMENTS = ("enhanced", "incompatible", "full", "reduced")
_RELIEFS: dict[Formulation, Relief] = {"enhanced": Relief.ALL, "incompatible": Relief.LINEAR}

NO_LAW = (
    "The stiffness in forms/elasticity.py is not ε(v)·Dε(u), with the usual strain and a real, "
    "symmetric, positive definite D, plus terms that are free of that strain."
)


@dataclass(frozen=True, eq=False)
class Group:
    """This rank's cells of one type, one material and one element.

    Attributes:
        space: The displacement's space.
        number: The part's place in the domain.
        cells: The cells.
        material: Their material.
        element: Their element. Cells other than hex8 have "full", or "reduced" if hexahedra.
        exposed: Which faces of the part's cells are on the boundary, or None if not needed.
        scales: Factors on the "stretching", the "bending" and the "mass" of each cell of the whole
            domain. `kernels` explains the first two.
    """

    space: Space
    number: int
    cells: Indices
    material: Material
    element: Formulation
    exposed: Array | None = None
    scales: Mapping[str, Array] | None = None

    @property
    def kind(self) -> CellType:
        """The displacement's node layout."""
        return self.space.kinds[self.number]

    @property
    def nodes(self) -> Indices:
        """Each cell's local nodes."""
        return self.space.nodes[self.number][self.cells]

    @property
    def x(self) -> Array:
        """Where each cell's nodes lie, shape (cells, nodes, 3)."""
        part = self.space.domain.parts[self.number]
        if part.kind == self.kind:
            return part.nodes.take(part.cells.take(self.cells, axis=0), axis=0)
        return part.map(self.kind.nodes, self.cells)

    @property
    def centres(self) -> Array:
        """The mean of each cell's corners, shape (cells, 3)."""
        return self.x[:, : self.kind.corners].mean(axis=1)

    @property
    def sites(self) -> Array:
        """Where the material is sampled: each cell's centre, or one point if it is uniform."""
        return self.centres if varies(self.material) else np.zeros((1, 3))

    @functools.cached_property
    def material_moduli(self) -> Array:
        """The D that the stiffness form is given, shape (cells or 1, 6, 6)."""
        return moduli_at(self.material, self.sites)

    @functools.cached_property
    def law(self) -> Law | None:
        """What the stiffness form makes of the material; None if only FFCx can follow the form."""
        element = self.element
        shares = element.shares(self.x) if isinstance(element, DirectionalHexa8) else None
        return read_law(self.material_moduli, shares, lambda: self.centres)

    @functools.cached_property
    def moduli(self) -> Array:
        """The law's D′ times the cells' `scales`, shape (cells or 1, 6, 6)."""
        if self.law is None:
            warn(
                f"{NO_LAW} So stresses, initial strains, preloads, changes of thickness and "
                "hourglass shares use the usual strain and the material's own moduli."
            )
        moduli = self.material_moduli if self.law is None else self.law.moduli
        return moduli if self.scales is None else moduli * self.scale("stiffness")[:, None, None]

    @property
    def density(self) -> Array:
        """The density that the mass form is given, shape (1,). It must be known."""
        if self.material.rho is None:
            raise InputError("A material has no density, and this analysis needs it. Give it rho.")
        return np.array([self.material.rho], float)

    def scale(self, role: str) -> Array:
        """The factor on each cell's "stiffness" or "mass" form, shape (cells or 1,)."""
        if role == "mass":
            return self._factors("mass")
        return self._factors("bending") / self.thickening**2

    def form(self, role: str, site: Site) -> Form:
        """The "stiffness" or the "mass" form, on a site that has these cells."""
        form = elasticity.mass if role == "mass" else elasticity.stiffness
        data = self.density if role == "mass" else self.material_moduli
        whole = form(site.u, site.v, material_symbol(site, data), site.measure)
        return self.scaled(role, site, whole)

    def scaled(self, role: str, site: Site, form: Form) -> Form:
        """A form times `scale`. Scaling its data instead would miss a term that ignores them."""
        if self.scales is None:
            return form
        return times(material_symbol(site, self.scale(role)), form)

    def _factors(self, role: str) -> Array:
        if self.scales is None:
            return np.ones(1)
        return self.scales[role][self.space.domain.parts[self.number].cell_ids[self.cells]]

    @functools.cached_property
    def thickness_axes(self) -> Array:
        """Each cell's reference axis that spans a plate's thickness, or -1. It needs `exposed`."""
        assert self.exposed is not None
        return thickness_axes(self.kind, self.x, self.exposed[self.cells])

    @property
    def _thickness_factors(self) -> Array:
        return np.sqrt(self._factors("bending") / self._factors("stretching"))

    @functools.cached_property
    def thickening(self) -> Array:
        """The factor on the thickness of each cell that spans one, shape (cells or 1,)."""
        if ((factors := self._thickness_factors) == 1).all():
            return np.ones(1)
        return np.where(self.thickness_axes >= 0, factors, 1.0)

    @property
    def bending_terms(self) -> Array:
        """Which strain terms of a closed-form element vary through the thickness, (cells, 6)."""
        return np.column_stack([np.isin(self.thickness_axes, term.axes) for term in TERMS])

    @property
    def kernel_weights(self) -> Array:
        """`weights`, with the factor t² on the terms that bend a plate whose thickness changed."""
        if (self.thickening == 1).all():
            return self.weights
        return self.weights * np.where(self.bending_terms, self.thickening[:, None] ** 2, 1.0)

    @property
    def closed_form(self) -> bool:
        """Whether the element is one of `elements.hexa8`, and can follow the stiffness form."""
        return self.element not in ("full", "reduced") and self.law is not None

    @property
    def has_remainder(self) -> bool:
        """Whether the stiffness form has terms beside those of `moduli`."""
        return self.law is not None and self.law.has_remainder

    @property
    def relief(self) -> Relief:
        """Which parasitic stresses a closed-form element removes."""
        return _RELIEFS.get(self.element, Relief.NONE)

    @property
    def reduced_axes(self) -> Array:
        """Which of its own axes each cell of a directional element reduces, shape (cells, 3)."""
        assert isinstance(self.element, DirectionalHexa8)
        spanning = (
            None if self.exposed is None else self.exposed[self.cells][:, OPPOSITE].all(axis=2)
        )
        return self.element.reduced_axes(self.x, spanning)

    @property
    def weights(self) -> Array:
        """The weights of a closed-form element's strain terms, shape (cells, 6)."""
        if isinstance(self.element, DirectionalHexa8) and self.law is not None:
            return term_weights(self.reduced_axes, self.law.hourglass)
        return np.ones((len(self.cells), 6))

    def rule(self, role: str) -> int:
        """The degree of the quadrature for "stiffness" or "mass". It is exact on affine cells."""
        degree = self.kind.degree
        if role == "stiffness" and self.element == "reduced":
            return 2 * degree - 1
        straight = self.space.domain.parts[self.number].affine
        if role == "stiffness" and self.kind.shape == "tetrahedron" and straight:
            return max(2 * degree - 2, 1)
        return 2 * degree

    def take(self, rows: Any) -> "Group":
        """The group of some of these cells."""
        some, law = dataclasses.replace(self, cells=self.cells[rows]), vars(self).get("law")
        if law and len(law.moduli) == len(law.hourglass) == 1:
            vars(some)["law"] = law  # reading the form again would slow every chunk
        return some

    def within(self, chosen: Selection | None) -> "Group":
        """The cells that are also in a selection."""
        return self if chosen is None else self.take(np.isin(self.cells, chosen.cells[self.number]))

    def chunks(self, size: int) -> Iterator["Group"]:
        """The cells in small groups, to bound the memory of dense work."""
        return (self.take(slice(at, at + size)) for at in range(0, len(self.cells), size))

    def compile(self, form: Callable[[Site], Form], rule: int | None = None) -> list[Batch]:
        """Compile a form for these cells."""
        cells = (self.cells,) * len(self.space.kinds)
        site = Site(self.space, self.number, Integral(form, Selection(cells), rule))
        return list(batches(site, form(site)))


def displacement_space(domain: Domain, degree: int | None, components: int = 3) -> Space:
    """The space of a degree, or of the mesh's own. Quadratic hexahedra default to hex20."""
    kinds = [part.kind for part in domain.parts]
    degree = max(kind.degree for kind in kinds) if degree is None else degree
    centred = any(kind.degree > 1 and kind.corners > 4 and not kind.serendipity for kind in kinds)
    whole = with_thin_walls(domain, None)  # a fluid's thin walls are no cracks
    return Space(whole, degree, components, serendipity=not centred)


def assign_materials(domain: Domain, material: Any) -> list[tuple[Material, Selection]]:
    """Pair each material with its cells, given one material or a dict of them by region."""
    materials = material if isinstance(material, Mapping) else {...: material}
    if not all(isinstance(each, Elastic | Anisotropic) for each in materials.values()):
        raise InputError(
            "material must be an fx.Elastic or an fx.Anisotropic, or a dict of them by region."
        )
    return assign_cells(domain, materials, "material")


def group_cells(space: Space, material: Any, element: Any, scales: Any = None) -> list[Group]:
    """Sort the cells by type, material and element. Collective."""
    given = {...: None, **element} if isinstance(element, Mapping) else {...: element}
    elements = {region: _checked(each, space) for region, each in given.items()}
    by_element = assign_cells(space.domain, elements, "element")
    by_shape = any(getattr(each, "reduced", ()) is None for each in elements.values())
    thickened = scales is not None and (scales["bending"] != scales["stretching"]).any()
    exposed = exposed_faces(space.domain) if by_shape or thickened else [None] * len(space.kinds)
    groups = [
        Group(space, n, cells, each, _suited(chosen, kind), exposed[n], scales).within(where)
        for each, selection in assign_materials(space.domain, material)
        for n, (kind, cells) in enumerate(zip(space.kinds, selection.cells, strict=True))
        for chosen, where in by_element
    ]
    groups = [group for group in groups if len(group.cells)]
    if thickened:
        check_thickness(space.domain, [g.thickness_axes[g._thickness_factors != 1] for g in groups])
    return groups


def exposed_faces(domain: Domain) -> list[Any]:
    """For each part, which faces of each cell are on the boundary. Collective."""
    return select_faces(domain).masks(domain.parts)


def _checked(element: Any, space: Space) -> Formulation:
    if isinstance(element, DirectionalHexa8):
        if HEX8 not in space.kinds:
            names = ", ".join(kind.name for kind in space.kinds)
            raise InputError(
                f"DirectionalHexa8 is for eight-node hexahedra, and these cells are {names}. "
                "Leave the element out, or use a hex8 mesh at degree 1."
            )
    elif element is not None and element not in ELEMENTS:
        raise InputError(
            f"element must be {', '.join(map(repr, ELEMENTS))} or an fx.DirectionalHexa8(...), "
            f"or a dict of them by region, not {element!r}."
        )
    return element or "enhanced"


def _suited(element: Formulation, kind: CellType) -> Formulation:
    """The formulation that cells of a type use when this one is asked for."""
    if kind == HEX8:
        return DirectionalHexa8((0, 1, 2)) if element == "reduced" else element
    return element if (element, kind.shape) == ("reduced", "hexahedron") else "full"


def material_symbol(site: Site, values: Array) -> Expr:
    """A UFL symbol for values of shape (cells or 1, ...) on a site's cells."""
    if len(values) == 1:
        return site.coefficient(values[0])
    return placement(site).per_cell(values)
