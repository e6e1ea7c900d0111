"""Read the structure in a solver's deck as a solid."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of
from fxacoustics.conditions.damping import Damping
from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.regions import Name
from fxacoustics.domain.unfused import warn_if_unfused
from fxacoustics.errors import FileError, InputError, warn
from fxacoustics.io.decks.abaqus import read_abaqus
from fxacoustics.io.decks.abaqus_steps import DIALECTS
from fxacoustics.io.decks.deck import Deck, ModeRequest
from fxacoustics.io.decks.materials import may_be_si
from fxacoustics.io.decks.nastran import read_nastran
from fxacoustics.io.meshes.read import DECKS, as_path, detect, scale_and_repair
from fxacoustics.materials.elastic import Anisotropic, Elastic, Material
from fxacoustics.models.arguments import check_boundaries
from fxacoustics.models.elastic.cells import Formulation
from fxacoustics.models.elastic.origin import Origin
from fxacoustics.models.solid import Solid
from fxacoustics.parallel import Comm, on_root, world
from fxacoustics.parsing.scan import Unreadable, reading


class _SolidOptions(TypedDict, total=False):
    material: Material | Mapping[Any, Material]
    boundaries: Mapping[Name, Any] | None
    element: Formulation | Mapping[Any, Formulation] | None
    mass: str
    degree: int | None
    loads: Sequence[Any]
    attachments: Sequence[Any]
    damping: Damping | Sequence[Damping] | None


def read_deck(
    path: PathLike,
    *,
    ignore: Collection[str] | None = None,
    dialect: str | None = None,
    comm: Comm = None,
    **options: Unpack[_SolidOptions],
) -> Solid:
    """Read an Abaqus, CalculiX or Nastran deck as a solid, in the deck's own units. Collective.

    The mesh, materials, sections, supports, element types, point masses, springs to the ground and
    a preload by nodal forces are read. Any other card that would change the modes is an error.
    Other loads, and fluid cells, are left out with a warning.

    Args:
        path: The deck.
        ignore: Cards to do without, by the names that the error gives, such as "*TIE".
        dialect: "abaqus" or "calculix", for steps that the two solvers read differently. By
            default it is told from the deck, or else a warning says which was taken.
        comm: The MPI communicator; all ranks by default.
        **options: Arguments of `Solid`. `boundaries` and `attachments` add to the deck's; the
            others, such as `material`, `element` and `mass`, replace them.
    """
    names = [name for name in inspect.signature(Solid.__init__).parameters if name[0] != "_"]
    for name in options:
        one_of("An argument of read_deck", name, ["ignore", "dialect", "comm", *names[2:]])
    return read_solid(path, ignore or (), comm, 1.0, options, dialect)[0]


def read_solid(
    path: PathLike,
    ignore: Collection[str],
    comm: Comm,
    scale: float | None,  # None for the unit that the deck declares
    options: Mapping[str, Any],
    dialect: str | None = None,
) -> tuple[Solid, ModeRequest]:
    """Return a deck's solid, with lengths times `scale`, and the modes that it asks for."""
    comm = world() if comm is None else comm

    def read() -> tuple[Grid, tuple[dict[str, Any], ModeRequest]]:
        file = as_path(path)
        if detect(file) not in DECKS:
            raise FileError(
                f"{path} is no Abaqus, CalculiX or Nastran deck. Read it with fx.read_mesh, and "
                "give fx.Solid its material."
            )
        with reading(path):
            deck = parse(file, dialect, of_fluid=False)
            omitted = _refuse_unsupported(deck, [ignore] if isinstance(ignore, str) else ignore)
            grid, arguments = deck.build(with_material="material" not in options)
        warn_of_omissions(deck, omitted)
        factor = scale or deck.mesh.unit or 1.0
        if factor != 1 and (arguments["attachments"] or arguments["_origin"].base_state):
            raise InputError(
                "The deck has masses, springs or a preload in its own units, so its lengths cannot "
                "be converted. Give no unit and no material, and change the material in the deck."
            )
        if "material" in options:
            arguments["_origin"] = _with_material(arguments["_origin"], options["material"], factor)
        return scale_and_repair(grid, factor), (arguments, deck.request)

    result: Any = on_root(comm, read)
    domain = build_domain(lambda: result[0], comm)
    warn_if_unfused(domain)
    arguments, request = comm.bcast(result and result[1])
    boundaries = {name: [support] for name, support in arguments["boundaries"].items()}
    for name, added in check_boundaries("Solid", domain, options.get("boundaries"), (object,)):
        boundaries.setdefault(name, []).append(added)
    more = options.get("attachments") or ()
    attachments = [*arguments["attachments"], *(more if isinstance(more, Sequence) else [more])]
    arguments |= {**options, "boundaries": boundaries, "attachments": attachments}
    return Solid(domain, **arguments), request


def _with_material(origin: Origin, material: Any, factor: float) -> Origin:
    """Update whether the units are SI, for a solid whose material the caller has replaced."""
    given = material.values() if isinstance(material, Mapping) else [material]
    si = may_be_si([each for each in given if isinstance(each, Elastic | Anisotropic)])
    if si and not origin.si and factor == 1:
        warn(
            "The material seems to be in SI units, and the deck does not. Its lengths are taken as "
            "they stand. Give the material in the deck's units, or on the command line give the "
            "deck's length unit, as in --unit mm."
        )
    return replace(origin, si=si)


def parse(file: Path, dialect: str | None, of_fluid: bool) -> Deck:
    """Parse a deck's structure, or its fluid, with the reader for its solver."""
    if detect(file) == "abaqus":
        return read_abaqus(file, of_fluid, dialect and one_of("dialect", dialect, DIALECTS))
    if dialect is not None:
        raise InputError(f"{file} is a Nastran deck, which has no dialect. Leave it out.")
    return read_nastran(file, of_fluid)


def warn_of_omissions(deck: Deck, omitted: Collection[str]) -> None:
    """Warn of what is not taken from a deck, and of what had to be assumed."""
    listing = [f"Not taken from the deck: {'; '.join(sorted(omitted))}."] if omitted else []
    for message in dict.fromkeys([*deck.doubts, *listing]):
        warn(message)


def _refuse_unsupported(deck: Deck, ignore: Collection[str]) -> set[str]:
    """Refuse the cards that would change the modes, and return the others that are not taken."""

    def plain(name: str) -> str:
        return "".join(str(name).upper().split()).lstrip("*")

    waived = set(map(plain, ignore))
    if preload := deck.preload:
        deck.unread -= {"*CLOAD", "FORCE", "LOAD", *preload.others}
        if plain(preload.name) in waived:
            deck.preload = None
        elif preload.others:
            loads = ", ".join(sorted(preload.others))
            deck.unsupported[preload.name] = (
                f"preloads the structure by {loads} (give the preload as forces at nodes, or "
                f"ignore {preload.name} for the modes without it)"
            )
        elif deck.unread & {"*PLASTIC", "*CREEP", "MATS1", "MATEP", "CREEP"}:
            deck.doubts.append("The preload is solved as elastic, so the material must not yield.")
    if deck.fluids:
        deck.unread.add("the fluid cells, so the structure vibrates as in a vacuum")
    refused = {name: why for name, why in deck.unsupported.items() if plain(name) not in waived}
    if refused:
        names = "; ".join(f"{name} {why}".strip() for name, why in refused.items())
        raise Unreadable(
            f"these would change the answer and are not supported: {names}. Remove them, or name "
            "those that do not matter with ignore= or --ignore."
        )
    deck.mesh.left_out.clear()
    return {name for name in deck.unread if plain(name) not in waived}
