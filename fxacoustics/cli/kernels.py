"""Write out the C that is generated for a built-in model's forms, or for those in a script."""

import argparse
import runpy
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fxacoustics as fx
from fxacoustics.errors import Error, FileError, InputError

_MODELS = ("cavity", "conduction", "duct", "frame", "potential_flow", "solid")
_CELLS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3, "prism": 3}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "source",
        metavar="SOURCE",
        help=f"{', '.join(_MODELS)}; or a Python script, which is run to find its models, "
        "Terms and UFL forms",
    )
    add("--name", help="one of the script's variables (default: all)")
    add("--term", help="one of a model's terms, such as mass (default: all)")
    add("--cell", choices=_CELLS, help="for a built-in model or a Term (default: tetrahedron)")
    add("--degree", type=int, default=2, metavar="D", help="likewise (default: 2)")
    add("--components", type=int, default=1, metavar="N", help="for a Term (default: 1)")
    add("--output", metavar="FILE", help="a .c file (default: print the C)")


def run(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Generate the C, and return it, or a list of what was written, as text and as data."""
    from fxacoustics.assembly.listing import listing
    from fxacoustics.atomic import check_target, replacing
    from fxacoustics.models.custom.source import named_forms

    target = arguments.output and check_target(arguments.output, (".c",))
    if arguments.source in _MODELS:
        forms = list(named_forms(_built_in(arguments), arguments.term))
    else:
        forms = list(_in_script(arguments))
    if not forms:
        raise InputError(
            f"{arguments.source} has no form to write out. Keep a model, an fx.Term or a UFL "
            "form in a variable at the top level, and check --term."
        )
    sources = listing(forms)
    code, summary = "\n".join(sources.values()), {"forms": list(sources)}
    if not target:
        return code, summary | {"source": code}
    with replacing(target) as scratch:
        scratch.write_text(code, encoding="utf-8")
    return f"Wrote {', '.join(sources)} to {target}.", summary | {"output": str(target)}


def _one_cell(cell: str | None) -> Any:
    cell = cell or "tetrahedron"
    return fx.shapes.box([1.0] * _CELLS[cell], 1, cell=cell)


def _built_in(arguments: argparse.Namespace) -> Any:
    """Build a small model of the named kind, with its usual terms."""
    name, degree = arguments.source, arguments.degree
    steel = fx.Elastic(young=2.07e11, poisson=0.3, rho=7800.0, conductivity=50.0)
    if name == "frame":
        line = fx.shapes.polyline([(0, 0), (1, 0)])
        return fx.Frame(line, steel, fx.Section(area=1e-4, inertia=1e-9))
    if name == "duct":
        section = fx.shapes.duct(divisions=(2, 2), cell=arguments.cell or "quadrilateral")
        return fx.Duct(section, fx.Fluid(), degree, {"source": fx.Pressure(1.0)})
    domain = _one_cell(arguments.cell)
    if name == "cavity":
        walls: Any = {"inlet": fx.Velocity(1.0), "wall": fx.Admittance(1.0)}
        domain = domain.mark("inlet", lambda x: x[0] < 0.5).mark("wall", lambda x: x[0] > 0.5)
        return fx.Cavity(domain, fx.Fluid(), degree, walls)
    if name == "potential_flow":
        return fx.PotentialFlow(domain, {"xmax": fx.Potential(0.0)}, degree)
    if name == "conduction":
        return fx.Conduction(domain, steel, degree=degree)
    return fx.Solid(domain, steel, element="full", degree=degree)


def _in_script(arguments: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    """Yield the name and the form of each model, Term and UFL form in a script."""
    import dataclasses

    import ufl

    from fxacoustics.checks import one_of
    from fxacoustics.models.base import Model
    from fxacoustics.models.custom.source import named_forms
    from fxacoustics.models.terms import is_plain

    variables = _run(Path(arguments.source))
    found = {n: v for n, v in variables.items() if isinstance(v, Model | ufl.Form | fx.Term)}
    if arguments.name is not None and found:
        found = {arguments.name: found[one_of("--name", arguments.name, found)]}
    elif models := {name: each for name, each in found.items() if isinstance(each, Model)}:
        found = dict(models)  # the loose terms are most likely theirs
    for name, each in found.items():
        if isinstance(each, Model):
            if arguments.term in (None, *each.terms):
                prefix = f"{name} " if len(found) > 1 else ""
                yield from ((prefix + n, form) for n, form in named_forms(each, arguments.term))
        elif isinstance(each, ufl.Form):
            yield from named_forms(each, name)
        elif is_plain(each.form):
            by_role: Any = {each.role: each}
            model = fx.FormModel.from_ufl(**by_role)
            yield from ((name, form) for _, form in named_forms(model))
        else:
            term = dataclasses.replace(each, cells=None, faces=None if each.faces is None else ...)
            domain, components = _one_cell(arguments.cell), arguments.components
            model = fx.FormModel(domain, {name: term}, arguments.degree, components=components)
            yield from named_forms(model)


def _run(script: Path) -> dict[str, Any]:
    """Run a script as an import does, without its `__main__` block, and return its variables."""
    if script.suffix != ".py" or not script.is_file():
        raise FileError(f"{script} is no Python script, and is none of {', '.join(_MODELS)}.")
    sys.path.insert(0, str(script.resolve().parent))
    try:
        return runpy.run_path(str(script))
    except Error:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(script)]
        raise InputError(
            f"{script}{''.join(lines[-1:])} fails with {error!r}. Mend it, and try again."
        ) from None
