"""The structure in a Nastran deck."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fxacoustics.errors import InputError
from fxacoustics.io.decks.deck import Deck, Request
from fxacoustics.io.decks.orientation import material_axes, symmetric
from fxacoustics.io.meshes.bulk import Bulk, listed_labels, real
from fxacoustics.io.meshes.nastran import SOLIDS, Frames, bulk_mesh, grid_column
from fxacoustics.io.meshes.scan import Unreadable, grouped
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material

# Whatever matches none of these three is refused by name. A property or a material that no
# supported element uses changes nothing.
_READ = r"GRID|GRDSET|CORD[12][RCS]|SPC|SPC1|SPCADD|PARAM|EIGRL?|CONM2|CELAS[12]"
_INERT = r"""P(SOLID|SHELL|COMP|BARL?|BEAML?|ROD|BUSH|ELAS|DAMP)|MAT(1|2|4|5|8|9|10|11)|SET[13]?
    |PLOTEL|SUPORT1?|TABLE[DM]\d|FREQ\d?|TSTEP|NLPARM|EIG[BC]|MDLPRM|ECHOO(N|FF)|USET1?|SPOINT"""
_LOADS = r"""FORCE[12]?|MOMENT[12]?|PLOAD[124]?|LOAD|GRAV|RFORCE|ACCEL1?|SPCD|TEMPD?|[RT]LOAD[12]
    |DLOAD|DAREA|DELAY|DPHASE|LSEQ|TABDMP1|MATS1|CDAMP[12]|CVISC"""
_COMMANDS = r"STATSUB|[KM]2(?:GG|PP)|BCONTACT|BCSET|BGSET|NSM|MFLUID"
_SHEAR_ORDER = [0, 1, 2, 4, 5, 3]  # Nastran has xy, yz, zx


def read_nastran(path: Path) -> Deck:
    """Read a deck as its first subcase with a METHOD has it, or else as its first subcase does."""
    bulk = Bulk(path)
    deck, frames = Deck(bulk_mesh(bulk)), Frames(bulk)
    for name in bulk.cards:
        if re.fullmatch(_LOADS, name, re.X):
            deck.unread.add(name)
        elif name not in SOLIDS and not re.fullmatch(f"{_READ}|{_INERT}", name, re.X):
            deck.unsupported[name] = ""
    commands = _commands(deck, bulk.control)
    case = _selections(commands)
    parameters = {fields[0]: fields[1] for fields in bulk.lists("PARAM")}
    parameters |= re.findall(r"\n *PARAM[ ,]+(\w+)[ ,=]+([^\s,]+)", commands)
    for name in parameters.keys() & {"CK1", "CK2", "CK3", "CM1", "CM2"}:
        deck.unsupported[name] = "scales a matrix"
    deck.unread |= {f"PARAM {name}" for name in parameters.keys() & {"G"}}
    if re.fullmatch(r"-\d+|0|NO", parameters.get("COUPMASS", "")):
        deck.mass = "lumped"
    weight = real(parameters.get("WTMASS", ""), "PARAM", 1.0)
    _add_sections(deck, bulk, frames, weight)
    _add_supports(deck, bulk, case.get("SPC"))
    _add_attachments(deck, bulk, weight)
    labels = bulk.column("GRID", 0, int)
    for system, rows in grouped(grid_column(bulk, 5)):
        if system > 0 and deck.partly_held(labels[rows]):
            frame = frames[system]
            if frame.kind != "R" or not np.allclose(np.abs(frame.axes), np.eye(3)):
                deck.unsupported["CD"] = "on GRID turns the axes of a support"
    for name, places in {"EIGRL": (3, 1, 2), "EIGR": (5, 2, 3)}.items():
        for fields in bulk.lists(name):
            if int(fields[0]) == case.get("METHOD"):
                count, low, high = ([*fields, *[""] * 5][place] for place in places)
                deck.request = Request(int(count or 0), real(low, name), real(high, name))
    return deck


def _commands(deck: Deck, control: str) -> str:
    """The case control of the subcase that counts."""
    common, *subcases = re.split(r"\n *SUBC[A-Z]*\b", control.rpartition("CEND")[2])
    chosen = [each for each in subcases if re.search(r"\n *METH", each)] or subcases or [""]
    text = f"{common}\n{chosen[0]}"
    if len(subcases) > 1:
        deck.unread.add("the other subcases")
    deck.unsupported |= dict.fromkeys(re.findall(rf"\n *({_COMMANDS})\b", text), "in case control")
    return text


def _selections(commands: str) -> dict[str, int]:
    """The sets that SPC and METHOD select."""
    found = re.findall(r"\n *(SPC|METH)(?:OD?)? *(?:\(STR\w*\))? *=? *(\d+)", commands)
    return {"SPC" if key == "SPC" else "METHOD": int(number) for key, number in found}


def _add_sections(deck: Deck, bulk: Bulk, frames: Frames, weight: float) -> None:
    materials = {
        int(fields[0]): (name, [real(field, name) if field else None for field in fields[1:30]])
        for name in ("MAT1", "MAT9", "MAT11")
        for fields in bulk.lists(name)
    }
    labels = np.concatenate([bulk.column(name, 0, int) for name in SOLIDS])
    properties = np.concatenate([bulk.column(name, 1, int) for name in SOLIDS])
    cards = {int(fields[0]): [*fields, *[""] * 4] for fields in bulk.lists("PSOLID")}
    for number, rows in grouped(properties):
        _, material, system, _, _, scheme, function, *_ = cards.get(number, [""] * 8)
        full = scheme in ("FULL", "1")
        deck.formulations.append((str(number), "full" if full else "enhanced", labels[rows]))
        if function not in ("", "SMECH"):
            raise Unreadable(f"PSOLID {number} is a fluid ({function}). Give the solid alone.")
        if not material:
            continue
        if int(material) not in materials:
            raise Unreadable(f"PSOLID {number} needs a MAT1, MAT9 or MAT11 {material}. Add it.")
        name, values = materials[int(material)]
        axes = None
        if name != "MAT1":
            if int(system or 0) < 0 or frames[int(system or 0)].kind == "S":
                raise Unreadable(
                    f"the CORDM of PSOLID {number} is not supported. "
                    "Name a rectangular or cylindrical system."
                )
            axes = material_axes(frames[int(system or 0)])
        try:
            made = _material(name, values + [None] * 30, weight, axes)
        except InputError as error:
            raise InputError(f"In {name} {material}: {error}") from None
        deck.sections.append((material, made, labels[rows]))
        if isinstance(made, Elastic):
            _, shear, *_, damping = [*values, *[None] * 7][:7]
            if shear and abs(shear / made.shear - 1) > 0.01:
                deck.unread.add("the G of MAT1, which does not fit its E and NU")
            if damping:
                deck.unread.add("the damping GE of MAT1")


def _material(name: str, values: list[Any], weight: float, axes: Any) -> Material:
    rho = values[{"MAT1": 3, "MAT9": 21, "MAT11": 9}[name]]
    rho = rho and rho * weight
    if name == "MAT9":
        upper = np.array([value or 0.0 for value in values[:21]])
        return Anisotropic(symmetric(upper, False, _SHEAR_ORDER), rho, orientation=axes)
    if name == "MAT11":
        return Anisotropic.orthotropic(values[:3], values[3:6], values[6:9], rho, orientation=axes)
    young, shear, poisson, _, expansion = values[:5]
    if poisson is None:
        poisson = young / (2 * shear) - 1 if young and shear else 0.0
    elif young is None and shear:
        young = 2 * shear * (1 + poisson)
    return Elastic(young, poisson, rho, expansion=expansion)


def _axes(components: object) -> str:
    """The translations among components such as 1356."""
    return "".join(
        axis for digit, axis in zip("123", "xyz", strict=True) if digit in str(components)
    )


def _add_supports(deck: Deck, bulk: Bulk, chosen: int | None) -> None:
    labels = bulk.column("GRID", 0, int)
    for components, rows in grouped(grid_column(bulk, 6)):
        deck.supports.append((None, _axes(components), labels[rows]))
    singles, lists, known = bulk.lists("SPC"), bulk.lists("SPC1"), np.sort(labels)
    defined = {int(fields[0]) for fields in singles + lists}
    wanted = {chosen} if chosen else set()
    unions = [fields for fields in bulk.lists("SPCADD") if int(fields[0]) == chosen]
    if unions:
        wanted = {int(field) for fields in unions for field in fields[1:] if field}
    if chosen is None and not bulk.control.strip():  # bulk data alone can select nothing
        wanted = defined
    elif chosen is None and defined:
        deck.unread.add("the SPC cards, since case control selects none")
    if missing := wanted - defined:
        raise Unreadable(f"the SPC set {min(missing)} is selected but not defined. Add it.")
    for number, digits, *fields in lists:
        if int(number) in wanted:
            deck.supports.append((None, _axes(digits), listed_labels(fields, known, "SPC1")))
    for number, *fields in singles:
        for node, digits, value in (fields[:3], [*fields[3:6], "", "", ""][:3]):
            if node and int(number) in wanted:
                deck.supports.append((None, _axes(digits), np.array([int(node)])))
                if real(value, "SPC"):
                    deck.unread.add("the displacements in SPC, which are held at zero")


def _add_attachments(deck: Deck, bulk: Bulk, weight: float) -> None:
    masses: dict[float, list[int]] = {}
    for _, node, system, mass, *rest in bulk.lists("CONM2"):
        if system == "-1" or any(real(field, "CONM2") for field in rest):
            deck.unsupported["CONM2"] = "has an offset or a rotary inertia"
        else:
            masses.setdefault(weight * real(mass, "CONM2"), []).append(int(node))
    deck.masses = [(mass, np.array(nodes)) for mass, nodes in masses.items()]
    rates = {f[i]: f[i + 1] for f in bulk.lists("PELAS") for i in range(0, len(f), 4)}
    springs: dict[tuple[float, int], list[int]] = {}
    for name in ("CELAS1", "CELAS2"):
        for label, given, *fields in bulk.lists(name):
            ends = [(n, c) for n, c in (fields[:2], [*fields[2:4], "", ""][:2]) if int(n or 0)]
            rate = given if name == "CELAS2" else rates.get(given or label)
            if rate is None or len(ends) != 1 or ends[0][1] not in ("1", "2", "3"):
                deck.unsupported[name] = "is no spring to the ground along x, y or z"
            else:
                springs.setdefault((real(rate, name), int(ends[0][1]) - 1), []).append(
                    int(ends[0][0])
                )
    deck.springs = [(rate, axis, np.array(nodes)) for (rate, axis), nodes in springs.items()]
