"""The contents of a deck, in a form that is the same for Abaqus, CalculiX and Nastran."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.conditions.structural import Fixed, PointMass, Spring
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.decks.materials import in_milliseconds, may_be_si
from fxacoustics.io.meshes.raw import INSTANCE, POINT, Lookup, NamedGroups, RawMesh, joined
from fxacoustics.materials.elastic import Material
from fxacoustics.materials.fluid import Fluid
from fxacoustics.models.elastic.origin import Origin
from fxacoustics.models.elastic.preload import BaseState
from fxacoustics.parsing.scan import Unreadable, quoted


@dataclass(frozen=True)
class ModeRequest:
    """The modes that a deck asks for: how many, and between which frequencies. Zero is no limit."""

    count: int = 0
    fmin: float = 0.0
    fmax: float = 0.0

    def outside(self, frequencies: Array) -> int:
        """Count the frequencies that lie outside the band."""
        return int(((frequencies < self.fmin) | (frequencies > (self.fmax or np.inf))).sum())


class Support(NamedTuple):
    """Prescribed components at a set of nodes.

    Attributes:
        name: The name of the nodes' group, if they have one.
        axes: Components such as "xz", with "p" for a fluid's pressure.
        nodes: The nodes' labels.
        moved: Whether the prescribed value is other than zero.
    """

    name: str | None
    axes: str
    nodes: Indices
    moved: bool = False


@dataclass
class Preload:
    """The static load case whose stress acts on the modes.

    Attributes:
        name: The card that asks for it, by which `ignore` can do without it.
        supports: The supports in that load case.
        forces: A node's label, and a force there.
        others: Its other loads, which are not supported.
        stretches: Whether the deck's solver lets the deformation act too, and not only the stress.
    """

    name: str
    supports: list[Support]
    forces: list[tuple[int, Array]] = field(default_factory=list)
    others: set[str] = field(default_factory=set)
    stretches: bool = True


@dataclass
class Deck:
    """A deck's model, by the labels of its nodes and elements.

    Attributes:
        mesh: The mesh and its groups.
        sections: A name, a material and its elements. A later section overrides an earlier one.
        formulations: A name, a value for `Solid`'s `element`, and its elements.
        fluids: A name, a fluid if it is known, and its elements.
        supports: The supports that act on the modes.
        masses: A mass, and the nodes that each carry it.
        springs: A stiffness, its axis from 0 to 2, and the nodes that it ties to the ground.
        unsupported: Cards that would change the modes, each with a word on what it is.
        unread: Cards that change no mode but would change another analysis, such as loads.
        doubts: Warnings about what had to be assumed.
        notes: Sentences for the table of modes, on how the deck's own solver would differ.
        preload: The loads that stiffen the structure.
        mass: "consistent" or "lumped".
        request: The modes that the deck asks for.
    """

    mesh: RawMesh
    sections: list[tuple[str, Material, Indices]] = field(default_factory=list)
    formulations: list[tuple[str, str, Indices]] = field(default_factory=list)
    fluids: list[tuple[str, Fluid | None, Indices]] = field(default_factory=list)
    supports: list[Support] = field(default_factory=list)
    masses: list[tuple[float, Indices]] = field(default_factory=list)
    springs: list[tuple[float, int, Indices]] = field(default_factory=list)
    unsupported: dict[str, str] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    preload: Preload | None = None
    mass: str = "consistent"
    request: ModeRequest = field(default_factory=ModeRequest)

    def depends_on_axes(self, nodes: Indices) -> bool:
        """Whether any of these nodes has a spring, or a support in only some directions."""
        sprung = np.isin(nodes, joined([labels for *_, labels in self.springs]))
        for supports in (self.supports, self.preload.supports if self.preload else []):
            prescribed = [
                np.isin(nodes, joined([each.nodes for each in supports if axis in each.axes]))
                for axis in "xyz"
            ]
            if (np.any(prescribed, axis=0) & ~np.all(prescribed, axis=0)).any():
                return True
        return bool(sprung.any())

    def cells(self, of_fluid: bool) -> tuple[Indices, Indices]:
        """Return the labels of the fluid cells, or of the other cells, and of their nodes."""
        fluid, labels, nodes = joined([each[2] for each in self.fluids]), [], []
        for kind, (own, block) in self.mesh.blocks().items():
            if kind != POINT and CELL_TYPES[kind].dim == self.mesh.dim:
                rows = np.isin(own, fluid) == of_fluid
                labels.append(own[rows])
                nodes.append(block[rows].ravel())
        return joined(labels), joined(nodes)

    def _leave_out(self, labels: Indices) -> None:
        """Remove some elements, and the faces that only they had."""
        mesh = self.mesh
        for kind, (own, nodes) in mesh.blocks().items():
            kept = ~np.isin(own, labels)
            del mesh.elements[kind]
            mesh.add_elements(kind, nodes[kept], own[kept])
        used = joined([np.array([-1]), *(nodes.ravel() for _, nodes in mesh.blocks().values())])
        for pieces in mesh.face_groups.values():
            pieces[:] = [corners[np.isin(corners, used).all(axis=1)] for corners in pieces]

    def build(self, with_material: bool) -> tuple[Grid, dict[str, Any]]:
        """Return the grid of the structure, and the other arguments of `Solid`."""
        labels, used = self.cells(of_fluid=False)
        if self.fluids and not len(labels):
            raise Unreadable(
                "all its cells are fluid. Read it with fx.read_cavity, or leave out --solid."
            )
        if self.mesh.dim < 3:
            raise Unreadable(
                "it has no solid elements. Shells, beams and plane elements are not supported; "
                "mesh the volume."
            )
        if self.fluids:
            self._leave_out(self.cells(of_fluid=True)[0])
        arguments = {
            "element": self._assign(labels, self.formulations, "type"),
            "boundaries": self._fixed(self.supports, used),
            "attachments": self._attachments(used),
            "mass": self.mass,
        }
        base_state = None
        if self.preload and self.preload.forces:
            nodes, forces = map(np.array, zip(*self.preload.forces, strict=True))
            points = self._points(nodes, used, "a force")
            supports = self._fixed(self.preload.supports, used)
            base_state = BaseState(supports, points, forces, self.preload.stretches)
            self.notes.append("The stiffness includes the stress of the deck's preload.")
        materials = [material for _, material, _ in self.sections]
        si = self.mesh.unit in (None, 1) and may_be_si(materials)
        arguments["_origin"] = Origin(tuple(self.notes), si, base_state)
        if with_material:
            arguments["material"] = self._assign(labels, self.sections, "material")
            if in_milliseconds(materials):
                self.doubts.append(
                    "The deck's materials fit millimetres and milliseconds. If those are its "
                    "units, the frequencies are in kHz, not in Hz."
                )
        return self.mesh.to_grid(), arguments

    def build_fluid(
        self, regions: Collection[str], replaced: bool
    ) -> tuple[dict[Any, Fluid], list[str]]:
        """Cut the mesh down to the fluid. Return the fluids by region, and the regions of p = 0.

        The caller has its own fluid for `regions`, which therefore count as fluid whatever the deck
        says. If `replaced`, it has one for all the other cells too.
        """
        wanted, groups = {name.casefold() for name in regions}, self.mesh.element_groups
        filled = joined([each for n in groups if n.casefold() in wanted for each in groups[n]])
        own = np.setdiff1d(self.cells(of_fluid=True)[0], filled)
        # Cells that name no material at all are a plain mesh, which holds the caller's fluid.
        replaced = replaced or not any(name for name, *_ in self.fluids)
        if not replaced and any(fluid is None for _, fluid, _ in self.fluids):
            self.doubts.append(
                "Some fluid cells have no *ACOUSTIC MEDIUM or MAT10 that can be read, so they hold "
                "air, in SI units. Add one, or give the fluid yourself."
            )
        given = [(name or "air", fluid or Fluid(), cells) for name, fluid, cells in self.fluids]
        self.fluids.append(("", None, filled))
        if len(solid := self.cells(of_fluid=False)[0]):
            self.unread.add(f"the {len(solid):,} solid cells, which act as rigid walls")
            self._leave_out(solid)
        fluids = self._assign(own, given, "fluid") if len(own) and not replaced else {}
        supports = [each._replace(axes="p") for each in self.supports if "p" in each.axes]
        soft = self._regions(supports, self.cells(of_fluid=True)[1])
        return fluids if isinstance(fluids, dict) else {...: fluids}, list(soft)

    def _assign(self, labels: Indices, given: list[tuple[str, Any, Indices]], what: str) -> Any:
        """Return the one value that all the cells have, or else a dict by newly added region."""
        find, owners = Lookup(labels, "element"), np.full(len(labels), -1)
        names: dict[Any, tuple[int, str]] = {}
        for name, value, members in given:
            number, _ = names.setdefault(value, (len(names), name))
            places = find(members)
            owners[places[places >= 0]] = number
        if (bare := owners < 0).any():
            raise Unreadable(
                f"{bare.sum()} solid elements, such as {labels[bare][0] % INSTANCE}, have no "
                f"{what}. Give them a section in the deck, or give material= or --material."
            )
        values = list(names)
        if len(present := np.unique(owners)) == 1:
            return values[present[0]]
        groups, titles = self.mesh.element_groups, [title for _, title in names.values()]
        return {
            self._add_group(groups, f"{what}_{titles[n]}", labels[owners == n]): values[n]
            for n in present
        }

    def _fixed(self, supports: list[Support], used: Indices) -> dict[str, Fixed]:
        moving = [each._replace(axes=each.axes.replace("p", "")) for each in supports]
        return {name: Fixed(axes) for name, axes in self._regions(moving, used).items()}

    def _regions(self, supports: list[Support], used: Indices) -> dict[str, str]:
        """Return the prescribed components by region, adding regions for unnamed nodes."""
        mesh = self.mesh
        prescribed: dict[str, set[str]] = {}
        unnamed: dict[str, list[Indices]] = {}
        everything = joined([each.nodes for each in supports])
        defined, on_cells = (np.isin(everything, nodes) for nodes in (mesh.node_table()[0], used))
        ends = np.cumsum([len(each.nodes) for each in supports])
        for (name, axes, labels, _), end in zip(supports, ends, strict=True):
            own = slice(end - len(labels), end)
            missing = labels[~defined[own]]
            if len(missing) and (name is None or len(missing) == len(labels)):  # sets may have gaps
                raise Unreadable(
                    f"a support holds node {missing[0] % INSTANCE}, which is missing. Correct it."
                )
            if axes and name and not len(labels):
                fault = f"set {quoted(name)} has a support but no nodes. Correct it."
                if not len(everything):
                    raise Unreadable(f"the {fault}")
                self.doubts.append(f"The {fault}")
            if not axes or not on_cells[own].any():
                continue
            # A name that faces or elements share would mean those.
            if name is None or name in mesh.face_groups or name in mesh.element_groups:
                unnamed.setdefault(axes, []).append(labels)
            else:
                prescribed.setdefault(name, set()).update(axes)
        for axes, pieces in unnamed.items():
            region = self._add_group(mesh.node_groups, f"fixed_{axes}", joined(pieces))
            prescribed[region] = set(axes)
        return {name: "".join(sorted(axes)) for name, axes in prescribed.items()}

    def _points(self, nodes: Indices, used: Indices, what: str) -> Array:
        """Return the coordinates of nodes, which must belong to the solid."""
        if len(loose := nodes[~np.isin(nodes, used)]):
            raise Unreadable(
                f"{what} is at node {loose[0] % INSTANCE}, which no solid element uses. "
                "Move it to a node of the solid."
            )
        return self.mesh.coordinates(nodes)

    def _attachments(self, used: Indices) -> list[Any]:
        nodes = [each[1] for each in self.masses] + [each[2] for each in self.springs]
        points = self._points(joined(nodes), used, "a mass or a spring")
        places = iter(np.split(points, np.cumsum([len(at) for at in nodes], dtype=np.int64)))
        masses = [PointMass(m, at=x) for (m, _), x in zip(self.masses, places, strict=False) if m]
        return masses + [
            Spring(stiffness, at=x, direction=np.eye(3)[axis])
            for (stiffness, axis, _), x in zip(self.springs, places, strict=False)
            if stiffness
        ]

    def _add_group(self, groups: NamedGroups, name: str, members: Indices) -> str:
        """Add a group under a name that the deck does not use."""
        mesh = self.mesh
        taken = {n.upper() for n in (*mesh.element_groups, *mesh.node_groups, *mesh.face_groups)}
        name = "".join(filter(str.isprintable, name))
        while name.upper() in taken:
            name += "_"
        groups[name].append(members)
        return name
