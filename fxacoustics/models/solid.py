"""A linear elastic body."""

import copy
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from ufl import Form

from fxacoustics.assembly.assemble import scatter_matrix
from fxacoustics.assembly.batch import CellMatrices
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.assembly.site import Site
from fxacoustics.checks import one_of
from fxacoustics.conditions.damping import Damping
from fxacoustics.domain.domain import Domain, select_cells
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Name, Selection
from fxacoustics.domain.space import Space
from fxacoustics.domain.unfused import is_pinched
from fxacoustics.elements.hexa8 import HOURGLASS_LIMIT
from fxacoustics.errors import InputError, warn
from fxacoustics.materials.elastic import Material
from fxacoustics.models.arguments import check_domain
from fxacoustics.models.base import StressError
from fxacoustics.models.damping import damping_summands
from fxacoustics.models.elastic import modal
from fxacoustics.models.elastic.cells import (
    Formulation,
    Group,
    assign_materials,
    displacement_space,
    group_cells,
)
from fxacoustics.models.elastic.conditions import SolidConditions
from fxacoustics.models.elastic.directions import check_directions
from fxacoustics.models.elastic.kernels import mass_batches, stiffness_batches
from fxacoustics.models.elastic.origin import Origin
from fxacoustics.models.elastic.preload import preload_stiffness
from fxacoustics.models.elastic.strains import InitialStrain
from fxacoustics.models.elastic.stresses import Recovery, stress_errors, stress_recovery
from fxacoustics.models.elastic.waves import shortest_wave
from fxacoustics.models.periodic import split_periodic
from fxacoustics.models.resolution import check_waves, place_of
from fxacoustics.models.rigid import describe_motions, point, rigid_motions
from fxacoustics.models.structural.loads import distribution
from fxacoustics.models.structure import Structure
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array, together

type Cells = Name | Selection | None


class Solid(Structure):
    """The small displacements of an elastic body. Unnamed faces are free.

    Args:
        domain: A 3D mesh of hexahedra, tetrahedra, wedges or pyramids, alone or mixed.
        material: One material, or one for each cell region; the key `...` stands for the rest.
        boundaries: Supports, loads, springs and masses by region: one, or a list, for each.
            `Periodic` and `Cyclic` pair two faces.
        element: For hex8 cells: "enhanced", the default; "incompatible"; "full"; "reduced"; or a
            `DirectionalHexa8`. Quadratic hexahedra heed "reduced" alone. A dict sets it by region.
        mass: "consistent" or "lumped".
        degree: 1, 2 or 3; by default, the mesh's own. At 2, hex8 cells become hex20.
        loads: Loads that belong to no boundary: `Force` at points, `BodyForce`, `Gravity`,
            `InitialStress` and `ThermalStrain`.
        attachments: Each `Spring` and `PointMass` at points.
        damping: `Rayleigh`, `ModalDamping` or `LossFactor`, or a list of them.

    Attributes:
        supports: For each supported region, the local mask of its prescribed unknowns.
        groups: This rank's cells, by type, material and element.
    """

    _static_kind = "deformation"

    def __init__(
        self,
        domain: Domain,
        material: Material | Mapping[Any, Material],
        boundaries: Mapping[Name, Any] | None = None,
        *,
        element: Formulation | Mapping[Any, Formulation] | None = None,
        mass: str = "consistent",
        degree: int | None = None,
        loads: Sequence[Any] = (),
        attachments: Sequence[Any] = (),
        damping: Damping | Sequence[Damping] | None = None,
        _scales: Mapping[str, Array] | None = None,
        _origin: Origin | None = None,
    ) -> None:
        material, boundaries, loads, attachments, damping = self._bindings.take(
            (material, boundaries, loads, attachments, damping)
        )
        if check_domain("Solid", domain).dim != 3:
            raise InputError(
                f"A Solid needs a 3D mesh, and this one is {domain.dim}D. "
                "Mesh the volume, or use fx.Frame for beams."
            )
        self.material, self.damping, self._scales = material, damping, _scales
        self._lumped = one_of("mass", mass, ("consistent", "lumped")) == "lumped"
        self.space = displacement_space(domain, degree)
        self._require_geometry()
        self.groups = check_directions(domain, group_cells(self.space, material, element, _scales))

        given = SolidConditions(self.space, self.groups, _scales)
        boundaries, periodic = split_periodic(domain, boundaries)
        given.apply(boundaries, loads, attachments)
        self.constraints, self.supports = given.constraints, given.supports
        self._strainings, self._springs = given.strainings, given.springs
        assemble = functools.partial(_matrix, self.space, self.groups, self._lumped)
        self.summands = {
            role: Summand(role, functools.partial(assemble, role), label=f"The {role}")
            for role in ("stiffness", "mass")
        } | given.summands
        self._constrain(periodic)
        self._origin = _origin
        if _origin:
            _origin.check_loads(loads)
        if _origin and _origin.base_state:
            # A term that referred to its own model would keep it from being freed.
            build = functools.partial(preload_stiffness, copy.copy(self), _origin.base_state)
            preload = Summand("stiffness", build, label="The preload")
            self.summands = self.summands | {"preload": preload}
        self.summands |= damping_summands(self, damping)
        self._built = dict(self.summands)

    def _require_geometry(self) -> None:
        """Refuse a degree below that of the curved cells, which could not rotate without strain."""
        parts = self.domain.parts
        if self.space.layout.sum(
            sum(p.kind.degree > self.space.degree and not p.affine for p in parts)
        ):
            raise InputError(
                f"The mesh's cells are of a higher order than degree={self.space.degree}. "
                "Leave the degree out, or mesh at a lower order."
            )

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        if not self.keeps("stiffness") or not self.keeps("mass") or not frequencies.any():
            return super()._check_band(frequencies)
        f, domain = float(frequencies.max()), self.domain
        degree, scales = self.space.degree, self._scales
        waves = [
            shortest_wave(domain, degree, each, cells, f, place_of(each, self.material), scales)
            for each, cells in assign_materials(domain, self.material)
        ]
        return check_waves(domain, waves, f, "" if self._origin and not self._origin.si else " m")

    def region_matrix(self, role: str, cells: Name | Selection | None = None) -> Matrix:
        """The "stiffness" or the "mass" of a region's cells, without attachments. Collective."""
        return _matrix(self.space, self.groups, self._lumped, role, cells)

    def cell_matrices(
        self, role: str, cells: Name | Selection | None = None
    ) -> Iterator[tuple[int, Indices, Array]]:
        """Each cell's "stiffness" or "mass". Collective.

        Returns:
            Tuples of a part's number, some of its cells, and their matrices, shape (cells, n, n),
            whose rows run through each cell's nodes and then their components.
        """
        batches = _batches(self.domain, self.groups, self._lumped, role, cells)
        return ((batch.number, batch.cells, batch.tensors()) for batch in batches)

    @property
    def total_mass(self) -> float:
        """The mass, in kg, point masses included. Collective."""
        return modal.mass_properties(self.space, self.mass)[0]

    @property
    def centre_of_gravity(self) -> Array:
        """The centre of gravity, shape (3,). Collective."""
        return modal.mass_properties(self.space, self.mass)[1]

    @property
    def inertia(self) -> Array:
        """The inertia tensor about the centre of gravity, in kg·m², shape (3, 3). Collective."""
        return modal.mass_properties(self.space, self.mass)[2]

    def modal_properties(self, values: Array, vectors: Array) -> dict[str, Array]:
        """Participation factors, effective masses, and the share of hourglass energy."""
        # A rigid motion of one period or sector is not one of the whole body.
        is_whole = all(each.phase is None for each in self.constraints.equations.values())
        properties = modal.participation(self.space, self.mass, vectors) if is_whole else {}
        vectors = np.sqrt(2) * vectors.real if np.iscomplexobj(vectors) else vectors
        if self.space.layout.sum(sum(map(modal.under_integrated, self.groups))):
            whole = values
            if "preload" in self.summands:  # which may cancel nearly all the elastic energy
                stress = vectors * (self.summands["preload"].value() @ vectors)
                whole = values - self.space.layout.sum(stress.sum(axis=0))
            shares = modal.hourglass_shares(self.space, self.groups, whole, vectors, self._lumped)
            properties["hourglass_share"] = shares
            if len(spurious := np.flatnonzero(shares > HOURGLASS_LIMIT)):
                warn(
                    f"The energy of modes {spurious.tolist()} is mostly hourglass, so they come "
                    "from the reduced integration and not from the structure. Use the default "
                    "element, or refine the mesh."
                )
        return properties

    def modal_totals(self) -> dict[str, Any]:
        """The total mass, the centre of gravity and the inertia, for the table of modes."""
        total, centre, inertia = modal.mass_properties(self.space, self.mass)
        return {"mass": total, "centre_of_gravity": centre.tolist(), "inertia": inertia.tolist()}

    def modal_notes(self) -> list[str]:
        """Notes on the mass, its centre, and any elements that are too stiff."""
        total, centre, _ = modal.mass_properties(self.space, self.mass)
        size = np.ptp(self.domain.bounds, axis=0).max()
        notes = [f"Total mass {total:.6g}; centre of gravity {point(centre, size)}."]
        if self._origin:
            notes.append(f"The mass matrix is {'lumped' if self._lumped else 'consistent'}.")
            notes += self._origin.notes
        if any(kind.name in ("tet4", "wedge6") for kind in self.space.kinds):
            notes.append("Linear tetrahedra and wedges are too stiff in bending. Use degree 2.")
        return notes

    def require_held(self, **known: float) -> None:
        """Refuse a body that can move freely, and say how. Collective."""
        if loose := self._loose_body(rigid_motions, **known):
            raise InputError(
                f"The structure is not held. {loose[0]} can {describe_motions(*loose[1:])}. "
                "Stop each motion with an fx.Fixed(...) or an fx.Spring(...)."
            )

    def stress(self, displacement: Array, **known: float) -> Array:
        """The stress of a local displacement field at each local node, (nodes, 6). Collective."""
        return self.stress_recovery(displacement, **known)(None)

    def stress_recovery(self, displacement: Array, **known: float) -> Recovery:
        """A function that gives `stress`, averaged over chosen cells only. Collective."""
        initial, cuts = self.initial_strains(**known), self.constraints.cuts
        return stress_recovery(self.space, self.groups, self.material, displacement, initial, cuts)

    def initial_strains(self, **known: float) -> list[InitialStrain]:
        """The strains that cause no stress, at `f` or `t`. Collective."""
        return [
            make(distribution(name, value, **known))
            for name, (value, make) in self._strainings.items()
            if name in self.summands
        ]

    def _cell_forms(self, role: str) -> list[tuple[Callable[[Site], Form], Selection]]:
        forms: list[tuple[Callable[[Site], Form], Selection]] = []
        parts, nothing = range(len(self.space.kinds)), np.zeros(0, np.int32)
        for group in self.groups if self.keeps(role) else ():
            cells = Selection(tuple(group.cells if n == group.number else nothing for n in parts))
            forms.append((functools.partial(group.form, role), cells))
        return forms

    def _material_regions(self) -> list[Selection]:
        materials = assign_materials(self.domain, self.material) if self.keeps("stiffness") else []
        return [cells for _, cells in materials]

    def _stress_error(self) -> StressError | None:
        def error(u: Array, cells: Selection, known: Mapping[str, float] | None) -> Iterator:
            initial = [] if known is None else self.initial_strains(**known)
            return stress_errors(self.space, [g.within(cells) for g in self.groups], u, initial)

        closed = self.space.layout.sum(sum(group.closed_form for group in self.groups))
        return error if closed and self.keeps("stiffness") else None

    def _exchanges(self) -> Mapping[str, Sequence[str]]:
        return {name: [name] for name in self._springs if name in self.summands}

    def _may_be_mechanism(self) -> bool:
        """Whether cells meet at only a node or an edge, or may move in hourglass modes."""
        reduced = sum(group.element == "reduced" for group in self.groups)
        return is_pinched(self.domain) or bool(self.space.layout.sum(reduced))


def _batches(
    domain: Domain, groups: list[Group], lumped: bool, role: str, cells: Cells
) -> list[CellMatrices]:
    """The "stiffness" or "mass" matrices of some cells, or of all. Collective."""
    one_of("The matrix", role, ("stiffness", "mass"))
    if not isinstance(cells, Selection | None):
        cells = select_cells(domain, cells)
    lumping = functools.partial(mass_batches, lumped=lumped)
    make = stiffness_batches if role == "stiffness" else lumping
    with together(domain.comm):
        chosen = (group.within(cells) for group in groups)
        return [batch for group in chosen if len(group.cells) for batch in make(group)]


def _matrix(
    space: Space, groups: list[Group], lumped: bool, role: str, cells: Cells = None
) -> Matrix:
    """Assemble `_batches`. It is no method, since a term must not refer to its model."""
    matrix = scatter_matrix(space, _batches(space.domain, groups, lumped, role, cells))
    return matrix.without_zeros() if role == "mass" and lumped else matrix
