"""Read the structure or the fluid in a Nastran deck."""

import re
from pathlib import Path

import numpy as np

from fxacoustics.io.decks import case_control
from fxacoustics.io.decks import nastran_cards as lists
from fxacoustics.io.decks.deck import Deck, ModeRequest, Preload, Support
from fxacoustics.io.decks.nastran_materials import Properties, by_number
from fxacoustics.io.meshes.nastran import SOLIDS, BulkSystems, bulk_mesh, grid_column
from fxacoustics.io.meshes.nastran_syntax import Bulk, listed_labels, real
from fxacoustics.parsing.scan import Unreadable, grouped, quoted

_FACES = r"CTRIA[36R]|CQUAD[489R]?"
_NONLINEAR = ("129", "153", "400", "401", "402", "600", "601")


def read_nastran(path: Path, of_fluid: bool = False) -> Deck:
    """Read a deck in the state of its first modal subcase, or else of its first subcase."""
    bulk = Bulk(path)
    deck, frames = Deck(bulk_mesh(bulk)), BulkSystems(bulk)
    properties = Properties(deck, bulk)
    if of_fluid and not properties.has_fluid:
        return Deck(deck.mesh)
    control = case_control.read_control(bulk.control)
    method = "METHOD(FLUID)" if of_fluid else "METHOD"
    case = control.modal(method)
    _classify_cards(deck, bulk, control, case)
    parameters = _parameters(deck, bulk, case)
    weight = real(parameters.get("WTMASS", ""), "PARAM", 1.0)
    properties.add_fluids(weight, of_fluid)
    deck.supports = _supports(deck, bulk, case)
    if control.solution != "105":  # whose eigenvalues are buckling loads
        deck.request = _request(deck, bulk, case.selected(method) or case.selected("METHOD"))
    others = [each for each in control.subcases if each is not case]
    if of_fluid:
        _keep_pressure_supports(deck, bulk)
    else:
        properties.add_sections(frames, weight)
        _choose_mass(deck, parameters.get("COUPMASS", ""))
        _add_attachments(deck, bulk, weight)
        if base := _base_state(deck, control, case, parameters):
            deck.preload = _preload(deck, bulk, frames, *base)
            others = [each for each in others if each is not base[1]]
        _check_axes(deck, bulk, frames)
    if others:
        deck.unread.add("the other subcases")
    return deck


def _classify_cards(
    deck: Deck, bulk: Bulk, control: case_control.Control, case: case_control.Subcase
) -> None:
    """Record each card and command that is not read, as unsupported or as merely unread."""
    deck.unread |= {f"the command {quoted(name)}" for name in control.unknown}
    for name in case_control.UNSUPPORTED.split():
        if case.commands.get(name, "NONE") not in ("NONE", "0"):
            deck.unsupported[name] = "in case control"
    given = {"TEMPERATURE" if name == "TEMPERATURE(INITIAL)" else name for name in case.commands}
    if control.solution in ("106", *_NONLINEAR) and "TEMPERATURE(LOAD)" in given:
        given.add("TEMPERATURE")
    has_shells = bulk.cards.keys() & {"PSHELL", "PCOMP", "PCOMPG", "PLPLANE"}
    for name in bulk.cards:
        commands = next((v for pattern, v in lists.SELECTED.items() if pattern.fullmatch(name)), [])
        unselected = commands and bulk.control.strip() and not given.intersection(commands)
        marks_faces = re.fullmatch(_FACES, name) and not has_shells
        if unselected or marks_faces or lists.UNREAD.fullmatch(name):
            deck.unread.add(name)
        elif name == "DTI" and all(f[0] in ("UNITS", "SPECSEL") for f in bulk.lists(name)):
            continue
        elif not (name in SOLIDS or lists.READ.fullmatch(name) or lists.INERT.fullmatch(name)):
            deck.unsupported.setdefault(name, "")
    for name, count in lists.FIELD_COUNTS.items():
        extras = (next(filter(None, fields[count:]), "") for fields in bulk.lists(name))
        known = {"", "GSET"} if name == "SPC" else {""}
        deck.unread |= {f"the field {quoted(extra)} of {name}" for extra in set(extras) - known}


def _parameters(deck: Deck, bulk: Bulk, case: case_control.Subcase) -> dict[str, str]:
    """Collect the values of PARAM. Those in case control override those in the bulk data."""
    parameters: dict[str, str] = {}
    for name, value, *_ in bulk.lists("PARAM"):
        if parameters.get(name, value) != value and lists.READ_PARAMETERS.fullmatch(name):
            deck.doubts.append(f"PARAM {name} is given twice, and the last one is taken.")
        parameters[name] = value
    parameters |= case.parameters
    for name, value in parameters.items():
        if lists.MATRIX_FACTORS.fullmatch(name):
            if real(value, "PARAM") != 1:
                deck.unsupported[name] = "scales a matrix"
        elif lists.DAMPING_FACTORS.fullmatch(name) and not value.strip("0."):
            continue
        elif not (lists.READ_PARAMETERS.fullmatch(name) or lists.INERT_PARAMETERS.fullmatch(name)):
            deck.unread.add(f"PARAM {name}")
    return parameters


def _choose_mass(deck: Deck, coupled: str) -> None:
    if re.fullmatch(r"-\d+|0|NO", coupled):
        deck.mass = "lumped"
    elif not coupled:
        deck.notes.append(
            "Nastran would lump the mass, since the deck has no PARAM,COUPMASS. To compare, give "
            "mass='lumped' or --mass lumped."
        )


def _request(deck: Deck, bulk: Bulk, method: int | None) -> ModeRequest:
    """Read which modes the selected EIGRL or EIGR asks for."""
    cards = by_number(deck, bulk, "EIGR", "EIGRL", "EIGRA")
    if str(method) not in cards:
        if method:
            deck.unread.add(f"METHOD = {method}, which names no EIGRL or EIGR")
        return ModeRequest()
    name, fields = cards[str(method)]
    count, low, high = (fields[place] for place in ((4, 1, 2) if name == "EIGR" else (2, 0, 1)))
    options = dict(re.findall(r"(\w+) *= *(\S+)", " ".join(fields[7:])))
    return ModeRequest(
        int(options.get("ND", count) or 0),
        real(options.get("V1", low), name),
        real(options.get("V2", high), name),
    )


def _support(components: object, nodes: np.ndarray, moved: bool = False) -> Support:
    """Make a support from digits such as 1356. A fluid's pressure is component 1 or 0."""
    digits = str(components)
    if not re.fullmatch(r"[0-6]*", digits):
        raise Unreadable(f"a support holds the components {quoted(digits)}. Give digits 1 to 6.")
    axes = "".join(axis for digit, axis in zip("1231", "xyzp", strict=True) if digit in digits)
    return Support(None, axes if digits.strip("0") else "p", nodes, moved)


def _supports(deck: Deck, bulk: Bulk, case: case_control.Subcase) -> list[Support]:
    """Collect the permanent constraints on GRID, and the SPC sets that a subcase selects."""
    labels, chosen = bulk.column("GRID", 0, int), case.selected("SPC")
    supports = [_support(ps, labels[rows]) for ps, rows in grouped(grid_column(bulk, 6)) if ps]
    singles, ranges = bulk.lists("SPC"), bulk.lists("SPC1")
    defined = {int(fields[0]) for fields in singles + ranges}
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
    known = np.sort(labels)
    scalars = "SPOINT" in bulk.cards and not deck.fluids  # these are held as component 0
    for number, digits, *fields in ranges:
        if int(number) in wanted and not (scalars and not digits.strip("0")):
            supports.append(_support(digits, listed_labels(fields, known, "SPC1")))
    for number, *fields in singles:
        for node, digits, value in (fields[:3], [*fields[3:6], "", "", ""][:3]):
            if node and int(number) in wanted and not (scalars and not digits.strip("0")):
                nodes = _grid_set(bulk, node, known) if "GSET" in fields else np.array([int(node)])
                supports.append(_support(digits, nodes, bool(real(value, "SPC"))))
                if supports[-1].moved:
                    deck.unread.add("the values in SPC, which are held at zero")
    if not deck.fluids and any(each.axes == "p" for each in supports):
        deck.unread.add("an SPC that names no component")
    return supports


def _grid_set(bulk: Bulk, number: str, known: np.ndarray) -> np.ndarray:
    """Return the nodes of a set. After GSET, OptiStruct reads a node's number as a set's."""
    for name, heading in {"SET": ["GRID", "LIST"], "SET3": ["GRID"], "SET1": []}.items():
        for label, *fields in bulk.lists(name):
            given = [field or "LIST" for field in fields[: len(heading)]]
            if label == number and given == heading:
                return listed_labels(fields[len(heading) :], known, name)
    raise Unreadable(f"GSET names the set {quoted(number)}, which is no list of grids. Add one.")


def _keep_pressure_supports(deck: Deck, bulk: Bulk) -> None:
    """Drop the supports on nodes of a solid, unless CD = -1 marks those nodes as fluid."""
    marked = bulk.column("GRID", 0, int)[grid_column(bulk, 5) == -1]
    of_solids = np.setdiff1d(deck.cells(of_fluid=False)[1], marked)
    deck.supports = [s._replace(nodes=s.nodes[~np.isin(s.nodes, of_solids)]) for s in deck.supports]
    deck.supports = [each for each in deck.supports if len(each.nodes)]


def _check_axes(deck: Deck, bulk: Bulk, frames: BulkSystems) -> None:
    """Record as unsupported any CD system that turns the axes of a support or a spring."""
    labels = bulk.column("GRID", 0, int)
    for system, rows in grouped(grid_column(bulk, 5)):
        if system > 0 and deck.depends_on_axes(labels[rows]):
            frame = frames[system]
            if frame.kind != "R" or not np.allclose(np.abs(frame.axes), np.eye(3)):
                deck.unsupported["CD"] = "on GRID turns the axes of a support"


def _base_state(
    deck: Deck,
    control: case_control.Control,
    case: case_control.Subcase,
    parameters: dict[str, str],
) -> tuple[str, case_control.Subcase] | None:
    """Find the command that asks for a preload, and the subcase that has its loads."""
    if control.solution != "105" and (number := case.selected("STATSUB")) is not None:
        for subcase in control.subcases:
            if subcase.number == number and subcase is not case:
                return "STATSUB", subcase
        deck.unsupported["STATSUB"] = f"names subcase {number}, which is no static subcase"
    elif control.solution == "106":
        loaded = list(filter(_is_loaded, control.subcases))
        large = real(parameters.get("LGDISP", ""), "PARAM") > 0
        if large and "METHOD" in case.commands and (case in loaded or not loaded):
            return "LGDISP", case
        if loaded:
            deck.doubts.append(
                "These are the modes without the loads. For SOL 106 to preload them, give "
                "PARAM,LGDISP,1 and a METHOD in the loaded subcase."
            )
    elif control.solution in _NONLINEAR and "METHOD" in case.commands:
        earlier = control.subcases[: control.subcases.index(case)]
        if any(map(_is_loaded, earlier)):
            deck.unsupported["NLSTATIC"] = f"in SOL {control.solution} may preload the structure"
    return None


def _is_loaded(case: case_control.Subcase) -> bool:
    return "LOAD" in case.commands or bool(_other_loads(case))


def _other_loads(case: case_control.Subcase) -> set[str]:
    return case.commands.keys() & {
        *case_control.OTHER_LOADS.split(),
        "TEMPERATURE",
        "TEMPERATURE(LOAD)",
    }


def _preload(
    deck: Deck, bulk: Bulk, frames: BulkSystems, name: str, case: case_control.Subcase
) -> Preload:
    """Collect a subcase's supports and nodal forces, and the names of its other loads."""
    preload = Preload(name, _supports(deck, bulk, case), others=_other_loads(case))
    preload.stretches = name != "STATSUB"
    preload.others.update("a displacement in SPC" for each in preload.supports if each.moved)
    chosen = case.selected("LOAD")
    factors = {chosen: 1.0} if chosen else {}
    for number, scale, *pairs in bulk.lists("LOAD"):
        if int(number) == chosen:
            terms = zip(pairs[::2], pairs[1::2], strict=False)
            factors = {int(n): real(scale, "LOAD") * real(f, "LOAD") for f, n in terms if n}
    found: set[int] = set()
    for card in filter(lists.STATIC_LOADS.fullmatch, bulk.cards.keys() - {"LOAD"}):
        if sets := factors.keys() & set(bulk.column(card, 0, int).tolist()):
            found |= sets
            preload.others.update({card} - {"FORCE"})
    if missing := factors.keys() - found:
        raise Unreadable(f"the load set {min(missing)} is selected but not defined. Add it.")
    for number, node, system, *fields in bulk.lists("FORCE"):
        if int(number) in factors:
            size, *direction = (real(field, "FORCE") for field in [*fields, "", "", ""][:4])
            if (frame := frames[int(system or 0)]).kind != "R":
                preload.others.add("a FORCE in a cylindrical or spherical system")
            force = factors[int(number)] * size * np.array(direction) @ frame.axes
            preload.others.update(f"a FORCE with {quoted(word)}" for word in fields[4:] if word)
            preload.forces.append((int(node), force))
    return preload


def _grounded(deck: Deck, bulk: Bulk) -> set[tuple[int, str]]:
    """Find the supported components of grids outside the mesh. A spring to one is grounded."""
    if not bulk.cards.keys() & {"CELAS1", "CELAS2"}:
        return set()
    meshed = deck.cells(of_fluid=False)[1]
    fixed = [each for each in deck.supports if not each.moved]
    loose = np.setdiff1d(np.concatenate([[], *(each.nodes for each in fixed)]), meshed)
    return {
        (int(node), digit)
        for each in (fixed if len(loose) else [])
        for node in np.intersect1d(each.nodes, loose)
        for digit, axis in zip("123", "xyz", strict=True)
        if axis in each.axes
    }


def _add_attachments(deck: Deck, bulk: Bulk, weight: float) -> None:
    """Record the point masses (CONM2) and the springs to the ground (CELAS1, CELAS2)."""
    masses: dict[float, list[int]] = {}
    cards = bulk.lists("CONM2")
    nodes = [int(node) for _, node, system, *_ in cards if system == "-1"]
    places = dict(zip(nodes, deck.mesh.coordinates(np.array(nodes)), strict=True)) if nodes else {}
    for _, node, system, mass, *rest in cards:
        numbers = np.array([real(field, "CONM2") for field in [*rest, "", "", ""][:10]])
        # With CID = -1, the first three are the mass's coordinates, and not its offset.
        centre = places[int(node)] if system == "-1" else 0
        if numbers[3:].any() or not np.allclose(numbers[:3], centre, rtol=1e-6, atol=1e-12):
            deck.unsupported["CONM2"] = "has an offset or a rotary inertia"
        else:
            masses.setdefault(weight * real(mass, "CONM2"), []).append(int(node))
    deck.masses = [(mass, np.array(nodes)) for mass, nodes in masses.items()]
    rates = {f[i]: f[i + 1 : i + 3] for f in bulk.lists("PELAS") for i in range(0, len(f), 4)}
    springs: dict[tuple[float, int], list[int]] = {}
    grounded = _grounded(deck, bulk)
    for name in ("CELAS1", "CELAS2"):
        for label, given, *fields in bulk.lists(name):
            ends = [(n, c) for n, c in (fields[:2], [*fields[2:4], "", ""][:2]) if int(n or 0)]
            ends = [(n, c) for n, c in ends if (int(n), c) not in grounded]
            own = [given, [*fields, "", "", ""][4]]
            rate, damping = own if name == "CELAS2" else rates.get(given or label, ["", ""])
            if real(damping, name):
                deck.unread.add(f"the damping GE of {name}")
            if not rate or len(ends) != 1 or ends[0][1] not in ("1", "2", "3"):
                deck.unsupported[name] = "is no spring to the ground along x, y or z"
            else:
                grid, component = map(int, ends[0])
                springs.setdefault((real(rate, name), component - 1), []).append(grid)
    deck.springs = [(rate, axis, np.array(nodes)) for (rate, axis), nodes in springs.items()]
