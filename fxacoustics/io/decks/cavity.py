"""Read the fluid cells of a solver's deck as a cavity."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxacoustics.atomic import PathLike
from fxacoustics.conditions.acoustic import Pressure
from fxacoustics.domain.domain import Domain
from fxacoustics.errors import FileError, warn
from fxacoustics.io.meshes.raw import RawMesh
from fxacoustics.io.meshes.read import DECKS, as_path, detect, read_domain
from fxacoustics.io.meshes.units import metres
from fxacoustics.materials.fluid import Fluid
from fxacoustics.models.arguments import check_boundaries
from fxacoustics.models.cavity import Cavity
from fxacoustics.parallel import Comm, on_root, world

if TYPE_CHECKING:
    from fxacoustics.io.decks.deck import ModeRequest

# No fluid that a deck holds is slower or faster, in m/s, or lighter, in kg/m³.
_SLOWEST, _FASTEST, _LIGHTEST = 20.0, 1e4, 1e-3


@dataclass
class DeckFluids:
    """A deck's fluids and acoustic conditions.

    Attributes:
        fluids: By region; the key `...` stands for all the cells. Empty if the deck has none.
        soft: The regions where p = 0.
        request: The modes that the deck asks for.
        si: Whether the lengths are metres, as far as can be told.
    """

    fluids: dict[Any, Fluid] = field(default_factory=dict)
    soft: list[str] = field(default_factory=list)
    request: "ModeRequest | None" = None
    si: bool = True


def read_cavity(
    path: PathLike,
    fluid: Any = None,
    degree: int = 2,
    boundaries: Mapping[Any, Any] | None = None,
    *,
    dialect: str | None = None,
    comm: Comm = None,
    **options: Any,
) -> Cavity:
    """Read the fluid cells of an Abaqus, CalculiX or Nastran deck, in its own units. Collective.

    The cavity has the deck's fluids, and p = 0 where the deck prescribes the pressure. Any
    structure is left out, with a warning, so the other walls are rigid.

    Args:
        path: The deck.
        fluid: A fluid, or a dict of them by region, in place of the deck's.
        degree: 1, 2 or 3.
        boundaries: Conditions by region, which add to the deck's.
        dialect: As for `read_deck`.
        comm: The MPI communicator; all ranks by default.
        **options: Other arguments of `Cavity`.
    """
    comm = world() if comm is None else comm
    kind = comm.bcast(on_root(comm, lambda: detect(as_path(path))))
    if kind in DECKS:
        names = [str(key) for key in fluid if key is not ...] if isinstance(fluid, Mapping) else []
        domain, filling = read_fluid_cells(path, 1.0, dialect, fluid is not None, names, comm=comm)
    if kind not in DECKS or not (filling.fluids or fluid):
        raise FileError(
            f"{path} is no deck with a fluid. Read it with fx.read_mesh, and give fx.Cavity its "
            "fluid."
        )
    conditions: dict[Any, list[Any]] = {name: [Pressure(0)] for name in filling.soft}
    for name, added in check_boundaries("Cavity", domain, boundaries, (object,)):
        conditions.setdefault(name, []).append(added)
    if not filling.si:
        warn(
            "The deck's units are not SI, and are kept. Give the conditions in the same units. "
            "Levels in dB take the pressure for Pa, so they are wrong."
        )
    return Cavity(domain, fluid or filling.fluids, degree, conditions, **options)


def read_fluid_cells(
    path: PathLike,
    unit: str | float | None,
    dialect: str | None,
    replaced: bool,
    regions: Collection[str],
    **options: Any,
) -> tuple[Domain, DeckFluids]:
    """Read a deck's fluid cells and their fluids, or all its cells if it has none. Collective.

    Args:
        path: The deck.
        unit: Its length unit, as for `read_mesh`. The speeds of sound are converted too.
        dialect: As for `read_deck`.
        replaced: Whether the caller has a fluid for all the cells, in place of the deck's.
        regions: Cell regions for which the caller has a fluid.
        **options: Other arguments of `read_domain`.
    """
    from fxacoustics.io.decks.read import parse, warn_of_omissions  # slow, and a mesh needs none

    filling = DeckFluids()

    def read(file: Path) -> RawMesh:
        deck = parse(file, dialect, of_fluid=True)
        if deck.fluids:
            fluids, filling.soft = deck.build_fluid(regions, replaced)
            if deck.unsupported:
                deck.doubts.append(
                    "The fluid is solved alone. Its walls are rigid unless their pressure is held, "
                    "and the deck's structure, linings and ties do not act on it."
                )
            others = {f"{name} {why}".strip() for name, why in deck.unsupported.items()}
            warn_of_omissions(deck, deck.unread | others)
            scale = (deck.mesh.unit or 1.0) if unit is None else metres(unit)
            filling.fluids = {name: _converted(each, scale) for name, each in fluids.items()}
            filling.request = deck.request
            filling.si = all(map(_may_be_si, filling.fluids.values())) or scale != 1
            if regions and not all(map(_may_be_si, fluids.values())):
                warn(
                    "The deck's fluids are not in SI units, and are mixed with those of --fluid. "
                    "Give a --fluid for every region, or --c for the rest."
                )
        return deck.mesh

    domain = read_domain(path, unit, reader=read, **options)
    return domain, domain.comm.bcast(filling)


def _may_be_si(fluid: Any) -> bool:
    return fluid.c < _FASTEST and fluid.rho > _LIGHTEST


def _converted(fluid: Fluid, scale: float) -> Fluid:
    """Convert the speed of sound to m/s. The density stays: the modes depend only on ratios."""
    speed: Any = fluid.c
    if scale < 1 and speed * scale < _SLOWEST <= speed:
        warn(
            f"The deck's speed of sound, {speed:g}, is too low for its length unit and seconds, "
            "so it is taken as m/s, which is also mm/ms. Give --c if that is wrong."
        )
        return fluid
    return dataclasses.replace(fluid, c=speed * scale)
