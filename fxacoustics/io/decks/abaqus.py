"""Read the structure or the fluid in an Abaqus or CalculiX deck."""

import re
from pathlib import Path

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.decks import abaqus_materials
from fxacoustics.io.decks.abaqus_steps import Cards, DeckSteps, named
from fxacoustics.io.decks.deck import Deck
from fxacoustics.io.meshes import abaqus_keywords as keywords
from fxacoustics.io.meshes.abaqus import AbaqusModel, Scope, plain_mesh, read_model
from fxacoustics.io.meshes.abaqus_data import element_kind
from fxacoustics.io.meshes.abaqus_syntax import Card
from fxacoustics.io.meshes.raw import joined
from fxacoustics.parsing.scan import Unreadable, quoted

type Materials = dict[str, dict[str, Card]]

# An unknown parameter of these is refused, and one of another keyword is named in a warning.
_STRICT = ("ELASTIC", "DENSITY", "SOLIDSECTION", "MASS", "BOUNDARY")
_ONCE = ("ELASTIC", "DENSITY", "ACOUSTICMEDIUM")  # a material may have only one of each
_HANDLED = {*keywords.MESH, *keywords.INERT, *abaqus_materials.BEHAVIOURS}
_LOSSLESS = {"BULKMODULUS", "DEPENDENCIES"}
_FORMULATIONS = {"C3D8I": "incompatible", "C3D8R": "enhanced", "C3D20R": "reduced"}
_FORMULATIONS |= {"C3D27R": "reduced"}


def read_abaqus(path: Path, of_fluid: bool = False, dialect: str | None = None) -> Deck:
    """Read a deck in the state of its first *FREQUENCY step, or else of its first step."""
    model = read_model(path)
    deck = Deck(model.mesh)
    if of_fluid and not _has_fluid(model):
        return Deck(plain_mesh(model))
    history = DeckSteps(deck, model, dialect)
    cards = history.cards
    _classify_cards(deck, cards)
    materials = _materials(deck, cards)
    _add_fluids(deck, model, history, materials, of_fluid)
    deck.request, deck.supports = history.request(), history.supports()
    if not of_fluid:
        _add_sections(deck, model, cards, materials)
        _add_element_types(deck, model)
        _add_attachments(deck, model, cards)
        deck.preload = history.preload()
        for scope, card in named(cards, "TRANSFORM"):
            nodes = model.nodes(scope, card.need("NSET"))
            if deck.depends_on_axes(nodes):
                deck.unsupported[card.title] = "turns the axes of a support"
            if deck.preload and np.isin([node for node, _ in deck.preload.forces], nodes).any():
                deck.preload.others.add("a *CLOAD in the axes of a *TRANSFORM")
    model.add_short_names()
    return deck


def _classify_cards(deck: Deck, cards: Cards) -> None:
    """Record each keyword and parameter that is not read, as unsupported or as merely unread."""
    for _, card in cards:
        name = card.name
        if name == "INITIALCONDITIONS":
            kind = keywords.unabbreviated(card.choice("TYPE"), ("TEMPERATURE", "VELOCITY"))
            if kind in ("TEMPERATURE", "VELOCITY", "ACOUSTICSTATICPRESSURE"):
                deck.unread.add(card.title)
            else:
                deck.unsupported[card.title] = f"has TYPE={quoted(kind)}"
        elif name in keywords.UNREAD:
            if card.lines() or "OP" not in card.options:  # OP=NEW alone only removes loads
                deck.unread.add(card.title)
        elif name in keywords.READ and name not in keywords.MESH:
            for parameter in card.unknown():
                if name in _STRICT:
                    deck.unsupported[card.title] = f"has the parameter {parameter}"
                else:
                    deck.unread.add(f"the parameter {quoted(parameter)} of {card.title}")
        elif name not in _HANDLED:
            deck.unsupported[card.title] = ""


def _materials(deck: Deck, cards: Cards) -> Materials:
    """Collect each material's cards, by keyword."""
    materials: Materials = {}
    current: dict[str, Card] = {}
    for _, card in cards:
        if card.name == "MATERIAL":
            current = materials.setdefault(card.need("NAME").upper(), {})
        elif card.name == "ACOUSTICMEDIUM" and card.options.keys() - _LOSSLESS:
            deck.unread.add(f"{card.title} with {quoted(', '.join(card.options))}")
        elif card.name in abaqus_materials.BEHAVIOURS:
            first = current.setdefault(card.name, card)
            if card.name in _ONCE and first.lines() != card.lines():
                deck.unsupported.setdefault(card.title, "is given twice for one material")
    return materials


def _has_fluid(model: AbaqusModel) -> bool:
    return any(name.startswith("AC") for name in model.types) or any(
        card.name == "ACOUSTICMEDIUM"
        or (card.name == "HEATTRANSFER" and "FREQUENCY" in card.options)
        for _, card in model.others
    )


def _is_fluid(material: dict[str, Card]) -> bool:
    return "ACOUSTICMEDIUM" in material and "ELASTIC" not in material


def _add_fluids(
    deck: Deck, model: AbaqusModel, history: DeckSteps, materials: Materials, wanted: bool
) -> None:
    """Record the fluid cells and, if `wanted`, their fluids."""
    as_heat = wanted and history.last.is_acoustic
    acoustic = [each for name, v in model.types.items() if name.startswith("AC") for each in v]
    bare = joined(acoustic)  # those that no section has taken yet
    for scope, card in named(history.cards, "SOLIDSECTION"):
        name = card.options.get("MATERIAL", "")
        material = materials.get(name.upper(), {})
        elements = model.elements(scope, card.need("ELSET"))
        if as_heat or _is_fluid(material):
            fluid = abaqus_materials.make_fluid(deck, name, material, as_heat) if wanted else None
            deck.fluids.append((name, fluid, elements))
        elif wanted and len(unknown := np.intersect1d(bare, elements)):
            deck.fluids.append((name or "air", None, unknown))
        if len(bare):
            bare = np.setdiff1d(bare, elements)
    if len(bare) and wanted:
        deck.fluids.append(("", None, bare))
    if wanted and any(name.startswith("ACAX") for name in model.types):
        deck.doubts.append(
            "ACAX elements are axisymmetric, with x = (r, z). They are solved as a plane section, "
            "unless the mesh is changed to x = (z, r) and given an azimuthal order."
        )


def _add_sections(deck: Deck, model: AbaqusModel, cards: Cards, materials: Materials) -> None:
    """Record the material and the elements of each solid section."""
    systems = {(s.name, c.need("NAME").upper()): (s, c) for s, c in named(cards, "ORIENTATION")}
    for scope, card in named(cards, "SOLIDSECTION"):
        if "COMPOSITE" in card.options:
            raise Unreadable("*SOLID SECTION, COMPOSITE is not supported. Mesh each layer.")
        name, axes = card.need("MATERIAL"), None
        if (own := materials.get(name.upper())) is None:
            raise Unreadable(f"the material {quoted(name)} is used but not defined. Add it.")
        if _is_fluid(own):
            continue
        if "ORIENTATION" in card.options and not abaqus_materials.is_isotropic(own):
            key = card.need("ORIENTATION").upper()
            if not (system := systems.get((scope.name, key)) or systems.get(("", key))):
                raise Unreadable(f"the orientation {quoted(key)} is used but not defined. Add it.")
            axes = abaqus_materials.orientation(system[1], system[0].placement)
        material = abaqus_materials.make_material(deck, name, own, axes)
        elements = model.elements(scope, card.need("ELSET"))
        deck.sections.append((name, material, elements))


def _add_element_types(deck: Deck, model: AbaqusModel) -> None:
    """Choose a formulation for each element type, and record those that differ or have none."""
    with_section = joined(elements for *_, elements in deck.sections)
    fluid = joined(elements for *_, elements in deck.fluids)
    for name, pieces in model.types.items():
        labels, kind = np.concatenate(pieces), element_kind(name)
        if len(fluid) and np.isin(labels, fluid).all():
            continue
        if match := re.fullmatch(r"(C3D\d+[RI]?)[HMST]*", name):
            # Hybrid cells are for rubber, which locks the full and the incompatible hexahedron.
            hybrid = match[1] in ("C3D8", "C3D8I") and "H" in name
            element = "enhanced" if hybrid else _FORMULATIONS.get(match[1], "full")
            deck.formulations.append((name, element, labels))
            if name == "C3D8":
                deck.notes.append(
                    "C3D8 is read as CalculiX has it, fully integrated. Abaqus's is softer, and "
                    "has a lumped mass."
                )
            if hybrid:
                deck.unread.add(f"the pressure unknowns of {name}, which is solved as 'enhanced'")
            elif match[1] == "C3D8R":
                deck.unread.add(f"the one-point rule of {name}, which is solved as 'enhanced'")
            elif match[1] != name:
                deck.unread.add(f"the variant {name}, which is solved as {match[1]}")
        elif kind and CELL_TYPES[kind].dim == 3:
            deck.formulations.append((name, "enhanced", labels))
            deck.unsupported[name] = "is no solid continuum element"
        elif kind and not np.isin(labels, with_section).any():
            deck.unread.add(f"the {name} elements")  # with no section, they only mark faces
        elif name.startswith("DASHPOT"):
            deck.unread.add(f"the {name} elements")
        elif name not in ("MASS", "SPRING1"):
            deck.unsupported[name] = "elements"


def _add_attachments(deck: Deck, model: AbaqusModel, cards: Cards) -> None:
    """Record the point masses and the springs to the ground."""

    def nodes(scope: Scope, card: Card, kind: str) -> Indices:
        chosen = model.elements(scope, card.need("ELSET"))
        pairs = np.vstack([np.zeros((0, 2), np.int64), *model.discrete.get(kind, [])])
        return pairs[np.isin(pairs[:, 0], chosen), 1]

    for kind, keyword in (("MASS", "MASS"), ("SPRING1", "SPRING")):
        given = sum(len(nodes(scope, card, kind)) for scope, card in named(cards, keyword))
        if given < sum(map(len, model.discrete.get(kind, []))):
            deck.unsupported[kind] = f"elements have no *{keyword}"
    for scope, card in named(cards, "MASS"):
        if card.options.keys() & {"ALPHA", "COMPOSITE"}:
            deck.unread.add("the damping of *MASS")
        if card.choice("TYPE", "I").startswith("I"):
            deck.masses.append((float(card.rows(float)[0][0]), nodes(scope, card, "MASS")))
        else:
            deck.unsupported[card.title] = "is anisotropic"
    for scope, card in named(cards, "SPRING"):
        values, counts = card.rows(float)
        if card.options.keys() - {"ELSET"} or not (len(counts) == 2 and 1 <= values[0] <= 3):
            deck.unsupported[card.title] = "is no linear spring along x, y or z"
        elif len(at := nodes(scope, card, "SPRING1")):
            deck.springs.append((float(values[counts[0]]), int(values[0]) - 1, at))
