"""Build the cavity or the solid that the flags of `modes` describe."""

import argparse
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import fxacoustics as fx
from fxacoustics.errors import InputError, MeshError, warn

if TYPE_CHECKING:
    from fxacoustics.io.decks.deck import ModeRequest

# Young's modulus, Poisson's ratio and the density, in SI units: typical values.
MATERIALS = {
    "steel": (2.1e11, 0.3, 7850.0),
    "aluminium": (7.0e10, 0.33, 2700.0),
    "cast-iron": (1.1e11, 0.26, 7200.0),
}
_CAVITY_FLAGS = ("c", "soft", "fluid", "width", "azimuthal_order")
_SOLID_FLAGS = ("material", "young", "poisson", "rho", "fixed", "element", "mass", "ignore")


@dataclass(frozen=True)
class Problem:
    """A model, with the description that the command prints.

    Attributes:
        model: The cavity or the solid.
        description: One line.
        request: The modes that a deck asks for.
        si: Whether the units are SI, and not a deck's own.
    """

    model: Any
    description: str
    request: "ModeRequest | None" = None
    si: bool = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of cavities and of solids."""
    parser.add_argument(
        "--dialect",
        choices=("abaqus", "calculix"),
        help="whose rules to follow where the two read an .inp deck differently",
    )
    add = parser.add_argument_group("cavities").add_argument
    add("--c", type=float, help="the speed of sound, in m/s (default: a deck's, or 343)")
    add("--soft", action="append", metavar="REGION", help="hold p = 0 there; may be repeated")
    add(
        "--fluid",
        action="append",
        nargs=3,
        metavar=("REGION", "C", "RHO"),
        help="another fluid in a region of cells, the rest being 1.2 kg/m^3; may be repeated",
    )
    add("--width", type=float, metavar="W", help="a 2D mesh is the section of a prism this wide")
    add("--azimuthal-order", type=int, metavar="M", help="a 2D mesh (z, r) is a body of revolution")

    add = parser.add_argument_group("solids").add_argument
    add(
        "--solid", action="store_true", help="structural modes; a deck gives materials and supports"
    )
    add("--material", choices=MATERIALS, help="for a mesh or a geometry (default: steel)")
    add("--young", type=float, metavar="E", help="Young's modulus, in Pa")
    add("--poisson", type=float, metavar="NU", help="Poisson's ratio")
    add("--rho", type=float, help="the density, in kg/m^3")
    add(
        "--fixed",
        action="append",
        metavar="REGION[:AXES]",
        help="hold a region, wholly or as in root:xz; may be repeated",
    )
    elements = ("enhanced", "incompatible", "full", "reduced")
    add("--element", choices=elements, help="the formulation of hexahedra")
    add("--mass", choices=("consistent", "lumped"), help="the mass matrix (default: consistent)")
    add("--ignore", action="append", metavar="CARD", help="do without a card that is not supported")


def check_flags(arguments: argparse.Namespace) -> None:
    """Refuse a flag that would have no effect."""
    for name in _CAVITY_FLAGS if arguments.solid else _SOLID_FLAGS:
        if getattr(arguments, name) is not None:
            remedy = "Leave it or --solid out." if arguments.solid else "Add --solid."
            kind = "cavities" if arguments.solid else "solids"
            raise InputError(f"--{name.replace('_', '-')} is for {kind}. {remedy}")


def cavity(arguments: argparse.Namespace) -> Problem:
    """Build a cavity that fills the mesh, or a deck's fluid cells."""
    from fxacoustics.io.decks.cavity import DeckFluids, read_fluid_cells

    c = 343.0 if arguments.c is None else arguments.c
    rest = fx.Fluid(c=c, rho=1.2)
    given = _fluids(arguments.fluid or [])
    slowest = min([c, *(fluid.c for fluid in given.values())])
    sizing = _sizing(arguments, slowest, arguments.count or 10)
    if _is_deck(arguments):
        options = {name: getattr(arguments, name) for name in ("unit", "mesh", "merge", "dialect")}
        options |= {"sizing": sizing, "replaced": arguments.c is not None, "regions": list(given)}
        domain, deck = read_fluid_cells(arguments.file, **options)
        _require_cells(domain)
    else:
        domain, deck = _domain(arguments, sizing), DeckFluids()
    fluids = (deck.fluids or {...: rest}) | given
    soft = [*deck.soft, *(arguments.soft or [])]
    model = fx.Cavity(
        domain,
        fluids,
        arguments.degree or 2,
        dict.fromkeys(soft, fx.Pressure(0)),
        width=arguments.width,
        azimuthal_order=arguments.azimuthal_order,
    )
    speeds = ", ".join(
        f"{fluid.c:g}{' m/s' * deck.si}" + ("" if name is ... else f" in {name}")
        for name, fluid in fluids.items()
    )
    walls = f"p = 0 on {', '.join(soft)}" if soft else "rigid walls"
    if sheets := sorted(domain.named.sheets):
        walls += f"; thin walls at {', '.join(sheets)}"
    source = ", from the deck" if deck.fluids and not given else ""
    description = f"{domain.dim}D cavity; c = {speeds}{source}; {walls}"
    return Problem(model, description, deck.request, deck.si)


def _fluids(flags: list[list[str]]) -> dict[Any, Any]:
    fluids = {}
    for region, *values in flags:
        try:
            speed, rho = map(float, values)
        except ValueError:
            raise InputError("--fluid takes a region and two numbers, c and rho.") from None
        fluids[region] = fx.Fluid(c=speed, rho=rho)
    return fluids


def _is_deck(arguments: argparse.Namespace) -> bool:
    """Whether the file is a deck. If not, warn of the flags that only a deck takes."""
    from fxacoustics.io.meshes.read import DECKS, as_path, detect

    is_deck = detect(as_path(arguments.file)) in DECKS
    for name in () if is_deck else ("dialect", "ignore"):
        if getattr(arguments, name):
            warn(f"--{name} has no effect: the file is no deck.", UserWarning)
    return is_deck


def solid(arguments: argparse.Namespace) -> Problem:
    """Build the structure of a deck, or a solid of one material from a mesh or a geometry."""
    names = ("element", "mass", "degree")
    options = {name: value for name in names if (value := getattr(arguments, name))}
    options["boundaries"] = _supports(arguments.fixed or [])
    material = _material(arguments)
    if _is_deck(arguments):
        return _deck(arguments, options | ({"material": material} if material else {}))
    if material is None:
        material = fx.Elastic(*MATERIALS["steel"])
        warn("No material is given, so it is steel. See --material.", UserWarning)
    # A solid has about twice the modes of a cavity whose sound is as slow as its shear waves.
    count = math.ceil((arguments.count or 10) / 2)
    domain = _domain(arguments, _sizing(arguments, math.sqrt(material.shear / material.rho), count))
    if "degree" not in options and set(domain.cell_counts) <= {"tet4", "wedge6", "pyramid5"}:
        options["degree"] = 2  # linear ones lock
    model = fx.Solid(domain, material, **options)
    return Problem(model, f"solid; {_describe_material(material)}; {_describe_supports(model)}")


def _deck(arguments: argparse.Namespace, options: dict[str, Any]) -> Problem:
    from fxacoustics.io.decks.read import read_solid
    from fxacoustics.io.meshes.units import metres

    given = "material" in options
    scale = arguments.unit and metres(arguments.unit)
    for name in ("size", "mesh", "merge", *(() if given else ("unit",))):
        if getattr(arguments, name) is not None:
            warn(f"--{name} has no effect: a deck has its own.", UserWarning)
    scale = scale if given else 1.0
    ignore, dialect = arguments.ignore or [], arguments.dialect
    model, request = read_solid(arguments.file, ignore, None, scale, options, dialect)
    material = _describe_material(options["material"]) if given else "materials of the deck"
    return Problem(model, f"solid; {material}; {_describe_supports(model)}", request, si=given)


def _sizing(arguments: argparse.Namespace, speed: float, count: int) -> Any:
    """Choose the cell size for a geometry, to suit the band or the number of modes."""
    from fxacoustics.io.meshes.mesher import Sizing

    wavelength = arguments.fmax and speed / arguments.fmax
    return Sizing(arguments.size, wavelength, None if wavelength else count, arguments.degree or 2)


def _domain(arguments: argparse.Namespace, sizing: Any) -> Any:
    from fxacoustics.io.meshes.read import read_domain

    domain = read_domain(arguments.file, arguments.unit, sizing, arguments.mesh, arguments.merge)
    _require_cells(domain)
    return domain


def _require_cells(domain: Any) -> None:
    if domain.dim == 1:
        raise MeshError("The mesh has line cells only. Mesh the volume, and export its cells too.")


def _material(arguments: argparse.Namespace) -> Any:
    """Build the material of the flags, or return None. Numbers override a named material's."""
    given = [arguments.young, arguments.poisson, arguments.rho]
    if arguments.material is None and None in given:
        if given == [None] * 3:
            return None
        raise InputError("Give --young, --poisson and --rho together, or start from a --material.")
    typical = MATERIALS[arguments.material or "steel"]
    young, poisson, rho = (t if g is None else g for g, t in zip(given, typical, strict=True))
    if not rho > 0:
        raise InputError(f"--rho must be a positive number, not {rho!r}.")
    return fx.Elastic(young, poisson, rho)


def _supports(flags: list[str]) -> dict[str, list[Any]]:
    """Parse the --fixed flags, each a region with optional axes."""
    supports: dict[str, list[Any]] = {}
    for flag in flags:
        region, _, axes = flag.rpartition(":")
        if not (region and axes and set(axes.lower()) <= set("xyz")):
            region, axes = flag, "xyz"
        supports.setdefault(region, []).append(fx.Fixed(axes.lower()))
    return supports


def _describe_material(material: Any) -> str:
    return f"E = {material.young:g} Pa, nu = {material.poisson:g}, rho = {material.rho:g} kg/m^3"


def _describe_supports(model: Any) -> str:
    return f"held at {', '.join(model.supports)}" if model.supports else "no supports"
