"""What a deck says of its structure, whichever solver it was written for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxacoustics.conditions.structural import Fixed, PointMass, Spring
from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.meshes.raw import INSTANCE, POINT, Groups, Lookup, RawMesh
from fxacoustics.io.meshes.scan import Unreadable
from fxacoustics.materials.elastic import Material
from fxacoustics.parallel import Array


@dataclass(frozen=True)
class Request:
    """The modes that a deck asks for: how many, and between which frequencies. Zero is no limit."""

    count: int = 0
    fmin: float = 0.0
    fmax: float = 0.0

    def outside(self, frequencies: Array) -> int:
        """How many of these lie outside the band."""
        return int(((frequencies < self.fmin) | (frequencies > (self.fmax or np.inf))).sum())


@dataclass
class Deck:
    """A deck's structure, by the labels of its nodes and elements.

    Attributes:
        mesh: The mesh and its groups.
        sections: A name, a material and its elements. A later section overrides an earlier one.
        formulations: A name, a value for `Solid`'s `element`, and its elements.
        supports: The name of a node group if there is one, components such as "xz", and nodes.
        masses: A mass, and the nodes that each carry it.
        springs: A stiffness, its axis from 0 to 2, and the nodes that it ties to the ground.
        unsupported: Cards that would change the modes, each with a word on what it is.
        unread: Cards that change no mode but would change another analysis, such as loads.
        mass: "consistent" or "lumped".
        request: The modes that the deck asks for.
    """

    mesh: RawMesh
    sections: list[tuple[str, Material, Indices]] = field(default_factory=list)
    formulations: list[tuple[str, str, Indices]] = field(default_factory=list)
    supports: list[tuple[str | None, str, Indices]] = field(default_factory=list)
    masses: list[tuple[float, Indices]] = field(default_factory=list)
    springs: list[tuple[float, int, Indices]] = field(default_factory=list)
    unsupported: dict[str, str] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)
    mass: str = "consistent"
    request: Request = field(default_factory=Request)

    def partly_held(self, nodes: Indices) -> bool:
        """Whether any of these nodes has a support or a spring that depends on its axes."""
        held = [
            np.isin(nodes, _joined([labels for _, axes, labels in self.supports if axis in axes]))
            for axis in "xyz"
        ]
        sprung = np.isin(nodes, _joined([labels for *_, labels in self.springs]))
        return bool((np.any(held, axis=0) & ~np.all(held, axis=0)).any() or sprung.any())

    def build(self, with_material: bool) -> tuple[Grid, dict[str, Any]]:
        """The grid, and the other arguments of `Solid`."""
        mesh = self.mesh
        if mesh.dim < 3:
            raise Unreadable(
                "it has no solid elements. Shells, beams and plane elements are not supported; "
                "mesh the volume."
            )
        solids = [
            block
            for kind, block in mesh.blocks().items()
            if kind != POINT and CELL_TYPES[kind].dim == 3
        ]
        labels, used = _joined([b[0] for b in solids]), _joined([b[1].ravel() for b in solids])
        arguments = {
            "element": self._assign(labels, self.formulations, "type"),
            "boundaries": self._boundaries(used),
            "attachments": self._attachments(used),
            "mass": self.mass,
        }
        if with_material:
            arguments["material"] = self._assign(labels, self.sections, "material")
        return mesh.to_grid(), arguments

    def _assign(self, labels: Indices, given: list[tuple[str, Any, Indices]], what: str) -> Any:
        """The value that all the cells have, or else the values by region."""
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

    def _boundaries(self, used: Indices) -> dict[str, Any]:
        mesh = self.mesh
        held: dict[str, set[str]] = {}
        unnamed: dict[str, list[Indices]] = {}
        everything = _joined([labels for *_, labels in self.supports])
        defined, on_cells = (np.isin(everything, nodes) for nodes in (mesh.node_table()[0], used))
        ends = np.cumsum([len(labels) for *_, labels in self.supports])
        for (name, axes, labels), end in zip(self.supports, ends, strict=True):
            own = slice(end - len(labels), end)
            missing = labels[~defined[own]]
            if len(missing) and (name is None or len(missing) == len(labels)):  # sets may have gaps
                raise Unreadable(
                    f"a support holds node {missing[0] % INSTANCE}, which is missing. Correct it."
                )
            if not axes or not on_cells[own].any():
                continue
            # A name that faces or elements share would mean those.
            if name is None or name in mesh.face_groups or name in mesh.element_groups:
                unnamed.setdefault(axes, []).append(labels)
            else:
                held.setdefault(name, set()).update(axes)
        for axes, pieces in unnamed.items():
            held[self._add_group(mesh.node_groups, f"fixed_{axes}", _joined(pieces))] = set(axes)
        return {name: Fixed("".join(sorted(axes))) for name, axes in held.items()}

    def _attachments(self, used: Indices) -> list[Any]:
        nodes = _joined([at for _, at in self.masses] + [at for _, _, at in self.springs])
        if len(loose := nodes[~np.isin(nodes, used)]):
            raise Unreadable(
                f"a mass or a spring is at node {loose[0] % INSTANCE}, which no solid element "
                "uses. Move it to a node of the solid."
            )
        labels, points = self.mesh.node_table()
        find = Lookup(labels, "node")
        return [PointMass(mass, at=points[find(at)]) for mass, at in self.masses if mass] + [
            Spring(stiffness, at=points[find(at)], direction=np.eye(3)[axis])
            for stiffness, axis, at in self.springs
            if stiffness
        ]

    def _add_group(self, groups: Groups, name: str, members: Indices) -> str:
        """Add a group under a name that the deck does not use."""
        mesh = self.mesh
        taken = {n.upper() for n in (*mesh.element_groups, *mesh.node_groups, *mesh.face_groups)}
        name = "".join(filter(str.isprintable, name))
        while name.upper() in taken:
            name += "_"
        groups[name].append(members)
        return name


def _joined(pieces: list[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.int64), *pieces])
