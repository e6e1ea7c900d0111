"""The materials and orientations of an Abaqus or CalculiX deck."""

from typing import Any

import numpy as np

from fxacoustics.errors import InputError
from fxacoustics.io.decks.deck import Deck
from fxacoustics.io.decks.orientation import material_axes, symmetric
from fxacoustics.io.meshes.frames import GLOBAL, Frame, rotation
from fxacoustics.io.meshes.keywords import Card
from fxacoustics.io.meshes.scan import Unreadable, quoted
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material
from fxacoustics.parallel import Array

_READ = {"ELASTIC", "DENSITY", "EXPANSION", "CONDUCTIVITY"}
_INERT = {"SPECIFICHEAT", "LATENTHEAT", "INELASTICHEATFRACTION", "ELECTRICALCONDUCTIVITY", "DEPVAR"}
_UNREAD = {"PLASTIC", "CREEP", "DAMPING", "CYCLICHARDENING", "RATEDEPENDENT", "DAMAGEINITIATION"}
_UNREAD |= {"DAMAGEEVOLUTION", "CASTIRONPLASTICITY"}
_UNSUPPORTED = {"HYPERELASTIC", "HYPERFOAM", "USERMATERIAL", "VISCOELASTIC", "ACOUSTICMEDIUM"}
_UNSUPPORTED |= {"DEFORMATIONPLASTICITY", "PIEZOELECTRIC", "FLUIDCONSTANTS"}
BEHAVIOURS = _READ | _INERT | _UNREAD | _UNSUPPORTED

# The number of constants for each TYPE, by its first letters.
_CONSTANTS = {"ISO": 2, "ENG": 9, "ORT": 9, "ANI": 21}
_SHEAR_ORDER = [0, 1, 2, 5, 4, 3]  # Abaqus has 12, 13, 23


def is_isotropic(cards: dict[str, Card]) -> bool:
    """Whether a material has no use for an orientation."""
    return "ELASTIC" not in cards or cards["ELASTIC"].choice("TYPE", "ISO").startswith("ISO")


def make_material(deck: Deck, name: str, cards: dict[str, Card], axes: Any) -> Material:
    """A material from its cards, by keyword. What it cannot take is noted in the deck."""
    where = f"the material {quoted(name)}"
    deck.unread |= {card.title for key, card in cards.items() if key in _UNREAD}
    others = [card.title for key, card in cards.items() if key in _UNSUPPORTED]
    deck.unsupported |= dict.fromkeys(others, f"in {where}")
    if "ELASTIC" not in cards:
        instead = f", and {', '.join(others)} is not supported" if others else ""
        raise Unreadable(f"{where} has no *ELASTIC{instead}. Give it linear elastic constants.")
    kind = cards["ELASTIC"].choice("TYPE", "ISO")
    if kind[:3] not in _CONSTANTS:
        raise Unreadable(f"*ELASTIC, TYPE={kind} in {where} is not supported. Give 3D constants.")
    values = _constants(deck, cards["ELASTIC"], _CONSTANTS[kind[:3]], where)
    rho = _constants(deck, cards["DENSITY"], 1, where)[0] if "DENSITY" in cards else None
    thermal = {}
    for key in sorted(cards.keys() & {"EXPANSION", "CONDUCTIVITY"}):
        lines = cards[key].lines()
        if len(lines) == 1 and cards[key].choice("TYPE", "ISO").startswith("ISO"):
            thermal[key.lower()] = float(cards[key].rows(float)[0][0])
        else:
            deck.unread.add(cards[key].title)
    try:
        return _material(kind[:3], values, rho, axes, thermal)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None


def _material(kind: str, values: list[float], rho: Any, axes: Any, thermal: dict) -> Material:
    if kind == "ISO":
        return Elastic(values[0], values[1], rho, **thermal)
    if kind == "ENG":
        constants = values[:3], values[3:6], values[6:]
        return Anisotropic.orthotropic(*constants, rho, orientation=axes, **thermal)
    upper = np.zeros(21)
    upper[[0, 1, 2, 3, 4, 5, 9, 14, 20] if kind == "ORT" else slice(None)] = values
    return Anisotropic(symmetric(upper, True, _SHEAR_ORDER), rho, orientation=axes, **thermal)


def _constants(deck: Deck, card: Card, count: int, where: str) -> list[float]:
    """The constants at the first temperature. They stand eight to a line."""
    values, counts = card.rows(float)
    needed = -(-count // 8)
    if len(counts) < needed:
        raise Unreadable(f"{card.title} in {where} lacks some of its {count} constants. Add them.")
    lines = [np.pad(line, (0, 8))[:8] for line in np.split(values, np.cumsum(counts)[:-1])]
    first, *others = (
        np.concatenate(lines[at : at + needed])[:count].tolist()
        for at in range(0, len(lines), needed)
    )
    if any(other != first for other in others):
        deck.unsupported[card.title] = f"varies with temperature in {where}"
    return first


def orientation(card: Card, placement: Frame) -> Any:
    """The axes of an *ORIENTATION, in an instance that is placed as given."""
    system, lines = card.choice("SYSTEM", "R")[:1], card.lines()
    by_points = card.choice("DEFINITION", "COORDINATES") == "COORDINATES"
    if system not in "RC" or not by_points or not lines or len(lines[0]) < 2:
        raise Unreadable(
            f"*ORIENTATION {quoted(card.need('NAME'))} is not supported. Define a rectangular or "
            "cylindrical system by coordinates."
        )
    values, counts = card.rows(float)
    a, b, origin = placement.place(np.pad(values[: counts[0]], (0, 9))[:9].reshape(3, 3))
    turn: Array | None = None
    if len(extra := values[counts[0] :]) > 1:
        turn = rotation(GLOBAL.axes[int(extra[0] or 1) - 1], extra[1]).T
    if system == "R":
        return material_axes(Frame.spanned(origin, a, b), turn)
    aside = GLOBAL.axes[np.abs(b - a).argmin()]
    return material_axes(Frame.through(a, b, a + aside, "C"), turn)
