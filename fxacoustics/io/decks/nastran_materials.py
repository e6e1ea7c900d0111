"""The properties and materials of a Nastran deck's solid and fluid elements."""

import math
from typing import Any

import numpy as np

from fxacoustics.domain.grid import Indices
from fxacoustics.errors import InputError
from fxacoustics.io.decks.deck import Deck
from fxacoustics.io.decks.materials import make_named, material_axes, symmetric
from fxacoustics.io.meshes.nastran import SOLIDS, BulkSystems
from fxacoustics.io.meshes.nastran_syntax import Bulk, real
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material
from fxacoustics.materials.fluid import Fluid
from fxacoustics.parsing.scan import Unreadable, grouped

_SHEAR_ORDER = [0, 1, 2, 4, 5, 3]  # Nastran has xy, yz, zx
# After the number: the places of the density and of the damping, and how many fields can matter.
# MAT1 goes on with stress limits, and MAT9 with a damping for each modulus.
_PLACES = {"MAT1": (3, 6, 7), "MAT9": (21, 29, 52), "MAT11": (9, 14, 15)}


def by_number(deck: Deck, bulk: Bulk, *names: str) -> dict[str, tuple[str, list[str]]]:
    """Map the first field of these cards to the card's name and its other fields."""
    cards: dict[str, tuple[str, list[str]]] = {}
    for name in names:
        for number, *fields in bulk.lists(name):
            card = name, [*fields, *[""] * 64][:64]
            if cards.setdefault(_key(number), card) != card:
                deck.doubts.append(f"{name} {number} is given twice, and the last one is taken.")
                cards[_key(number)] = card
    return cards


def _key(label: str) -> str:
    """Strip a number of its sign and leading zeros. OptiStruct allows a word in its place."""
    return label.lstrip("+0")


class Properties:
    """A deck's three-dimensional elements, grouped by PSOLID into solids and fluids."""

    def __init__(self, deck: Deck, bulk: Bulk) -> None:
        self._deck = deck
        self._materials = by_number(deck, bulk, "MAT1", "MAT9", "MAT11", "MAT10")
        cards = by_number(deck, bulk, "PSOLID")
        labels = np.concatenate([bulk.column(name, 0, int) for name in SOLIDS])
        numbers = np.concatenate([bulk.column(name, 1, int) for name in SOLIDS])
        own = bulk.column("PSOLID", 0, int)  # a blank property is the element's own number
        numbers = np.where((numbers == 0) & np.isin(labels, own), labels, numbers)
        self._solids: list[tuple[int, list[str], Indices]] = []
        self._fluids: list[tuple[int, list[str], Indices]] = []
        for number, rows in grouped(numbers):
            fields = cards.get(str(number), ("", [""] * 6))[1]
            fluid = fields[5] == "PFLUID" or self._material(fields)[0] == "MAT10"
            (self._fluids if fluid else self._solids).append((number, fields, labels[rows]))

    @property
    def has_fluid(self) -> bool:
        """Whether any element is a fluid."""
        return bool(self._fluids)

    def _material(self, fields: list[str]) -> tuple[str, list[str]]:
        """Return the name and the fields of the material card that a property refers to."""
        return self._materials.get(_key(fields[0]), ("", []))

    def add_fluids(self, weight: float, wanted: bool) -> None:
        """Record the fluid cells and, if `wanted`, their fluids."""
        for _, fields, labels in self._fluids:
            name, values = self._material(fields)
            fluid = None
            if wanted and name == "MAT10":
                fluid = make_named(f"MAT10 {fields[0]}", _fluid, self._deck, values, weight)
            self._deck.fluids.append((fields[0], fluid, labels))

    def add_sections(self, frames: BulkSystems, weight: float) -> None:
        """Record the solid cells' materials and formulations. `weight` is PARAM WTMASS."""
        deck = self._deck
        for number, fields, labels in self._solids:
            material, system, network, _, scheme, function, *_ = fields
            full = scheme in ("FULL", "1")
            deck.formulations.append((str(number), "full" if full else "enhanced", labels))
            if network not in ("", "0", "BUBBLE") and not full:
                deck.unread.add("the integration network IN of PSOLID")
            if function not in ("", "SMECH"):
                raise Unreadable(
                    f"{function} on PSOLID {number} is not supported. Remove its cells."
                )
            if not material:
                continue
            name, texts = self._material(fields)
            if not name:
                raise Unreadable(f"PSOLID {number} needs a MAT1, MAT9 or MAT11 {material}. Add it.")
            axes = None
            if name != "MAT1":
                if int(system or 0) < 0 or frames[int(system or 0)].kind == "S":
                    raise Unreadable(
                        f"the CORDM of PSOLID {number} is not supported. "
                        "Name a rectangular or cylindrical system."
                    )
                axes = material_axes(frames[int(system or 0)])
            solid = make_named(f"{name} {material}", _solid, deck, name, texts, weight, axes)
            deck.sections.append((material, solid, labels))


def _solid(deck: Deck, name: str, texts: list[str], weight: float, axes: Any) -> Material:
    """Build the material of a MAT1, MAT9 or MAT11."""
    density, damping, count = _PLACES[name]
    values: list[Any] = [real(text, name) if text else None for text in texts[: damping + 1]]
    if values[damping] or any(text.strip("0.") for text in texts[damping + 1 : count]):
        deck.unread.add(f"the damping GE of {name}")
    rho = values[density] and values[density] * weight
    given = [value or 0.0 for value in values]
    if name == "MAT9":
        xx, yy, zz, xy, yz, zx = np.multiply(given[22:28], [1, 1, 1, 0.5, 0.5, 0.5])
        expansion: Any = [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]] if any(given[22:28]) else None
        moduli = symmetric(np.array(given[:21]), False, _SHEAR_ORDER)
        return Anisotropic(moduli, rho, orientation=axes, expansion=expansion)
    if name == "MAT11":
        constants = values[:3], values[3:6], values[6:9]
        expansion = given[10:13] if any(given[10:13]) else None
        return Anisotropic.orthotropic(*constants, rho, orientation=axes, expansion=expansion)
    young, shear, poisson = values[:3]
    if poisson is None and not shear:
        deck.doubts.append("A MAT1 has neither G nor NU, so Poisson's ratio is taken as 0.")
    if poisson is None:
        poisson = young / (2 * shear) - 1 if young and shear else 0.0
    elif young is None and shear:
        young = 2 * shear * (1 + poisson)
    material = Elastic(young, poisson, rho, expansion=values[4])
    if shear and abs(shear / material.shear - 1) > 0.01:
        deck.unread.add("the G of MAT1, which does not fit its E and NU")
    return material


def _fluid(deck: Deck, texts: list[str], weight: float) -> Fluid:
    """Build a MAT10 from any two of the bulk modulus, the density and the speed of sound."""
    bulk, rho, c = (real(text, "MAT10") for text in texts[:3])
    if any(text.strip("0.") for text in texts[3:]):
        deck.unread.add("the damping and the tables of MAT10")
    if sum(value > 0 for value in (bulk, rho, c)) < 2:
        raise InputError("Give two of BULK, RHO and C, as positive numbers.")
    if bulk and rho and c and abs(rho * c**2 / bulk - 1) > 0.01:
        deck.unread.add("the C of MAT10, which does not fit its BULK and RHO")
    if bulk and rho and not c and weight != 1:
        deck.unread.add("PARAM WTMASS, as a factor on the density of MAT10")
    return Fluid(math.sqrt(bulk / rho) if bulk and rho else c, rho or bulk / c**2)
