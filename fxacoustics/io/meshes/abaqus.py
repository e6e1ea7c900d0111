"""Read the mesh of an Abaqus or CalculiX file, whether flat or an assembly of instances."""

import functools
import graphlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fxacoustics.checks import require_cells, require_memory
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.keys import set_keys
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import warn
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem
from fxacoustics.io.meshes import abaqus_data as data
from fxacoustics.io.meshes.abaqus_keywords import GENERATORS, LISTS, MESH, unabbreviated
from fxacoustics.io.meshes.abaqus_syntax import Card, read_cards
from fxacoustics.io.meshes.raw import INSTANCE, NamedGroups, RawMesh, joined
from fxacoustics.io.meshes.truncation import check_truncation
from fxacoustics.io.meshes.units import metres
from fxacoustics.parsing.scan import Unreadable, damaged, numbers, quoted

# PrePoMax names its unit system in the heading, with the length first.
_UNIT_SYSTEM = re.compile(r"(?i)unit system\s*:\s*(M|MM|IN)_(?:KG|TON|LB)_S")


@dataclass(frozen=True)
class Scope:
    """The context of a card: the whole model, or one placed instance of a part."""

    name: str = ""
    offset: int = 0
    placement: CoordinateSystem = GLOBAL


@dataclass
class AbaqusModel:
    """A deck's mesh, and its other cards, from which `io.decks` reads materials and supports.

    Attributes:
        mesh: The nodes, elements, sets and surfaces. An instance's sets are "instance.set".
        types: Element labels by Abaqus's element type.
        discrete: For the types of one node, pairs of an element's label and its node's.
        others: Every card that is no part of the mesh, with its scope.
        has_parts: Whether the deck has parts, which CalculiX does not know.
    """

    mesh: RawMesh = field(default_factory=RawMesh)
    types: dict[str, list[Indices]] = field(default_factory=dict)
    discrete: dict[str, list[Indices]] = field(default_factory=dict)
    others: list[tuple[Scope, Card]] = field(default_factory=list)
    has_parts: bool = False
    _instances: dict[str, Scope] = field(default_factory=dict)
    _spellings: dict[str, str] = field(default_factory=dict)
    _system: CoordinateSystem = GLOBAL
    # The cards that add to a set; *NODE and *ELEMENT come with their labels.
    _sets: list[tuple[Scope, Card, Indices | None]] = field(default_factory=list)
    _points: list[tuple[Scope, Card]] = field(default_factory=list)

    def spelling(self, scope: Scope, name: str) -> str:
        """Return a set's full name as it was first written, since case does not matter."""
        full = f"{scope.name}.{name}" if scope.name else name
        return self._spellings.setdefault(full.upper(), full)

    def _labels(self, groups: NamedGroups, scope: Scope, word: str) -> Indices:
        """Return the labels that a field names: a number, "instance.number" or a set."""
        if self._is_label(word):
            owner, _, last = word.rpartition(".")
            return np.array([self._instances.get(owner.upper(), scope).offset + int(last)])
        name = self.spelling(scope, word)
        if name not in groups:
            raise Unreadable(f"the set {quoted(word)} is used but not defined. Define it.")
        require_memory(32 * sum(map(len, groups[name])), f"The set {quoted(word)}")
        groups[name] = [np.unique(np.concatenate(groups[name]))]
        return groups[name][0]

    def nodes(self, scope: Scope, word: str) -> Indices:
        """Return the labels of the nodes that a data field names."""
        return self._labels(self.mesh.node_groups, scope, word)

    def elements(self, scope: Scope, word: str) -> Indices:
        """Return the labels of the elements that a data field names."""
        return self._labels(self.mesh.element_groups, scope, word)

    def _is_label(self, word: str) -> bool:
        owner, _, last = word.rpartition(".")
        return last.isdecimal() and (not owner or owner.upper() in self._instances)

    def add(self, scope: Scope, card: Card) -> None:
        """Add a mesh card to the mesh, or keep any other card in `others`."""
        if card.name in GENERATORS:
            raise Unreadable(
                f"{card.title} is not supported. Export the mesh with all its nodes and elements."
            )
        if card.name == "NODE":
            self._add_nodes(scope, card)
        elif card.name == "ELEMENT":
            self._add_elements(scope, card)
        elif card.name in ("NSET", "ELSET"):
            self._sets.append((scope, card, None))
        elif card.name == "SYSTEM":
            self._system = data.system_frame(card)
        else:
            self.others.append((scope, card))

    def add_instance(self, card: Card, body: list[Card]) -> None:
        """Add the cards of a part and of its instance, at the instance's position."""
        name = card.need("NAME")
        if name.upper() in self._instances:
            raise Unreadable(f"two instances are named {quoted(name)}. Rename one.")
        scope = Scope(name, INSTANCE * (len(self._instances) + 1), data.instance_frame(card))
        self._instances[name.upper()] = scope
        outer, self._system = self._system, GLOBAL
        for each in body:
            self.add(scope, each)
        self._system = outer

    def _add_nodes(self, scope: Scope, card: Card) -> None:
        labels, x = data.read_nodes(card, self._system)
        labels += scope.offset
        self.mesh.add_nodes(labels, scope.placement.to_global(x))
        if card.options.get("NSET"):
            self._sets.append((scope, card, labels))

    def _add_elements(self, scope: Scope, card: Card) -> None:
        name = card.need("TYPE").upper()
        if kind := data.element_kind(name):
            kind, labels, nodes = data.read_elements(card, kind)
            labels = self.mesh.add_elements(kind, scope.offset + nodes, scope.offset + labels)
        else:
            lines = card.lines()
            labels = scope.offset + np.array([int(line[0]) for line in lines], np.int64)
            self.mesh.left_out[name] += len(lines)
            if name in ("MASS", "SPRING1") and lines:
                self._points.append((scope, card))
        self.types.setdefault(name, []).append(labels)
        if card.options.get("ELSET"):
            self._sets.append((scope, card, labels))

    def add_sets(self) -> None:
        """Add the sets in order. A set that names a later one is deferred, as in CalculiX."""
        groups = {"NSET": self.mesh.node_groups, "ELSET": self.mesh.element_groups}
        waiting: dict[tuple[str, str], list[tuple[Scope, Card]]] = {}
        needs: dict[tuple[str, str], set[tuple[str, str]]] = {}
        for scope, card, labels in self._sets:
            kind = "NSET" if card.name in ("NODE", "NSET") else "ELSET"
            key = kind, self.spelling(scope, card.need(kind))
            if labels is not None:
                groups[kind][key[1]].append(labels)
                continue
            named = self._named_sets(self._owner(scope, card), card)
            if any(each in waiting or each[1] not in groups[each[0]] for each in named):
                waiting.setdefault(key, []).append((scope, card))
                needs.setdefault(key, set()).update(named - {key})
            else:
                self._add_set(scope, card)
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as loop:
            name = quoted(loop.args[1][0][1])
            raise Unreadable(f"the set {name} is defined by itself. Correct it.") from None
        for key in order:
            for scope, card in waiting.get(key, ()):
                self._add_set(scope, card)
        for scope, card in self._points:  # their nodes may be given as sets
            pairs = [
                (scope.offset + int(label), self.nodes(scope, node)[0])
                for label, node, *_ in card.lines()
            ]
            self.discrete.setdefault(card.need("TYPE").upper(), []).append(np.array(pairs))

    def _owner(self, scope: Scope, card: Card) -> Scope:
        """Return the scope of a set's members, which INSTANCE= may change."""
        if "INSTANCE" not in card.options:
            return scope
        if card.need("INSTANCE").upper() not in self._instances:
            name = quoted(card.need(card.name))
            raise Unreadable(f"the set {name} names an unknown instance. Correct it.")
        return self._instances[card.need("INSTANCE").upper()]

    def _named_sets(self, scope: Scope, card: Card) -> set[tuple[str, str]]:
        """Return the kind and the name of each set that a set is made of."""
        if card.name == "NSET" and "ELSET" in card.options:
            return {("ELSET", self.spelling(scope, card.need("ELSET")))}
        words = [] if "GENERATE" in card.options else _words(card)
        return {(card.name, self.spelling(scope, w)) for w in words if not self._is_label(w)}

    def _add_set(self, scope: Scope, card: Card) -> None:
        mesh, of_nodes = self.mesh, card.name == "NSET"
        groups = mesh.node_groups if of_nodes else mesh.element_groups
        name, scope = self.spelling(scope, card.need(card.name)), self._owner(scope, card)
        members = [joined([])]  # so that an empty set is defined too
        if of_nodes and "ELSET" in card.options:
            chosen = self.elements(scope, card.need("ELSET"))
            members += [n[np.isin(ids, chosen)].ravel() for ids, n in mesh.blocks().values()]
        elif "GENERATE" in card.options:
            defined = self._defined[card.name]
            members += [data.generated(defined, scope.offset, line) for line in card.lines()]
        elif words := _words(card):
            members += [self._labels(groups, scope, word) for word in words]
        else:
            members.append(scope.offset + numbers(card.data.replace(",", " "), int, card.title))
        groups[name] += members

    @functools.cached_property
    def _defined(self) -> dict[str, Indices]:
        """The sorted labels of all the nodes, and of all the elements."""
        pieces = {
            "NSET": [labels for labels, _ in self.mesh.nodes],
            "ELSET": [labels for each in self.types.values() for labels in each],
        }
        return {k: np.sort(joined(v)) for k, v in pieces.items()}

    def add_surfaces(self) -> None:
        """Turn each *SURFACE into a group of faces or of nodes."""
        mesh = self.mesh
        surfaces = [pair for pair in self.others if pair[1].name == "SURFACE"]
        blocks = mesh.blocks() if surfaces else {}
        for scope, card in surfaces:
            name = self.spelling(scope, card.need("NAME"))
            kind = unabbreviated(card.choice("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
            if kind == "NODE":
                mesh.node_groups[name] += [self.nodes(scope, line[0]) for line in card.lines()]
            elif kind == "ELEMENT" and not card.options.keys() & {"COMBINE", "CROP"}:
                sides: dict[str, list[Indices]] = {}
                for word, side, *_ in ([*line, ""] for line in card.lines()):
                    chosen = self.elements(scope, word)
                    sides.setdefault(side.upper(), []).append(chosen)
                for side, pieces in sides.items():
                    self._add_side(name, side, np.concatenate(pieces), blocks)

    def _add_side(self, name: str, side: str, chosen: Indices, blocks: dict) -> None:
        """Add one side, such as "S1", of some elements to a surface. "" means the free faces."""
        faces = []
        for kind, (labels, nodes) in blocks.items():
            rows = np.isin(labels, chosen)
            if CELL_TYPES[kind].dim < self.mesh.dim:
                self.mesh.element_groups[name].append(labels[rows])
                continue
            for number, columns in enumerate(data.face_columns(kind), 1):
                if side in ("", f"S{number}"):
                    padding = ((0, 0), (0, 4 - len(columns)))
                    faces.append(np.pad(nodes[rows][:, columns], padding, constant_values=-1))
        if faces:
            corners = np.concatenate(faces)
            if not side:  # the set's free faces
                _, first, counts = np.unique(set_keys(corners), True, return_counts=True)
                corners = corners[first[counts == 1]]
            self.mesh.face_groups[name].append(corners)

    def add_short_names(self) -> None:
        """Let "set" stand for "instance.set" in every instance, unless the model has its own."""
        mesh = self.mesh
        all_groups = (mesh.element_groups, mesh.node_groups, mesh.face_groups)
        taken = {name.upper() for groups in all_groups for name in groups}
        for groups in all_groups:
            for name, members in list(groups.items()):
                owner, _, short = name.partition(".")
                if owner.upper() in self._instances and short.upper() not in taken:
                    groups[self.spelling(Scope(), short)] += members


def read_model(path: Path) -> AbaqusModel:
    """Read a deck, and place its instances."""
    model, all_cards = AbaqusModel(), read_cards(path)
    parts: dict[str, list[Card]] = {}
    cards, depth, lines = iter(all_cards), 0, 0
    last = all_cards[-1]
    if last.name in LISTS and not last.options and not last.data:
        raise damaged("it ends within a keyword line")
    _warn_of_parameters(all_cards)
    for card in cards:
        if card.name == "HEADING" and (system := _UNIT_SYSTEM.search(card.data)):
            model.mesh.unit = metres(system[1])
        if card.name == "PART":
            model.has_parts = True
            parts[card.need("NAME").upper()] = _until_end(card, cards)
        elif card.name == "INSTANCE":
            if card.need("PART").upper() not in parts:
                raise Unreadable(f"the part {quoted(card.need('PART'))} is not defined. Add it.")
            body = parts[card.need("PART").upper()] + _until_end(card, cards)
            lines += sum(each.data.count("\n") for each in body if each.name == "ELEMENT")
            require_cells(lines / 2, "The assembly")
            model.add_instance(card, body)
        elif card.name in ("ASSEMBLY", "ENDASSEMBLY"):
            depth += 1 if card.name == "ASSEMBLY" else -1
        else:
            model.add(Scope(), card)
    if depth:
        raise damaged("*ASSEMBLY has no *END ASSEMBLY")
    if parts and not model.mesh.elements:
        if len(parts) > 1:
            raise Unreadable("it has several parts and places none. Export it with its assembly.")
        for card in parts.popitem()[1]:
            model.add(Scope(), card)
    if "ELEMENT".startswith(last.name) and not last.data:
        raise damaged("it ends within a keyword line")
    if last.name == "ELEMENT" or (last.name != "END" and not last.data):
        check_truncation(model.mesh, "*END")  # among the elements, or within a keyword line
    model.add_sets()
    model.add_surfaces()
    return model


def read_inp(path: Path) -> RawMesh:
    """Read the mesh of an .inp file, and none of its other cards."""
    return plain_mesh(read_model(path))


def plain_mesh(model: AbaqusModel) -> RawMesh:
    """Return a model's mesh, for a caller that reads none of its other cards."""
    if any(card.name == "TIE" for _, card in model.others):
        warn("*TIE is not supported: the parts that it ties stay apart.")
    model.add_short_names()
    return model.mesh


def _warn_of_parameters(cards: list[Card]) -> None:
    unknown = {f"{p} on {c.title}" for c in cards if c.name in MESH for p in c.unknown()}
    if unknown:
        names = ", ".join(map(quoted, sorted(unknown)))
        warn(f"These parameters are not read, and the mesh is made without them: {names}.")


def _until_end(opening: Card, cards: Iterator[Card]) -> list[Card]:
    """Take the cards up to the *END of a part or an instance."""
    body: list[Card] = []
    for card in cards:
        if card.name == f"END{opening.name}":
            return body
        body.append(card)
    raise damaged(f"{opening.title} has no *END {opening.name}")


def _words(card: Card) -> list[str]:
    """Return the fields of a set that names other sets, or nothing if it holds only numbers."""
    lines = [] if re.fullmatch(r"[\d\s,]*", card.data) else card.lines()
    return [word for line in lines for word in line if word]
