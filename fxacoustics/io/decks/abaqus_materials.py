"""The materials and orientations of an Abaqus or CalculiX deck."""

import math
import re
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.checks import positive
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem, rotation
from fxacoustics.io.decks.deck import Deck
from fxacoustics.io.decks.materials import make_named, material_axes, symmetric
from fxacoustics.io.meshes import abaqus_keywords as keywords
from fxacoustics.io.meshes.abaqus_syntax import Card
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material
from fxacoustics.materials.fluid import Fluid
from fxacoustics.parsing.scan import Unreadable, quoted

_READ = {"ELASTIC", "DENSITY", "EXPANSION", "CONDUCTIVITY", "SPECIFICHEAT", "ACOUSTICMEDIUM"}
BEHAVIOURS = {*_READ, *keywords.UNREAD_BEHAVIOURS, *keywords.UNSUPPORTED_BEHAVIOURS}

# The number of constants for each TYPE, by its first letters.
_CONSTANTS = {"ISO": 2, "ENG": 9, "ORT": 9, "ANI": 21}
_SHEAR_ORDER = [0, 1, 2, 5, 4, 3]  # Abaqus has 12, 13, 23


def is_isotropic(cards: dict[str, Card]) -> bool:
    """Whether a material is isotropic, and so needs no orientation."""
    return "ELASTIC" not in cards or _kind(cards["ELASTIC"]).startswith("ISO")


def _kind(card: Card) -> str:
    """Return a card's TYPE, with at least its first three letters."""
    return keywords.unabbreviated(card.choice("TYPE", "ISO"), _CONSTANTS)


def make_material(deck: Deck, name: str, cards: dict[str, Card], axes: Any) -> Material:
    """Build a material from its cards. Those that cannot be used are recorded in the deck."""
    where = f"the material {quoted(name)}"
    deck.unread |= {card.title for key, card in cards.items() if key in keywords.UNREAD_BEHAVIOURS}
    others = [card.title for key, card in cards.items() if key in keywords.UNSUPPORTED_BEHAVIOURS]
    deck.unsupported |= dict.fromkeys(others, f"in {where}")
    if "ELASTIC" not in cards:
        instead = f", and {', '.join(others)} is not supported" if others else ""
        raise Unreadable(f"{where} has no *ELASTIC{instead}. Give it linear elastic constants.")
    kind = _kind(cards["ELASTIC"])
    if kind[:3] not in _CONSTANTS:
        raise Unreadable(f"*ELASTIC, TYPE={kind} in {where} is not supported. Give 3D constants.")
    values = _constants(deck, cards["ELASTIC"], _CONSTANTS[kind[:3]], where)
    rho = _constants(deck, cards["DENSITY"], 1, where)[0] if "DENSITY" in cards else None
    thermal = {}
    for key in sorted(cards.keys() & {"EXPANSION", "CONDUCTIVITY"}):
        lines = cards[key].lines()
        if len(lines) == 1 and _kind(cards[key]).startswith("ISO"):
            thermal[key.lower()] = float(cards[key].rows(float)[0][0])
        else:
            deck.unread.add(cards[key].title)
    return make_named(where, _material, kind[:3], values, rho, axes, thermal)


def make_fluid(deck: Deck, name: str, cards: dict[str, Card], as_heat: bool) -> Fluid:
    """Build an *ACOUSTIC MEDIUM, or CalculiX's heat analogy with k = 1/ρ and ρ c_p = 1/K."""
    where = f"the material {quoted(name)}"

    def value(key: str) -> float:
        if key not in cards:
            raise Unreadable(f"{where} needs a {keywords.TITLES[key]} with its value. Add it.")
        constant = _constants(deck, cards[key], 1, where)[0]
        return make_named(where, positive, keywords.TITLES[key], constant)

    if as_heat:
        rho, bulk = 1 / value("CONDUCTIVITY"), 1 / (value("DENSITY") * value("SPECIFICHEAT"))
    else:
        rho, bulk = value("DENSITY"), value("ACOUSTICMEDIUM")
    return Fluid(math.sqrt(bulk / rho), rho)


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
    """Read a card's constants, eight to a line, at its first temperature."""
    if name := re.match(r'\s*("|[A-Za-z])[^,\n]*', card.data):
        raise Unreadable(
            f"{card.title} in {where} names {quoted(name[0])}, and distributions are not "
            "supported. Give numbers."
        )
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


def orientation(card: Card, placement: CoordinateSystem) -> Any:
    """Read the material axes of an *ORIENTATION, in an instance with this placement."""
    system, lines = card.choice("SYSTEM", "R")[:1] or "R", card.lines()
    by_points = "COORDINATES".startswith(card.choice("DEFINITION"))
    if system not in "RC" or not by_points or not lines or len(lines[0]) < 2:
        raise Unreadable(
            f"*ORIENTATION {quoted(card.need('NAME'))} is not supported. Define a rectangular or "
            "cylindrical system by coordinates."
        )
    values, counts = card.rows(float)
    a, b, origin = placement.to_global(np.pad(values[: counts[0]], (0, 9))[:9].reshape(3, 3))
    turn: Array | None = None
    if len(extra := values[counts[0] :]) > 1:
        turn = rotation(GLOBAL.axes[int(extra[0] or 1) - 1], extra[1]).T
    if system == "R":
        return material_axes(CoordinateSystem.spanned(origin, a, b), turn)
    aside = GLOBAL.axes[np.abs(b - a).argmin()]
    return material_axes(CoordinateSystem.through(a, b, a + aside, "C"), turn)
