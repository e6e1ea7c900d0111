"""The structure in an Abaqus or CalculiX deck."""

import re
from pathlib import Path

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.decks.abaqus_materials import (
    BEHAVIOURS,
    is_isotropic,
    make_material,
    orientation,
)
from fxacoustics.io.decks.deck import Deck, Request
from fxacoustics.io.meshes.abaqus import AbaqusModel, Scope, read_model
from fxacoustics.io.meshes.abaqus_elements import element_kind
from fxacoustics.io.meshes.keywords import Card
from fxacoustics.io.meshes.scan import Unreadable, damaged, numbers, quoted

type Cards = list[tuple[Scope, Card]]

# Whatever is in none of these three lists is refused by name.
_READ = "MATERIAL SOLIDSECTION ORIENTATION BOUNDARY MASS SPRING TRANSFORM FREQUENCY SURFACE"
_INERT = """HEADING PREPRINT END STEP ENDSTEP RESTART OUTPUT NODEOUTPUT ELEMENTOUTPUT ENERGYOUTPUT
    CONTACTOUTPUT MODALOUTPUT NODEPRINT ELPRINT ENERGYPRINT MODALPRINT SECTIONPRINT FACEPRINT
    CONTACTPRINT NODEFILE ELFILE ENERGYFILE MODALFILE CONTACTFILE FILEFORMAT PRINT MONITOR
    TIMEPOINTS AMPLITUDE CONTROLS SOLVERCONTROLS SECTIONCONTROLS PHYSICALCONSTANTS STATIC DYNAMIC
    MODALDYNAMIC STEADYSTATEDYNAMICS BUCKLE HEATTRANSFER NOANALYSIS SELECTEIGENMODES BULKVISCOSITY
    SURFACEINTERACTION SURFACEBEHAVIOR FRICTION LOADCASE ENDLOADCASE DISTRIBUTIONTABLE"""
_LOADS = """CLOAD DLOAD DSLOAD TEMPERATURE CFLUX DFLUX DSFLUX FILM SFILM RADIATE SRADIATE BASEMOTION
    MODALDAMPING GLOBALDAMPING"""
# The parameters that are read or that change no mode. Any other is refused by name.
_PARAMETERS = {
    "ELASTIC": "TYPE MODULI DEPENDENCIES",
    "DENSITY": "DEPENDENCIES",
    "SOLIDSECTION": "ELSET MATERIAL ORIENTATION CONTROLS COMPOSITE ORDER STACKDIRECTION NAME",
    "MASS": "ELSET TYPE ALPHA COMPOSITE ORIENTATION",
    "BOUNDARY": "OP TYPE NAME AMPLITUDE TIMEDELAY FIXED LOADCASE REAL IMAGINARY BASENAME "
    "SUBMODEL STEP",
}
_SHORTHAND = {"ENCASTRE": "xyz", "PINNED": "xyz", "XSYMM": "x", "YSYMM": "y", "ZSYMM": "z"}
_SHORTHAND |= {"XASYMM": "yz", "YASYMM": "xz", "ZASYMM": "xy"}
_FORMULATIONS = {"C3D8I": "incompatible", "C3D8R": "enhanced", "C3D20R": "reduced"}
_FORMULATIONS |= {"C3D27R": "reduced"}


def read_abaqus(path: Path) -> Deck:
    """Read a deck as its first *FREQUENCY step has it, or else as its first step does."""
    model = read_model(path)
    deck = Deck(model.mesh)
    cards = _until_modes(deck, model.others)
    known = {*_READ.split(), *_INERT.split(), *BEHAVIOURS}
    for _, card in cards:
        thermal = card.name == "INITIALCONDITIONS" and card.choice("TYPE") == "TEMPERATURE"
        if thermal or card.name in _LOADS.split():
            deck.unread.add(card.title)
        elif card.name not in known:
            deck.unsupported[card.title] = ""
        elif allowed := _PARAMETERS.get(card.name):
            for parameter in card.options.keys() - allowed.split():
                deck.unsupported[card.title] = f"has the parameter {parameter}"
    _add_sections(deck, model, cards)
    _add_element_types(deck, model)
    _add_supports(deck, model, cards)
    _add_attachments(deck, model, cards)
    for scope, card in _named(cards, "TRANSFORM"):
        if deck.partly_held(model.labels(model.mesh.node_groups, scope, card.need("NSET"))):
            deck.unsupported[card.title] = "turns the axes of a support"
    model.add_short_names()
    return deck


def _named(cards: Cards, name: str) -> Cards:
    return [pair for pair in cards if pair[1].name == name]


def _until_modes(deck: Deck, cards: Cards) -> Cards:
    """The cards up to the end of the step that counts; and what that step asks for."""
    names = [card.name for _, card in cards]
    if names.count("STEP") > names.count("ENDSTEP"):
        raise damaged("a *STEP has no *END STEP")
    if "STEP" not in names:
        return cards
    modal = "FREQUENCY" in names
    place = names.index("FREQUENCY" if modal else "STEP")
    if names[: place + 1].count("STEP") != names[:place].count("ENDSTEP") + 1:
        raise Unreadable(f"its {cards[place][1].title} is out of place. Give each step one *STEP.")
    end = names.index("ENDSTEP", place)
    if modal:
        deck.request = _request(cards[place][1])
        *earlier, own = (card for _, card in _named(cards[:place], "STEP"))
        nonlinear = any(step.choice("NLGEOM", "NO") != "NO" for step in earlier)
        # Abaqus takes the stress of a nonlinear step; CalculiX that of any, if told to.
        told = "PERTURBATION" in own.options and "NAME" not in own.options
        if nonlinear or (told and "STATIC" in names[:place]):
            deck.unsupported["*STEP"] = "preloads the structure before *FREQUENCY"
    if "STEP" in names[end:]:
        deck.unread.add("the later steps")
    return cards[:end]


def _request(card: Card) -> Request:
    count, second, third = _three([*card.lines(), []][0], card)
    if card.choice("EIGENSOLVER") == "SUBSPACE":  # its third field is a shift
        return Request(int(count), 0.0, second)
    return Request(int(count), second, third)


def _three(fields: list[str], card: Card) -> list[float]:
    """The first three fields of a line, with zero for a blank one."""
    text = " ".join(each or "0" for each in [*fields, "", "", ""][:3])
    return numbers(text, float, card.title).tolist()


def _add_sections(deck: Deck, model: AbaqusModel, cards: Cards) -> None:
    materials: dict[str, dict[str, Card]] = {}
    current: dict[str, Card] = {}
    for _, card in cards:
        if card.name == "MATERIAL":
            current = materials.setdefault(card.need("NAME").upper(), {})
        elif card.name in BEHAVIOURS:
            first = current.setdefault(card.name, card)
            if card.name in ("ELASTIC", "DENSITY") and first.lines() != card.lines():
                deck.unsupported.setdefault(card.title, "is given twice for one material")
    systems = {(s.name, c.need("NAME").upper()): (s, c) for s, c in _named(cards, "ORIENTATION")}
    for scope, card in _named(cards, "SOLIDSECTION"):
        if "COMPOSITE" in card.options:
            raise Unreadable("*SOLID SECTION, COMPOSITE is not supported. Mesh each layer.")
        name, axes = card.need("MATERIAL"), None
        if name.upper() not in materials:
            raise Unreadable(f"the material {quoted(name)} is used but not defined. Add it.")
        if "ORIENTATION" in card.options and not is_isotropic(materials[name.upper()]):
            key = card.need("ORIENTATION").upper()
            if not (system := systems.get((scope.name, key)) or systems.get(("", key))):
                raise Unreadable(f"the orientation {quoted(key)} is used but not defined. Add it.")
            axes = orientation(system[1], system[0].placement)
        material = make_material(deck, name, materials[name.upper()], axes)
        elements = model.labels(model.mesh.element_groups, scope, card.need("ELSET"))
        deck.sections.append((name, material, elements))


def _add_element_types(deck: Deck, model: AbaqusModel) -> None:
    with_section = np.concatenate([np.zeros(0, np.int64), *(each[2] for each in deck.sections)])
    for name, pieces in model.types.items():
        labels, kind = np.concatenate(pieces), element_kind(name)
        if match := re.fullmatch(r"(C3D\d+[RI]?)[HMST]*", name):
            # Hybrid cells are for rubber, which locks the full and the incompatible hexahedron.
            hybrid = match[1] in ("C3D8", "C3D8I") and "H" in name
            element = "enhanced" if hybrid else _FORMULATIONS.get(match[1], "full")
            deck.formulations.append((name, element, labels))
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
        elif name not in ("MASS", "SPRING1"):
            deck.unsupported[name] = "elements"


def _add_supports(deck: Deck, model: AbaqusModel, cards: Cards) -> None:
    groups, renewed = model.mesh.node_groups, True
    for scope, card in cards:
        if card.name == "STEP":
            renewed = False
        if card.name != "BOUNDARY":
            continue
        if card.choice("OP") == "NEW" and not renewed:
            deck.supports, renewed = [], True
        for word, *fields in card.lines():
            if not fields:
                raise damaged(f"the *BOUNDARY of {quoted(word)} names no component")
            axes = _SHORTHAND.get(fields[0].upper())
            if axes is None:
                first, last, value = _three(fields, card)
                if 0 < last < first:
                    raise Unreadable(
                        f"the *BOUNDARY of {quoted(word)} runs from component {first:g} down to "
                        f"{last:g}. Give the first component, the last one, and then any value."
                    )
                axes = "xyz"[max(int(first) - 1, 0) : int(last or first)]  # solids have no others
                if value and axes:
                    deck.unread.add("the displacements in *BOUNDARY, which are held at zero")
            labels, name = model.labels(groups, scope, word), model.spelling(scope, word)
            deck.supports.append((name if name in groups else None, axes, labels))


def _add_attachments(deck: Deck, model: AbaqusModel, cards: Cards) -> None:
    def nodes(scope: Scope, card: Card, kind: str) -> Indices:
        chosen = model.labels(model.mesh.element_groups, scope, card.need("ELSET"))
        pairs = np.vstack([np.zeros((0, 2), np.int64), *model.discrete.get(kind, [])])
        return pairs[np.isin(pairs[:, 0], chosen), 1]

    for kind, keyword in (("MASS", "MASS"), ("SPRING1", "SPRING")):
        given = sum(len(nodes(scope, card, kind)) for scope, card in _named(cards, keyword))
        if given < sum(map(len, model.discrete.get(kind, []))):
            deck.unsupported[kind] = f"elements have no *{keyword}"
    for scope, card in _named(cards, "MASS"):
        if card.choice("TYPE", "ISO").startswith("ISO"):
            deck.masses.append((float(card.rows(float)[0][0]), nodes(scope, card, "MASS")))
        else:
            deck.unsupported[card.title] = "is anisotropic"
    for scope, card in _named(cards, "SPRING"):
        values, counts = card.rows(float)
        if card.options.keys() - {"ELSET"} or not (len(counts) == 2 and 1 <= values[0] <= 3):
            deck.unsupported[card.title] = "is no linear spring along x, y or z"
        elif len(at := nodes(scope, card, "SPRING1")):
            deck.springs.append((float(values[counts[0]]), int(values[0]) - 1, at))
